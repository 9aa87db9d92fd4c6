//! Solving a problem.

use std::ops::ControlFlow;
use std::time::Instant;

use super::hardware::ChosenHardware;
use crate::data::machine::AddressSpace;
use crate::data::options::Options;
use crate::driver::{self, Observer, Task, WarmStart};
use crate::{Error, Iteration, Problem, Settings, Solution};

impl Problem {
    /// Solves the problem.
    ///
    /// # Errors
    ///
    /// A mistake in the model or the settings, too little memory, or a missing or failing GPU.
    /// Not converging is no error: see [`Solution::status`].
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        self.solve_with(settings, |_| ControlFlow::Continue(()))
    }

    /// Solves the problem, and shows each step to `observer`, which can stop the solve.
    ///
    /// # Errors
    ///
    /// As for [`Problem::solve`].
    pub fn solve_with(
        &self,
        settings: &Settings,
        mut observer: impl FnMut(&Iteration) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        #[cfg(feature = "mpi")]
        if settings.schur == crate::Schur::Distributed {
            return super::distributed::solve(self, settings, &mut observer);
        }
        self.solve_on(ChosenHardware::new(settings), &mut observer, true)
    }

    /// Solves with interior-point methods alone.
    pub(super) fn solve_in_interior(&self, settings: &Settings) -> Result<Solution, Error> {
        self.solve_on(ChosenHardware::new(settings), &mut |_| ControlFlow::Continue(()), false)
    }

    /// Solves in this process, with the settings that chose the hardware.
    pub(super) fn solve_on(
        &self,
        mut hardware: ChosenHardware,
        observer: Observer,
        allows_first_order: bool,
    ) -> Result<Solution, Error> {
        let (started, settings) = (Instant::now(), hardware.settings);
        let (posed, options) = (self.posed()?, settings.checked()?);
        let warm_start = settings.warm_start.as_ref().map(|earlier| WarmStart {
            variables: &earlier.outline.variables,
            rows: &earlier.outline.rows,
            values: earlier.dimacs().map(|_| earlier.values()),
        });
        // The device is closed on the solve's own threads, which have ended when the solve returns.
        let answer = settings.on_own_threads(move || {
            // The threads have taken their part of the address space by now.
            let options = &Options {
                address_space: options.address_space.and_then(|_| AddressSpace::now()),
                allows_first_order,
                ..options
            };
            let mut answer = driver::solve(Task {
                posed,
                options,
                warm_start,
                hardware: &mut hardware,
                observer,
                started,
            })?;
            answer.summary.gpu = hardware.report();
            Ok::<_, Error>(answer)
        })??;
        Ok(Solution::from_answer(self, answer, settings.memory_limit))
    }
}
