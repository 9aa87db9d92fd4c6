#!/usr/bin/env python3
"""Time loewner beside CSDP, SDPA and DSDP on every SDPA file in a folder.

Each solver runs as a whole process, on all cores, at a tolerance of 1e-7. The table
is Markdown. A time in brackets is that of a run that reported an error above 1e-5,
and does not count. On Debian: apt install coinor-csdp sdpa dsdp libopenblas0-pthread
"""

import argparse
import json
import math
import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

ACCEPTED_ERROR = 1e-5
# Runs are repeated until they have taken this many seconds, and the best counts.
REPEAT_SECONDS = 1.0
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


def counts(output: str, pattern: str | None) -> bool:
    try:
        if pattern is None:
            errors = json.loads(output)["dimacs"] or []
        else:
            errors = " ".join(re.findall(pattern, output)).split()
        return len(errors) == 6 and all(abs(float(e)) <= ACCEPTED_ERROR for e in errors)
    except (ValueError, TypeError):
        return False


def run(command: list[str], folder: str, timeout: float) -> tuple[float, str]:
    """The best time, and what the command printed."""
    # OpenBLAS must choose its own kernels.
    environment = {k: v for k, v in os.environ.items() if "OPENBLAS" not in k}
    best, deadline = math.inf, time.monotonic() + REPEAT_SECONDS
    while True:
        start = time.monotonic()
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=environment,
                capture_output=True,
                timeout=timeout,
                check=False,
            )
        except subprocess.TimeoutExpired:
            return timeout, ""
        best = min(best, time.monotonic() - start)
        if time.monotonic() > deadline:
            return best, done.stdout.decode(errors="replace")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--loewner", type=Path, default="target/release/loewner")
    parser.add_argument("--timeout", type=float, default=600)
    options = parser.parse_args()
    solvers: dict[str, tuple[list[str], str | None]] = {
        name: (command.split(), pattern)
        for name, (command, pattern) in PEERS.items()
        if shutil.which(command.split()[0])
    }
    files = sorted(options.folder.resolve().glob("*.dat-s"))
    if not (solvers and files and options.loewner.is_file()):
        parser.error("needs a built loewner, a peer on the PATH and some .dat-s files")
    own = [str(options.loewner.resolve()), "solve", "FILE", "--json", "--tol", "1e-7"]
    solvers = {"loewner": (own, None)} | solvers

    print("| Problem", *solvers, "Ratio |", sep=" | ")
    print("| --- " + "| ---: " * (len(solvers) + 1) + "|")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in PARAMETER_FILES.items():
            Path(folder, name).write_text("\n".join(lines) + "\n")
        for file in files:
            cells, times = [], []
            for words, pattern in solvers.values():
                command = [str(file) if word == "FILE" else word for word in words]
                seconds, output = run(command, folder, options.timeout)
                good = counts(output, pattern)
                cells.append(f"{seconds:.3f}" if good else f"({seconds:.3f})")
                times.append(seconds if good else math.inf)
            ratio = times[0] / min(times[1:])
            if 0 < ratio < math.inf:
                ratios.append(ratio)
            print(f"| {file.stem}", *cells, f"{ratio:.2f} |", sep=" | ", flush=True)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"\nGeometric mean of {len(ratios)} ratios: {mean:.2f}")


if __name__ == "__main__":
    main()
