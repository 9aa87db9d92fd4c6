"""The options of a solve: the command's flags, with underscores."""

import math
import numbers
import os
import re
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, Literal, TypedDict

if TYPE_CHECKING:
    from ._solution import Solution

Path = str | os.PathLike[str]
# The largest count that the solver takes.
_MOST = 2**63 - 1


class Options(TypedDict, total=False):
    """The keyword arguments of `solve`."""

    tol: float
    max_iter: int | None
    time_limit: float | None
    memory_limit: int | str | None
    threads: int | None
    method: str
    backend: Literal["auto", "cpu", "gpu"]
    gpu_arithmetic: Literal["auto", "native", "emulated", "sliced", "single"]
    schur: Literal["auto", "dense", "sparse", "iterative"]
    precision: Literal["auto", "double", "extended"]
    checkpoint: Path | None
    checkpoint_interval: float
    warm_start: "Solution | Path | None"
    verbose: bool


def _number(name: str, value: Any, kind: type = numbers.Real) -> Any:
    if isinstance(value, bool) or not isinstance(value, kind):
        wanted = "an integer" if kind is numbers.Integral else "a number"
        raise TypeError(f"the option {name} must be {wanted}, not {value!r}")
    number: Any = value
    if not number >= 0:
        raise ValueError(f"invalid option {name}: {value!r} is not a number >= 0")
    return min(int(number), _MOST) if kind is numbers.Integral else float(number)


def size_in_bytes(size: float | str | None) -> int | None:
    """A memory limit, which may be a text such as "8GiB" or "500MB"."""
    if size is None:
        return None
    if isinstance(size, str):
        parts = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgtp])(i|ib|b)?|b)?", size.strip().lower())
        if not parts:
            raise ValueError(f"invalid option memory_limit: {size!r} is no size such as 8GiB or 500MB")
        size = float(parts[1]) * (1000 if parts[3] == "b" else 1024) ** " kmgtp".index(parts[2] or " ")
    return math.ceil(min(_number("memory_limit", size), _MOST))


@dataclass
class Settings:
    """The options that go to the solver, with their types checked."""

    tol: float = 1e-8
    max_iter: int | None = None
    time_limit: float | None = None
    memory_limit: int | None = None
    threads: int | None = None
    method: str = "auto"
    backend: str = "auto"
    gpu_arithmetic: str = "auto"
    schur: str = "auto"
    precision: str = "auto"
    checkpoint: Path | None = None
    checkpoint_interval: float = 60.0

    @classmethod
    def of(cls, options: Options) -> "Settings":
        settings, own = cls(), {field.name for field in fields(cls)}
        value: Any
        for name, value in options.items():
            if name not in Options.__annotations__:
                names = get_close_matches(name, Options.__annotations__) or Options.__annotations__
                raise TypeError(f"there is no option {name!r}; try {', '.join(names)}")
            if value is None or name not in own:
                continue
            if name in ("tol", "time_limit", "checkpoint_interval"):
                value = _number(name, value)
            elif name in ("max_iter", "threads"):
                value = _number(name, value, numbers.Integral)
            elif name == "memory_limit":
                value = size_in_bytes(value)
            elif not isinstance(value, (str, os.PathLike) if name == "checkpoint" else str):
                raise TypeError(f"the option {name} must be a text, not {value!r}")
            setattr(settings, name, value)
        return settings
