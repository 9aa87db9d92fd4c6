"""Problems from matrices and from files."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._cones import Cones, arrange
from ._options import Options, Path, Settings, size_in_bytes
from ._progress import Table
from ._solution import Array, Solution

if TYPE_CHECKING:
    from typing_extensions import Unpack

# A SciPy sparse matrix or array, or anything that NumPy makes a matrix of.
Matrix = Any
# P's two triangles may differ by this fraction of its largest entry, which allows for the rounding in a product.
_ASYMMETRY = 1e-10


def _real(name: str, values: Any) -> Any:
    if np.iscomplexobj(values):
        raise TypeError(f"{name} must be real")
    try:
        return values.astype(float, copy=False) if sp.issparse(values) else np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from None


def _vector(name: str, values: ArrayLike, may_be_infinite: bool = False) -> Array:
    given: Any = values
    vector: Array = _real(name, given.toarray() if sp.issparse(given) else given)
    if sum(length != 1 for length in vector.shape) > 1:
        raise ValueError(f"{name} must be a vector, and has the shape {vector.shape}")
    vector = vector.ravel()
    for index in np.flatnonzero(np.isnan(vector) if may_be_infinite else ~np.isfinite(vector))[:1]:
        raise ValueError(f"{name}[{index}] is {vector[index]}")
    return vector


def _matrix(name: str, values: Matrix, shape: tuple[int, int], sizes: str) -> Any:
    """The matrix by coordinates, sorted by rows."""
    values = sp.csr_array(shape) if values is None else _real(name, values)
    if values.shape != shape:
        raise ValueError(f"{name} has the shape {values.shape}, but {sizes} must be {shape}")
    matrix = sp.csr_array(values).tocoo()
    for k in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        raise ValueError(f"{name}[{matrix.row[k]}, {matrix.col[k]}] is {matrix.data[k]}")
    return matrix


def _triplets(rows: NDArray[Any], columns: NDArray[Any], values: Array) -> tuple[bytes, bytes, bytes]:
    return rows.astype(np.int64).tobytes(), columns.astype(np.int64).tobytes(), values.tobytes()


def _half_form(p: Any) -> tuple[bytes, bytes, bytes]:
    """A triangular Q with x'Qx = x'Px / 2."""
    if np.any(p.data[p.row > p.col]):
        difference = abs(p - p.T).tocoo()
        if difference.nnz and difference.data.max() > _ASYMMETRY * abs(p.data).max():
            i, j = (indices[difference.data.argmax()] for indices in (difference.row, difference.col))
            raise ValueError(f"P must be symmetric or upper triangular, but P[{i}, {j}] differs from P[{j}, {i}]")
    upper = p.row <= p.col
    rows, columns = p.row[upper], p.col[upper]
    return _triplets(rows, columns, np.where(rows == columns, 0.5, 1.0) * p.data[upper])


class Problem:
    """Minimise x'Px / 2 + q'x, subject to Ax + s = b with s in the `cones`.

    P is positive semidefinite, and is given whole, by its upper triangle, or as None. `cones` is a list of this
    package's cones or of Clarabel's, or a dictionary as SCS takes it. The data are copied.
    """

    def __init__(self, P: Matrix, q: ArrayLike, A: Matrix, b: ArrayLike | None, cones: Cones) -> None:
        costs, constants = _vector("q", q), _vector("b", [] if b is None else b, may_be_infinite=True)
        m, n = len(constants), len(costs)
        a = _matrix("A", A, (m, n), "with these b and q it")
        runs, places = arrange(cones, m)
        if np.isinf(constants).any():
            is_bound = np.repeat([run[0] == "nonnegative" for run in runs], [run[1] * run[3] for run in runs])
            for index in np.flatnonzero(np.isinf(constants) & ~(is_bound & (constants > 0)))[:1]:
                raise ValueError(f"b[{index}] is {constants[index]}, but only an inequality may have +inf")
        moved = np.empty(m)
        moved[places] = constants
        form = _triplets(*np.zeros((3, 0))) if P is None else _half_form(_matrix("P", P, (n, n), "with this q it"))
        rows = _triplets(places[a.row], a.col, -a.data)
        self._native = _native.Problem(form, costs.tobytes(), rows, moved.tobytes(), runs)
        self._places: NDArray[np.int64] | None = places

    def solve(self, **options: Unpack[Options]) -> Solution:
        """Solves the problem. Not converging is a status of the solution, and no exception.

        The options are the flags of the command, with underscores:

        - tol: the bound on all six DIMACS errors. The default is 1e-8.
        - max_iter, time_limit (in seconds), memory_limit (bytes, or a text such as "8GiB") and threads.
        - method, backend, gpu_arithmetic, schur and precision, which are all "auto" by default.
        - warm_start: a solution of a problem of the same shape, or the path of one.
        - checkpoint: a file to keep the state in and to resume from, every checkpoint_interval seconds.
        - verbose: whether to print the steps.

        Other Python threads run meanwhile. Ctrl-C ends the solve with KeyboardInterrupt.
        """
        settings, start = Settings.of(options), options.get("warm_start")
        if isinstance(start, str | os.PathLike):
            native_start = self._native.read_solution(start, settings)
        elif start is None or isinstance(start, Solution):
            native_start = None if start is None else start._native  # type: ignore[assignment]
        else:
            raise TypeError(f"the option warm_start must be a Solution or a path, not {start!r}")
        table = Table() if options.get("verbose") else None
        solution = Solution(self._native.solve(settings, native_start, table.show if table else None), self._places)
        if table:
            table.finish(solution)
        return solution

    def write(self, path: Path, format: Literal["cbf", "sdpa"] | None = None) -> None:
        """Writes the problem, whole or not at all. By default a name that ends in .dat-s or .dat-s.gz gets SDPA."""
        is_sdpa = os.fspath(path).lower().removesuffix(".gz").endswith(".dat-s")
        self._native.write(path, format or ("sdpa" if is_sdpa else "cbf"))


def solve(
    P: Matrix, q: ArrayLike, A: Matrix, b: ArrayLike | None, cones: Cones, **options: Unpack[Options]
) -> Solution:
    """Minimises x'Px / 2 + q'x, subject to Ax + s = b with s in the `cones`.

    `Problem` describes the arguments, and `Problem.solve` the options.
    """
    return Problem(P, q, A, b, cones).solve(**options)


def read(path: Path, *, relax_integers: bool = False, memory_limit: int | str | None = None) -> Problem:
    """Reads an SDPA or CBF file, which may be compressed with gzip. Integer variables are refused unless relaxed."""
    problem = Problem.__new__(Problem)
    problem._native = _native.Problem.read(path, relax_integers, size_in_bytes(memory_limit))
    problem._places = None
    return problem
