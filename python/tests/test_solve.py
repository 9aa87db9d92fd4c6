"""`loewner.solve` and `loewner.read`."""

import _thread
import pathlib
import re
import signal
import threading
import time

import clarabel
import loewner
import numpy as np
import pytest
import scipy.sparse as sp
import scs

ROOT = pathlib.Path(__file__).parents[2]


def mixed(seed):
    """A problem with every cone of SCS, whose primal and dual both have an interior."""
    random = np.random.default_rng(seed)
    cones = {"z": 2, "l": 3, "q": [4], "s": [3], "ep": 1, "ed": 1, "p": [0.3, -0.6]}
    common = [1, 1, 1, 2, 0, 1, 0, 1, 0, 0, 1, 0, 1]
    s = np.array([0, 0, *common, -1, 1, 1, -1, 1, 1, 1, 1, 0, 1, 1, 0])
    a, root = random.normal(size=(len(s), 6)), random.normal(size=(3, 6))
    return sp.csc_array(root.T @ root), -a.T @ s, sp.csc_array(a), a @ random.normal(size=6) + s, cones


def max_cut(order):
    half = np.random.default_rng(0).normal(size=(order, order))
    j, i = np.tril_indices(order)
    a = sp.coo_array((-np.ones(order), (np.flatnonzero(i == j), np.arange(order))))
    b = np.where(i == j, 1, np.sqrt(2)) * (half + half.T)[i, j]
    return loewner.Problem(None, np.ones(order), a, b, [loewner.PSDCone(order)])


@pytest.mark.parametrize("seed", range(5))
def test_the_data_of_scs_give_its_solution(seed):
    p, q, a, b, cones = mixed(seed)
    solution = loewner.solve(p, q, a, b, cones, tol=1e-10)
    expected = scs.solve({"P": p, "c": q, "A": a, "b": b}, cones, eps_abs=1e-10, eps_rel=1e-10, verbose=False)
    assert solution.status == "optimal"
    assert solution.primal_objective == pytest.approx(expected["info"]["pobj"], rel=1e-7)
    for name in "xys":
        assert getattr(solution, name) == pytest.approx(expected[name], abs=1e-3)
    assert p @ solution.x + q + a.T @ solution.y == pytest.approx(0, abs=1e-7)
    assert a @ solution.x + solution.s == pytest.approx(b, abs=1e-7)


def test_the_data_of_clarabel_give_its_solution():
    sized = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2), clarabel.SecondOrderConeT(2)]
    others = [clarabel.ExponentialConeT(), clarabel.PowerConeT(0.4), clarabel.GenPowerConeT([0.3, 0.7], 2)]
    cones = [*sized, clarabel.PSDTriangleConeT(3), *others]
    s = np.array([0, 1, 1, 1, 0, 1, 0, 1, 0, 0, 1, -1, 1, 1, 1, 1, 0, 1, 1, 0, 0], float)
    a = np.random.default_rng(0).normal(size=(len(s), 5))
    data = sp.csc_matrix(np.triu(np.eye(5) + 0.1)), -a.T @ s, sp.csc_matrix(a), s, cones
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution, expected = loewner.solve(*data), clarabel.DefaultSolver(*data, settings).solve()
    assert solution.primal_objective == pytest.approx(expected.obj_val, abs=1e-6)
    assert solution.y == pytest.approx(expected.z, abs=1e-2)


def test_certificates():
    solution = loewner.solve(None, [0], [[1], [-1]], [0, -2], {"l": 2})
    assert solution.status == "primal_infeasible" and solution.y == pytest.approx([0.5, 0.5])
    solution = loewner.solve([[1, 0], [0, 0]], [0, 2], [[1, 1]], [0], {"l": 1})
    assert solution.status == "dual_infeasible" and solution.x == pytest.approx([0, -0.5], abs=1e-9)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"q": [1, np.nan]}, ValueError, r"q\[1\] is nan"),
        ({"q": [1j, 0]}, TypeError, "q must be real"),
        ({"A": [[1, 0], [0, np.inf]]}, ValueError, r"A\[1, 1\] is inf"),
        ({"A": np.eye(3)}, ValueError, r"A has the shape \(3, 3\)"),
        ({"b": [-np.inf, 0]}, ValueError, r"b\[0\] is -inf"),
        ({"P": [[1, 0], [0, -1]]}, ValueError, "not positive semidefinite"),
        ({"P": [[1, 0], [0.5, 1]]}, ValueError, "symmetric"),
        ({"cones": [loewner.ZeroCone(3)]}, ValueError, "the cones have 3 rows"),
        ({"cones": [2]}, TypeError, "2 is no cone"),
        ({"cones": loewner.NonnegativeCone(2)}, TypeError, "must be a list"),
        ({"cones": {"f": 2}}, ValueError, "the key 'f'"),
        ({"cones": [loewner.PowerCone(1.5)]}, ValueError, "exponent"),
        ({"tol": 0}, ValueError, "invalid option tol"),
        ({"threads": "two"}, TypeError, "threads must be an integer"),
        ({"method": "simplex"}, ValueError, "simplex"),
        ({"memory_limit": "1kB"}, MemoryError, "limit"),
        ({"max_iters": 1}, TypeError, "try max_iter"),
    ],
)
def test_bad_input_is_named(change, error, message):
    data = {"P": None, "q": [1, 1], "A": -np.eye(2), "b": [0, 0], "cones": [loewner.NonnegativeCone(2)]}
    with pytest.raises(error, match=message):
        loewner.solve(**data | change)


def test_a_problem_needs_no_constraints(tmp_path):
    problem = loewner.Problem(np.eye(2), [1, -2], None, None, [])
    assert problem.solve().x == pytest.approx([-1, 2])
    with pytest.raises(ValueError, match="quadratic objective"):
        problem.write(tmp_path / "problem.dat-s")


def test_files(tmp_path):
    problem = loewner.read(ROOT / "examples/data/petersen.dat-s")
    solution = problem.solve()
    assert abs(solution.primal_objective) == pytest.approx(4)
    assert np.trace(solution.dual_blocks()[0]) == pytest.approx(1)
    solution.write(tmp_path / "first.sol")
    assert problem.solve(warm_start=tmp_path / "first.sol").iterations < solution.iterations

    quadratic = loewner.Problem(*mixed(0))
    quadratic.write(tmp_path / "mixed.cbf.gz")
    again = loewner.read(tmp_path / "mixed.cbf.gz").solve()
    assert again.primal_objective == pytest.approx(quadratic.solve().primal_objective, rel=1e-6)

    with pytest.raises(FileNotFoundError, match="absent"):
        loewner.read(tmp_path / "absent.cbf")
    (tmp_path / "bad.dat-s").write_text("1\n1\n2\n1\n1 1 3 3 1\n")
    with pytest.raises(ValueError, match=r"bad\.dat-s: line 5"):
        loewner.read(tmp_path / "bad.dat-s")


@pytest.fixture
def ctrl_c_raises():
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("ctrl_c_raises")
def test_other_threads_run_and_ctrl_c_ends_a_solve():
    problem, start = max_cut(300), time.monotonic()
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        problem.solve(method="full-nt-step", time_limit=100)
    assert time.monotonic() - start < 90


def test_progress_goes_through_python(capsys):
    solution = max_cut(10).solve(verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == solution.iterations + 2 and lines[-1].startswith("optimal after")


def test_the_gpu_is_included():
    problem = max_cut(20)
    solution = problem.solve(backend="gpu")
    assert solution.gpu is not None
    assert solution.primal_objective == pytest.approx(problem.solve(backend="cpu").primal_objective, rel=1e-7)


@pytest.mark.parametrize("page", ["README.md", "python/README.md", "docs/python.md", "docs/splitting.md"])
def test_the_examples_of_the_manual_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    examples, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL), {}
    assert examples
    for example in examples:
        exec(example, names)  # noqa: S102
