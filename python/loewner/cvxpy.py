"""The solver for CVXPY: `problem.solve(solver=Loewner(), tol=1e-7)`."""

import os
from contextvars import ContextVar
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

try:
    import cvxpy.settings as s
    from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND, SvecPSD
except ImportError as error:
    raise ImportError("loewner.cvxpy needs CVXPY 1.9 or later: pip install --upgrade cvxpy") from error
from cvxpy.atoms import QuadForm, quad_over_lin
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

import loewner

__all__ = ["Loewner"]

_STATUSES = {
    "optimal": s.OPTIMAL,
    "almost_optimal": s.OPTIMAL_INACCURATE,
    "optimal_on_face": s.OPTIMAL_INACCURATE,
    "primal_infeasible": s.INFEASIBLE,
    "almost_primal_infeasible": s.INFEASIBLE_INACCURATE,
    "dual_infeasible": s.UNBOUNDED,
    "almost_dual_infeasible": s.UNBOUNDED_INACCURATE,
    "iteration_limit": s.USER_LIMIT,
    "time_limit": s.USER_LIMIT,
}
# CVXPY asks for a warm start by default, and the other methods would refuse one.
_WARM_METHODS = ("auto", "predictor-corrector", "dual-scaling", "low-rank", "splitting")
# Whether the problem that this thread is compiling may keep its variables' bounds apart from its constraints.
_KEEPS_BOUNDS = ContextVar("keeps_bounds", default=False)


def _may_keep_bounds(form: Any) -> bool:
    """Whether the variables have bounds, and CVXPY will infer no others.

    For a solver that takes bounds, CVXPY infers them for the auxiliary variables of atoms such as `maximum`. In
    version 1.9 those can be wrong: it bounds 2 * (A @ x) by [0, 0] for a dense A and a free x.
    """
    problem = getattr(form, "_problem", None)
    return (
        problem is not None
        and not getattr(form, "_gp", True)
        and any(variable.attributes["bounds"] is not None for variable in problem.variables())
        and all(issubclass(atom, AffAtom | quad_over_lin | QuadForm) for atom in problem.atoms())
    )


def _cones(dims: Any) -> list[loewner.Cone]:
    """The cones in CVXPY's order. Equal ones are one object, which `Problem` takes in at once."""
    second_order = {size: loewner.SecondOrderCone(size) for size in set(dims.soc)}
    power = {alpha: loewner.PowerCone(alpha) for alpha in set(dims.p3d)}
    return [
        loewner.ZeroCone(dims.zero),
        loewner.NonnegativeCone(dims.nonneg),
        *(second_order[size] for size in dims.soc),
        *map(loewner.PSDCone, dims.psd),
        *[loewner.ExponentialCone()] * dims.exp,
        *(power[alpha] for alpha in dims.p3d),
        *map(loewner.PowerCone, dims.pnd),
    ]


def _constraints(data: dict[str, Any]) -> tuple[Any, Any, list[loewner.Cone]]:
    """A, b and the cones, with the variables' finite bounds as the last rows."""
    a, b, cones = data[s.A], data[s.B], _cones(data[ConicSolver.DIMS])
    for sign, bounds in ((-1.0, data.get(s.LOWER_BOUNDS)), (1.0, data.get(s.UPPER_BOUNDS))):
        if bounds is not None and len(bounded := np.flatnonzero(sign * bounds != np.inf)):
            rows = sign * sp.identity(len(bounds), format="csr")[bounded]
            a, b = sp.vstack([a.tocsr(), rows]), np.concatenate([b, sign * bounds[bounded]])
            cones.append(loewner.NonnegativeCone(len(bounded)))
    return a, b, cones


class Loewner(ConicSolver):
    """Pass an instance as the `solver` of `cvxpy.Problem.solve`.

    That call's other keyword arguments are the options of `loewner.Problem.solve`. CVXPY keeps the name
    `method` for itself, so that option is given here. Afterwards, `problem.solver_stats.extra_stats` is the
    `loewner.Solution`.
    """

    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        SOC,
        ExpCone,
        PowCone3D,
        PowConeND,
        SvecPSD,
    ]
    EXP_CONE_ORDER: ClassVar[list[int]] = [0, 1, 2]
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = True

    def __init__(self, *, method: str = "auto") -> None:
        super().__init__()
        self._method = method

    def name(self) -> str:
        return "LOEWNER"

    # CVXPY keeps a compiled problem and its last solution only while the solver compares equal.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.name())

    def import_solver(self) -> None:
        """This module has imported it."""

    def can_solve(self, problem_form: Any) -> bool:
        """CVXPY asks this just before it reads `BOUNDED_VARIABLES`."""
        _KEEPS_BOUNDS.set(_may_keep_bounds(problem_form))
        return bool(super().can_solve(problem_form))

    @property
    def BOUNDED_VARIABLES(self) -> bool:  # type: ignore[override]
        return _KEEPS_BOUNDS.get()

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return f"@misc{{loewner, author = {{The loewner contributors}}, title = {{loewner {loewner.__version__}}}}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        """The conic data, with the counts of rows that CVXPY gives its solvers for quadratic programs."""
        data, inverse_data = super().apply(problem)
        return data | {"n_eq": data[self.DIMS].zero, "n_ineq": data[self.DIMS].nonneg}, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool | loewner.Solution | str | os.PathLike[str],
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> loewner.Solution:
        options: Any = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        options.setdefault("method", self._method)
        (a, b, cones), cache = _constraints(data), {} if solver_cache is None else solver_cache
        shape = a.shape, repr(data[self.DIMS]), cones[-2:]
        earlier_shape, earlier = cache.get(self.name(), (None, None))
        if isinstance(warm_start, loewner.Solution | str | os.PathLike):
            options["warm_start"] = warm_start
        elif warm_start and shape == earlier_shape and earlier._held and options["method"] in _WARM_METHODS:
            options.setdefault("warm_start", earlier)
        try:
            solution = loewner.solve(data.get(s.P), data[s.C], a, b, cones, verbose=verbose, **options)
        except RuntimeError as error:
            raise SolverError(str(error)) from error
        if _STATUSES.get(solution.status) in s.SOLUTION_PRESENT:
            cache[self.name()] = shape, solution
        return solution

    def invert(self, solution: loewner.Solution, inverse_data: Any) -> Solution:
        status = _STATUSES.get(solution.status, s.SOLVER_ERROR)
        stats = {s.SOLVE_TIME: solution.seconds, s.NUM_ITERS: solution.iterations, s.EXTRA_STATS: solution}
        equations = inverse_data[self.DIMS].zero
        duals = get_dual_values(solution.y[:equations], extract_dual_value, inverse_data[self.EQ_CONSTR])
        duals |= get_dual_values(solution.y[equations:], extract_dual_value, inverse_data[self.NEQ_CONSTR])
        if status not in s.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals)
        value = solution.primal_objective + inverse_data[s.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, stats)
