"""The solver for CVXPY: its standard tests, and the parts of the interface that those leave out."""

import copy
import inspect
import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers
from loewner.cvxpy import Loewner

STANDARD = [
    pytest.param(test, id=f"{group}.{name}")
    for group, tests in vars(solver_test_helpers).items()
    if group.startswith("StandardTest")
    for name, test in inspect.getmembers(tests, callable)
    if name.startswith("test_") and not name.startswith("test_mi_") and name != "test_lp_7"
]


@pytest.mark.parametrize("test", STANDARD)
def test_standard(test):
    test(solver=Loewner())


def test_the_standard_problem_whose_own_test_needs_another_solver():
    helper = solver_test_helpers.lp_7()
    helper.solve(Loewner())
    helper.verify_objective(places=6)


def test_bounds_of_variables_follow_their_parameters():
    top = cp.Parameter(2)
    x = cp.Variable(2, bounds=[np.array([-np.inf, 1]), top])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [5, -5])))
    for top.value in ([3, 4], [np.inf, 4], [4, np.inf]):
        problem.solve(solver=Loewner())
        assert x.value == pytest.approx([min(5, top.value[0]), 1], abs=1e-5)


def regression(seed, rows=30, columns=12):
    random = np.random.default_rng(seed)
    return random.normal(size=(rows, columns)), random.normal(size=rows), cp.Variable(columns)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("use_quad_obj", [True, False])
def test_values_and_duals_are_those_of_clarabel(seed, use_quad_obj):
    a, b, x = regression(seed)
    m = cp.Variable((3, 3), symmetric=True)
    constraints = [cp.sum(x) == 1, x >= -0.1, cp.norm(x[:4]) <= 0.2, m >> np.eye(3), cp.diag(m) == 2 + x[:3]]
    terms = [cp.log_sum_exp(x), -cp.geo_mean(x[:3] + 1, approx=False), cp.norm1(x)]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(a @ x - b) - cp.log_det(m) + terms[seed % 3]), constraints)
    expected = problem.solve(solver=cp.CLARABEL), x.value, [constraint.dual_value for constraint in constraints]
    assert problem.solve(solver=Loewner(), use_quad_obj=use_quad_obj) == pytest.approx(expected[0], rel=1e-7)
    assert x.value == pytest.approx(expected[1], abs=1e-3)
    for constraint, dual in zip(constraints, expected[2], strict=True):
        assert constraint.dual_value == pytest.approx(dual, abs=1e-2)


def test_a_hermitian_matrix():
    h, state = np.array([[1, 1j], [-1j, 1]]), cp.Variable((2, 2), hermitian=True)
    problem = cp.Problem(cp.Maximize(cp.real(cp.trace(h @ state))), [state >> 0, cp.trace(state) == 1])
    assert problem.solve(solver=Loewner()) == pytest.approx(2)


def test_statuses():
    x = cp.Variable(2)
    cases = [
        (cp.Minimize(cp.sum_squares(x)), [x[0] >= 1, x[0] <= 0], cp.INFEASIBLE),
        (cp.Minimize(cp.square(x[0]) + x[1]), [x[0] >= 1], cp.UNBOUNDED),
        (cp.Minimize(cp.sum_squares(x - 1)), [], cp.OPTIMAL),
        (cp.Minimize(x[0]), [x >= 1, x <= np.inf], cp.OPTIMAL),
    ]
    for objective, constraints, status in cases:
        problem = cp.Problem(objective, constraints)
        problem.solve(solver=Loewner())
        assert problem.status == status


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options_statistics_and_progress(capsys):
    a, b, x = regression(0)
    problem = cp.Problem(cp.Minimize(cp.norm1(a @ x - b)))
    problem.solve(solver=Loewner(), max_iter=2, verbose=True)
    stats = problem.solver_stats
    assert (problem.status, stats.solver_name, stats.num_iters) == (cp.USER_LIMIT, "LOEWNER", 2)
    assert stats.solve_time > 0 and stats.extra_stats.status == "iteration_limit"
    assert "primal objective" in capsys.readouterr().out
    with pytest.raises(TypeError, match="there is no option 'tolerance'"):
        problem.solve(solver=Loewner(), tolerance=1e-3)


@pytest.mark.parametrize("bounds", [None, [-np.inf, 9.0]])
@pytest.mark.parametrize("loss", [cp.abs, lambda r: cp.maximum(r, -r), lambda r: cp.pos(r) + cp.neg(r)])
def test_no_bound_is_inferred_for_an_auxiliary_variable(loss, bounds):
    x = cp.Variable(2, bounds=bounds)
    residual = np.array([[1.0, 1], [1, -1], [1, 1]]) @ x - [1, 0, 4]
    problem = cp.Problem(cp.Minimize(cp.sum(loss(2 * residual))))
    assert problem.solve(solver=Loewner()) == pytest.approx(6)


def test_the_method_is_chosen_in_the_constructor():
    x = cp.Variable((3, 3), PSD=True)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.diag(x) == 1])
    for method in ("splitting", "predictor-corrector", "full-nt-step"):
        assert problem.solve(solver=Loewner(method=method), tol=1e-7) == pytest.approx(9, rel=1e-5)
        assert problem.solver_stats.extra_stats.method == method


def test_a_solved_problem_can_be_copied_and_solved_again():
    x = cp.Variable((3, 3), PSD=True)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.diag(x) == 1])
    # What the default back end of CVXPY 1.10 compiles can't be copied, whatever the solver.
    problem.solve(solver=Loewner(), canon_backend="SCIPY")
    original = problem.solver_stats.extra_stats
    for twin in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        solution = twin.solver_stats.extra_stats
        assert (solution.status, solution.attempts) == (original.status, original.attempts)
        assert all(np.array_equal(getattr(solution, name), getattr(original, name)) for name in "xsy")
        with pytest.raises(ValueError, match="only its arrays"):
            problem.solve(solver=Loewner(), canon_backend="SCIPY", warm_start=solution)
    assert pickle.loads(pickle.dumps(problem)).solve(solver=Loewner()) == pytest.approx(9)


def test_a_warm_start_may_be_a_solution_or_a_file(tmp_path):
    def solve(**options):
        x = cp.Variable((20, 20), PSD=True)
        problem = cp.Problem(cp.Maximize(cp.trace(np.cos(np.arange(400).reshape(20, 20)) @ x)), [cp.diag(x) == 1])
        problem.solve(solver=Loewner(), **options)
        return problem.solver_stats.extra_stats

    cold = solve()
    cold.write(tmp_path / "start.sol")
    assert all(solve(warm_start=start).iterations < cold.iterations for start in (cold, tmp_path / "start.sol"))
    with pytest.raises(FileNotFoundError):
        solve(warm_start=tmp_path / "missing.sol")


def test_a_second_solve_starts_from_the_first():
    weights, x = cp.Parameter((20, 20), symmetric=True), cp.Variable((20, 20), PSD=True)
    problem = cp.Problem(cp.Maximize(cp.trace(weights @ x)), [cp.diag(x) == 1])
    half = np.random.default_rng(0).normal(size=(20, 20))
    weights.value = half + half.T
    problem.solve(solver=Loewner())
    weights.value = 1.001 * weights.value
    warm = problem.solve(solver=Loewner()), problem.solver_stats.num_iters
    cold = problem.solve(solver=Loewner(), warm_start=False), problem.solver_stats.num_iters
    assert warm[0] == pytest.approx(cold[0], rel=1e-7) and warm[1] < cold[1]
