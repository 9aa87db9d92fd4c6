//! From a problem to its checked answer. This is the only layer that decides to try again.
//!
//! [`strategy`] says what is tried and in which order, and is the place to start reading.

#[cfg(test)]
pub(crate) mod ablation;
mod attempt;
mod attempt_log;
mod best;
mod extended;
pub(crate) mod feasibility;
mod first_order;
mod hidden_face;
mod launch;
pub(crate) mod low_rank;
pub(crate) mod memory;
mod progress;
pub(crate) mod recovery;
mod run;
mod search;
mod session;
mod splitting;
pub(crate) mod stored;
mod strategy;
mod verifier;
mod warm;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

pub(crate) use warm::WarmStart;

use crate::data::cliques::Decomposition;
use crate::data::conic::{Conic, Point};
use crate::data::error::Error;
use crate::data::factored::Factored;
use crate::data::machine::allowed_bytes;
use crate::data::method::Method;
use crate::data::options::Options;
use crate::data::outer::Posed;
use crate::data::report::{Iteration, Summary};
use crate::data::standard::Standard;
use crate::data::status::Status;
use crate::data::values::Values;
use crate::linalg::Backend;
use crate::linalg::extended::Extended;
use crate::linalg::sweeps::Sweeper;
use crate::presolve::Noise;
use crate::schur::Platform;
use attempt::AttemptRow;
use first_order::{FirstOrderRow, Occasion};
use search::{FormulationRow, RankedAnswer, Search};
use session::Session;

/// Opens the back ends that the user's settings ask for.
pub(crate) trait Hardware {
    /// The platform for a problem of this size, in `f64`.
    fn open(&mut self, problem: &Standard) -> Result<Platform<f64>, Error>;

    /// The back end for matrix blocks of these orders, where there is no Schur system.
    fn open_blocks(&mut self, orders: &[usize]) -> Result<Arc<dyn Backend<f64>>, Error>;

    /// The platform for an attempt in double-double arithmetic.
    fn open_extended(&mut self) -> Platform<Extended>;

    /// The hardware for the low-rank method, whose steps take so many operations for each column of the factor.
    fn open_sweeps(&mut self, flops: f64) -> Result<Arc<dyn Sweeper>, Error>;
}

/// Is shown each step, and can stop the solve.
pub(crate) type Observer<'a> = &'a mut (dyn FnMut(&Iteration) -> ControlFlow<()> + Send);

/// All that one solve is given.
pub(crate) struct Task<'a> {
    pub posed: Posed<'a>,
    pub options: &'a Options,
    pub warm_start: Option<WarmStart<'a>>,
    pub hardware: &'a mut dyn Hardware,
    pub observer: Observer<'a>,
    pub started: Instant,
}

pub(crate) struct Answer {
    pub summary: Summary,
    /// In the coordinates of the decomposition, if there is one.
    pub point: Point,
    pub decomposition: Option<Decomposition>,
    /// The two parts of the point that have matrices, if those are held as factors. `point` then lacks them.
    pub factored: Option<Factored>,
}

impl Answer {
    /// Tells of the rounding noise in `conic`.
    fn qualified(mut self, noise: &Noise, conic: &Conic, tolerance: f64) -> Self {
        let Point { x, y, .. } = Values::of(&self.point, None, self.factored.as_ref());
        let multiplier = |side: usize, line: usize| {
            let parts = self.decomposition.as_ref().filter(|parts| parts.of_rows == (side == 0));
            parts.map_or(Some(line), |parts| parts.place(line)).map_or(0.0, |at| [y, x][side].at(at))
        };
        noise.qualify(conic, multiplier, tolerance, &mut self.summary);
        self
    }
}

pub(crate) fn solve(task: Task) -> Result<Answer, Error> {
    solve_by(task, strategy::FIRST_ORDER, strategy::FORMULATIONS, strategy::ATTEMPTS)
}

/// Runs a first-order method if one is called for. Unless that ends the solve, goes down the other two tables.
fn solve_by(
    mut task: Task,
    first_order: &[FirstOrderRow],
    formulations: &[FormulationRow],
    attempts: &[AttemptRow],
) -> Result<Answer, Error> {
    let Task { posed, options, .. } = task;
    let mut session = Session::open(&mut task)?;
    let first = match first_order::follow(first_order, &mut session, posed, Occasion::First)? {
        Some(first) if options.method != Method::Auto || !is_open(first.answer.summary.status) => {
            return Ok(first.answer);
        }
        first => first,
    };
    let stored = low_rank::stored_answer(&mut session, posed);
    if let Some(start) = first.as_ref().map(|first| &first.answer).or(stored.as_ref())
        && start.summary.dimacs.is_some()
        && memory::check(posed.conic, &Options { has_warm_start: true, ..options.clone() }).is_ok()
    {
        let values = Some(Values::of(&start.point, None, start.factored.as_ref()));
        session.warm_start =
            Some(WarmStart { variables: &posed.conic.variables, rows: &posed.conic.rows, values });
    }
    let later = match posed.expanded(|| allowed_bytes(options.memory_limit)) {
        Err(error) => Err(error),
        Ok(conic) => {
            let noise = Noise::find(&conic);
            let cleaned = noise.remove_from(&conic);
            strategy::follow(Search::new(&cleaned, session), formulations, attempts).map(
                |RankedAnswer { answer, error }| RankedAnswer {
                    answer: answer.qualified(&noise, &conic, options.tolerance),
                    error,
                },
            )
        }
    };
    match (first, later) {
        (Some(first), Ok(later)) => Ok(better(first, later)),
        (Some(first), Err(Error::Memory { .. })) => Ok(first.answer),
        (None, Err(lack @ Error::Memory { .. })) => {
            let last =
                first_order::follow(first_order, &mut Session::open(&mut task)?, posed, Occasion::Last)?;
            last.map(|last| last.answer).ok_or(lack)
        }
        (_, later) => later.map(|later| later.answer),
    }
}

/// Whether a solve with this status could go on with another method.
fn is_open(status: Status) -> bool {
    matches!(
        status,
        Status::Stalled
            | Status::AlmostOptimal
            | Status::AlmostPrimalInfeasible
            | Status::AlmostDualInfeasible
    )
}

/// The `later` answer, of the interior-point methods, unless it proves nothing and the `first` has a smaller error.
fn better(first: RankedAnswer, later: RankedAnswer) -> Answer {
    let (own, other) = (first.answer.summary, later.answer.summary);
    let is_stopped = matches!(other.status, Status::TimeLimit | Status::IterationLimit | Status::Interrupted);
    if !(first.error < later.error
        && (is_stopped || matches!(other.status, Status::Stalled | Status::AlmostOptimal)))
    {
        return Answer { summary: other, ..later.answer };
    }
    let status = if is_stopped { other.status } else { own.status };
    let Summary { iterations, seconds, attempts, .. } = other;
    Answer { summary: Summary { status, iterations, seconds, attempts, ..own }, ..first.answer }
}
