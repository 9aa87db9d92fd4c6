//! The steps and the attempts of a solve so far, and the limits on them.

use std::time::Instant;

use super::Observer;
use crate::data::monitor;
use crate::data::options::Options;
use crate::data::report::{Attempt, Iteration, Summary};
use crate::data::status::Status;
use crate::methods::Measures;
use crate::presolve::Presolved;

pub(super) struct SolveProgress<'a> {
    options: &'a Options,
    observer: Observer<'a>,
    started: Instant,
    pub steps: usize,
    /// Of the steps, those that earlier processes took. The limit on steps doesn't count them.
    carried_steps: usize,
    interrupted: bool,
    attempts: Vec<Attempt>,
    /// How many of the attempts the observer has been told of.
    reported: usize,
}

impl<'a> SolveProgress<'a> {
    pub fn new(options: &'a Options, observer: Observer<'a>, started: Instant) -> Self {
        Self {
            options,
            observer,
            started,
            steps: 0,
            carried_steps: 0,
            interrupted: false,
            attempts: Vec::new(),
            reported: 0,
        }
    }

    /// Counts a step, and shows it to the observer in the user's terms.
    pub fn note_step(&mut self, measures: &Measures, presolved: &Presolved) {
        let (primal, dual) = if presolved.dualized {
            (measures.dual, measures.primal)
        } else {
            (measures.primal, measures.dual)
        };
        self.show(Iteration {
            iteration: 0,
            phase: measures.phase,
            mu: measures.mu / presolved.objective_unit,
            primal_objective: primal.map(|side| presolved.objective(side.objective)),
            dual_objective: dual.map(|side| presolved.objective(side.objective)),
            primal_residual: primal.map(|side| side.residual),
            dual_residual: dual.map(|side| side.residual),
            seconds: 0.0,
            proximity: measures.proximity,
            potential: measures.potential,
            ended_attempts: Vec::new(),
        });
    }

    /// The same for a first-order method, which knows only the objective of the side that it works on. That may be the
    /// `dual`. The residuals are of that side, and of the other.
    pub fn note_first_order_step(
        &mut self,
        phase: &'static str,
        objective: f64,
        [own, other]: [f64; 2],
        dual: bool,
    ) {
        self.show(Iteration {
            iteration: 0,
            phase,
            mu: 0.0,
            primal_objective: (!dual).then_some(objective),
            dual_objective: dual.then_some(objective),
            primal_residual: Some(if dual { other } else { own }),
            dual_residual: Some(if dual { own } else { other }),
            seconds: 0.0,
            proximity: None,
            potential: None,
            ended_attempts: Vec::new(),
        });
    }

    /// Fills in the number, the time and the ended attempts.
    fn show(&mut self, step: Iteration) {
        self.steps += 1;
        let (seconds, ended_attempts) =
            (self.started.elapsed().as_secs_f64(), self.attempts[self.reported..].to_vec());
        let iteration = Iteration { iteration: self.steps, seconds, ended_attempts, ..step };
        self.reported = self.attempts.len();
        self.interrupted |= (self.observer)(&iteration).is_break();
    }

    /// Counts steps that a checkpoint holds.
    pub fn carry(&mut self, steps: usize) {
        self.steps += steps;
        self.carried_steps += steps;
    }

    /// Ends an attempt, which gets all the steps since the last one ended.
    pub fn note_attempt(&mut self, name: String, ended: String) {
        let iterations = self.steps - self.attempts.iter().map(|attempt| attempt.iterations).sum::<usize>();
        self.attempts.push(Attempt { name, iterations, ended });
    }

    /// Counts the steps of stored attempts that could not be taken up.
    pub fn note_abandoned(&mut self, steps: usize) {
        if steps > 0 {
            self.carry(steps);
            self.note_attempt("checkpoint".into(), "an earlier run made other attempts than this one".into());
        }
    }

    /// The limit that forbids another step, if one does. The method's own limit on steps counts only
    /// if the user set none.
    pub fn limit_reached(&self, at_own_limit: bool) -> Option<Status> {
        let own_steps = self.steps - self.carried_steps;
        if self.interrupted {
            Some(Status::Interrupted)
        } else if self.options.time_limit.is_some_and(|limit| self.started.elapsed() >= limit) {
            Some(Status::TimeLimit)
        } else if self.options.max_iterations.map_or(at_own_limit, |limit| own_steps >= limit) {
            Some(Status::IterationLimit)
        } else {
            monitor::reason_to_stop()
        }
    }

    pub fn write_to(&self, summary: &mut Summary) {
        summary.iterations = self.steps;
        summary.seconds = self.started.elapsed().as_secs_f64();
        summary.attempts.clone_from(&self.attempts);
    }
}
