//! The attempts on one formulation: from a row of the strategy to a running method.

use super::attempt_log::AttemptLog;
use super::best::{Best, Checked};
use super::extended::ExtendedBudget;
use super::launch::{Builder, Course, dual_scaling};
use super::progress::SolveProgress;
use super::recovery::Recovery;
use super::run::{AttemptRun, Outcome};
use super::search::SourceState;
use super::verifier::Verifier;
use super::{Hardware, memory};
use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::options::Schur;
use crate::data::standard::StandardPoint;
use crate::kkt::DualNewton;
use crate::linalg::cost;
use crate::methods::predictor_corrector::Path;
use crate::methods::{Capabilities, Goal, reference};
use crate::presolve::Presolved;

/// The check measures the gap against the objective's terms, so the unit of a tiny objective is no more than this
/// many times that of the scaled one.
const LARGEST_UNIT: f64 = 10.0;

/// The method of an attempt, with its direction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scheme {
    DualScaling,
    /// The predictor-corrector, on this path.
    PrimalDual(Path),
    /// The method from a paper that the user chose.
    Reference,
}

/// The starting point of an attempt.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// A multiple of the identity, this many times as large as the data suggest. Each repeat of a row
    /// multiplies it by that again.
    Cold(f64),
    /// The solution of the equations by least squares, moved into the cones.
    Fitted,
    /// The warm start: the user's, a checkpoint's, or the point of a first-order method.
    Warm,
    /// The best iterate so far.
    Best,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Numbers {
    Double,
    DoubleDouble,
}

/// A row of the table of attempts.
#[derive(Clone, Copy)]
pub(super) struct AttemptRow {
    pub name: &'static str,
    scheme: Scheme,
    origin: Origin,
    numbers: Numbers,
    is_tried: fn(&Attempts) -> bool,
    pub tries: usize,
}

impl AttemptRow {
    pub const fn new(
        name: &'static str,
        scheme: Scheme,
        origin: Origin,
        numbers: Numbers,
        is_tried: fn(&Attempts) -> bool,
    ) -> Self {
        Self { name, scheme, origin, numbers, is_tried, tries: 1 }
    }

    pub const fn times(self, tries: usize) -> Self {
        Self { tries, ..self }
    }

    /// The method that the row runs, unless the user's choice rules that out.
    fn method(&self, chosen: Method) -> Option<Method> {
        let own = match self.scheme {
            Scheme::DualScaling => Method::DualScaling,
            Scheme::PrimalDual(_) => Method::PredictorCorrector,
            Scheme::Reference => return reference::includes(chosen).then_some(chosen),
        };
        (chosen == Method::Auto || chosen == own).then_some(own)
    }
}

/// The state of the attempts on one formulation.
pub(super) struct Attempts<'s, 'a> {
    formulation: &'static str,
    presolved: Presolved<'a>,
    source: &'s mut SourceState<'a>,
    progress: &'s mut SolveProgress<'a>,
    log: Option<&'s mut AttemptLog>,
    hardware: &'s mut (dyn Hardware + 'a),
    /// Whether this is the first formulation of its source, and the best answer of any earlier ones.
    is_first: bool,
    earlier: Option<Checked>,
    earlier_ray_error: f64,
    /// False if presolve left nothing to solve, or nothing that the method takes.
    is_open: bool,
    pub warm_start: Option<StandardPoint>,
    pub prefers_dual_scaling: bool,
    /// The system that was built to weigh dual scaling, for its first attempt.
    dual_newton: Option<DualNewton>,
    pub extended: ExtendedBudget,
    /// The best error after the last cold attempt in `f64`, if its Schur solver was iterative.
    pub iterative_error: Option<f64>,
}

impl<'s, 'a> Attempts<'s, 'a> {
    pub fn new(
        formulation: &'static str,
        is_first: bool,
        presolved: Presolved<'a>,
        source: &'s mut SourceState<'a>,
        progress: &'s mut SolveProgress<'a>,
        log: Option<&'s mut AttemptLog>,
        hardware: &'s mut (dyn Hardware + 'a),
    ) -> Self {
        Self {
            earlier: source.best.set_aside(),
            earlier_ray_error: source.best.ray_error(),
            formulation,
            presolved,
            source,
            progress,
            log,
            hardware,
            is_first,
            is_open: false,
            warm_start: None,
            prefers_dual_scaling: false,
            dual_newton: None,
            extended: ExtendedBudget::NONE,
            iterative_error: None,
        }
    }

    /// Checks an answer that presolve has found, or else finds out what the conditions of `rows` ask about.
    pub fn prepare(&mut self, rows: &[AttemptRow]) -> Result<(), Error> {
        if let Some((claim, point)) = self.presolved.evident_answer() {
            Verifier::new(&mut self.source.best, &self.presolved, false, self.is_first).check(claim, point);
            let ended = self.source.best.success().unwrap_or("its answer failed the check");
            self.progress.note_attempt(format!("{}/presolve", self.formulation), ended.into());
            return Ok(());
        }
        let (options, standard) = (&self.source.options, &self.presolved.standard);
        let fits = || memory::check_reduced(&self.presolved, options);
        if let Err(refusal) = Capabilities::check_cones(options.method, &standard.cones).and_then(|()| fits())
        {
            return if self.is_first { Err(refusal) } else { Ok(()) };
        }
        self.is_open = true;
        if Capabilities::of(options.method).extended_precision {
            self.extended = ExtendedBudget::new(&self.presolved, options);
        }
        self.read_history(rows);
        self.weigh_dual_scaling()
    }

    /// Takes up the stored attempts on this formulation, and any warm start. Stored attempts that this
    /// solve could not have made, as with another method, leave their last iterate as the warm start.
    fn read_history(&mut self, rows: &[AttemptRow]) {
        let names: Vec<_> = rows.iter().filter(|row| self.allows(row)).map(|row| row.name).collect();
        if let Some(log) = &mut self.log {
            if !log.enter(&self.presolved.standard, &names) {
                let (steps, guess) = log.abandon(self.presolved.conic());
                self.progress.note_abandoned(steps);
                self.source.guess = guess.or(self.source.guess.take());
            }
            if log.is_replaying() {
                return;
            }
        }
        self.warm_start = self.source.guess.take().map(|guess| self.presolved.forward(guess));
    }

    fn weigh_dual_scaling(&mut self) -> Result<(), Error> {
        let is_warm = self.warm_start.is_some();
        self.prefers_dual_scaling = self.source.options.method == Method::DualScaling;
        // The cost of the slack takes a symbolic factorisation, so it is first taken to be zero.
        if self.source.options.method == Method::Auto
            && Capabilities::check_cones(Method::DualScaling, &self.presolved.standard.cones).is_ok()
            && cost::dual_scaling_is_cheaper(&self.presolved.standard, Default::default(), is_warm)
        {
            let Some(newton) = self.source.newton(&self.presolved)?.map(DualNewton::new) else {
                return Ok(());
            };
            if cost::dual_scaling_is_cheaper(&self.presolved.standard, newton.slack.cycles(), is_warm) {
                (self.prefers_dual_scaling, self.dual_newton) = (true, Some(newton));
            }
        }
        Ok(())
    }

    pub fn best(&self) -> &Best {
        &self.source.best
    }

    pub fn has_matrix_blocks(&self) -> bool {
        self.presolved.standard.cones.blocks.iter().any(|block| block.is_matrix())
    }

    pub fn tolerance(&self) -> f64 {
        self.source.options.tolerance
    }

    /// Whether no more attempts are to be made on this formulation.
    pub fn is_over(&self) -> bool {
        !self.is_open || self.best().is_settled() || self.source.limit.is_some()
    }

    /// Whether the user's settings allow a row.
    fn allows(&self, row: &AttemptRow) -> bool {
        row.method(self.source.options.method).is_some()
            && (row.numbers == Numbers::Double || self.extended.memory.is_some())
    }

    /// Whether a row is to run now. A resumed solve makes the attempts that the stored one made.
    pub fn is_due(&self, row: &AttemptRow) -> bool {
        match &self.log {
            Some(log) if log.is_replaying() => log.next_name() == Some(row.name),
            _ => self.allows(row) && (row.is_tried)(self),
        }
    }

    /// Makes an attempt. `repeat` counts the earlier ones from the same row.
    pub fn run(&mut self, row: &AttemptRow, repeat: usize) -> Result<(), Error> {
        let (source, presolved) = (&mut *self.source, &self.presolved);
        let goal =
            Goal { tolerance: source.options.tolerance, unit: presolved.objective_unit.min(LARGEST_UNIT) };
        let size = if let Origin::Cold(factor) = row.origin { factor.powi(repeat as i32 + 1) } else { 1.0 };
        let (standard, chosen, first_step) =
            (&presolved.standard, source.options.method, self.progress.steps);
        source.method = row.method(chosen).unwrap_or(chosen);
        // A row of another method drops this system, and so frees its memory.
        let dual_newton = self.dual_newton.take().filter(|_| row.scheme == Scheme::DualScaling);

        let build: Builder = match row.scheme {
            Scheme::DualScaling => {
                let newton = match dual_newton {
                    None => source.newton(presolved)?.map(DualNewton::new),
                    weighed => weighed,
                };
                let Some(newton) = newton else { return Ok(()) };
                dual_scaling(standard, newton, chosen, row.origin, self.warm_start.as_ref(), goal)
            }
            Scheme::PrimalDual(path) => {
                let point = match row.origin {
                    Origin::Cold(_) | Origin::Fitted => None,
                    Origin::Warm => self.warm_start.take(),
                    Origin::Best => source.best.take_iterate(),
                };
                let course = Course { origin: row.origin, size, point, path };
                let build = match row.numbers {
                    Numbers::Double => source.in_double(presolved, course, self.extended)?,
                    Numbers::DoubleDouble => {
                        source.in_extended(standard, &self.hardware.open_extended(), course, self.extended)
                    }
                };
                let Some(build) = build else { return Ok(()) };
                build
            }
            Scheme::Reference => {
                let Some(newton) = source.newton(presolved)? else { return Ok(()) };
                let platform = source.platform.clone();
                Box::new(move |_| reference::start(chosen, standard, newton, &platform, size, goal))
            }
        };

        let keeps_iterate =
            Capabilities::of(source.method).extended_precision && self.extended.may_finish(source.schur);
        let recovery = Recovery::new(source.platform.backend.clone());
        let verifier = Verifier::new(&mut source.best, presolved, keeps_iterate, self.is_first);
        let outcome = AttemptRun::new(verifier, self.progress, self.log.as_deref_mut(), row.name, recovery)
            .complete(build, goal)?;

        if let Outcome::Stopped(limit) = outcome {
            source.limit = Some(limit);
        }
        if row.numbers == Numbers::DoubleDouble {
            self.extended.steps = self.extended.steps.saturating_sub(self.progress.steps - first_step);
        } else if source.method == Method::PredictorCorrector && row.origin != Origin::Warm {
            self.iterative_error = (source.schur == Schur::Iterative).then(|| source.best.error());
        }
        let ended = source.best.success().map_or_else(|| outcome.to_string(), String::from);
        self.progress.note_attempt(format!("{}/{}", self.formulation, row.name), ended);
        Ok(())
    }

    /// Keeps the better of this formulation's answer and that of the earlier ones.
    pub fn end(self) {
        let SourceState { source, best, is_improving, equilibration, .. } = self.source;
        if !self.is_first {
            *is_improving = best.keep_better(self.earlier, &source.conic, equilibration)
                || best.ray_error() < self.earlier_ray_error;
        }
        if source.decomposition.is_none() {
            // A chain for a decomposed problem would mean nothing to the user.
            best.seek_chain(&source.conic);
        }
    }
}
