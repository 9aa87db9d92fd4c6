//! A step in the homogeneous self-dual embedding: see [`Embedding`].
//!
//! Each step begins with τ = 1 and the centred κ = μ, so the iterate is X, y and S alone.

use std::mem::swap;

use super::{
    CORRECTOR_ACCURACY, LEAST_FRACTION, PREDICTOR_ACCURACY, PredictorCorrector, Proposal, inside, target_mu,
    within_neighbourhood,
};
use crate::cones::complementarity_after;
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::kkt::{Embedding, Newton, Triple};
use crate::linalg::real::Real;
use crate::methods::Goal;

/// The least exponent of [`target_mu`].
const LEAST_EXPONENT: f64 = 1.5;
/// A step of full length removes at least this fraction of the residuals.
const LEAST_RESIDUAL_REDUCTION: f64 = 0.05;

impl<T: Real> PredictorCorrector<T> {
    pub(super) fn propose_embedded(&mut self, goal: Goal) -> Result<Proposal, Breakdown> {
        let Self { newton, iterate, step, target, .. } = self;
        let (point, gap, kappa) = (&iterate.point, iterate.measures.complementarity, iterate.measures.mu);
        let to_boundary =
            |newton: &mut Newton<T>, step: &Triple<T>, [dtau, dkappa]: [f64; 2], most: f64, accuracy| {
                let limit = 1.0 / (1.0 / most).max(-dtau).max(-dkappa / kappa);
                let [primal, dual] = newton.cones.max_steps(iterate.lines(step), limit, accuracy);
                primal.min(dual)
            };
        let accuracy = iterate.accuracy(goal, kappa);
        let system = Embedding::new(newton, point, T::of(kappa), iterate.residuals(), accuracy, target)?;
        step.x.assign(-T::ONE, &point.x);
        let ([dtau, dkappa], _) = system.direction(newton, T::ONE, T::of(-kappa), accuracy, false, step)?;
        let length = to_boundary(newton, step, [dtau, dkappa], 1.0, PREDICTOR_ACCURACY);
        let left = complementarity_after(gap, iterate.lines(step), [length; 2])
            + (1.0 + length * dtau) * (kappa + length * dkappa);

        monitor::tick("the corrector", None)?;
        let mu = target_mu(iterate, goal, left / (gap + kappa), length, LEAST_EXPONENT);
        let [x, s] = iterate.lines(step);
        newton.cones.corrector(x, s, T::of(mu), target)?;
        swap(&mut step.x, target);
        let fraction = T::of((1.0 - mu / kappa).max(LEAST_RESIDUAL_REDUCTION));
        let (of_kappa, accuracy) =
            (T::of(mu - kappa - dtau * dkappa), iterate.accuracy(goal, mu.max(0.05 * kappa)));
        let (scalars, error) = system.direction(newton, fraction, of_kappa, accuracy, true, step)?;
        let boundary = to_boundary(newton, step, scalars, 1.0 / LEAST_FRACTION, CORRECTOR_ACCURACY);
        let [length, _] =
            within_neighbourhood(newton, iterate, step, inside([boundary; 2]).map(|length| length.min(1.0)));

        // (X + αΔX)/(1 + αΔτ) is X + α(ΔX − ΔτX)/(1 + αΔτ).
        let [dtau, _] = scalars;
        step.axpy(T::of(-dtau), point);
        Ok(Proposal { lengths: [length / (1.0 + length * dtau); 2], is_accurate: error <= accuracy })
    }
}
