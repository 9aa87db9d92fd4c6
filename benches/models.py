"""CVXPY models from many fields. Each is built from a random generator and a size, and model_race.py times them."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

Random = np.random.Generator
Builder = Callable[[Random, int], Any]
# For each name: the builder, its usual size, and its group.
MODELS: dict[str, tuple[Builder, int, str]] = {}


def model(size: int, group: str) -> Callable[[Builder], Builder]:
    def register(build: Builder) -> Builder:
        MODELS[build.__name__] = build, size, group
        return build

    return register


def sparse(random: Random, rows: int, columns: int, per_row: float) -> Any:
    return sp.random_array((rows, columns), density=per_row / columns, rng=random, data_sampler=random.normal).tocsr()


def grid_differences(n: int) -> Any:
    """The differences along the edges of an n x n grid."""
    line, identity = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)), sp.eye_array(n)
    return sp.vstack([sp.kron(line, identity), sp.kron(identity, line)]).tocsr()


def labelled(random: Random, samples: int, features: int) -> tuple[Any, Any]:
    points = random.normal(size=(samples, features))
    return points, np.sign(points @ random.normal(size=features) + np.sqrt(features) * random.normal(size=samples) / 2)


def noisy_correlation(random: Random, n: int) -> Any:
    noise = np.triu(random.uniform(-0.4, 0.4, (n, n)), 1)
    return np.corrcoef(random.normal(size=(n, max(3, n // 5)))) + noise + noise.T


@model(50, "linear")
def network_flow(random: Random, n: int) -> Any:
    incidence = grid_differences(n).T
    edges = incidence.shape[1]
    flow, supply = cp.Variable(edges), incidence @ random.random(edges)
    return cp.Problem(cp.Minimize(random.normal(size=edges) @ flow), [incidence @ flow == supply, flow >= 0, flow <= 1])


@model(300, "linear")
def production_plan(random: Random, periods: int) -> Any:
    made, stock = cp.Variable((periods, 10), nonneg=True), cp.Variable((periods + 1, 10), nonneg=True)
    demand, hours = random.uniform(0, 200, (periods, 10)), random.uniform(0.5, 3, (10, 3))
    cost = cp.sum(cp.multiply(random.uniform(10, 30, demand.shape), made)) + cp.sum(stock)
    balance = [stock[0] == 300, stock[1:] == stock[:-1] + made - demand]
    return cp.Problem(cp.Minimize(cost), [*balance, made @ hours <= 120 * hours.sum(axis=0)[None]])


@model(1500, "linear")
def quantile_regression(random: Random, m: int) -> Any:
    a, x = random.normal(size=(m, 30)), cp.Variable(30)
    residual = a @ x - a @ random.normal(size=30) - random.standard_t(2, m)
    return cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.8 * residual, -0.2 * residual))))


@model(120, "linear")
def basis_pursuit(random: Random, m: int) -> Any:
    a, x = random.normal(size=(m, 4 * m)), cp.Variable(4 * m)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [a @ x == a[:, : m // 5] @ random.normal(size=m // 5)])


@model(1000, "linear")
def set_cover(random: Random, m: int) -> Any:
    covers = (sparse(random, m, 3 * m, 8) != 0) + sp.eye_array(m, 3 * m)
    x = cp.Variable(3 * m)
    return cp.Problem(cp.Minimize(random.uniform(1, 10, 3 * m) @ x), [covers @ x >= 1, x >= 0, x <= 1])


@model(500, "quadratic")
def markowitz(random: Random, n: int) -> Any:
    returns = 0.01 * random.normal(size=(2 * n, n)) + 0.01 * random.normal(size=(2 * n, 1)) * random.random(n)
    w = cp.Variable(n)
    risk = cp.quad_form(w, cp.psd_wrap(np.cov(returns.T)))
    return cp.Problem(cp.Maximize(returns.mean(axis=0) @ w - 5 * risk), [cp.sum(w) == 1, w >= 0, w <= 0.05])


@model(3000, "quadratic")
def factor_portfolio(random: Random, n: int) -> Any:
    w, loadings = cp.Variable(n), 0.1 * random.normal(size=(30, n))
    risk = cp.sum_squares(loadings @ w) + cp.sum_squares(cp.multiply(random.uniform(0.1, 0.4, n), w))
    return cp.Problem(cp.Maximize(random.normal(0.05, 0.02, n) @ w - 2 * risk), [cp.sum(w) == 1, w >= 0])


@model(2000, "quadratic")
def support_vectors(random: Random, m: int) -> Any:
    (points, labels), w, offset = labelled(random, m, 40), cp.Variable(40), cp.Variable()
    return cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - cp.multiply(labels, points @ w + offset))) + cp.sum_squares(w)))


@model(400, "quadratic")
def kernel_machine(random: Random, m: int) -> Any:
    (points, labels), alpha = labelled(random, m, 5), cp.Variable(m)
    kernel = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 10) * np.outer(labels, labels)
    objective = cp.sum(alpha) - cp.quad_form(alpha, cp.psd_wrap(kernel)) / 2
    return cp.Problem(cp.Maximize(objective), [labels @ alpha == 0, alpha >= 0, alpha <= 10])


@model(1500, "quadratic")
def huber_fit(random: Random, m: int) -> Any:
    a, x = random.normal(size=(m, 60)), cp.Variable(60)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(a @ x - a @ random.normal(size=60) - random.standard_cauchy(m)))))


@model(1000, "quadratic")
def nonnegative_fit(random: Random, m: int) -> Any:
    a, x = random.random((m, m // 5)), cp.Variable(m // 5, nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(a @ x - a @ random.normal(size=m // 5) - 20 * random.random(m))))


@model(5000, "quadratic")
def trend_filter(random: Random, n: int) -> Any:
    x, series = cp.Variable(n), np.cumsum(random.normal(size=n))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - series) + 50 * cp.norm1(cp.diff(x, 2))))


@model(300, "quadratic")
def tracking_control(random: Random, steps: int) -> Any:
    """A chain of masses and springs, of which only the ends are observed."""
    springs = np.diag(np.ones(5), 1) + np.diag(np.ones(5), -1) - 2 * np.eye(6)
    a = np.eye(12) + 0.1 * np.block([[np.zeros((6, 6)), np.eye(6)], [springs, -0.15 * np.eye(6)]])
    x, u = cp.Variable((steps + 1, 12)), cp.Variable((steps, 3))
    dynamics = [x[0] == random.normal(size=12), x[1:] == x[:-1] @ a.T + 0.1 * u @ np.eye(12)[6::2]]
    misfit = cp.sum_squares(x[:, [0, 5]] - np.sin(np.arange(steps + 1) / 20)[:, None])
    return cp.Problem(cp.Minimize(misfit + cp.sum_squares(cp.diff(u))), [*dynamics, cp.abs(u) <= 1])


@model(70, "quadratic")
def obstacle(random: Random, n: int) -> Any:
    differences, height = grid_differences(n), cp.Variable(n * n)
    energy = cp.quad_form(height, cp.psd_wrap((differences.T @ differences).tocsc()))
    return cp.Problem(cp.Minimize(energy + cp.sum(height) / n), [height >= random.normal(size=n * n) ** 3 / 10])


@model(60, "second-order")
def inpainting(random: Random, n: int) -> Any:
    picture = np.kron(random.random((n // 10 + 1,) * 2), np.ones((10, 10)))[:n, :n] * 255
    known, x = random.random((n, n)) < 0.4, cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.tv(x)), [cp.multiply(known, x) == known * picture])


@model(150, "second-order")
def group_lasso(random: Random, m: int) -> Any:
    a, x = random.normal(size=(m, 4 * m)), cp.Variable((8, m // 2))
    misfit = a[:, : x.size] @ cp.vec(x, order="F") - a[:, :40].sum(axis=1) - random.normal(size=m)
    return cp.Problem(cp.Minimize(cp.norm(misfit) + 2 * cp.sum(cp.norm(x, axis=0))))


@model(80, "second-order")
def robust_program(random: Random, n: int) -> Any:
    x = cp.Variable(n)
    rows = [random.normal(size=n) @ x + cp.norm(sparse(random, 12, n, 4) @ x) / 5 <= 1 for _ in range(3 * n)]
    return cp.Problem(cp.Minimize(random.normal(size=n) @ x), rows)


@model(40, "second-order")
def filter_design(random: Random, taps: int) -> Any:
    frequencies = np.linspace(0, np.pi, 15 * taps)
    wanted = np.exp(-1j * frequencies * taps * random.uniform(0.2, 0.3)) / (1 + np.exp(20 * (frequencies - 1)))
    response = np.exp(-1j * np.outer(frequencies, np.arange(taps)))
    return cp.Problem(cp.Minimize(cp.max(cp.abs(response @ cp.Variable(taps) - wanted))))


@model(400, "second-order")
def soft_landing(random: Random, steps: int) -> Any:
    dt = 40 / steps
    place, speed, thrust = cp.Variable((steps + 1, 3)), cp.Variable((steps + 1, 3)), cp.Variable((steps, 3))
    motion = [speed[1:] == speed[:-1] + dt * (thrust - np.array([[0, 0, 3.7]]))]
    motion += [place[1:] == place[:-1] + dt * (speed[1:] + speed[:-1]) / 2, place[-1] == 0, speed[-1] == 0]
    start = [place[0] == [*random.uniform(-400, 400, 2), 1500], speed[0] == [*random.uniform(-20, 20, 2), -50]]
    limits = [cp.norm(thrust, axis=1) <= 10, cp.norm(place[:, :2], axis=1) <= 2 * place[:, 2]]
    return cp.Problem(cp.Minimize(dt * cp.sum(cp.norm(thrust, axis=1))), motion + start + limits)


@model(2000, "exponential")
def poisson_regression(random: Random, m: int) -> Any:
    a, x = random.normal(size=(m, 25)) / 5, cp.Variable(25)
    counts = random.poisson(np.exp(1 + a @ random.normal(size=25)))
    return cp.Problem(cp.Maximize(counts @ (1 + a @ x) - cp.sum(cp.exp(1 + a @ x)) - cp.sum_squares(x)))


@model(400, "exponential")
def softmax_regression(random: Random, m: int) -> Any:
    points, weights = random.normal(size=(m, 15)), cp.Variable((15, 4))
    classes = (points @ random.normal(size=(15, 4)) + 3 * random.gumbel(size=(m, 4))).argmax(axis=1)
    scores = points @ weights
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(np.eye(4)[classes], scores))
    return cp.Problem(cp.Minimize(loss + cp.norm1(weights)))


@model(300, "exponential")
def geometric_program(random: Random, n: int) -> Any:
    """In logarithmic variables."""
    x = cp.Variable(n)
    posynomials = [cp.log_sum_exp(sparse(random, 6, n, 3) @ x - 2 - random.random(6)) <= 0 for _ in range(n)]
    return cp.Problem(cp.Minimize(cp.log_sum_exp(sparse(random, n, n, 5) @ x + 3)), [*posynomials, cp.abs(x) <= 5])


@model(2000, "exponential")
def fair_rates(random: Random, flows: int) -> Any:
    routes = (sparse(random, flows, flows // 4, 3) != 0).T + sp.eye_array(flows // 4, flows)
    rates = cp.Variable(flows)
    limits = [routes @ rates <= random.uniform(1, 100, flows // 4), rates <= 50]
    return cp.Problem(cp.Maximize(cp.sum(cp.log(rates))), limits)


@model(50, "exponential")
def entropic_transport(random: Random, n: int) -> Any:
    plan, cost = cp.Variable((n, n)), random.random((n, n))
    margins = [cp.sum(plan, axis=axis) == random.dirichlet(5 * np.ones(n)) for axis in (0, 1)]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan)) - 0.1 * cp.sum(cp.entr(plan))), margins)


@model(1500, "power")
def p_norm_fit(random: Random, m: int) -> Any:
    a, x = random.normal(size=(m, 20)), cp.Variable(20)
    return cp.Problem(cp.Minimize(cp.pnorm(a @ x - random.standard_t(3, m), 1.4, approx=False)))


@model(1500, "power")
def market_impact(random: Random, n: int) -> Any:
    w = cp.Variable(n)
    impact = random.uniform(0.1, 1, n) @ cp.power(cp.abs(w - 1 / n), 1.5, approx=False)
    risk = cp.sum_squares(0.1 * random.normal(size=(10, n)) @ w)
    return cp.Problem(cp.Maximize(random.normal(0.05, 0.02, n) @ w - impact - risk), [cp.sum(w) == 1, w >= 0])


@model(300, "power")
def nash_welfare(random: Random, n: int) -> Any:
    shares = cp.Variable((n, 8), nonneg=True)
    utilities = cp.sum(cp.multiply(random.random((n, 8)), shares), axis=1)
    return cp.Problem(cp.Maximize(cp.geo_mean(utilities, approx=False)), [cp.sum(shares, axis=0) <= n])


@model(20, "semidefinite")
def robust_feedback(random: Random, n: int) -> Any:
    """One gain that damps four plants."""
    nominal, inputs = random.normal(size=(n, n)) / np.sqrt(n) - 0.5 * np.eye(n), random.normal(size=(n, n // 4))
    q, y = cp.Variable((n, n), symmetric=True), cp.Variable((n // 4, n))
    closed = [(nominal + 0.1 * random.normal(size=(n, n)) / np.sqrt(n)) @ q + inputs @ y for _ in range(4)]
    return cp.Problem(cp.Minimize(cp.trace(q) + cp.sum_squares(y)), [q >> 0, *(a + a.T << -np.eye(n) for a in closed)])


@model(50, "semidefinite")
def max_cut(random: Random, n: int) -> Any:
    weights, x = np.triu(random.random((n, n)) < 0.2, 1), cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(weights, 1 - x)) / 2), [cp.diag(x) == 1])


@model(40, "semidefinite")
def tied_matrix(random: Random, n: int) -> Any:
    """The least largest eigenvalue, with the matrix as a variable of its own."""
    data = [a + a.T for a in random.normal(size=(21, n, n))]
    x, t, slack = cp.Variable(20), cp.Variable(), cp.Variable((n, n), PSD=True)
    combination = cp.reshape(np.reshape(data[1:], (20, -1)).T @ x, (n, n), order="C")
    return cp.Problem(cp.Minimize(t), [slack == t * np.eye(n) - data[0] - combination])


@model(12, "semidefinite")
def enclosing_ellipsoid(random: Random, n: int) -> Any:
    points = random.normal(size=(n, n)) @ random.standard_t(5, (n, 15 * n))
    shape, centre = cp.Variable((n, n), symmetric=True), cp.Variable((n, 1))
    return cp.Problem(cp.Maximize(cp.log_det(shape)), [cp.norm(shape @ points + centre, axis=0) <= 1])


@model(8, "semidefinite")
def state_discrimination(random: Random, n: int) -> Any:
    roots = random.normal(size=(6, n, 2)) + 1j * random.normal(size=(6, n, 2))
    effects = [cp.Variable((n, n), hermitian=True) for _ in roots]
    chances = [cp.real(cp.trace(r @ r.conj().T @ e)) / np.linalg.norm(r) ** 2 for r, e in zip(roots, effects)]
    return cp.Problem(cp.Maximize(sum(chances) / 6), [sum(effects) == np.eye(n), *(e >> 0 for e in effects)])


@model(16, "semidefinite")
def state_tomography(random: Random, n: int) -> Any:
    probes, truth = random.normal(size=(4 * n, n)) + 1j * random.normal(size=(4 * n, n)), random.normal(size=n)
    counts = abs(probes @ truth) ** 2 / (truth @ truth) * (1 + 0.05 * random.normal(size=4 * n))
    rho = cp.Variable((n, n), hermitian=True)
    predicted = cp.real(cp.sum(cp.multiply(probes @ rho, probes.conj()), axis=1))
    return cp.Problem(cp.Minimize(cp.sum_squares(predicted - counts)), [rho >> 0, cp.real(cp.trace(rho)) == 1])


@model(40, "entrywise")
def bounded_correlation(random: Random, n: int) -> Any:
    x = cp.Variable((n, n), PSD=True)
    bounds = [cp.diag(x) == 1, x >= -0.3, x <= 0.5 + 0.5 * np.eye(n)]
    return cp.Problem(cp.Minimize(cp.sum_squares(x - noisy_correlation(random, n))), bounds)


@model(20, "entrywise")
def robust_pca(random: Random, n: int) -> Any:
    outliers = 10 * random.normal(size=(n, n)) * (random.random((n, n)) < 0.05)
    data, low = random.normal(size=(n, 2)) @ random.normal(size=(2, n)) + outliers, cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(low) + cp.sum(cp.abs(data - low)) / np.sqrt(n)))


@model(40, "entrywise")
def sparse_pca(random: Random, n: int) -> Any:
    spike = (np.arange(n) < n // 5) / np.sqrt(n // 5)
    samples, x = (
        random.normal(size=(3 * n, n)) + 2 * random.normal(size=(3 * n, 1)) * spike,
        cp.Variable((n, n), PSD=True),
    )
    return cp.Problem(cp.Maximize(cp.trace(np.cov(samples.T) @ x) - 3 / n * cp.sum(cp.abs(x))), [cp.trace(x) == 1])


@model(40, "entrywise")
def stable_set(random: Random, n: int) -> Any:
    """Schrijver's doubly nonnegative bound."""
    edges, x = np.nonzero(np.triu(random.random((n, n)) < 0.3, 1)), cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(x)), [cp.trace(x) == 1, x[edges] == 0, x >= 0])


@model(30, "entrywise")
def precision_matrix(random: Random, n: int) -> Any:
    truth = np.eye(n) + 0.4 * (np.eye(n, k=1) + np.eye(n, k=-1))
    samples, x = random.multivariate_normal(np.zeros(n), np.linalg.inv(truth), 4 * n), cp.Variable((n, n), PSD=True)
    penalty = 0.08 * cp.sum(cp.abs(cp.multiply(1 - np.eye(n), x)))
    return cp.Problem(cp.Minimize(cp.trace(np.cov(samples.T) @ x) - cp.log_det(x) + penalty))
