//! The default method: infeasible primal-dual path following with Mehrotra's corrector
//! (Todd, Toh and Tütüncü, "On the Nesterov–Todd direction in semidefinite programming").

use super::iterate::Iterate;
use super::{Algorithm, Goal, Measures, Start};
use crate::backend::Breakdown;
use crate::backend::cpu::vector::{dot, scale, update, zeros};
use crate::backend::real::Real;
use crate::cone::{Linearization, Ray};
use crate::model::checkpoint::Snapshot;
use crate::model::standard::StandardPoint;
use crate::monitor;
use crate::newton::{Newton, Triple};

/// The predictor's lengths only choose σ, so they may be rough.
const PREDICTOR_ACCURACY: f64 = 0.02;
const CORRECTOR_ACCURACY: f64 = 0.003;
/// A step covers this share of the way to the boundary, rising by the second share as steps near 1.
const BOUNDARY_SHARE: [f64; 2] = [0.9, 0.09];
/// A step that strays from the central path is cut to this share, at most this often.
const RETREAT: (f64, usize) = (0.9, 10);

/// Balanced steps remove at least this share of the residuals.
const LEAST_SHARE: f64 = 0.05;

/// The choices of one attempt.
#[derive(Clone, Copy)]
pub(crate) struct Tactics {
    pub linearization: Linearization,
    /// Whether the residuals fall only as fast as μ, with one length for both sides. That is
    /// slower, but keeps the iterates bounded when a side has no interior (Mizuno, Todd and Ye,
    /// "A surface of analytic centers and primal-dual infeasible-interior-point algorithms").
    pub balanced: bool,
    /// The steps after which the attempt counts as stalled.
    pub steps: usize,
    pub phase: &'static str,
}

impl Tactics {
    pub fn new(linearization: Linearization) -> Self {
        Self { linearization, balanced: false, steps: usize::MAX, phase: "predictor-corrector" }
    }
}

pub(crate) struct PredictorCorrector<T> {
    newton: Newton<T>,
    iterate: Iterate<T>,
    tactics: Tactics,
    step: Triple<T>,
    target: Vec<T>,
    kept: StandardPoint,
}

impl<T: Real> PredictorCorrector<T> {
    pub fn new(mut newton: Newton<T>, start: Start, tactics: Tactics) -> Result<Self, Breakdown> {
        let iterate = Iterate::new(start.point(&mut newton)?, &mut newton)?;
        let (step, target) = (Triple::zeros(&newton.operator), zeros(newton.operator.layout.len()));
        Ok(Self { newton, iterate, tactics, step, target, kept: StandardPoint::default() })
    }

    /// The iterate, in the memory of `out`.
    fn packed(&self, mut out: StandardPoint) -> StandardPoint {
        let (layout, point) = (&self.newton.operator.layout, &self.iterate.point);
        layout.pack(&point.x, &mut out.x);
        layout.pack(&point.s, &mut out.s);
        StandardPoint { y: point.y.iter().map(|y| y.to_f64()).collect(), ..out }
    }

    /// Aims at μ = 0, and returns the lengths that stay in the cones.
    fn predict(&mut self, goal: Goal) -> Result<[f64; 2], Breakdown> {
        let Self { newton, iterate, step, .. } = self;
        update(&mut step.x, [&iterate.point.x], |_, [x]| -x);
        newton.rough_direction(iterate.residuals(), iterate.accuracy(goal, iterate.measures.mu), step)?;
        Ok(self.lengths(1.0, PREDICTOR_ACCURACY))
    }

    /// The steps to the boundary along the present direction, up to `limit`.
    fn lengths(&mut self, limit: f64, accuracy: f64) -> [f64; 2] {
        let lengths = self.newton.cones.steps(rays(&self.iterate.point, &self.step), limit, accuracy);
        if self.tactics.balanced { [lengths[0].min(lengths[1]); 2] } else { lengths }
    }

    /// σ is a power of the share of the gap that the predictor would leave: the cube after long
    /// steps, and more cautious after short ones.
    fn centering(&self, [primal, dual]: [f64; 2]) -> f64 {
        let (point, step, gap) = (&self.iterate.point, &self.step, self.iterate.measures.complementarity);
        let [dx_s, x_ds, dx_ds] =
            [(&step.x, &point.s), (&point.x, &step.s), (&step.x, &step.s)].map(|(a, b)| dot(a, b).to_f64());
        let left = (gap + primal * dx_s + dual * x_ds + primal * dual * dx_ds) / gap;
        left.clamp(0.0, 1.0).powf((3.0 * primal.min(dual).powi(2)).max(1.0))
    }

    /// Aims at the central path at `mu`, and returns the lengths to take.
    fn correct(&mut self, mu: f64, goal: Goal) -> Result<[f64; 2], Breakdown> {
        let Self { newton, iterate, step, target, .. } = self;
        let [x, s] = rays(&iterate.point, step);
        newton.cones.corrector(x, s, T::of(mu), target)?;
        std::mem::swap(&mut step.x, target);
        let accuracy = iterate.accuracy(goal, mu.max(0.05 * iterate.measures.mu));
        if self.tactics.balanced {
            // The system is linear, so a larger target stands for smaller residuals.
            let share = T::of((1.0 - mu / iterate.measures.mu).max(LEAST_SHARE));
            scale(&mut step.x, T::ONE / share);
            newton.direction(iterate.residuals(), accuracy, step)?;
            [&mut step.x, &mut step.y, &mut step.s].into_iter().for_each(|part| scale(part, share));
        } else {
            newton.direction(iterate.residuals(), accuracy, step)?;
        }
        let lengths = self.lengths(1.0 / BOUNDARY_SHARE[0], CORRECTOR_ACCURACY);
        let share = BOUNDARY_SHARE[0] + BOUNDARY_SHARE[1] * lengths[0].min(lengths[1]).min(1.0);
        Ok(self.near_the_path(lengths.map(|length| (share * length).min(1.0))))
    }

    /// Shortens the steps for the cones that need it. The longer one gives way first.
    fn near_the_path(&self, mut lengths: [f64; 2]) -> [f64; 2] {
        for _ in 0..RETREAT.1 {
            if self.newton.cones.stays_central(rays(&self.iterate.point, &self.step), lengths) {
                break;
            }
            let longest = RETREAT.0 * lengths[0].max(lengths[1]);
            lengths = lengths.map(|length| length.min(longest));
        }
        lengths
    }
}

fn rays<'a, T>(point: &'a Triple<T>, step: &'a Triple<T>) -> [Ray<'a, T>; 2] {
    [Ray { point: &point.x, direction: &step.x }, Ray { point: &point.s, direction: &step.s }]
}

impl<T: Real> Algorithm for PredictorCorrector<T> {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        self.tactics.steps = self.tactics.steps.checked_sub(1).ok_or(Breakdown::Numerical)?;
        self.iterate.linearize(&mut self.newton, self.tactics.linearization)?;
        monitor::tick("the predictor", None)?;
        let lengths = self.predict(goal)?;
        monitor::tick("the corrector", None)?;
        let mu = self.centering(lengths) * self.iterate.measures.mu;
        let lengths = self.correct(mu.max(self.iterate.least_useful_mu(goal)), goal)?;
        monitor::announce("taking the step");
        self.iterate.advance(&mut self.newton, &self.step, lengths)
    }

    fn measures(&self) -> Measures {
        Measures { phase: self.tactics.phase, ..self.iterate.measures }
    }

    fn keep(&mut self) {
        let buffers = std::mem::take(&mut self.kept);
        self.kept = self.packed(buffers);
    }

    fn snapshot(&self) -> Option<Snapshot> {
        Some(Snapshot::PrimalDual(self.packed(StandardPoint::default())))
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(std::mem::take(&mut self.kept))
    }

    fn step_limit(&self, _: Goal) -> usize {
        200
    }

    fn patience(&self) -> usize {
        // Near the optimum a stall in f64 is rounding, and lasts. Any other often ends by itself.
        if self.iterate.measures.error(1.0) < 1e-4 && T::EPSILON >= f64::EPSILON { 2 } else { 12 }
    }
}
