//! The state of a solve as it goes through the formulations.

use std::sync::Arc;

use super::attempt::{AttemptRow, Attempts};
use super::attempt_log::AttemptLog;
use super::best::{Best, Doubt};
use super::progress::SolveProgress;
use super::session::Session;
use super::{Answer, Hardware, WarmStart, memory};
use crate::data::checkpoint::Guess;
use crate::data::conic::Conic;
use crate::data::error::Error;
use crate::data::machine::AddressSpace;
use crate::data::method::Method;
use crate::data::monitor;
use crate::data::options::{Options, Schur};
use crate::data::report::Summary;
use crate::data::status::Status;
use crate::methods::Capabilities;
use crate::presolve::scaling::Equilibration;
use crate::presolve::{Presolved, Scope, Source};
use crate::schur::Platform;

type Prepare = for<'a> fn(&Search<'a>) -> Option<Presolved<'a>>;
type Solve = for<'a> fn(&mut Search<'a>, &[AttemptRow]) -> Result<Option<Presolved<'a>>, Error>;

/// How a formulation is made: by presolve alone, or with attempts on auxiliary problems.
#[derive(Clone, Copy)]
enum Maker {
    Presolve(Prepare),
    Solve(Solve),
}

/// What came of making a formulation.
pub(super) enum Made<'a> {
    Whole(Presolved<'a>),
    /// It has nothing new to offer.
    Nothing,
    /// The solve was stopped during presolve.
    CutShort(Option<Presolved<'a>>),
}

/// A row of the table of formulations.
#[derive(Clone, Copy)]
pub(super) struct FormulationRow {
    pub name: &'static str,
    maker: Maker,
    pub is_tried: fn(&Search) -> bool,
    pub tries: usize,
    /// The method that takes the place of the user's choice, from this formulation on.
    method: Option<Method>,
}

impl FormulationRow {
    pub const fn new(name: &'static str, prepare: Prepare, is_tried: fn(&Search) -> bool) -> Self {
        Self { name, maker: Maker::Presolve(prepare), is_tried, tries: 1, method: None }
    }

    pub const fn solving(name: &'static str, solve: Solve, is_tried: fn(&Search) -> bool) -> Self {
        Self { name, maker: Maker::Solve(solve), is_tried, tries: 1, method: None }
    }

    pub fn make<'a>(&self, search: &mut Search<'a>, rows: &[AttemptRow]) -> Result<Made<'a>, Error> {
        let mut presolved = None;
        match self.maker {
            Maker::Solve(solve) => presolved = solve(search, rows)?,
            Maker::Presolve(prepare) => {
                let is_cut_short = monitor::interruptible(|| presolved = prepare(search)).is_err();
                // The first formulation that exists gives the answer its shape, even if it is incomplete.
                if is_cut_short && (presolved.is_some() || search.latest.is_some()) {
                    return Ok(Made::CutShort(presolved));
                }
            }
        }
        Ok(presolved.map_or(Made::Nothing, Made::Whole))
    }

    pub const fn times(self, tries: usize) -> Self {
        Self { tries, ..self }
    }

    pub const fn by(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }
}

/// What presolve made of a source the first time.
#[derive(Clone, Copy)]
pub(super) struct FirstPresolve {
    pub schur_order: usize,
    pub depth: usize,
    pub truncated: bool,
}

/// What is known after the formulations of one [`Source`]. Their points share its coordinates, so
/// they can be compared.
pub(super) struct SourceState<'a> {
    pub source: Arc<Source<'a>>,
    pub options: Options,
    pub platform: Platform<f64>,
    pub first: FirstPresolve,
    pub best: Best,
    /// The source's own equilibration.
    pub equilibration: Arc<Equilibration>,
    /// The scaling of the last formulation.
    pub scaling: Arc<Equilibration>,
    /// The limit that stopped an attempt, if one did.
    pub limit: Option<Status>,
    /// False once a formulation after the first has failed to lower the error.
    pub is_improving: bool,
    pub was_reduced: bool,
    /// The method and the Schur solver of the last attempt.
    pub method: Method,
    pub schur: Schur,
    /// The warm start, until a formulation takes it.
    pub guess: Option<Guess>,
}

impl SourceState<'_> {
    pub fn status(&self) -> Status {
        self.best.status(self.limit)
    }

    /// Whether the attempts have stalled short of the tolerance.
    pub fn has_stalled(&self) -> bool {
        self.limit.is_none() && !self.best.is_settled()
    }

    /// The reductions that the method can take. `thorough` adds the costly searches.
    pub fn scope(&self, thorough: bool) -> Scope {
        Capabilities::of(self.options.method).scope(thorough)
    }

    fn into_answer(self) -> RankedAnswer {
        let error = self.best.error();
        let (summary, point) = self.best.conclude(&self.source.conic, self.limit);
        let decomposition = Arc::try_unwrap(self.source)
            .map_or_else(|shared| shared.decomposition.clone(), |source| source.decomposition);
        let summary = Summary {
            schur_order: self.first.schur_order,
            method: self.method,
            schur: self.schur,
            ..summary
        };
        RankedAnswer { answer: Answer { summary, point, decomposition, factored: None }, error }
    }
}

pub(super) struct Search<'a> {
    pub posed: &'a Conic,
    pub options: &'a Options,
    warm_start: Option<WarmStart<'a>>,
    hardware: &'a mut dyn Hardware,
    progress: SolveProgress<'a>,
    log: Option<AttemptLog>,
    /// The error to give if no formulation fits in memory. There is none if the whole problem fits.
    lack_of_memory: Option<Error>,
    latest: Option<SourceState<'a>>,
    /// The answer from the source before the latest.
    earlier: Option<RankedAnswer>,
}

impl<'a> Search<'a> {
    /// `posed` is the problem without its rounding noise.
    pub fn new(
        posed: &'a Conic,
        Session { options, warm_start, hardware, progress, log }: Session<'a>,
    ) -> Self {
        let lack_of_memory = memory::check(posed, options).err();
        Self {
            posed,
            options,
            warm_start,
            hardware,
            progress,
            log,
            lack_of_memory,
            latest: None,
            earlier: None,
        }
    }

    /// Whether the problem fits in memory without decomposition.
    pub fn whole_fits(&self) -> bool {
        self.lack_of_memory.is_none()
    }

    /// The state of the source that ran last. There is none before the first formulation.
    pub fn latest(&self) -> Option<&SourceState<'a>> {
        self.latest.as_ref()
    }

    /// Turns to a formulation, on which attempts from `rows` will be made.
    pub fn begin(
        &mut self,
        row: &FormulationRow,
        presolved: Presolved<'a>,
        rows: &[AttemptRow],
    ) -> Result<Attempts<'_, 'a>, Error> {
        if let Some(other) = self.latest.take_if(|latest| !Arc::ptr_eq(&latest.source, &presolved.source)) {
            self.earlier = Some(better(self.earlier.take(), other.into_answer()));
        }
        let is_first = self.latest.is_none();
        let state = match self.latest.take() {
            Some(state) => state,
            None => self.open_source(row, &presolved)?,
        };
        let state = self.latest.insert(state);
        state.scaling = presolved.scaling.clone();
        state.was_reduced |= presolved.depth() > 0;
        let (progress, log, hardware) = (&mut self.progress, self.log.as_mut(), &mut *self.hardware);
        let mut attempts = Attempts::new(row.name, is_first, presolved, state, progress, log, hardware);
        attempts.prepare(rows)?;
        Ok(attempts)
    }

    /// Makes one attempt on an auxiliary problem. Its steps count as those of the solve, and a checkpoint holds them.
    /// There is no answer if it reaches a limit.
    pub fn solve_aside(
        &mut self,
        name: &'static str,
        presolved: Presolved<'a>,
        options: Options,
        row: &AttemptRow,
    ) -> Result<Option<Best>, Error> {
        let Some(latest) = &mut self.latest else { return Ok(None) };
        let mut state = SourceState {
            source: presolved.source.clone(),
            best: Best::new(options.tolerance),
            options,
            platform: latest.platform.clone(),
            equilibration: presolved.equilibration.clone(),
            scaling: presolved.scaling.clone(),
            guess: None,
            ..*latest
        };
        let (progress, log, hardware) = (&mut self.progress, self.log.as_mut(), &mut *self.hardware);
        let mut attempts = Attempts::new(name, true, presolved, &mut state, progress, log, hardware);
        attempts.prepare(&[*row])?;
        if !attempts.is_over() {
            attempts.run(row, 0)?;
        }
        drop(attempts);
        latest.limit = state.limit;
        Ok(state.limit.is_none().then_some(state.best))
    }

    /// Notes that a face is proved which the attempts so far did not know of: see [`Best::doubt`].
    pub fn doubt_answer(&mut self, is_primal: bool) {
        if let Some(latest) = &mut self.latest {
            latest.best.doubt = Some(if is_primal { Doubt::PrimalFace } else { Doubt::DualFace });
            // An answer from another source can't be confirmed.
            self.earlier = None;
        }
    }

    fn open_source(
        &mut self,
        row: &FormulationRow,
        presolved: &Presolved<'a>,
    ) -> Result<SourceState<'a>, Error> {
        let mut options =
            Options { method: row.method.unwrap_or(self.options.method), ..self.options.clone() };
        let before = options.address_space.and_then(|_| AddressSpace::now());
        let platform = self.hardware.open(&presolved.standard)?;
        // A GPU's driver takes address space too.
        if let Some((space, before)) = options.address_space.as_mut().zip(before) {
            space.used += AddressSpace::now().map_or(0, |after| before.spare().saturating_sub(after.spare()));
        }
        Ok(SourceState {
            source: presolved.source.clone(),
            platform,
            first: FirstPresolve {
                schur_order: presolved.standard.b.len(),
                depth: presolved.depth(),
                truncated: presolved.was_truncated(),
            },
            equilibration: presolved.equilibration.clone(),
            scaling: presolved.scaling.clone(),
            best: Best::new(options.tolerance),
            limit: None,
            is_improving: true,
            was_reduced: false,
            // These two stand if presolve leaves nothing to solve.
            method: if options.method == Method::Auto { Method::PredictorCorrector } else { options.method },
            schur: if options.schur == Schur::Auto { Schur::Dense } else { options.schur },
            guess: self.warm_start.as_ref().and_then(|warm_start| warm_start.guess(&presolved.source)),
            options,
        })
    }

    /// The best answer of a solve that was stopped during presolve, which left `presolved` incomplete.
    pub fn stop_in_presolve(
        mut self,
        row: &FormulationRow,
        presolved: Option<Presolved<'a>>,
    ) -> Result<RankedAnswer, Error> {
        if let Some(presolved) = presolved.filter(|_| self.latest.is_none()) {
            self.latest = Some(self.open_source(row, &presolved)?);
        }
        if let Some(latest) = &mut self.latest {
            latest.limit = monitor::reason_to_stop();
        }
        self.finish()
    }

    /// The best answer of all.
    pub fn finish(self) -> Result<RankedAnswer, Error> {
        let Some(latest) = self.latest else {
            return Err(self.lack_of_memory.expect("a problem that fits whole has a formulation"));
        };
        let mut best = better(self.earlier, latest.into_answer());
        self.progress.write_to(&mut best.answer.summary);
        Ok(best)
    }
}

/// An answer with the worst error of its best point, which is zero for a certificate.
pub(super) struct RankedAnswer {
    pub answer: Answer,
    pub error: f64,
}

/// The answer with the smaller error, or the later of equals.
fn better(earlier: Option<RankedAnswer>, later: RankedAnswer) -> RankedAnswer {
    earlier.filter(|earlier| earlier.error < later.error).unwrap_or(later)
}
