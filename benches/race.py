#!/usr/bin/env python3
"""Time loewner beside CSDP, SDPA and DSDP on every .dat-s file in a folder.

Each solver runs as a whole process, on all cores, at a tolerance of 1e-7. The table
is Markdown. A time in brackets does not count: that run timed out, crashed or reported
an error above 1e-5, or it was loewner's and its status was not `optimal`.

Every problem without a ratio is named below the table. If loewner fails on any problem,
or if no problem has a ratio, there is no mean and the exit code is 1.

On Debian: apt install coinor-csdp sdpa dsdp libopenblas0-pthread
"""

import argparse
import json
import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ACCEPTED_ERROR = 1e-5
PARAMETER_FILES = {
    "param.csdp": ["axtol=1e-7", "atytol=1e-7", "objtol=1e-7"],
    # The defaults, but with no bounds on the objective and no matrices printed.
    "param.sdpa": [
        "100",
        "1e-7",
        "1e2",
        "2",
        "-1e15",
        "1e15",
        "0.1",
        "0.2",
        "0.9",
        "1e-7",
    ]
    + ["NOPRINT", "NOPRINT", "NOPRINT", "%+.16e"],
}
# For each peer: its command, and the lines that hold its six DIMACS errors.
PEERS = {
    "CSDP": ("csdp FILE", r"DIMACS error measures:(.*)"),
    "SDPA": (
        f"sdpa -ds FILE -o out -p param.sdpa -dimacs -numThreads {os.cpu_count()}",
        r"err[1-6] = (\S+)",
    ),
    "DSDP": (
        "dsdp5 FILE -gaptol 1e-7",
        r"\n(?:. Infeasible|Minimal . Eigenvalue|Relative .*?): (\S+)",
    ),
}


@dataclass
class Solver:
    # The word FILE stands for the problem.
    command: list[str]
    # Finds a peer's DIMACS errors in its output. loewner has none: it prints JSON.
    pattern: str | None = None


@dataclass
class Result:
    seconds: float
    # Why the time does not count, or None if it does.
    failure: str | None

    def __str__(self) -> str:
        return f"({self.seconds:.3f})" if self.failure else f"{self.seconds:.3f}"


def check_errors(errors: list[str] | list[float]) -> str | None:
    """Why these are not six acceptable DIMACS errors, or None if they are."""
    try:
        sizes = [abs(float(error)) for error in errors]
    except (ValueError, TypeError):
        sizes = []
    if len(sizes) != 6:
        return "did not report six DIMACS errors"
    for size in sizes:
        if math.isnan(size) or size > ACCEPTED_ERROR:
            return f"reported a DIMACS error of {size:.1e}"
    return None


def check_run(solver: Solver, done: subprocess.CompletedProcess[str]) -> str | None:
    """Why a finished run did not solve its problem, or None if it did."""
    if done.returncode < 0:
        return f"was killed by signal {-done.returncode}"
    if solver.pattern is not None:
        # A peer's exit code is ignored: CSDP's is 3 for an answer of reduced accuracy,
        # which may still be acceptable.
        return check_errors(" ".join(re.findall(solver.pattern, done.stdout)).split())
    try:
        report = json.loads(done.stdout)
        status = report["status"]
    except (ValueError, TypeError, KeyError):
        message = done.stderr.strip().rpartition("\n")[2] or "no message"
        return f"exited with code {done.returncode} and no report: {message}"
    if status != "optimal":
        return f"ended with status {status}"
    if done.returncode != 0:
        return f"exited with code {done.returncode}"
    return check_errors(report.get("dimacs", []))


def run_once(solver: Solver, file: Path, folder: str, timeout: float) -> Result:
    # OpenBLAS must choose its own kernels.
    environment = {k: v for k, v in os.environ.items() if "OPENBLAS" not in k}
    command = [str(file) if word == "FILE" else word for word in solver.command]
    start = time.monotonic()
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return Result(timeout, f"timed out after {timeout:g} seconds")
    except OSError as error:
        return Result(0.0, f"could not be started: {error.strerror}")
    return Result(time.monotonic() - start, check_run(solver, done))


def run(solver: Solver, file: Path, folder: str, options: argparse.Namespace) -> Result:
    """The fastest of the repeated runs, or the first one that fails."""
    best, deadline = math.inf, time.monotonic() + options.repeat_seconds
    while True:
        result = run_once(solver, file, folder, options.timeout)
        if result.failure:
            return result
        best = min(best, result.seconds)
        if time.monotonic() >= deadline:
            return Result(best, None)


def ratio(own: Result, peers: list[Result]) -> float | None:
    """loewner's time over the fastest peer's, if both solved the problem."""
    times = [peer.seconds for peer in peers if not peer.failure]
    return own.seconds / min(times) if times and not own.failure else None


def race(solvers: dict[str, Solver], files: list[Path], options: argparse.Namespace) -> int:
    """Prints the table and its summary, and returns the exit code.

    The first of the solvers is loewner.
    """
    print("| Problem", *solvers, "Ratio |", sep=" | ")
    print("| --- " + "| ---: " * (len(solvers) + 1) + "|")
    ratios, failures, unmatched = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in PARAMETER_FILES.items():
            Path(folder, name).write_text("\n".join(lines) + "\n")
        for file in files:
            own, *peers = [run(s, file, folder, options) for s in solvers.values()]
            value = ratio(own, peers)
            if value is not None:
                ratios.append(value)
                cell = f"{value:.2f}"
            elif own.failure:
                failures.append(f"FAILED {file.stem}: loewner {own.failure}")
                cell = "failed"
            else:
                unmatched.append(f"No ratio for {file.stem}: no peer solved it")
                cell = "no peer"
            print(f"| {file.stem}", own, *peers, f"{cell} |", sep=" | ", flush=True)

    print("", *failures, *unmatched, sep="\n")
    if failures:
        # A mean of the other problems would improve whenever loewner failed a hard one.
        print(f"No mean: loewner failed on {len(failures)} of {len(files)} problems")
        return 1
    if not ratios:
        print("No mean: no problem has a ratio")
        return 1
    mean = statistics.geometric_mean(ratios)
    print(f"Geometric mean over {len(ratios)} of {len(files)} problems: {mean:.2f}")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--loewner", type=Path, default="target/release/loewner")
    parser.add_argument("--timeout", type=float, default=600, help="the seconds allowed for one run")
    parser.add_argument(
        "--repeat-seconds",
        type=float,
        default=1,
        help="repeat each run for this long, and keep the best time",
    )
    options = parser.parse_args()
    if not 0 < options.timeout < math.inf:
        parser.error("--timeout must be positive and finite")
    if not 0 <= options.repeat_seconds < math.inf:
        parser.error("--repeat-seconds must be nonnegative and finite")
    if not options.loewner.is_file():
        parser.error(f"{options.loewner} is missing: run cargo build --release")
    files = sorted(options.folder.resolve().glob("*.dat-s"))
    if not files:
        parser.error(f"there are no .dat-s files in {options.folder}")
    for file in sorted(options.folder.glob("*.dat-s.gz")):
        print(f"warning: {file.name} is compressed, and is left out", file=sys.stderr)

    own = [str(options.loewner.resolve()), "solve", "FILE", "--json", "--tol", "1e-7"]
    solvers = {"loewner": Solver(own)}
    for name, (command, pattern) in PEERS.items():
        if shutil.which(command.split()[0]):
            solvers[name] = Solver(command.split(), pattern)
        else:
            print(f"warning: {name} is not on the PATH", file=sys.stderr)
    if len(solvers) == 1:
        parser.error("there is no peer to compare with")
    return race(solvers, files, options)


if __name__ == "__main__":
    sys.exit(main())
