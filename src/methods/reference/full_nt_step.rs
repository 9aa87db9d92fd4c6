//! Algorithm 1 of Kheirfam and Mahdavi-Amiri: an infeasible method on symmetric cones that takes
//! only full Nesterov–Todd steps.
//!
//! The iterate follows the centres of perturbed problems, whose residuals are ν times those of the start.
//! Each main iteration is a feasibility step, which multiplies ν and μ by 1 − θ, and at most three centring
//! steps. As in the paper, r is the rank of the cone and δ the proximity to the centre.

use std::f64::consts::FRAC_1_SQRT_2;

use super::pair::{Pair, log_reduction};
use super::{Algorithm, Goal, Measures, Start, start_sizes};
use crate::cones::Linearization;
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::Newton;
use crate::linalg::Vector;
use crate::linalg::slice::{norm, zeros};

/// Centring ends below this δ, by (19).
const TAU: f64 = 1.0 / 16.0;
/// Up to this δ, centring converges quadratically (Lemma 2.11).
pub(super) const QUADRATIC_REGION: f64 = FRAC_1_SQRT_2;
/// One feasibility step and three centring steps, by (30).
const STEPS_PER_ITERATION: f64 = 4.0;

/// Chooses θ for the feasibility direction in the pair, given the paper's θ and the present μ.
#[derive(Clone, Copy)]
pub(super) struct ThetaRule(pub(super) fn(&mut Pair, f64, f64) -> Result<f64, Breakdown>);

impl ThetaRule {
    /// θ = 1/(6.04r).
    pub const FIXED: Self = Self(|_, theta, _| Ok(theta));
}

/// The method breaks down when δ shows that the size ξ of the start was too small.
pub(super) struct FullNtStep {
    pair: Pair,
    rule: ThetaRule,
    mu: f64,
    delta: f64,
    phase: &'static str,
    /// max(rξ², ‖r_p‖, ‖r_d‖) at the start.
    initial_error: f64,
}

impl FullNtStep {
    /// Starts from ξ(e, 0, e), with ξ `factor` times what the data suggest.
    pub fn new(newton: Newton<f64>, factor: f64, rule: ThetaRule) -> Result<Self, Breakdown> {
        let xi = factor * start_sizes(&newton.operator).into_iter().fold(0.0, f64::max);
        let mut identity = newton.operator.zeros();
        newton.cones.identity(&mut identity);
        identity.scale(xi);
        let x = identity.download(&newton.operator.layout);
        let start = StandardPoint { s: x.clone(), y: zeros(newton.operator.count()), x };
        let pair = Pair::new(newton, Start::From(&start))?;
        let residuals = pair.iterate.residuals();
        let initial_error = (pair.degree() * xi * xi)
            .max(norm(residuals.primal))
            .max(residuals.dual.map_or(0.0, Vector::norm));
        Ok(Self { pair, rule, mu: xi * xi, delta: 0.0, phase: "start", initial_error })
    }

    /// The θ that the analysis allows, by (19) and (29).
    fn proved_theta(&self) -> f64 {
        1.0 / (6.04 * self.pair.degree())
    }

    /// Solves system (21), with dₓ + dₛ = 0. The direction is linear in θ, so one solve serves for every θ.
    fn feasibility_step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        self.pair.step.x.clear();
        self.pair.solve_to_feasibility(goal)?;
        let proved = self.proved_theta();
        let theta = self.rule.0(&mut self.pair, proved, self.mu)?;
        let mu = (1.0 - theta) * self.mu;
        let delta = self.pair.proximity_at(theta, mu)?;
        // By §3.2 this holds whenever an optimum has X + S ⪯ ξe.
        Breakdown::StartTooSmall.unless(delta <= QUADRATIC_REGION)?;
        (self.mu, self.delta, self.phase) = (mu, delta, "feasibility");
        self.pair.advance([theta; 2])
    }

    fn centring_step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        self.pair.aim_at_centre(self.mu)?;
        self.pair.solve_in_null_space(goal)?;
        let delta = self.pair.proximity_at(1.0, self.mu)?;
        // Only rounding can keep δ from being squared.
        Breakdown::LeftNeighbourhood.unless(delta < self.delta)?;
        (self.delta, self.phase) = (delta, "centring");
        self.pair.advance([1.0; 2])
    }
}

impl Algorithm for FullNtStep {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        self.pair.iterate.linearize(&mut self.pair.newton, Linearization::NesterovTodd)?;
        if self.delta >= TAU { self.centring_step(goal) } else { self.feasibility_step(goal) }
    }

    fn measures(&self) -> Measures {
        Measures { phase: self.phase, mu: self.mu, proximity: Some(self.delta), ..self.pair.iterate.measures }
    }

    fn keep(&mut self) {
        self.pair.keep();
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.pair.iterate.kept())
    }

    /// Theorem 3.7: 24.16r ln(max(rξ², ‖r_p‖, ‖r_d‖)/ε).
    fn step_limit(&self, goal: Goal) -> usize {
        (STEPS_PER_ITERATION / self.proved_theta() * log_reduction(self.initial_error, goal)) as usize
    }

    /// The steps in which every error falls by a factor of e.
    fn patience(&self) -> usize {
        (STEPS_PER_ITERATION / self.proved_theta()) as usize
    }
}
