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
mod hidden_face;
mod launch;
pub(crate) mod memory;
mod progress;
pub(crate) mod recovery;
mod run;
mod search;
pub(crate) mod stored;
mod strategy;
mod verifier;
mod warm;

use std::ops::ControlFlow;
use std::time::Instant;

pub(crate) use warm::WarmStart;

use crate::data::cliques::Decomposition;
use crate::data::conic::{Conic, Point};
use crate::data::error::Error;
use crate::data::options::Options;
use crate::data::report::{Iteration, Summary};
use crate::data::standard::Standard;
use crate::linalg::extended::Extended;
use crate::presolve::Noise;
use crate::schur::Platform;
use attempt::AttemptRow;
use search::{FormulationRow, Search};

/// Opens the back ends that the user's settings ask for.
pub(crate) trait Hardware {
    /// The platform for a problem of this size, in `f64`.
    fn open(&mut self, problem: &Standard) -> Result<Platform<f64>, Error>;

    /// The platform for an attempt in double-double arithmetic.
    fn open_extended(&mut self) -> Platform<Extended>;
}

/// Is shown each step, and can stop the solve.
pub(crate) type Observer<'a> = &'a mut (dyn FnMut(&Iteration) -> ControlFlow<()> + Send);

/// All that one solve is given.
pub(crate) struct Task<'a> {
    pub posed: &'a Conic,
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
}

pub(crate) fn solve(task: Task) -> Result<Answer, Error> {
    solve_by(task, strategy::FORMULATIONS, strategy::ATTEMPTS)
}

fn solve_by(task: Task, formulations: &[FormulationRow], attempts: &[AttemptRow]) -> Result<Answer, Error> {
    let Task { posed, options, warm_start, hardware, observer, started } = task;
    let noise = Noise::find(posed);
    let cleaned = noise.remove_from(posed);
    let search = Search::new(&cleaned, Task { posed, options, warm_start, hardware, observer, started })?;
    let mut answer = strategy::follow(search, formulations, attempts)?;
    noise.qualify(
        posed,
        (&answer.point, answer.decomposition.as_ref()),
        options.tolerance,
        &mut answer.summary,
    );
    Ok(answer)
}
