//! The equations and the bounds of Kheirfam and Mahdavi-Amiri, at every step. The scaled point v and the
//! scaled directions dₓ and dₛ are computed here from the iterates alone.

use std::f64::consts::FRAC_1_SQRT_2;

use super::samples::{GOAL, Jordan, ROUNDING, newton, problems, sum, times};
use super::{Algorithm, FullNtStep, ThetaRule};
use crate::kkt::Triple;
use crate::linalg::Vector;
use crate::linalg::slice::{axpy, norm};

/// τ of (19).
const TAU: f64 = 1.0 / 16.0;

/// One step, in the terms of (6) and (10).
struct Step<'a> {
    before: &'a Triple<f64>,
    after: &'a Triple<f64>,
    /// μ and δ before the step.
    mu: f64,
    delta: f64,
    v: Vector<f64>,
    d_x: Vector<f64>,
    d_s: Vector<f64>,
}

impl<'a> Step<'a> {
    fn new(jordan: &mut Jordan, before: &'a Triple<f64>, after: &'a Triple<f64>, mu: f64) -> Self {
        let (w, factor) = (jordan.scaling_point(before), 1.0 / mu.sqrt());
        let v = times(factor, &jordan.unscale(&w, &before.x));
        let d_x = times(factor, &jordan.unscale(&w, &sum(&after.x, -1.0, &before.x)));
        let d_s = times(factor, &jordan.scale(&w, &sum(&after.s, -1.0, &before.s)));
        Self { before, after, mu, delta: proximity(jordan, &before.x, &before.s, mu), v, d_x, d_s }
    }
}

/// The eigenvalues of v², which are those of P(x^½)s/μ by Lemma 2.6.
fn squares(jordan: &mut Jordan, x: &Vector<f64>, s: &Vector<f64>, mu: f64) -> Vec<f64> {
    let product = jordan.scale(x, s);
    jordan.spectrum(&product).into_iter().map(|value| value / mu).collect()
}

/// δ(x, s; μ) of (5). It is not a number outside the cone.
fn proximity(jordan: &mut Jordan, x: &Vector<f64>, s: &Vector<f64>, mu: f64) -> f64 {
    let v = squares(jordan, x, s, mu).into_iter().map(f64::sqrt);
    0.5 * norm(&v.map(|v| 1.0 / v - v).collect::<Vec<_>>())
}

/// The last equation of (21), and the bounds of §3 that hold for any θ.
fn check_feasibility_step(jordan: &mut Jordan, step: &Step, theta: f64, xi: f64) {
    let (r, delta, size) = (jordan.rank, step.delta, step.d_x.norm());
    let rho = delta + delta.hypot(1.0);
    assert!(delta < TAU, "a feasibility step began at δ = {delta}");
    let total = sum(&step.d_x, 1.0, &step.d_s).norm();
    assert!(total <= ROUNDING, "‖dₓ + dₛ‖ = {total} in a feasibility step");

    let trace = jordan.identity().dot(&sum(&step.before.x, 1.0, &step.before.s));
    assert!(size <= theta * rho * trace / xi, "(27)");
    let (after, mu) = (step.after, (1.0 - theta) * step.mu);
    let squares = squares(jordan, &after.x, &after.s, mu);
    let least = (rho.powi(-2) - size * size) / (1.0 - theta);
    assert!(squares.iter().all(|&square| square >= least - ROUNDING), "Lemma 3.4");
    let spread = r.sqrt() * theta + 2.0 * (1.0 + rho) * delta + size * size;
    let deviations: Vec<f64> = squares.iter().map(|square| 1.0 - square).collect();
    assert!(norm(&deviations) <= spread / (1.0 - theta) + ROUNDING, "Lemma 3.5");
    let reached = proximity(jordan, &after.x, &after.s, mu);
    if rho * size < 1.0 {
        let bound = rho * spread / ((1.0 - theta) * (1.0 - (rho * size).powi(2))).sqrt();
        assert!(2.0 * reached <= bound + ROUNDING, "Lemma 3.6");
    }
    assert!(reached <= FRAC_1_SQRT_2 + ROUNDING, "δ = {reached} after a feasibility step");
}

/// The Nesterov–Todd direction, and Lemma 2.11.
fn check_centring_step(jordan: &mut Jordan, step: &Step) {
    assert!(step.delta >= TAU, "a centring step began at δ = {}", step.delta);
    let target = jordan.map(&step.v, |v| 1.0 / v - v);
    let error = sum(&sum(&step.d_x, 1.0, &step.d_s), -1.0, &target).norm();
    assert!(error <= ROUNDING, "dₓ + dₛ is {error} from v⁻¹ − v in a centring step");
    assert!(step.d_x.dot(&step.d_s).abs() <= ROUNDING);
    let Triple { x, s, .. } = step.after;
    assert!((x.dot(s) / step.mu - jordan.rank).abs() <= ROUNDING, "⟨x, s⟩ is not rμ");
    assert!(proximity(jordan, x, s, step.mu) <= step.delta.powi(2), "δ was not squared");
}

/// Runs Algorithm 1 on each problem. `check_theta` gets each feasibility step with its θ.
///
/// In these problems x = s = e is feasible. So an optimum has tr(x + s) = r, and x + s ⪯ ξe as §3.2 assumes.
fn check_algorithm(rule: ThetaRule, check_theta: impl Fn(&mut Jordan, &Step, f64)) {
    for problem in problems() {
        let (mut jordan, mut method) =
            (Jordan::new(&problem), FullNtStep::new(newton(&problem), 1.0, rule).unwrap());
        let (mut before, r) = (jordan.point(&mut method), jordan.rank);
        let xi = before.x.norm() / r.sqrt();
        assert!(xi >= r && before.y.iter().all(|&y| y == 0.0));
        assert!([&before.x, &before.s].iter().all(|v| sum(v, -xi, &jordan.identity()).norm() <= ROUNDING));
        let (first_primal, first_dual) = jordan.residuals(&before);
        let first_error = (r * xi * xi).max(norm(&first_primal)).max(first_dual.norm());

        let (mut nu, mut steps, mut centring_steps, mut in_a_row) = (1.0, 0.0, 0, 0);
        while nu * first_error > GOAL.tolerance {
            method.step(GOAL).unwrap();
            let (after, measures) = (jordan.point(&mut method), method.measures());
            let step = Step::new(&mut jordan, &before, &after, nu * xi * xi);
            if measures.phase == "feasibility" {
                // The residuals confirm this θ below.
                let theta = 1.0 - measures.mu / step.mu;
                check_feasibility_step(&mut jordan, &step, theta, xi);
                check_theta(&mut jordan, &step, theta);
                (nu, in_a_row) = ((1.0 - theta) * nu, 0);
            } else {
                check_centring_step(&mut jordan, &step);
                (centring_steps, in_a_row) = (centring_steps + 1, in_a_row + 1);
                assert!(in_a_row <= 3, "(30)");
            }
            let (mut primal, dual) = jordan.residuals(&after);
            axpy(&mut primal, -nu, &first_primal);
            let drift = norm(&primal).max(sum(&dual, -nu, &first_dual).norm());
            assert!(drift <= 1e-9, "the residuals are {drift} from those of (2) and (3)");
            let delta = proximity(&mut jordan, &after.x, &after.s, nu * xi * xi);
            assert!((delta - measures.proximity.unwrap()).abs() < 1e-3);
            steps += 1.0;
            assert!(steps <= 24.16 * r * (first_error / GOAL.tolerance).ln(), "Theorem 3.7");
            before = after;
        }
        assert!(centring_steps > 0);
    }
}

#[test]
fn full_steps_satisfy_the_papers_equations_and_bounds() {
    check_algorithm(ThetaRule::FIXED, |jordan, step, theta| {
        assert!((6.04 * jordan.rank * theta - 1.0).abs() < 1e-9, "θ is not that of (19) and (29)");
        assert!(step.d_x.norm() <= 0.5 * FRAC_1_SQRT_2, "(20)");
    });
}

#[test]
fn adaptive_steps_satisfy_them_with_the_largest_theta() {
    check_algorithm(ThetaRule::LARGEST, |jordan, Step { before, after, mu, .. }, theta| {
        assert!(6.04 * jordan.rank * theta >= 1.0);
        let longer = 1.02;
        let [x, s] = [(&before.x, &after.x), (&before.s, &after.s)]
            .map(|(before, after)| sum(before, longer, &sum(after, -1.0, before)));
        let delta = proximity(jordan, &x, &s, (1.0 - longer * theta) * mu);
        assert!(delta.is_nan() || delta > FRAC_1_SQRT_2, "a larger θ than {theta} has δ = {delta}");
    });
}
