//! The algorithms, and the one loop that drives them all.

mod adaptive_nt_step;
mod affine_potential;
mod barrier;
#[cfg(test)]
mod barrier_theorems;
mod drive;
mod dual_scaling;
mod dual_start;
mod embedding;
mod feasible_pair;
mod full_nt_step;
mod iterate;
mod joint_potential;
mod karmarkar;
mod pair;
mod path_following;
mod predictor_corrector;
mod primal_path;
mod primal_potential;
mod recentre;
mod secant;
mod short_step;
mod single_precision;
mod start;

pub(crate) use affine_potential::AffinePotential;
pub(crate) use barrier::BarrierMethod;
pub(crate) use drive::{Referee, Ruling, drive};
pub(crate) use dual_scaling::DualScaling;
pub(crate) use dual_start::DualStart;
pub(crate) use embedding::Embedding;
pub(crate) use full_nt_step::{FullNtStep, ThetaRule};
pub(crate) use joint_potential::JointPotential;
pub(crate) use karmarkar::Karmarkar;
pub(crate) use path_following::PathFollowing;
pub(crate) use predictor_corrector::{PredictorCorrector, Tactics};
pub(crate) use primal_path::PrimalPath;
pub(crate) use short_step::ShortStep;
pub(crate) use single_precision::SinglePrecision;
pub(crate) use start::Start;

use crate::backend::Breakdown;
use crate::model::checkpoint::Snapshot;
use crate::model::standard::StandardPoint;
use crate::monitor::Stopped;

/// A step that is given up ends as one that fails does, and [`drive`] tells the two apart.
impl From<Stopped> for Breakdown {
    fn from(_: Stopped) -> Self {
        Self::Numerical
    }
}

/// How good one side of an iterate is, in the standard form.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SideMeasures {
    pub objective: f64,
    /// The norm of the residual of its equations, over 1 + the largest entry of their right side.
    pub residual: f64,
    /// The residual as a ray that proves the other side infeasible; infinite if it is none.
    pub ray: f64,
}

/// How good an iterate is, in the standard form.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measures {
    pub phase: &'static str,
    pub mu: f64,
    /// ⟨X, S⟩.
    pub complementarity: f64,
    pub primal: Option<SideMeasures>,
    pub dual: Option<SideMeasures>,
    pub proximity: Option<f64>,
    pub potential: Option<f64>,
}

impl Measures {
    /// The largest of the relative errors, where an objective of `unit` is 1 to the user.
    pub fn error(&self, unit: f64) -> f64 {
        let (Some(primal), Some(dual)) = (self.primal, self.dual) else { return f64::INFINITY };
        let gap = self.complementarity.abs().max((primal.objective - dual.objective).abs());
        let errors =
            [primal.residual, dual.residual, gap / (unit + primal.objective.abs() + dual.objective.abs())];
        if errors.iter().any(|error| error.is_nan()) {
            f64::INFINITY
        } else {
            errors.into_iter().fold(0.0, f64::max)
        }
    }
}

/// What a method is asked to reach.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    pub tolerance: f64,
    /// The value of the standard form's objective that is 1 to the user.
    pub unit: f64,
}

/// An algorithm, with its iterate.
pub(crate) trait Algorithm {
    /// Takes one Newton step.
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown>;

    fn measures(&self) -> Measures;

    /// Marks the present iterate as the one that [`Self::kept`] returns.
    fn keep(&mut self);

    /// Hands over the marked iterate, once for each mark.
    fn kept(&mut self) -> Result<StandardPoint, Breakdown>;

    /// The present iterate, if the method can go on from it in another process. A step that was
    /// given up leaves it sound.
    fn snapshot(&self) -> Option<Snapshot> {
        None
    }

    /// The default limit on the number of steps.
    fn step_limit(&self, goal: Goal) -> usize;

    /// How many steps without progress mean that the method has stalled.
    fn patience(&self) -> usize;
}
