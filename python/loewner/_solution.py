"""The outcome of a solve."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._native import Solution as NativeSolution
from ._options import Path

Array = NDArray[np.float64]


class Attempt(NamedTuple):
    """One run of one method, and why it ended. The words may change in any release."""

    name: str
    iterations: int
    ended: str


class Solution:
    """The outcome of a solve. Look at `status` first.

    After "primal_infeasible", `y` is the certificate: A'y = 0 and b'y = -1, with y in the dual cones. After
    "dual_infeasible", `x` is an improving ray: Px = 0, q'x = -1, and s = -Ax is in the cones. The fields that aren't
    described here are those of the command's JSON.

    A pickled or deep copy has all the fields and arrays, but can't be written or serve as a warm start.
    """

    def __init__(self, native: NativeSolution, places: NDArray[np.int64] | None) -> None:
        self._held: NativeSolution | None = native
        self._places = places
        self._copied_blocks: dict[str, list[Array]] = {}
        summary = native.summary()
        self.status: str = summary["status"]
        self.primal_objective: float | None = summary["primal_objective"]
        self.dual_objective: float | None = summary["dual_objective"]
        self.dimacs: list[float] | None = summary["dimacs"]
        self.iterations: int = summary["iterations"]
        self.seconds: float = summary["seconds"]
        self.method: str = summary["method"]
        self.schur: str = summary["schur"]
        self.schur_order: int = summary["schur_order"]
        self.rank: int | None = summary["rank"]
        self.proof: str | None = summary["proof"]
        self.bound: float | None = summary["bound"]
        self.warnings: list[str] = summary["warnings"]
        self.attempts: list[Attempt] = [Attempt(*attempt) for attempt in summary["attempts"]]
        self.gpu: dict[str, Any] | None = summary["gpu"]

    def __repr__(self) -> str:
        return f"<Solution {self.status}, objective {self.primal_objective}, after {self.iterations} steps>"

    def __getstate__(self) -> dict[str, Any]:
        blocks = {part: self._blocks(part) for part in ("variables", "slacks", "duals")}
        return vars(self) | {"x": self.x, "y": self.y, "_copied_blocks": blocks, "_held": None}

    @property
    def _native(self) -> NativeSolution:
        if self._held is None:
            raise ValueError("a copied or unpickled solution holds only its arrays: use the original, or its file")
        return self._held

    def _blocks(self, part: str) -> list[Array]:
        if self._held is None:
            return [block.copy() for block in self._copied_blocks[part]]
        blocks = ((columns, np.frombuffer(values)) for columns, values in self._native.blocks(part))
        return [values if columns == 1 else values.reshape(columns, columns) for columns, values in blocks]

    def _joined(self, part: str) -> Array:
        def packed(block: Array) -> Array:
            if block.ndim == 1:
                return block
            j, i = np.tril_indices(len(block))
            return np.where(i == j, 1, np.sqrt(2)) * block[i, j]

        return np.concatenate([np.zeros(0), *map(packed, self._blocks(part))])

    def _in_given_order(self, values: Array) -> Array:
        return values if self._places is None else values[self._places]

    @cached_property
    def x(self) -> Array:
        """The variables. Those of a file are joined, with each matrix in the form of `PSDCone`."""
        values = self._native.vector(False)
        return self._joined("variables") if values is None else np.frombuffer(values)

    @cached_property
    def s(self) -> Array:
        """The slack b - Ax, which lies in the cones."""
        return self._in_given_order(self._joined("slacks"))

    @cached_property
    def y(self) -> Array:
        """The multipliers, which lie in the dual cones and have Px + q + A'y = 0. Clarabel calls them z."""
        values = self._native.vector(True)
        return self._in_given_order(self._joined("duals") if values is None else np.frombuffer(values))

    def variable_blocks(self) -> list[Array]:
        """The variables of a file, block by block. A semidefinite block is a square matrix, and any other a vector."""
        return self._blocks("variables")

    def slack_blocks(self) -> list[Array]:
        """The values of a file's constraints, likewise."""
        return self._blocks("slacks")

    def dual_blocks(self) -> list[Array]:
        """The duals of a file's constraints, likewise."""
        return self._blocks("duals")

    def write(self, path: Path) -> None:
        """Writes a solution file, whole or not at all. It can serve as a `warm_start`."""
        self._native.write(path)
