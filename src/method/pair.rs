//! An iterate with its Newton system, and the steps that the methods on symmetric cones share.

use super::iterate::Iterate;
use super::{Goal, Start};
use crate::backend::Breakdown;
use crate::backend::cpu::vector::{dot, update, zeros};
use crate::cone::{Ray, Side};
use crate::model::standard::StandardPoint;
use crate::newton::{Newton, Residuals, Triple};

/// These methods take thousands of steps whose misses add up, so each gets this share of the
/// miss that the default method allows.
const MISS_SHARE: f64 = 1e-3;
/// The proofs take exact distances to the boundary, and have more slack than this.
const BOUNDARY_ACCURACY: f64 = 1e-4;
/// The referee measures errors in the user's scaling, which may ask for this much more accuracy.
const SCALING_MARGIN: f64 = 1e-3;

pub(super) struct Pair {
    pub newton: Newton<f64>,
    pub iterate: Iterate<f64>,
    pub step: Triple<f64>,
    pub kept: StandardPoint,
    /// The trial X and S, and the barriers' gradients there.
    trial: [Vec<f64>; 2],
    gradients: [Vec<f64>; 2],
}

impl Pair {
    pub fn new(mut newton: Newton<f64>, start: Start) -> Result<Self, Breakdown> {
        let iterate = Iterate::new(start.point(&mut newton)?, &mut newton)?;
        let step = Triple::zeros(&newton.operator);
        let vectors = || [zeros(step.x.len()), zeros(step.x.len())];
        Ok(Self { trial: vectors(), gradients: vectors(), newton, iterate, step, kept: Default::default() })
    }

    /// The barrier parameter, which is the rank of the Jordan algebra.
    pub fn degree(&self) -> f64 {
        self.newton.cones.degree().max(1.0)
    }

    pub fn accuracy(&self, goal: Goal) -> f64 {
        MISS_SHARE * self.iterate.accuracy(goal, 0.0)
    }

    /// Sets the step's target to μS⁻¹ − X.
    pub fn aim_at_centre(&mut self, mu: f64) -> Result<(), Breakdown> {
        let Triple { x, s, .. } = &self.iterate.point;
        self.newton.cones.gradient(Side::Dual, s, &mut self.step.x)?;
        update(&mut self.step.x, [x], |gradient, [x]| -mu * gradient - x);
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
    pub fn reach(&mut self, limit: f64) -> f64 {
        let (point, step) = (&self.iterate.point, &self.step);
        let rays = [Ray { point: &point.x, direction: &step.x }, Ray { point: &point.s, direction: &step.s }];
        self.newton.cones.steps(rays, limit, BOUNDARY_ACCURACY).into_iter().fold(limit, f64::min)
    }

    /// σₓ(p) for p = `sign`·ΔX: the least σ with σX − p in the cone, but `least` at least.
    pub fn sigma(&mut self, sign: f64, least: f64) -> f64 {
        let direction: Vec<f64> = self.step.x.iter().map(|entry| -sign * entry).collect();
        let Triple { x, s, .. } = &self.iterate.point;
        let rays = [Ray { point: x, direction: &direction }, Ray { point: s, direction: s }];
        1.0 / self.newton.cones.steps(rays, 1.0 / least, BOUNDARY_ACCURACY)[0]
    }

    /// Whether the point at this length of the step is interior. The cones then stand at that
    /// point, until [`Self::advance`].
    fn try_length(&mut self, length: f64) -> bool {
        let (point, step, [x, s]) = (&self.iterate.point, &self.step, &mut self.trial);
        update(x, [&point.x, &step.x], |_, [x, dx]| x + length * dx);
        update(s, [&point.s, &step.s], |_, [s, ds]| s + length * ds);
        self.newton.cones.locate(Side::Primal, x) && self.newton.cones.locate(Side::Dual, s)
    }

    /// δ(X, S; μ) = ½‖v⁻¹ − v‖ at this length of the step, which is infinite outside the cones.
    /// It needs no eigenvalues, since ‖v‖² = ⟨X, S⟩/μ and ‖v⁻¹‖² = μ⟨X⁻¹, S⁻¹⟩.
    pub fn proximity_at(&mut self, length: f64, mu: f64) -> Result<f64, Breakdown> {
        if !self.try_length(length) {
            return Ok(f64::INFINITY);
        }
        let (cones, [x, s], [at_x, at_s]) = (&mut self.newton.cones, &self.trial, &mut self.gradients);
        cones.gradient(Side::Primal, x, at_x)?;
        cones.gradient(Side::Dual, s, at_s)?;
        let square = dot(x, s) / mu + mu * dot(at_x, at_s) - 2.0 * cones.degree();
        Ok(if square.is_nan() { f64::INFINITY } else { 0.5 * square.max(0.0).sqrt() })
    }

    /// `weight`·ln⟨X, S⟩ + F(X) + F*(S) at this length of the step; infinite outside the cones.
    pub fn potential_at(&mut self, length: f64, weight: f64) -> f64 {
        if !self.try_length(length) {
            return f64::INFINITY;
        }
        let (cones, [x, s]) = (&mut self.newton.cones, &self.trial);
        let value = weight * dot(x, s).ln() + cones.value(Side::Primal, x) + cones.value(Side::Dual, s);
        if value.is_finite() { value } else { f64::INFINITY }
    }

    pub fn advance(&mut self, lengths: [f64; 2]) -> Result<(), Breakdown> {
        self.iterate.advance(&mut self.newton, &self.step, lengths)
    }

    pub fn keep(&mut self) {
        let (layout, point) = (&self.newton.operator.layout, &self.iterate.point);
        layout.pack(&point.x, &mut self.kept.x);
        layout.pack(&point.s, &mut self.kept.s);
        self.kept.y.clone_from(&point.y);
    }
}

/// ln(`initial`/ε), for the absolute error ε that meets the goal.
pub(super) fn log_reduction(initial: f64, goal: Goal) -> f64 {
    (initial / (SCALING_MARGIN * goal.tolerance * goal.unit.min(1.0))).ln().max(1.0)
}
