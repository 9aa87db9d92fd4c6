//! An iterate with its Newton system, and the steps that the methods on symmetric cones share.

use super::{ERROR_FRACTION, Goal, Start};
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::kkt::{Newton, Residuals, Triple};
use crate::linalg::slice::zeros;
use crate::linalg::{HalfLine, Vector};
use crate::methods::iterate::Iterate;
use crate::methods::predictor_corrector::Path;

/// The relative accuracy of steps to the boundary. The proofs assume exact ones, but their margins are
/// wider than this.
const BOUNDARY_ACCURACY: f64 = 1e-4;
/// The final check measures errors in the user's scaling, which may ask for this much more accuracy.
const SCALING_MARGIN: f64 = 1e-3;

pub(super) struct Pair {
    pub newton: Newton<f64>,
    pub iterate: Iterate<f64>,
    pub step: Triple<f64>,
    /// The trial X and S, and the barriers' gradients there.
    trial: [Vector<f64>; 2],
    gradients: [Vector<f64>; 2],
}

impl Pair {
    pub fn new(mut newton: Newton<f64>, start: Start) -> Result<Self, Breakdown> {
        let iterate = Iterate::new(start.point(&mut newton, Path::Direct)?, &mut newton)?;
        let step = Triple::zeros(&newton.operator);
        let vectors = || [step.x.zeros_like(), step.x.zeros_like()];
        Ok(Self { trial: vectors(), gradients: vectors(), newton, iterate, step })
    }

    /// The barrier parameter, which is the rank of the Jordan algebra.
    pub fn degree(&self) -> f64 {
        self.newton.cones.degree().max(1.0)
    }

    pub fn accuracy(&self, goal: Goal) -> f64 {
        ERROR_FRACTION * self.iterate.accuracy(goal, 0.0)
    }

    /// Sets the step's target to μS⁻¹ − X.
    pub fn aim_at_centre(&mut self, mu: f64) -> Result<(), Breakdown> {
        let Triple { x, s, .. } = &self.iterate.point;
        self.newton.cones.gradient(Side::Dual, s, &mut self.step.x)?;
        self.step.x.combine(-mu, [(-1.0, x)]);
        Ok(())
    }

    /// Solves for the step whose full length would remove the residuals.
    pub fn solve_to_feasibility(&mut self, goal: Goal) -> Result<(), Breakdown> {
        let accuracy = self.accuracy(goal);
        self.newton.direction(self.iterate.residuals(), accuracy, &mut self.step)
    }

    /// Solves for the step that leaves the residuals as they are.
    pub fn solve_in_null_space(&mut self, goal: Goal) -> Result<(), Breakdown> {
        let (primal, accuracy) = (zeros(self.step.y.len()), self.accuracy(goal));
        self.newton.direction(Residuals { primal: &primal, dual: None }, accuracy, &mut self.step)
    }

    /// The length of the step to the boundary of either cone, up to `limit`.
    pub fn max_step(&mut self, limit: f64) -> f64 {
        let lines = self.iterate.lines(&self.step);
        self.newton.cones.max_steps(lines, limit, BOUNDARY_ACCURACY).into_iter().fold(limit, f64::min)
    }

    /// σₓ(p) for p = `sign`·ΔX, which is the least σ with σX − p in the cone. A value below `least` is
    /// raised to it.
    pub fn sigma(&mut self, sign: f64, least: f64) -> f64 {
        let mut direction = self.step.x.clone();
        direction.scale(-sign);
        let Triple { x, s, .. } = &self.iterate.point;
        let lines = [HalfLine { point: x, direction: &direction }, HalfLine { point: s, direction: s }];
        1.0 / self.newton.cones.max_steps(lines, 1.0 / least, BOUNDARY_ACCURACY)[0]
    }

    /// Whether the point at this length of the step is interior. It is the cones' current point until
    /// [`Self::advance`].
    fn try_length(&mut self, length: f64) -> bool {
        let (point, step, [x, s]) = (&self.iterate.point, &self.step, &mut self.trial);
        x.combine(0.0, [(1.0, &point.x), (length, &step.x)]);
        s.combine(0.0, [(1.0, &point.s), (length, &step.s)]);
        self.newton.cones.set_point(Side::Primal, x) && self.newton.cones.set_point(Side::Dual, s)
    }

    /// The proximity δ(X, S; μ) = ½‖v⁻¹ − v‖ at this length of the step, where v is the Nesterov–Todd
    /// scaled point over √μ. It is infinite outside the cones. It needs no eigenvalues, since ‖v‖² = ⟨X,
    /// S⟩/μ and ‖v⁻¹‖² = μ⟨X⁻¹, S⁻¹⟩.
    pub fn proximity_at(&mut self, length: f64, mu: f64) -> Result<f64, Breakdown> {
        if !self.try_length(length) {
            return Ok(f64::INFINITY);
        }
        let (cones, [x, s], [at_x, at_s]) = (&mut self.newton.cones, &self.trial, &mut self.gradients);
        cones.gradient(Side::Primal, x, at_x)?;
        cones.gradient(Side::Dual, s, at_s)?;
        let square = x.dot(s) / mu + mu * at_x.dot(at_s) - 2.0 * cones.degree();
        Ok(if square.is_nan() { f64::INFINITY } else { 0.5 * square.max(0.0).sqrt() })
    }

    /// `weight`·ln⟨X, S⟩ + F(X) + F*(S) at this length of the step; infinite outside the cones.
    pub fn potential_at(&mut self, length: f64, weight: f64) -> f64 {
        if !self.try_length(length) {
            return f64::INFINITY;
        }
        let (cones, [x, s]) = (&mut self.newton.cones, &self.trial);
        let value = weight * x.dot(s).ln() + cones.value(Side::Primal, x) + cones.value(Side::Dual, s);
        if value.is_finite() { value } else { f64::INFINITY }
    }

    pub fn advance(&mut self, lengths: [f64; 2]) -> Result<(), Breakdown> {
        self.iterate.advance(&mut self.newton, &self.step, lengths)
    }

    pub fn keep(&mut self) {
        self.iterate.keep(&self.newton.operator.layout);
    }
}

/// ln(`initial`/ε), for the absolute error ε that meets the goal.
pub(super) fn log_reduction(initial: f64, goal: Goal) -> f64 {
    (initial / (SCALING_MARGIN * goal.tolerance * goal.unit.min(1.0))).ln().max(1.0)
}
