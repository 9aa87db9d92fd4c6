//! The default method: infeasible primal-dual path following with Mehrotra's corrector
//! (Todd, Toh and Tütüncü, "On the Nesterov–Todd direction in semidefinite programming").

mod recentre;
mod start;

pub(crate) use start::{Start, start_sizes};

use super::iterate::Iterate;
use super::{Algorithm, Goal, Measures};
use crate::cones::{Linearization, complementarity_after};
use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::Snapshot;
use crate::data::monitor;
use crate::data::standard::StandardPoint;
use crate::kkt::{Newton, Triple};
use crate::linalg::real::Real;
use crate::linalg::slice::scale;
use crate::linalg::{Health, Vector};

/// The relative accuracies of the steps to the boundary. The predictor's only choose σ.
const PREDICTOR_ACCURACY: f64 = 0.02;
const CORRECTOR_ACCURACY: f64 = 0.003;
/// The fraction to the boundary is γ = 0.9 + 0.09·min(αₚ, α_d, 1), where αₚ and α_d reach the boundary.
const LEAST_FRACTION: f64 = 0.9;
const FRACTION_SLOPE: f64 = 0.09;
/// A step that leaves the neighbourhood of a nonsymmetric cone's central path is multiplied by this.
const BACKTRACK_FACTOR: f64 = 0.9;
const MAX_BACKTRACKS: usize = 10;
/// A balanced step of full length removes at least this fraction of the residuals.
const LEAST_RESIDUAL_REDUCTION: f64 = 0.05;

/// The choices of one attempt.
#[derive(Clone, Copy)]
pub(crate) struct StepOptions {
    pub linearization: Linearization,
    /// Whether the residuals fall only as fast as μ, with one length for both sides. That is
    /// slower, but keeps the iterates bounded when a side has no interior (Mizuno, Todd and Ye,
    /// "A surface of analytic centers and primal-dual infeasible-interior-point algorithms").
    pub balanced: bool,
    /// The steps that the attempt may still take.
    pub step_budget: usize,
}

pub(crate) struct PredictorCorrector<T> {
    newton: Newton<T>,
    iterate: Iterate<T>,
    options: StepOptions,
    step: Triple<T>,
    target: Vector<T>,
}

impl<T: Real> PredictorCorrector<T> {
    const IS_EXTENDED: bool = T::EPSILON < f64::EPSILON;

    pub fn new(mut newton: Newton<T>, start: Start, options: StepOptions) -> Result<Self, Breakdown> {
        let iterate = Iterate::new(start.point(&mut newton)?, &mut newton)?;
        let (step, target) = (Triple::zeros(&newton.operator), newton.operator.zeros());
        Ok(Self { newton, iterate, options, step, target })
    }

    /// Finds the direction to μ = 0, and returns the lengths that stay in the cones.
    fn predict(&mut self, goal: Goal) -> Result<[f64; 2], Breakdown> {
        let Self { newton, iterate, step, .. } = self;
        step.x.assign(-T::ONE, &iterate.point.x);
        newton.rough_direction(iterate.residuals(), iterate.accuracy(goal, iterate.measures.mu), step)?;
        Ok(self.max_steps(1.0, PREDICTOR_ACCURACY))
    }

    /// The steps to the boundary along the present direction, up to `limit`.
    fn max_steps(&mut self, limit: f64, accuracy: f64) -> [f64; 2] {
        let lengths = self.newton.cones.max_steps(self.iterate.lines(&self.step), limit, accuracy);
        if self.options.balanced { [lengths[0].min(lengths[1]); 2] } else { lengths }
    }

    /// The centring parameter σ = ρᵉ, where ρ is the fraction of the gap that the predictor would leave
    /// and e = max(1, 3·min(αₚ, α_d)²).
    fn centering(&self, lengths: [f64; 2]) -> f64 {
        let gap = self.iterate.measures.complementarity;
        let fraction = complementarity_after(gap, self.iterate.lines(&self.step), lengths) / gap;
        fraction.clamp(0.0, 1.0).powf((3.0 * lengths[0].min(lengths[1]).powi(2)).max(1.0))
    }

    /// Finds the direction to the central path at `mu`, and returns the lengths to take.
    fn correct(&mut self, mu: f64, goal: Goal) -> Result<[f64; 2], Breakdown> {
        let Self { newton, iterate, step, target, .. } = self;
        let [x, s] = iterate.lines(step);
        newton.cones.corrector(x, s, T::of(mu), target)?;
        std::mem::swap(&mut step.x, target);
        let accuracy = iterate.accuracy(goal, mu.max(0.05 * iterate.measures.mu));
        if self.options.balanced {
            // The system is linear, so dividing the target by this stands for multiplying the residuals.
            let reduction = T::of((1.0 - mu / iterate.measures.mu).max(LEAST_RESIDUAL_REDUCTION));
            step.x.scale(T::ONE / reduction);
            newton.direction(iterate.residuals(), accuracy, step)?;
            step.x.scale(reduction);
            scale(&mut step.y, reduction);
            step.s.scale(reduction);
        } else {
            newton.direction(iterate.residuals(), accuracy, step)?;
        }
        let lengths = self.max_steps(1.0 / LEAST_FRACTION, CORRECTOR_ACCURACY);
        let fraction = LEAST_FRACTION + FRACTION_SLOPE * lengths[0].min(lengths[1]).min(1.0);
        Ok(self.within_neighbourhood(lengths.map(|length| (fraction * length).min(1.0))))
    }

    /// Shortens the steps, the longer one first, until they end near the central path.
    fn within_neighbourhood(&self, mut lengths: [f64; 2]) -> [f64; 2] {
        for _ in 0..MAX_BACKTRACKS {
            if self.newton.cones.stays_central(self.iterate.lines(&self.step), lengths) {
                break;
            }
            let longest = BACKTRACK_FACTOR * lengths[0].max(lengths[1]);
            lengths = lengths.map(|length| length.min(longest));
        }
        lengths
    }
}

impl<T: Real> Algorithm for PredictorCorrector<T> {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        self.options.step_budget = self.options.step_budget.checked_sub(1).ok_or(Breakdown::StepBudget)?;
        self.iterate.linearize(&mut self.newton, self.options.linearization)?;
        monitor::tick("the predictor", None)?;
        let lengths = self.predict(goal)?;
        monitor::tick("the corrector", None)?;
        let mu = self.centering(lengths) * self.iterate.measures.mu;
        let lengths = self.correct(mu.max(self.iterate.least_useful_mu(goal)), goal)?;
        monitor::tick("taking the step", None)?;
        // A checkpoint must not hold half a step.
        monitor::uninterruptible(|| self.iterate.advance(&mut self.newton, &self.step, lengths))
    }

    fn measures(&self) -> Measures {
        Measures {
            phase: if Self::IS_EXTENDED { "extended" } else { "predictor-corrector" },
            ..self.iterate.measures
        }
    }

    fn keep(&mut self) {
        self.iterate.keep(&self.newton.operator.layout);
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.iterate.kept())
    }

    fn snapshot(&self) -> Option<Snapshot> {
        let operator = &self.newton.operator;
        let point = self.iterate.save(&operator.layout, None).download();
        (operator.backend.health() != Health::Lost).then_some(Snapshot::PrimalDual(point))
    }

    fn restore(&mut self, snapshot: Snapshot) -> Result<(), Breakdown> {
        let Snapshot::PrimalDual(point) = snapshot else { return Err(Breakdown::BadStart) };
        self.iterate = Iterate::new(Start::From(&point).point(&mut self.newton)?, &mut self.newton)?;
        Ok(())
    }

    fn step_limit(&self, _: Goal) -> usize {
        200
    }

    fn patience(&self) -> usize {
        // Near the optimum a stall in f64 comes from rounding, and lasts. Any other often ends by itself.
        if self.iterate.measures.error(1.0) < 1e-4 && !Self::IS_EXTENDED { 2 } else { 12 }
    }
}
