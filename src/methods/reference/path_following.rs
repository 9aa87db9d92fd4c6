//! The primal path-following scheme of Nesterov and Todd, "Self-scaled barriers and interior-point
//! methods for convex programming", §9. It follows the minimisers of τ⟨C, X⟩ + F(X) by a step along
//! the tangent and one Newton step.
//!
//! The multipliers of each Newton system are dual feasible. Their slack S is used in place of C, which
//! changes no direction and avoids the cancellation in τC − A*y.

use super::pair::{Pair, log_reduction};
use super::{Algorithm, Goal, Measures, Start};
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::{FREE_WEIGHT, Newton, Residuals};

pub(super) struct PathFollowing {
    /// Between steps, the pair's system is factored at X, and its step in X is the Newton step −p(τ, X).
    pair: Pair,
    tau: f64,
    /// The proximity π(τ, X) = ‖p(τ, X)‖ₓ.
    proximity: f64,
    /// Whether the last step was along the tangent, so that a Newton step comes next.
    predicted: bool,
    initial_gap: f64,
}

impl PathFollowing {
    /// `start` lies on the central path.
    pub fn new(newton: Newton<f64>, start: &StandardPoint) -> Result<Self, Breakdown> {
        let mut pair = Pair::new(newton, Start::From(start))?;
        factor(&mut pair)?;
        let Measures { mu, complementarity: initial_gap, .. } = pair.iterate.measures;
        Ok(Self { pair, tau: 1.0 / mu, proximity: 0.0, predicted: false, initial_gap })
    }

    /// Steps a) and b): z = X − Δτ v, where −v is the tangent and Δτ = 3/(8√(|v|ₓ‖v‖ₓ)).
    fn predict(&mut self, goal: Goal) -> Result<(), Breakdown> {
        let (pair, tau) = (&mut self.pair, self.tau);
        // The step in X is −τv.
        pair.newton.cones.apply(&pair.iterate.point.s, &mut pair.step.x)?;
        pair.step.x.scale(-tau);
        pair.solve_in_null_space(goal)?;
        let euclidean = local_norm(pair)?;
        Breakdown::NoStep.unless(euclidean > 0.0)?;
        // |v|ₓ = max(σₓ(v), σₓ(−v)) lies between ‖v‖ₓ/√ν and ‖v‖ₓ.
        let least = euclidean / pair.degree().sqrt();
        let [ahead, behind] = [-1.0, 1.0].map(|sign| pair.sigma(sign, least));
        let uniform = ahead.max(behind).min(euclidean);
        let growth = 3.0 / (8.0 * (uniform * euclidean).sqrt());
        self.tau *= 1.0 + growth;
        pair.advance([growth, 0.0])
    }

    /// Finds −p(τ, X), and takes its multipliers as the dual point.
    fn find_newton_step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        let (pair, tau) = (&mut self.pair, self.tau);
        factor(pair)?;
        let accuracy = pair.accuracy(goal);
        let Pair { newton, iterate, step, .. } = pair;
        newton.cones.apply(&iterate.point.s, &mut step.x)?;
        step.x.combine(-tau, [(1.0, &iterate.point.x)]);
        // The residuals are only rounding. The step in (y, S) comes out τ times too long.
        let Residuals { primal, dual } = iterate.residuals();
        let mut dual = dual.cloned();
        if let Some(dual) = &mut dual {
            dual.scale(tau);
        }
        newton.direction(Residuals { primal, dual: dual.as_ref() }, accuracy, step)?;
        self.proximity = local_norm(pair)?;
        // Only rounding can leave the region of Theorem 9.2.
        Breakdown::LeftNeighbourhood.unless(self.proximity < 1.0)?;
        pair.advance([0.0, 1.0 / tau])
    }

    /// The number of steps in which τ grows by the factor e at least (Theorem 9.3).
    fn steps_per_e_fold(&self) -> f64 {
        2.0 / (3.0 / (8.0 * self.pair.degree().sqrt() + 2.0)).ln_1p()
    }
}

/// Factors the system with 𝒲 = ∇²F(X)⁻¹.
fn factor(Pair { newton, iterate, .. }: &mut Pair) -> Result<(), Breakdown> {
    newton.cones.scale_by_hessian(Side::Primal, &iterate.point.x)?;
    iterate.factor(newton, FREE_WEIGHT)
}

/// ‖ΔX‖ₓ.
fn local_norm(Pair { newton, step, .. }: &mut Pair) -> Result<f64, Breakdown> {
    let mut image = step.x.zeros_like();
    newton.cones.apply_inverse(&step.x, &mut image)?;
    Ok(step.x.dot(&image).abs().sqrt())
}

impl Algorithm for PathFollowing {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        if self.predicted {
            self.pair.advance([1.0, 0.0])?;
        } else {
            self.predict(goal)?;
        }
        self.predicted = !self.predicted;
        self.find_newton_step(goal)
    }

    fn measures(&self) -> Measures {
        let phase = if self.predicted { "predictor" } else { "corrector" };
        Measures { phase, mu: 1.0 / self.tau, proximity: Some(self.proximity), ..self.pair.iterate.measures }
    }

    fn keep(&mut self) {
        self.pair.keep();
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.pair.iterate.kept())
    }

    fn step_limit(&self, goal: Goal) -> usize {
        (self.steps_per_e_fold() * log_reduction(self.initial_gap, goal)) as usize
    }

    fn patience(&self) -> usize {
        2 * self.steps_per_e_fold() as usize
    }
}
