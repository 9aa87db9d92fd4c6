//! The live iteration table.

use loewner::{Attempt, Iteration, Solution, Status};

use crate::note;
use crate::report::scientific;

#[derive(Default)]
pub struct Table {
    has_heading: bool,
    /// How many ended attempts have been printed.
    attempts_shown: usize,
}

impl Table {
    pub fn show(&mut self, step: &Iteration) {
        if !std::mem::replace(&mut self.has_heading, true) {
            row(["iter", "primal objective", "dual objective", "primal res", "dual res", "mu", "seconds"]);
        }
        self.show_attempts(&step.ended_attempts);
        row([
            &step.iteration.to_string(),
            &scientific(step.primal_objective, 8),
            &scientific(step.dual_objective, 8),
            &scientific(step.primal_residual, 1),
            &scientific(step.dual_residual, 1),
            &scientific(Some(step.mu), 1),
            &format!("{:.2}", step.seconds),
        ]);
    }

    /// Says how the last attempts ended, unless there was only one and the status says it all.
    pub fn finish(&mut self, solution: &Solution) {
        let has_stalled = matches!(solution.status(), Status::Stalled | Status::AlmostOptimal);
        if solution.attempts().len() > 1 || has_stalled {
            self.show_attempts(&solution.attempts()[self.attempts_shown..]);
        }
    }

    fn show_attempts(&mut self, attempts: &[Attempt]) {
        self.attempts_shown += attempts.len();
        for Attempt { name, iterations, ended, .. } in attempts {
            let steps = if *iterations == 1 { "step" } else { "steps" };
            note(&format!("attempt {name} ended after {iterations} {steps}: {ended}"));
        }
    }
}

fn row([iteration, primal, dual, primal_residual, dual_residual, mu, seconds]: [&str; 7]) {
    note(&format!(
        "{iteration:>4} {primal:>17} {dual:>17} {primal_residual:>11} {dual_residual:>9} {mu:>9} {seconds:>8}"
    ));
}
