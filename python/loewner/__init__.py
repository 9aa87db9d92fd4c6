"""A fast solver for semidefinite and other conic programs, on the CPU or on any GPU.

`solve` takes matrices and cones, and `read` takes a file. For CVXPY, see `loewner.cvxpy`.
"""

from . import _native
from ._cones import (
    Cone,
    DualExponentialCone,
    DualPowerCone,
    ExponentialCone,
    NonnegativeCone,
    PowerCone,
    PSDCone,
    SecondOrderCone,
    ZeroCone,
)
from ._problem import Problem, read, solve
from ._solution import Attempt, Solution

__version__: str = _native.VERSION
__all__ = [
    "Attempt",
    "Cone",
    "DualExponentialCone",
    "DualPowerCone",
    "ExponentialCone",
    "NonnegativeCone",
    "PSDCone",
    "PowerCone",
    "Problem",
    "SecondOrderCone",
    "Solution",
    "ZeroCone",
    "read",
    "solve",
]
