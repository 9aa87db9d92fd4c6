//! The theorems of the methods that linearise one side's barrier, at every iteration.

use super::feasible_pair::FeasiblePair;
use super::samples::{GOAL, ROUNDING, follow, fresh, on_every_cone, problem, relative_spectrum};
use super::short_step::Estimator;
use super::{AffinePotential, Algorithm, BarrierMethod, Karmarkar, PrimalPath, ShortStep, SinglePrecision};
use crate::cones::{Cones, SelfScaled, Side};
use crate::data::breakdown::Breakdown;
use crate::data::space::ConeKind;
use crate::kkt::{Newton, Triple};
use crate::linalg::Vector;
use crate::linalg::layout::Layout;
use crate::linalg::samples::Random;
use crate::linalg::slice::norm;
use crate::schur::Platform;

/// ‖λ(XS)/μ − 1‖, which on symmetric cones is the distance of both papers.
fn distance(pair: &FeasiblePair, mu: f64) -> f64 {
    let Triple { x, s, .. } = &pair.iterate.point;
    let spectrum = relative_spectrum(&mut fresh(&pair.newton.operator.layout), x, s);
    spectrum.iter().map(|value| (value / mu - 1.0).powi(2)).sum::<f64>().sqrt()
}

/// Checks Lemmas 4.6 and 4.9 for τ = 1 − `rate`/√ν, and returns the phase of each step.
fn check_short_steps(method: ShortStep, rate: f64) -> Vec<&'static str> {
    let ([least, most], mut mu, mut phases) = (method.contraction(), method.measures().mu, Vec::new());
    let tau = 1.0 - rate / method.pair.degree.sqrt();
    assert!(0.0 < least && least < tau && tau < most && most < 1.0);
    follow(method, |method| {
        let measures = method.measures();
        let (ratio, distance) = (measures.mu / mu, distance(&method.pair, measures.mu));
        assert!(least <= ratio && ratio <= most + ROUNDING, "{ratio} is outside {least} to {most}");
        assert!(distance <= 0.1, "{distance}");
        assert!((distance - measures.proximity.unwrap()).abs() < 1e-3);
        mu = measures.mu;
        phases.push(measures.phase);
    });
    phases
}

#[test]
fn short_steps_stay_in_the_neighbourhood_and_close_the_gap() {
    on_every_cone(|newton, start| {
        check_short_steps(ShortStep::new(newton, start, None).unwrap(), 0.069);
    });
}

/// Errors of exactly the allowed sizes, in random directions.
struct Noise(Random, Layout);

impl Noise {
    /// P(x^½)v, for a random v with `function` applied to its eigenvalues.
    fn near(&mut self, cones: &mut Cones<f64>, x: &Vector<f64>, function: fn(f64) -> f64) -> Vector<f64> {
        let [mut random, mut mapped, mut root, mut out] = [(); 4].map(|()| x.zeros_like());
        random.upload(&self.1, &self.0.numbers(x.host().len()));
        let mut algebra = cones.algebra().unwrap();
        algebra.map_spectrum(&random, function, &mut mapped).unwrap();
        algebra.map_spectrum(x, f64::sqrt, &mut root).unwrap();
        algebra.quadratic(&root, &mapped, &mut out).unwrap();
        out
    }
}

impl Estimator for Noise {
    fn estimate(
        &mut self,
        cones: &mut Cones<f64>,
        x: &Vector<f64>,
        gradient: &mut Vector<f64>,
        [epsilon_1, epsilon_2]: [f64; 2],
    ) -> Result<&'static str, Breakdown> {
        assert!((epsilon_1 * cones.degree().sqrt() - 0.015).abs() < 1e-15 && epsilon_2 == 0.035);
        let mut inverse = gradient.clone();
        inverse.scale(-1.0);
        let error = self.near(cones, &inverse, |value| value);
        gradient.axpy(0.015 / norm(&relative_spectrum(cones, x, &error)), &error);
        // Relative to F″(x), the Hessian at this point has the extreme eigenvalues 1 ± ε₂.
        let point = self.near(cones, x, |value| 1.0 / (1.0 + 0.035 * value.signum()).sqrt());
        assert!(cones.set_point(Side::Primal, &point));
        cones.scale_by_hessian(Side::Primal, &point)?;
        Ok("noise")
    }
}

#[test]
fn inexact_short_steps_tolerate_errors_of_the_full_allowed_size() {
    on_every_cone(|newton, start| {
        let noise = Box::new(Noise(Random(7), newton.operator.layout.clone()));
        check_short_steps(ShortStep::new(newton, start, Some(noise)).unwrap(), 0.02);
    });
}

#[test]
fn inexact_short_steps_begin_in_single_precision() {
    on_every_cone(|newton, start| {
        let single = Box::new(SinglePrecision::new(&newton.operator));
        let phases = check_short_steps(ShortStep::new(newton, start, Some(single)).unwrap(), 0.02);
        assert!(phases[..phases.len() / 3].iter().all(|&phase| phase == "f32"));
    });
}

#[test]
fn single_precision_gives_way_to_f64_when_its_error_is_too_large() {
    let Newton { operator, mut cones, .. } =
        Newton::new(&problem(1, &[(ConeKind::Semidefinite, 2)]), &Platform::cpu()).unwrap();
    // Rounding 1 − margin to f32 changes the last two margins by a fifth, and to zero.
    for (margin, expected) in [(1e-2, "f32"), (1e-7, "f64"), (1e-9, "f64")] {
        let (mut x, mut exact) = (operator.zeros(), operator.zeros());
        x.upload(&operator.layout, &[1.0, 1.0 - margin, 1.0]);
        assert!(cones.set_point(Side::Primal, &x));
        cones.gradient(Side::Primal, &x, &mut exact).unwrap();
        cones.scale_by_hessian(Side::Primal, &x).unwrap();
        let mut gradient = exact.clone();
        let phase = SinglePrecision::new(&operator).estimate(&mut cones, &x, &mut gradient, [0.01, 0.035]);
        assert_eq!(phase, Ok(expected));
        assert_eq!(gradient.host() == exact.host(), expected == "f64");
        assert_eq!(gradient.host().iter().all(|&entry| f64::from(entry as f32) == entry), expected == "f32");
    }
}

#[test]
fn the_primal_path_stays_in_its_neighbourhood() {
    on_every_cone(|newton, start| {
        let method = PrimalPath::new(newton, start).unwrap();
        let mut t = method.t;
        follow(method, |method| {
            t *= 1.0 + 0.1 / method.pair.degree.sqrt();
            let distance = distance(&method.pair, 1.0 / t);
            assert!(distance <= 0.1, "{distance}");
            assert!((distance - method.measures().proximity.unwrap()).abs() < 1e-3);
        });
    });
}

#[test]
fn the_barrier_methods_gap_is_as_close_to_the_central_one_as_its_decrement_says() {
    on_every_cone(|newton, start| {
        let mut centres = Vec::new();
        follow(BarrierMethod::new(newton, start, GOAL).unwrap(), |method| {
            let (measures, nu, t) = (method.measures(), method.pair.degree, method.t);
            let lambda = measures.proximity.unwrap();
            if lambda < 1.0 {
                assert!((t * measures.complementarity - nu).abs() <= lambda * nu.sqrt() + ROUNDING);
                assert!((distance(&method.pair, 1.0 / t) - lambda).abs() < 1e-3);
            }
            centres.extend(method.is_centred().then_some(t));
        });
        assert!(centres.len() > 4 && centres.windows(2).all(|pair| pair[1] == 20.0 * pair[0]));
    });
}

/// Theorems 7.2 and 7.4. `parts` gives the pair, the potential's weight and bᵀy − ζ.
fn check_potential<A: Algorithm>(method: A, parts: impl Fn(&A) -> (&FeasiblePair, f64, f64)) {
    let state = |method: &A| {
        let (pair, weight, excess) = parts(method);
        let (operator, Triple { x, y, s }) = (&pair.newton.operator, &pair.iterate.point);
        let (mut cones, bound) = (fresh(&operator.layout), operator.dual_objective(y) - excess);
        assert!(cones.set_point(Side::Primal, x) && cones.set_point(Side::Dual, s) && excess >= 0.0);
        let potential = weight * (operator.map.objective(x) - bound).ln() + cones.value(Side::Primal, x);
        assert!((potential - method.measures().potential.unwrap()).abs() < 1e-2);
        [potential, bound]
    };
    let mut before = state(&method);
    follow(method, |method| {
        let after = state(method);
        assert!(after[0] <= before[0] - (1.0 - 2_f64.ln()), "{before:?} to {after:?}");
        assert!(after[1] >= before[1] - 1e-9);
        before = after;
    });
}

#[test]
fn karmarkars_potential_falls_by_a_constant() {
    on_every_cone(|newton, start| {
        let method = Karmarkar::new(newton, start).unwrap();
        check_potential(method, |method| (&method.pair, method.pair.degree + 1.0, method.excess));
    });
}

#[test]
fn the_affine_potential_falls_by_a_constant() {
    on_every_cone(|newton, start| {
        let method = AffinePotential::new(newton, start).unwrap();
        check_potential(method, |method| (&method.pair, 2.0 * method.pair.degree, 0.0));
    });
}
