//! The way from a problem to its solution.

use std::ops::ControlFlow;

use crate::{Error, Iteration, Problem, Settings, Solution};

impl Problem {
    /// Solves the problem.
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        self.solve_with(settings, |_| ControlFlow::Continue(()))
    }

    /// Solves the problem, and shows each Newton step to `observer`, which can stop the solve.
    pub fn solve_with(
        &self,
        _settings: &Settings,
        _observer: impl FnMut(&Iteration) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        self.conic()?;
        Err(Error::Device("no back end is built yet".into()))
    }
}
