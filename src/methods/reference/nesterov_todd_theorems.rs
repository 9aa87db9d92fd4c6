//! The equations and the theorems of Nesterov and Todd's §8 and §9, at every step. Their terms are computed
//! here from the iterates alone.

use super::samples::{Jordan, ROUNDING, embeddings, follow, newton, sum, times};
use super::{Algorithm, JointPotential, PathFollowing};
use crate::kkt::Triple;
use crate::linalg::Vector;
use crate::linalg::slice::zeros;

/// The methods find steps to the boundary only to a few digits.
const BOUNDARY_ERROR: f64 = 1e-3;

/// φ(x, s) = `weight`·ln⟨s, x⟩ + F(x) + F*(s).
fn potential(jordan: &mut Jordan, weight: f64, x: &Vector<f64>, s: &Vector<f64>) -> f64 {
    let log_det: f64 = [x, s].into_iter().flat_map(|v| jordan.spectrum(v)).map(f64::ln).sum();
    weight * x.dot(s).ln() - log_det - jordan.rank
}

#[test]
fn the_joint_potential_falls_along_the_papers_displacement() {
    for (problem, start) in embeddings() {
        let (mut jordan, mut method) =
            (Jordan::new(&problem), JointPotential::new(newton(&problem), &start).unwrap());
        let (mut before, rho) = (jordan.point(&mut method), 5.0 * jordan.rank.sqrt());
        let (weight, first_gap) = (jordan.rank + rho, before.x.dot(&before.s));
        let first = potential(&mut jordan, weight, &before.x, &before.s);
        follow(method, |method| {
            let (after, Triple { x, s, .. }) = (jordan.point(method), &before);
            // (8.1), multiplied by P(z^½). `follow` checks its other two equations.
            let z = jordan.scaling_point(&before);
            let v = jordan.scale(&z, s);
            let u = sum(&times(weight / x.dot(s), &v), -1.0, &jordan.map(&v, f64::recip));
            let [step_x, step_s] = [sum(x, -1.0, &after.x), sum(s, -1.0, &after.s)];
            let total = sum(&jordan.unscale(&z, &step_x), 1.0, &jordan.scale(&z, &step_s));
            let alpha = total.dot(&u) / u.dot(&u);
            assert!(alpha > 0.0 && sum(&total, -alpha, &u).norm() <= ROUNDING * total.norm(), "(8.1)");

            let sigma = jordan.sigma(x, &z);
            let sigma_bar = jordan.sigma(x, &step_x).max(jordan.sigma(s, &step_s)) / alpha;
            let initial = 1.0 / (sigma * sigma + sigma_bar) / alpha;
            let [old, proved, new] = [0.0, initial, 1.0].map(|length| {
                potential(&mut jordan, weight, &sum(x, -length, &step_x), &sum(s, -length, &step_s))
            });
            assert!(new <= proved + BOUNDARY_ERROR, "step c)");
            // The proof's last bound, which implies Theorem 8.2.
            let ratio = u.norm() / sigma;
            assert!(ratio >= 0.75_f64.sqrt() && new <= old - (ratio - ratio.ln_1p()), "Theorem 8.2");
            let gap = after.x.dot(&after.s);
            assert!(gap <= first_gap * ((new - first) / rho).exp() * (1.0 + ROUNDING), "Theorem 8.1");
            assert!((new - method.measures().potential.unwrap()).abs() < 1e-3);
            before = after;
        });
    }
}

/// |p|ₓ and ‖p‖ₓ, from P(x^−½)p.
fn norms(jordan: &mut Jordan, scaled: &Vector<f64>) -> [f64; 2] {
    [jordan.spectrum(scaled).into_iter().fold(0.0, |most, value| value.abs().max(most)), scaled.norm()]
}

/// P(x^−½)p for the p with F″(x)p = τs + F′(x). If Ap = 0 it is p(τ, x), and otherwise its norm is above
/// π(τ, x), by (9.2).
fn newton_step(jordan: &mut Jordan, point: &Triple<f64>, tau: f64) -> Vector<f64> {
    sum(&times(tau, &jordan.scale(&point.x, &point.s)), -1.0, &jordan.identity())
}

/// The distance of v from the range of A*, by Gram–Schmidt.
fn distance_from_rows(jordan: &Jordan, v: &Vector<f64>) -> f64 {
    let (m, mut basis) = (jordan.operator.count(), Vec::new());
    let rest = |basis: &[Vector<f64>], v| basis.iter().fold(v, |v, unit| sum(&v, -unit.dot(&v), unit));
    for i in 0..m {
        let (mut y, mut row) = (zeros(m), v.zeros_like());
        y[i] = 1.0;
        jordan.operator.map.adjoint(1.0, &y, &mut row);
        let row = rest(&basis, row);
        basis.push(times(1.0 / row.norm(), &row));
    }
    rest(&basis, v.clone()).norm()
}

#[test]
fn path_following_takes_the_papers_tangent_and_newton_steps() {
    for (problem, start) in embeddings() {
        let (mut jordan, mut method) =
            (Jordan::new(&problem), PathFollowing::new(newton(&problem), &start).unwrap());
        let (mut before, mut predicts) = (jordan.point(&mut method), true);
        let mut tau = jordan.rank / before.x.dot(&before.s);
        follow(method, |method| {
            let (after, measures) = (jordan.point(method), method.measures());
            // `follow` checks that A maps this step to zero.
            let step = jordan.unscale(&before.x, &sum(&before.x, -1.0, &after.x));
            let ([uniform, euclidean], new_tau) = (norms(&mut jordan, &step), 1.0 / measures.mu);
            let proximity = newton_step(&mut jordan, &after, new_tau).norm();
            if predicts {
                // The step is Δτ·v, where c − F″(x)v is in the range of A*, as c − s is.
                let image = times(1.0 / (new_tau - tau), &jordan.unscale(&before.x, &step));
                let distance = distance_from_rows(&jordan, &sum(&before.s, -1.0, &image));
                assert!(distance <= ROUNDING * before.s.norm(), "step a)");
                assert!(((uniform * euclidean).sqrt() - 3.0 / 8.0).abs() <= BOUNDARY_ERROR, "step b)");
                assert!(proximity <= 9.0 / 64.0 + 11.0 / 32.0, "the proof of Theorem 9.3");
                let growth = 3.0 / (8.0 * jordan.rank.sqrt() + 2.0) * (euclidean / uniform).sqrt();
                assert!(new_tau >= (1.0 + growth) * tau, "(9.4)");
            } else {
                assert!((new_tau / tau - 1.0).abs() < 1e-12);
                assert!(
                    sum(&step, -1.0, &newton_step(&mut jordan, &before, tau)).norm() <= ROUNDING,
                    "step c)"
                );
                assert!(proximity <= uniform * euclidean + ROUNDING, "Theorem 9.2");
                assert!(proximity <= 0.25, "(9.3)");
            }
            assert!((proximity - measures.proximity.unwrap()).abs() < 1e-3);
            (before, tau, predicts) = (after, new_tau, !predicts);
        });
    }
}
