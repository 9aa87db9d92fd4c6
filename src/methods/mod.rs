//! The algorithms. Each owns its iterate and takes one step at a time; the driver decides when to stop.

mod capabilities;
pub(crate) mod dual_scaling;
mod iterate;
pub(crate) mod low_rank;
pub(crate) mod predictor_corrector;
pub(crate) mod reference;
pub(crate) mod splitting;

pub(crate) use capabilities::Capabilities;

use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::Snapshot;
use crate::data::standard::StandardPoint;

/// An iterate with a larger error than this is no better a start than a cold one.
pub(crate) const NEAR_OPTIMUM: f64 = 0.1;

/// How good one side of an iterate is, in the standard form.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SideMeasures {
    pub objective: f64,
    /// The norm of the residual of this side's equations, divided by 1 + the largest entry of their right
    /// side.
    pub residual: f64,
    /// The error of this side when it is read as a ray that proves the other side infeasible. It is
    /// infinite if the ray's objective has the wrong sign.
    pub ray: f64,
}

/// [`SideMeasures::ray`], from a ray's residual and its objective, which must be positive.
fn ray_residual(residual: f64, objective: f64) -> f64 {
    if objective > 0.0 { residual / objective } else { f64::INFINITY }
}

/// How good an iterate is, in the standard form.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measures {
    /// The name of the step in the trace.
    pub phase: &'static str,
    pub mu: f64,
    /// ⟨X, S⟩.
    pub complementarity: f64,
    pub primal: Option<SideMeasures>,
    pub dual: Option<SideMeasures>,
    /// The error of the one side that matters, if the other may be taken to be zero.
    pub sole_error: Option<f64>,
    /// The distance from the central path, for the methods that measure one.
    pub proximity: Option<f64>,
    /// The value of the potential function, for the methods that reduce one.
    pub potential: Option<f64>,
}

impl Measures {
    /// The largest of the two relative residuals and the relative gap. See [`Goal::unit`] for `unit`.
    pub fn error(&self, unit: f64) -> f64 {
        let (Some(primal), Some(dual)) = (self.primal, self.dual) else { return f64::INFINITY };
        let gap = self.complementarity.abs().max((primal.objective - dual.objective).abs());
        let errors =
            [primal.residual, dual.residual, gap / (unit + primal.objective.abs() + dual.objective.abs())];
        if errors.iter().any(|error| error.is_nan()) {
            f64::INFINITY
        } else {
            errors.into_iter().fold(0.0, f64::max).min(self.sole_error.unwrap_or(f64::INFINITY))
        }
    }
}

/// What a method is asked to reach.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    pub tolerance: f64,
    /// The size, in the scaled standard form, of an objective value of 1 in the user's problem.
    pub unit: f64,
}

/// An algorithm, with its iterate.
pub(crate) trait Algorithm {
    /// Takes one Newton step.
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown>;

    fn measures(&self) -> Measures;

    /// Marks the present iterate as the one that [`Self::kept`] returns.
    fn keep(&mut self);

    /// Returns the marked iterate. It may be called only once after each [`Self::keep`].
    fn kept(&mut self) -> Result<StandardPoint, Breakdown>;

    /// The present iterate, if the method can go on from it in another process. An interrupted
    /// step leaves it unchanged or interior.
    fn snapshot(&self) -> Option<Snapshot> {
        None
    }

    /// Goes back to a [`Self::snapshot`], after the back end has lost the iterate.
    fn restore(&mut self, _: Snapshot) -> Result<(), Breakdown> {
        Err(Breakdown::BadStart)
    }

    /// The default limit on the number of steps.
    fn step_limit(&self, goal: Goal) -> usize;

    /// How many steps without progress mean that the method has stalled.
    fn patience(&self) -> usize;
}
