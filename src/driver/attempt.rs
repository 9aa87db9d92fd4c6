//! The attempts on one formulation: from a row of the strategy to a running method.

use super::attempt_log::AttemptLog;
use super::best::{Best, Checked};
use super::progress::SolveProgress;
use super::recovery::Recovery;
use super::run::{AttemptRun, Outcome};
use super::search::SourceState;
use super::verifier::Verifier;
use super::{Hardware, memory};
use crate::cones::Linearization;
use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::Snapshot;
use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::monitor;
use crate::data::options::{Precision, Schur};
use crate::data::standard::{Standard, StandardPoint};
use crate::kkt::{DualNewton, Newton, SchurOptions};
use crate::linalg::cost;
use crate::linalg::real::Real;
use crate::methods::dual_scaling::{DualScaling, DualStart};
use crate::methods::predictor_corrector::{PredictorCorrector, Start, StepOptions};
use crate::methods::{Algorithm, Capabilities, Goal, reference};
use crate::presolve::Presolved;

/// From this order of a block on, the Nesterov–Todd eigendecomposition costs more than the rest of a step.
const HKM_ORDER: usize = 8;
/// A warm predictor-corrector that needs more steps than this is doing worse than a cold one would.
const WARM_STEPS: usize = 40;
/// An attempt in double-double that may take fewer steps than this is pointless.
const LEAST_EXTENDED_STEPS: usize = 5;
/// The steps that dual scaling may take to find its first primal bound. If it was chosen only for its
/// cost and needs more than the first number, a side has little or no interior, and it is a poor choice.
const TRIAL_SEARCH_STEPS: usize = 2;
const SEARCH_STEPS: usize = 100;
/// A warm start with no bound after this many steps has lost its lead.
const WARM_SEARCH_STEPS: usize = 12;

/// The check measures the gap against the objective's terms, so the unit of a tiny objective is no more than this
/// many times that of the scaled one.
const LARGEST_UNIT: f64 = 10.0;

/// The method of an attempt, with its direction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scheme {
    DualScaling,
    /// The predictor-corrector with the HKM direction, or with Nesterov–Todd wherever that is no slower.
    Hkm,
    /// The predictor-corrector with the Nesterov–Todd direction, which is more accurate.
    Nt,
    /// The same two with [`StepOptions::balanced`], for a side with no interior.
    BalancedHkm,
    BalancedNt,
    /// The method from a paper that the user chose.
    Reference,
}

/// The starting point of an attempt.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// A multiple of the identity, this many times as large as the data suggest. Each repeat of a row
    /// multiplies it by that again.
    Cold(f64),
    /// The user's warm start.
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
            Scheme::Hkm | Scheme::Nt | Scheme::BalancedHkm | Scheme::BalancedNt => Method::PredictorCorrector,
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
    /// The steps in double-double that are still allowed.
    pub extended_steps: usize,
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
            extended_steps: 0,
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
        self.extended_steps = match options.precision {
            Precision::Extended => usize::MAX,
            Precision::Auto if memory::allows_extended(self.presolved.conic(), options) => {
                cost::affordable_extended_steps(standard)
            }
            Precision::Auto | Precision::Double => 0,
        };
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
            && (row.numbers == Numbers::Double || self.extended_steps >= LEAST_EXTENDED_STEPS)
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
                let steps = if chosen == Method::Auto { TRIAL_SEARCH_STEPS } else { SEARCH_STEPS };
                let start = match row.origin {
                    Origin::Cold(_) => Some(DualStart::Cold { search_steps: steps }),
                    Origin::Warm | Origin::Best => {
                        let near = |point| DualStart::near(standard, point, steps.min(WARM_SEARCH_STEPS));
                        self.warm_start.as_ref().map(near)
                    }
                };
                dual_scaling(standard, newton, start, goal)
            }
            Scheme::Hkm | Scheme::Nt | Scheme::BalancedHkm | Scheme::BalancedNt => {
                let point = match row.origin {
                    Origin::Cold(_) => None,
                    Origin::Warm => self.warm_start.take(),
                    Origin::Best => source.best.take_iterate(),
                };
                if row.numbers == Numbers::DoubleDouble {
                    let newton = Newton::new(standard, &self.hardware.open_extended()).map_err(refusal)?;
                    let options = step_options(row.scheme, standard, false, self.extended_steps);
                    predictor_corrector(newton, row.origin, size, point, options)
                } else {
                    let Some(newton) = source.newton(presolved)? else { return Ok(()) };
                    let steps = if row.origin == Origin::Warm { WARM_STEPS } else { usize::MAX };
                    let options = step_options(row.scheme, standard, source.schur == Schur::Iterative, steps);
                    predictor_corrector(newton, row.origin, size, point, options)
                }
            }
            Scheme::Reference => {
                let Some(newton) = source.newton(presolved)? else { return Ok(()) };
                let platform = source.platform.clone();
                Box::new(move |_| reference::start(chosen, standard, newton, &platform, size, goal))
            }
        };

        let keeps_iterate =
            Capabilities::of(source.method).extended_precision && self.extended_steps >= LEAST_EXTENDED_STEPS;
        let recovery = Recovery::new(source.platform.backend.clone());
        let verifier = Verifier::new(&mut source.best, presolved, keeps_iterate, self.is_first);
        let outcome = AttemptRun::new(verifier, self.progress, self.log.as_deref_mut(), row.name, recovery)
            .complete(build, goal)?;

        if let Outcome::Stopped(limit) = outcome {
            source.limit = Some(limit);
        }
        if row.numbers == Numbers::DoubleDouble {
            self.extended_steps = self.extended_steps.saturating_sub(self.progress.steps - first_step);
        } else if source.method == Method::PredictorCorrector && row.origin != Origin::Warm {
            self.iterative_error = (source.schur == Schur::Iterative).then(|| source.best.error());
        }
        let ended = source.best.success().map_or_else(|| outcome.to_string(), String::from);
        self.progress.note_attempt(format!("{}/{}", self.formulation, row.name), ended);
        Ok(())
    }

    /// Keeps the better of this formulation's answer and that of the earlier ones.
    pub fn end(self) {
        let SourceState { source, best, is_improving, .. } = self.source;
        if !self.is_first {
            *is_improving =
                best.keep_better(self.earlier, &source.conic) || best.ray_error() < self.earlier_ray_error;
        }
        if source.decomposition.is_none() {
            // A chain for a decomposed problem would mean nothing to the user.
            best.seek_chain(&source.conic);
        }
    }
}

impl SourceState<'_> {
    /// The Newton system of a formulation in `f64`, with the Schur solver that suits it. There is none if
    /// the solve is stopped meanwhile.
    fn newton(&mut self, presolved: &Presolved) -> Result<Option<Newton<f64>>, Error> {
        let options = &self.options;
        let is_honoured =
            Capabilities::of(options.method).any_schur_solver || options.schur == Schur::Distributed;
        let schur_options = SchurOptions {
            schur: if is_honoured { options.schur } else { Schur::Dense },
            memory: memory::left_for_schur(presolved, options),
            prefer_dense: options.prefer_dense,
        };
        monitor::announce("planning the Schur system");
        let plan = || Newton::planned(&presolved.standard, &self.platform, schur_options);
        let Ok(planned) = monitor::interruptible(plan) else {
            self.limit = monitor::reason_to_stop();
            return Ok(None);
        };
        let newton;
        (newton, self.schur) = planned.map_err(refusal)?;
        Ok(Some(newton))
    }
}

/// The error for a Newton system that can't be set up.
fn refusal(breakdown: Breakdown) -> Error {
    match breakdown {
        Breakdown::Device(fault) => fault.into(),
        other => Error::Setting { name: "schur", cause: other.to_string() },
    }
}

/// Starts a method. It is given the iterate of a checkpoint, if there is one to go on from.
pub(super) type Builder<'a> =
    Box<dyn FnOnce(Option<Snapshot>) -> Result<Box<dyn Algorithm + 'a>, Breakdown> + 'a>;

fn dual_scaling<'a>(
    problem: &Standard,
    newton: DualNewton,
    start: Option<DualStart>,
    goal: Goal,
) -> Builder<'a> {
    let correctors = cost::affordable_correctors(problem, newton.slack.cycles());
    Box::new(move |stored| {
        let start = match stored {
            Some(Snapshot::Dual(state)) => DualStart::From(state),
            _ => start.ok_or(Breakdown::BadStart)?,
        };
        Ok(Box::new(DualScaling::new(newton, correctors, start, goal)?))
    })
}

fn predictor_corrector<'a, T: Real>(
    newton: Newton<T>,
    origin: Origin,
    size: f64,
    point: Option<StandardPoint>,
    options: StepOptions,
) -> Builder<'a> {
    Box::new(move |stored| {
        let start = match (&stored, origin, &point) {
            (Some(Snapshot::PrimalDual(point)), ..) | (_, Origin::Best, Some(point)) => Start::From(point),
            (_, Origin::Warm, Some(point)) => Start::Near(point),
            (_, Origin::Cold(_), _) => Start::Cold(size),
            (_, Origin::Warm | Origin::Best, None) => return Err(Breakdown::BadStart),
        };
        Ok(Box::new(PredictorCorrector::new(newton, start, options)?))
    })
}

/// With an iterative Schur solver the Nesterov–Todd direction is the faster one: it halves the cost of
/// a product with H, and has a preconditioner.
fn step_options(scheme: Scheme, problem: &Standard, is_iterative: bool, step_budget: usize) -> StepOptions {
    let has_large_block =
        problem.cones.blocks.iter().any(|block| block.is_matrix() && block.size >= HKM_ORDER);
    let is_hkm = matches!(scheme, Scheme::Hkm | Scheme::BalancedHkm) && has_large_block && !is_iterative;
    StepOptions {
        linearization: if is_hkm { Linearization::Hkm } else { Linearization::NesterovTodd },
        balanced: matches!(scheme, Scheme::BalancedHkm | Scheme::BalancedNt),
        step_budget,
    }
}
