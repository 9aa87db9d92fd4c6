//! Iteration Short_step of Schurr, O'Leary and Tits, "A polynomial-time interior-point method for
//! conic optimization, with inexact barrier evaluations".

use super::feasible_pair::FeasiblePair;
use super::{Algorithm, Goal, Measures};
use crate::cones::{Cones, Side};
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::Newton;
use crate::linalg::Vector;
use crate::linalg::slice::update;

/// The width of the neighbourhood N(θ).
const THETA: f64 = 0.1;

/// A source of estimates F₁ and F₂ of the barrier's gradient and Hessian.
pub(super) trait Estimator {
    /// On entry, `cones` are scaled by the exact Hessian at x, and `gradient` is exact. This may replace
    /// the two by estimates whose errors, in the sense of (4.1) and (4.2), are within `allowed` = [ε₁, ε₂].
    /// It returns the name of the phase for the trace.
    fn estimate(
        &mut self,
        cones: &mut Cones<f64>,
        x: &Vector<f64>,
        gradient: &mut Vector<f64>,
        allowed: [f64; 2],
    ) -> Result<&'static str, Breakdown>;
}

pub(super) struct ShortStep {
    pub(super) pair: FeasiblePair,
    estimator: Option<Box<dyn Estimator>>,
    /// Each step aims at τ times the present μ.
    tau: f64,
    /// The errors ε₁ and ε₂ that the gradient and the Hessian may have.
    allowed: [f64; 2],
    phase: &'static str,
    proximity: f64,
    scratch: [Vector<f64>; 2],
}

impl ShortStep {
    /// `start` lies in N(θ). The constants are those of §4.2, for exact derivatives if there is no
    /// `estimator`.
    pub fn new(
        newton: Newton<f64>,
        start: &StandardPoint,
        estimator: Option<Box<dyn Estimator>>,
    ) -> Result<Self, Breakdown> {
        let pair = FeasiblePair::new(newton, start)?;
        let root = pair.degree.sqrt();
        let (tau, allowed) = match estimator {
            None => (1.0 - 0.069 / root, [0.0; 2]),
            Some(_) => (1.0 - 0.02 / root, [0.015 / root, 0.035]),
        };
        let scratch = [pair.gradient.zeros_like(), pair.gradient.zeros_like()];
        let mut method = Self { pair, estimator, tau, allowed, phase: "short-step", proximity: 0.0, scratch };
        method.measure_proximity()?;
        Ok(method)
    }

    /// Takes the exact derivatives, and measures ‖s + μF′(x)‖*ₓ / μ of (3.9).
    fn measure_proximity(&mut self) -> Result<(), Breakdown> {
        let Self { pair, scratch: [deviation, scaled], .. } = self;
        pair.differentiate(Side::Primal)?;
        let mu = pair.iterate.measures.mu;
        update(
            deviation.host_mut(),
            [pair.iterate.point.s.host(), pair.gradient.host()],
            move |_, [s, gradient]| s / mu + gradient,
        );
        pair.newton.cones.apply(deviation, scaled)?;
        self.proximity = deviation.dot(scaled).abs().sqrt();
        Ok(())
    }

    /// The least and the greatest μ₊/μ, by Lemma 4.6.
    pub(super) fn contraction(&self) -> [f64; 2] {
        let (tau, [epsilon_1, epsilon_2], nu) = (self.tau, self.allowed, self.pair.degree);
        let beta = (THETA + (1.0 - tau + tau * epsilon_1) * nu.sqrt()) / (1.0 - epsilon_2);
        let (slope, curvature) =
            ((1.0 - tau + tau * epsilon_1 + epsilon_2) / nu.sqrt(), (1.0 - epsilon_2) / nu);
        let phi = beta.min(0.5 * slope / curvature);
        [
            tau - tau * epsilon_1 - slope * beta - curvature * beta * beta,
            tau + tau * epsilon_1 + slope * phi - curvature * phi * phi,
        ]
    }
}

impl Algorithm for ShortStep {
    /// A full step for (3.10), whose last row is μΔx + F₂⁻¹Δs = −F₂⁻¹(τμF₁ + s).
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        // Only rounding can carry an iterate this far, and Newton's method need not converge from there.
        Breakdown::LeftNeighbourhood.unless(self.proximity < 1.0)?;
        let Self { pair, tau, scratch: [right, _], .. } = self;
        let (point, mu) = (&pair.iterate.point, pair.iterate.measures.mu);
        if let Some(estimator) = &mut self.estimator {
            self.phase =
                estimator.estimate(&mut pair.newton.cones, &point.x, &mut pair.gradient, self.allowed)?;
        }
        right.combine(0.0, [(-*tau * mu, &pair.gradient), (-1.0, &point.s)]);
        pair.newton.cones.apply(right, &mut pair.step.x)?;
        pair.factor(mu)?;
        pair.direction(mu, pair.accuracy(goal))?;
        pair.advance([1.0; 2])?;
        self.measure_proximity()
    }

    fn measures(&self) -> Measures {
        Measures { phase: self.phase, proximity: Some(self.proximity), ..self.pair.iterate.measures }
    }

    fn keep(&mut self) {
        self.pair.keep();
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.pair.iterate.kept())
    }

    /// Theorem 4.10.
    fn step_limit(&self, goal: Goal) -> usize {
        (self.pair.log_gap_reduction(goal) / -self.contraction()[1].ln()).ceil() as usize
    }

    /// The steps in which μ falls by a factor of about e².
    fn patience(&self) -> usize {
        (2.0 / (1.0 - self.tau)) as usize
    }
}
