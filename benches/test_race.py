"""Tests of race.py with fake solvers. Run `python3 -m unittest discover benches`.

Each problem file is a shell script, which the fake solvers source. It may redefine the
function `loewner`, `csdp` or `sdpa`, to say what that solver does on this problem.
"""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

RACE = Path(__file__).with_name("race.py")
SLEEP = shutil.which("sleep")
HANG = f"exec {SLEEP} 60"
CRASH = "kill -KILL $$"


def report(status: str = "optimal", last_error: float | None = 1e-9) -> str:
    """A command that prints loewner's JSON."""
    fields = {"status": status, "dimacs": [0.0] * 5 + [last_error]}
    return f"echo {shlex.quote(json.dumps(fields))}"


def csdp_report(last_error: str = "1e-9") -> str:
    return f"echo DIMACS error measures: 0 0 0 0 0 {last_error}"


# For each fake solver: the argument that names the problem, and what it does by default.
FAKES = {
    "loewner": ("$2", report()),
    "csdp": ("$1", csdp_report()),
    "sdpa": ("$2", "for k in 1 2 3 4 5 6; do echo err$k = 1e-9; done"),
}


class RaceTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        for name, (file, body) in FAKES.items():
            script = self.folder / name
            script.write_text(f'#!/bin/sh\n{name}() {{ {body}; }}\n. "{file}"\n{name}\n')
            script.chmod(0o755)

    def problem(self, name: str, **bodies: str) -> None:
        functions = [f"{solver}() {{ {body}; }}\n" for solver, body in bodies.items()]
        (self.folder / f"{name}.dat-s").write_text("".join(functions))

    def race(self, code: int, *flags: str) -> str:
        """Runs the race, checks its exit code, and returns all that it printed."""
        command = [sys.executable, str(RACE), str(self.folder), "--repeat-seconds=0"]
        done = subprocess.run(
            [*command, f"--loewner={self.folder / 'loewner'}", *flags],
            env={"PATH": str(self.folder)},
            capture_output=True,
            text=True,
            check=False,
        )
        output = done.stdout + done.stderr
        self.assertEqual(done.returncode, code, output)
        self.assertNotIn("Traceback", output)
        self.assertEqual("Geometric mean" in output, code == 0, output)
        return output

    def test_the_mean_covers_every_solved_problem(self) -> None:
        self.problem("a")
        self.problem("b")
        self.assertIn("over 2 of 2 problems", self.race(0))

    def test_every_failure_of_loewner_is_named_with_its_reason(self) -> None:
        cases = {
            "crash": (CRASH, "was killed by signal 9"),
            "late-crash": (f"{report()}; {CRASH}", "was killed by signal 9"),
            "refusal": (
                "echo no memory >&2; exit 1",
                "exited with code 1 and no report: no memory",
            ),
            "silence": (":", "exited with code 0 and no report"),
            "list": ("echo '[]'", "exited with code 0 and no report"),
            "no-status": ("echo {}", "exited with code 0 and no report"),
            "bad-exit": (f"{report()}; exit 1", "exited with code 1"),
            "almost": (report("almost_optimal"), "ended with status almost_optimal"),
            "infeasible": (
                f"{report('primal_infeasible')}; exit 3",
                "ended with status primal_infeasible",
            ),
            "inaccurate": (
                report(last_error=-1e-3),
                "reported a DIMACS error of 1.0e-03",
            ),
            "nan": (report(last_error=float("nan")), "reported a DIMACS error of nan"),
            "null": (report(last_error=None), "did not report six DIMACS errors"),
        }
        self.problem("solved")
        for name, (body, _) in cases.items():
            self.problem(name, loewner=body)
        output = self.race(1)
        for name, (_, reason) in cases.items():
            self.assertIn(f"FAILED {name}: loewner {reason}", output)
        self.assertIn(f"failed on {len(cases)} of {len(cases) + 1} problems", output)

    def test_a_timeout_fails(self) -> None:
        self.problem("a", loewner=HANG)
        self.assertIn("FAILED a: loewner timed out", self.race(1, "--timeout=0.2"))

    def test_a_failure_in_any_repeat_fails(self) -> None:
        # Only the second run crashes.
        runs = self.folder / "runs"
        runs.write_text("\n")
        count = f"read n < '{runs}'; echo x$n > '{runs}'"
        flaky = f'{count}; [ "$n" = x ] && {CRASH}; {report()}'
        # The peers fail at once, so that they are not repeated.
        self.problem("a", loewner=flaky, csdp=":", sdpa=":")
        output = self.race(1, "--repeat-seconds=5")
        self.assertIn("FAILED a: loewner was killed", output)

    def test_a_loewner_that_cannot_start_fails(self) -> None:
        self.problem("a")
        (self.folder / "loewner").chmod(0o644)
        self.assertIn("FAILED a: loewner could not be started", self.race(1))

    def test_a_problem_that_nobody_solves_fails(self) -> None:
        self.problem("a", loewner=CRASH, csdp=CRASH, sdpa=CRASH)
        self.problem("b")
        self.assertIn("FAILED a", self.race(1))

    def test_a_problem_that_no_peer_solves_is_named(self) -> None:
        self.problem("a", csdp=csdp_report("1e-2"), sdpa=CRASH)
        self.assertIn("no problem has a ratio", self.race(1))
        self.problem("b")
        output = self.race(0)
        self.assertIn("No ratio for a: no peer solved it", output)
        self.assertIn("over 1 of 2 problems", output)

    def test_the_ratio_is_to_the_fastest_peer_that_solved_the_problem(self) -> None:
        slow = f"{SLEEP} 0.1"
        self.problem(
            "a",
            loewner=f"{slow}; {report()}",
            csdp=f"{slow}; {slow}; {csdp_report()}; exit 3",
            sdpa=":",
        )
        row = self.race(0).splitlines()[2]
        _, own, csdp, sdpa, ratio = row.strip("| ").split(" | ")
        self.assertRegex(sdpa, r"^\(.*\)$")
        self.assertAlmostEqual(float(ratio) * float(csdp) / float(own), 1, delta=0.1)

    def test_what_is_left_out_is_named(self) -> None:
        self.problem("a")
        (self.folder / "b.dat-s.gz").touch()
        output = self.race(0)
        self.assertIn("b.dat-s.gz is compressed", output)
        self.assertIn("DSDP is not on the PATH", output)

    def test_a_race_that_cannot_start_is_refused(self) -> None:
        self.assertIn("no .dat-s files", self.race(2))
        self.problem("a")
        self.assertIn("--timeout must", self.race(2, "--timeout=nan"))
        self.assertIn("--repeat-seconds must", self.race(2, "--repeat-seconds=inf"))
        (self.folder / "csdp").unlink()
        (self.folder / "sdpa").unlink()
        self.assertIn("no peer", self.race(2))
        (self.folder / "loewner").unlink()
        self.assertIn("is missing", self.race(2))


if __name__ == "__main__":
    unittest.main()
