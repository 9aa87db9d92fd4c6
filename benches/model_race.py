#!/usr/bin/env python3
"""Time loewner beside Clarabel or SCS on the CVXPY models of models.py.

Each solver gets one thread and the same tolerance. A time is the CPU time in the solver, without CVXPY's
compilation. The table is Markdown. A peer's run counts if it ends optimal, accurately or not, within the time limit.
The exit code is 1 if loewner doesn't end optimal, or has another value than a peer that counts.

It needs `pip install "./python[test]"`.
"""

import argparse
import math
import os
import statistics
import sys
import time
import warnings
from typing import Any, NamedTuple

os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"), "1")

import cvxpy as cp
import numpy as np
from loewner.cvxpy import Loewner
from models import MODELS

AGREEMENT = 1e-4
# Clarabel stores the square of a matrix cone's number of entries, which is gigabytes beyond this order.
LARGEST_ORDER_FOR_CLARABEL = 110


class Run(NamedTuple):
    status: str
    value: float = math.nan
    seconds: float = math.nan


def run(problem: cp.Problem, solver: Any, options: dict[str, Any]) -> Run:
    data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
    if solver == cp.CLARABEL and max(data["dims"].psd, default=0) > LARGEST_ORDER_FOR_CLARABEL:
        return Run("too large")
    start = time.process_time()
    try:
        answer = chain.solve_via_data(problem, data, solver_opts=options)
    except cp.SolverError:
        return Run("failed")
    seconds, solution = time.process_time() - start, chain.invert(answer, inverse)
    # SCS calls any point at a limit inaccurate.
    if solution.status == cp.OPTIMAL or (solution.status == cp.OPTIMAL_INACCURATE and solver == cp.CLARABEL):
        return Run(cp.OPTIMAL, solution.opt_val, seconds)
    return Run(solution.status)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help="models or groups of models; by default all")
    parser.add_argument("--peer", choices=[cp.CLARABEL, cp.SCS], default=cp.CLARABEL)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1, help="multiplies each model's size")
    parser.add_argument("--tol", type=float, default=1e-8)
    parser.add_argument("--timeout", type=float, default=60)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    tol, limit = arguments.tol, arguments.timeout
    peer_options = {
        cp.CLARABEL: {"max_threads": 1, "time_limit": limit, "tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol},
        cp.SCS: {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": limit},
    }[arguments.peer]

    ratios: dict[str, list[float]] = {}
    lost = []
    print(f"| Model | loewner | {arguments.peer} | Ratio |\n| --- | ---: | ---: | ---: |")
    for name, (build, size, group) in MODELS.items():
        if arguments.names and not {name, group} & set(arguments.names):
            continue
        problem = build(np.random.default_rng(arguments.seed), max(2, round(size * arguments.scale)))
        ours = run(problem, Loewner(), {"threads": 1, "tol": tol, "time_limit": limit})
        theirs = run(problem, arguments.peer, dict(peer_options))
        ratio = ours.seconds / theirs.seconds
        if ours.status != cp.OPTIMAL or abs(ours.value - theirs.value) > AGREEMENT * (1 + abs(ours.value)):
            lost.append(name)
        elif theirs.status == cp.OPTIMAL:
            ratios.setdefault(group, []).append(ratio)
        cells = (f"{each.seconds:.3f}" if each.status == cp.OPTIMAL else each.status for each in (ours, theirs))
        print("", name, *cells, "" if math.isnan(ratio) else f"{ratio:.3f}", "", sep=" | ", flush=True)

    print()
    for group, values in [*ratios.items(), ("all", [ratio for each in ratios.values() for ratio in each])]:
        if values:
            print(
                f"{group}: geometric mean {statistics.geometric_mean(values):.3f} of {len(values)}, worst {max(values):.2f}"
            )
    print("lost:", ", ".join(lost) or "none")
    return int(bool(lost))


if __name__ == "__main__":
    sys.exit(main())
