"""The table of steps. It goes through `print`, so that a notebook shows it."""

from typing import Any

from ._solution import Attempt, Solution

_COLUMNS = [
    ("iteration", "iter", 4, "d"),
    ("primal_objective", "primal objective", 17, ".8e"),
    ("dual_objective", "dual objective", 17, ".8e"),
    ("primal_residual", "primal res", 11, ".1e"),
    ("dual_residual", "dual res", 9, ".1e"),
    ("mu", "mu", 9, ".1e"),
    ("seconds", "seconds", 8, ".2f"),
]


class Table:
    def __init__(self) -> None:
        self._has_heading = False
        self._attempts_shown = 0

    def _show_attempts(self, attempts: list[Attempt]) -> None:
        self._attempts_shown += len(attempts)
        for name, steps, ended in attempts:
            print(f"attempt {name} ended after {steps} step{'s' * (steps != 1)}: {ended}")

    def show(self, step: dict[str, Any]) -> None:
        if not self._has_heading:
            self._has_heading = True
            print(*(title.rjust(width) for _, title, width, _ in _COLUMNS))
        self._show_attempts(step["ended_attempts"])
        cells = (("-" if step[key] is None else format(step[key], form), width) for key, _, width, form in _COLUMNS)
        print(*(text.rjust(width) for text, width in cells), flush=True)

    def finish(self, solution: Solution) -> None:
        if len(solution.attempts) > 1 or solution.status in ("stalled", "almost_optimal"):
            self._show_attempts(solution.attempts[self._attempts_shown :])
        for warning in solution.warnings:
            print("warning:", warning)
        print(f"{solution.status} after {solution.iterations} steps in {solution.seconds:.3f} s", flush=True)
