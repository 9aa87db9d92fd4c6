"""The cones of a problem, and where their rows go in the solver's own order."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Part(NamedTuple):
    """A cone as the solver takes it."""

    name: str
    length: int
    weights: tuple[float, ...] = ()


def _count(what: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{what} must be an integer, not {value!r}")
    if int(value) < 0:
        raise ValueError(f"{what} must not be negative, and is {value}")
    return int(value)


class Cone:
    """The base of the cones. Each takes the next rows of A and b."""

    def _part(self) -> Part:
        raise TypeError("Cone is only the base of the cones, such as ZeroCone")


@dataclass(frozen=True)
class ZeroCone(Cone):
    """`size` equations."""

    size: int

    def _part(self) -> Part:
        return Part("zero", _count("a cone's size", self.size))


@dataclass(frozen=True)
class NonnegativeCone(Cone):
    """`size` inequalities. One whose entry of b is +inf constrains nothing."""

    size: int

    def _part(self) -> Part:
        return Part("nonnegative", _count("a cone's size", self.size))


@dataclass(frozen=True)
class SecondOrderCone(Cone):
    """The vectors (t, x) of `size` entries with t >= norm(x)."""

    size: int

    def _part(self) -> Part:
        return Part("second_order", _count("a cone's size", self.size))


@dataclass(frozen=True)
class PSDCone(Cone):
    """Positive semidefinite matrices of this `order`.

    The rows hold the upper triangle column by column, with the entries off the diagonal multiplied by sqrt(2).
    """

    order: int

    def _part(self) -> Part:
        order = _count("a cone's order", self.order)
        return Part("semidefinite", order * (order + 1) // 2)


@dataclass(frozen=True)
class ExponentialCone(Cone):
    """The closure of the (x, y, z) with y exp(x / y) <= z and y > 0."""

    def _part(self) -> Part:
        return Part("exponential", 3)


@dataclass(frozen=True)
class DualExponentialCone(Cone):
    """The closure of the (u, v, w) with -u exp(v / u - 1) <= w and u < 0."""

    def _part(self) -> Part:
        return Part("dual_exponential", 3)


def _power(name: str, alpha: float | Sequence[float], size: int) -> Part:
    given = np.asarray(alpha, float)
    weights = (float(given), 1 - float(given)) if given.ndim == 0 else tuple(given.ravel().tolist())
    if not weights or not all(0 < weight < math.inf for weight in weights):
        raise ValueError(f"a power cone needs an exponent between 0 and 1, or positive weights, not {alpha!r}")
    return Part(name, len(weights) + _count("a cone's size", size), weights)


@dataclass(frozen=True)
class PowerCone(Cone):
    """The (x, z) with prod(x ** alpha) >= norm(z) and x >= 0, where z has `size` entries.

    `alpha` is a list of positive weights, which are divided by their sum. One number a stands for (a, 1 - a).
    """

    alpha: float | Sequence[float]
    size: int = 1

    def _part(self) -> Part:
        return _power("power", self.alpha, self.size)


@dataclass(frozen=True)
class DualPowerCone(Cone):
    """The (x, z) with prod((x / alpha) ** alpha) >= norm(z), in the terms of `PowerCone`."""

    alpha: float | Sequence[float]
    size: int = 1

    def _part(self) -> Part:
        return _power("dual_power", self.alpha, self.size)


Cones = Iterable[Any] | Mapping[str, Any]


def _from_clarabel(cone: Any) -> Cone:
    sized = {"ZeroConeT": ZeroCone, "NonnegativeConeT": NonnegativeCone, "SecondOrderConeT": SecondOrderCone}
    match type(cone).__name__:
        case name if name in sized:
            return sized[name](cone.dim)
        case "PSDTriangleConeT":
            return PSDCone(cone.dim)
        case "ExponentialConeT":
            return ExponentialCone()
        case "PowerConeT":
            return PowerCone(cone.α)
        case "GenPowerConeT":
            return PowerCone(cone.α, cone.dim2)
    raise TypeError(f"{cone!r} is no cone; use such as loewner.ZeroCone(3)")


def _from_scs(cones: Mapping[str, Any]) -> list[Cone]:
    known = ("z", "l", "q", "s", "ep", "ed", "p")
    for key, value in cones.items():
        if key not in known and np.any(value):
            raise ValueError(f"the cones have the key {key!r}, which is none of {', '.join(known)}")

    def each(key: str) -> list[Any]:
        return list(np.atleast_1d(cones.get(key, [])).tolist())

    return [
        ZeroCone(cones.get("z", 0)),
        NonnegativeCone(cones.get("l", 0)),
        *map(SecondOrderCone, each("q")),
        *map(PSDCone, each("s")),
        *[ExponentialCone()] * _count("cones['ep']", cones.get("ep", 0)),
        *[DualExponentialCone()] * _count("cones['ed']", cones.get("ed", 0)),
        *(PowerCone(alpha) if alpha >= 0 else DualPowerCone(-alpha) for alpha in each("p")),
    ]


def arrange(cones: Cones, rows: int) -> tuple[list[tuple[str, int, tuple[float, ...], int]], NDArray[np.int64]]:
    """The runs of equal cones with their counts, and the solver's row for each of the caller's."""
    # SCS lists the lower triangle by columns.
    is_lower = isinstance(cones, Mapping)
    listed = _from_scs(cones) if isinstance(cones, Mapping) else cones
    if not isinstance(listed, Iterable):
        raise TypeError(f"cones must be a list of cones or a dictionary, not {cones!r}")
    runs = []
    for _, same in itertools.groupby(listed, id):
        cone, *others = same
        runs.append((*(cone if isinstance(cone, Cone) else _from_clarabel(cone))._part(), 1 + len(others)))
    total = sum(length * count for _, length, _, count in runs)
    if total != rows:
        raise ValueError(f"the cones have {total} rows, and A has {rows}")

    places, start = np.arange(rows, dtype=np.int64), 0
    for name, length, _, count in runs:
        if name.endswith("exponential"):
            own = places[start : start + 3 * count].reshape(count, 3)
            own[:] = own[:, ::-1].copy()
        elif name == "semidefinite" and is_lower:
            i, j = np.triu_indices(math.isqrt(2 * length))
            own = places[start : start + length * count].reshape(count, length)
            own[:] = own[:, j * (j + 1) // 2 + i]
        start += length * count
    return runs, places
