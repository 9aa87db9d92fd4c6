//! From a row of the table of attempts to a method that is ready to start.

use super::attempt::Origin;
use super::extended::ExtendedBudget;
use super::memory;
use super::search::SourceState;
use crate::cones::Linearization;
use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::Snapshot;
use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::monitor;
use crate::data::options::{Options, Schur};
use crate::data::space::{Block, ConeKind};
use crate::data::standard::{Standard, StandardPoint};
use crate::kkt::{DualNewton, Newton, SchurMemory, SchurOptions};
use crate::linalg::cost;
use crate::linalg::extended::Extended;
use crate::linalg::real::Real;
use crate::methods::dual_scaling::{DualOptions, DualScaling, DualStart};
use crate::methods::predictor_corrector::{Path, PredictorCorrector, Start, StepOptions};
use crate::methods::{Algorithm, Capabilities, Goal};
use crate::presolve::Presolved;
use crate::schur::Platform;

/// From this order of a block on, the Nesterov–Todd eigendecomposition costs more than the rest of a step.
const HKM_ORDER: usize = 8;
/// A warm predictor-corrector that needs more steps than this is doing worse than a cold one would.
const WARM_STEPS: usize = 40;
/// The least and the most steps that dual scaling may take to find its first primal bound. If it needs many, a side
/// may have no interior, and it may never find one.
const SEARCH_STEPS: [usize; 2] = [2, 100];
/// So where it was chosen only for its cost, the search may cost this fraction of a step of the predictor-corrector.
const SEARCH_FRACTION: f64 = 0.5;
/// A warm start with no bound after this many steps has lost its lead.
const WARM_SEARCH_STEPS: usize = 12;

/// Starts a method. It is given the iterate of a checkpoint, if there is one to go on from.
pub(super) type Builder<'a> =
    Box<dyn FnOnce(Option<Snapshot>) -> Result<Box<dyn Algorithm + 'a>, Breakdown> + 'a>;

/// Where the predictor-corrector starts, and how it goes on.
pub(super) struct Course {
    pub origin: Origin,
    /// The size of a cold start, or the point of any other.
    pub size: f64,
    pub point: Option<StandardPoint>,
    pub path: Path,
}

pub(super) fn schur_options(presolved: &Presolved, options: &Options) -> SchurOptions {
    let is_honoured =
        Capabilities::of(options.method).any_schur_solver || options.schur == Schur::Distributed;
    SchurOptions {
        schur: if is_honoured { options.schur } else { Schur::Dense },
        memory: memory::left_for_schur(presolved, options),
        prefer_dense: options.prefer_dense,
    }
}

impl SourceState<'_> {
    /// The result of `plan`. There is none if the solve is stopped meanwhile.
    fn planning<R>(&mut self, plan: impl FnOnce(&Platform<f64>) -> R) -> Option<R> {
        monitor::announce("planning the Schur system");
        let planned = monitor::interruptible(|| plan(&self.platform)).ok();
        if planned.is_none() {
            self.limit = monitor::reason_to_stop();
        }
        planned
    }

    /// The Newton system of a formulation in `f64`, with the Schur solver that suits it. There is none if
    /// the solve is stopped meanwhile.
    pub fn newton(&mut self, presolved: &Presolved) -> Result<Option<Newton<f64>>, Error> {
        self.newton_with(presolved, schur_options(presolved, &self.options))
    }

    fn newton_with(
        &mut self,
        presolved: &Presolved,
        options: SchurOptions,
    ) -> Result<Option<Newton<f64>>, Error> {
        let Some(planned) = self.planning(|platform| Newton::planned(&presolved.standard, platform, options))
        else {
            return Ok(None);
        };
        let newton;
        (newton, self.schur) = planned.map_err(refusal)?;
        Ok(Some(newton))
    }

    /// The predictor-corrector in `f64`.
    pub fn in_double<'a>(
        &mut self,
        presolved: &Presolved,
        course: Course,
        budget: ExtendedBudget,
    ) -> Result<Option<Builder<'a>>, Error> {
        let schur = schur_options(presolved, &self.options);
        let Some(newton) = self.newton_with(presolved, schur)? else { return Ok(None) };
        let is_warm = course.origin == Origin::Warm;
        let options = StepOptions {
            step_budget: if is_warm { WARM_STEPS } else { usize::MAX },
            has_successor: course.path == Path::Bounded && budget.may_finish(self.schur),
            ..step_options(course.path, &presolved.standard, self.schur, schur.memory, 1.0)
        };
        Ok(Some(predictor_corrector(newton, course, options)))
    }

    /// The predictor-corrector in double-double. There is none if its H would be too large.
    pub fn in_extended<'a>(
        &mut self,
        problem: &Standard,
        platform: &Platform<Extended>,
        course: Course,
        budget: ExtendedBudget,
    ) -> Option<Builder<'a>> {
        let (left, is_sparse) = (budget.memory?, self.schur == Schur::Sparse);
        let sparse_bytes = if is_sparse { left.resident - 2.0 * left.assembly } else { 0.0 };
        let allows_dense = budget.allows_dense(self.schur);
        let newton =
            self.planning(|_| Newton::extended(problem, platform, sparse_bytes, allows_dense))?.ok()?;
        let step_budget =
            if course.origin == Origin::Best { budget.finishing_steps(self.schur) } else { budget.steps };
        let options = step_options(
            course.path,
            problem,
            if is_sparse { Schur::Sparse } else { Schur::Dense },
            left,
            2.0,
        );
        Some(predictor_corrector(newton, course, StepOptions { step_budget, ..options }))
    }
}

/// The error for a Newton system that can't be set up.
fn refusal(breakdown: Breakdown) -> Error {
    match breakdown {
        Breakdown::Device(fault) => fault.into(),
        other => Error::Setting { name: "schur", cause: other.to_string() },
    }
}

/// Dual scaling, from a cold start or else from the `warm_start`. `chosen` is the user's choice of method.
pub(super) fn dual_scaling<'a>(
    problem: &Standard,
    newton: DualNewton,
    chosen: Method,
    origin: Origin,
    warm_start: Option<&StandardPoint>,
    goal: Goal,
) -> Builder<'a> {
    let (slack, [least, most]) = (newton.slack.cycles(), SEARCH_STEPS);
    let ratio = (chosen == Method::Auto).then(|| cost::dual_steps_per_step(problem, slack));
    let search_steps = ratio.map_or(most, |ratio| ((SEARCH_FRACTION * ratio) as usize).clamp(least, most));
    let start = match origin {
        Origin::Cold(_) | Origin::Fitted => Some(DualStart::Cold { search_steps }),
        Origin::Warm | Origin::Best => {
            warm_start.map(|point| DualStart::near(problem, point, search_steps.min(WARM_SEARCH_STEPS)))
        }
    };
    let options = DualOptions {
        correctors: cost::affordable_correctors(problem, slack),
        rival_steps: ratio.map(|ratio| (cost::USUAL_STEPS * ratio) as usize),
    };
    Box::new(move |stored| {
        let start = match stored {
            Some(Snapshot::Dual(state)) => DualStart::From(state),
            _ => start.ok_or(Breakdown::BadStart)?,
        };
        Ok(Box::new(DualScaling::new(newton, options, start, goal)?))
    })
}

fn predictor_corrector<'a, T: Real>(newton: Newton<T>, course: Course, options: StepOptions) -> Builder<'a> {
    Box::new(move |stored| {
        let start = match (&stored, course.origin, &course.point) {
            (Some(Snapshot::PrimalDual(point)), ..) | (_, Origin::Best, Some(point)) => Start::From(point),
            (_, Origin::Warm, Some(point)) => Start::Near(point),
            (_, Origin::Cold(_), _) => Start::Cold(course.size),
            (_, Origin::Fitted, _) => Start::Fitted,
            (_, Origin::Warm | Origin::Best, None) => return Err(Breakdown::BadStart),
        };
        Ok(Box::new(PredictorCorrector::new(newton, start, options)?))
    })
}

/// With an iterative Schur solver the Nesterov–Todd direction is the faster one: it halves the cost of
/// a product with H, and has a preconditioner. A number has `width` `f64`s.
fn step_options(path: Path, problem: &Standard, schur: Schur, left: SchurMemory, width: f64) -> StepOptions {
    let blocks = || problem.cones.blocks.iter();
    let is_hkm =
        schur != Schur::Iterative && blocks().any(|block| block.is_matrix() && block.size >= HKM_ORDER);
    StepOptions {
        linearization: if is_hkm { Linearization::Hkm } else { Linearization::NesterovTodd },
        path,
        step_budget: usize::MAX,
        block_cycles: cost::cycles_apart_from_schur(problem),
        may_centre: if blocks().any(Block::is_matrix) {
            blocks().all(|block| block.is_matrix() || block.cone.is_linear())
                && memory::allows_centring(problem, left, schur, width)
        } else {
            blocks().any(|block| matches!(block.cone, ConeKind::Nonnegative | ConeKind::SecondOrder))
        },
        has_successor: false,
    }
}
