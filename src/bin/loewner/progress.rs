//! The live iteration table.

use loewner::Iteration;

use crate::note;
use crate::report::scientific;

#[derive(Default)]
pub struct Table {
    has_heading: bool,
}

impl Table {
    pub fn show(&mut self, step: &Iteration) {
        if !std::mem::replace(&mut self.has_heading, true) {
            row(["iter", "primal objective", "dual objective", "primal res", "dual res", "mu", "seconds"]);
        }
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
}

fn row([iteration, primal, dual, primal_residual, dual_residual, mu, seconds]: [&str; 7]) {
    note(&format!(
        "{iteration:>4} {primal:>17} {dual:>17} {primal_residual:>11} {dual_residual:>9} {mu:>9} {seconds:>8}"
    ));
}
