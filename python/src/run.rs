//! Runs a solve on another thread, while the calling one waits without the GIL, shows the steps and looks for signals.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use loewner::{Iteration, Monitor, Problem, Settings, Solution};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::exception;
use crate::solution::attempts;

/// Ctrl-C is noticed within this time.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

fn describe<'py>(py: Python<'py>, step: &Iteration) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("iteration", step.iteration)?;
    fields.set_item("primal_objective", step.primal_objective)?;
    fields.set_item("dual_objective", step.dual_objective)?;
    fields.set_item("primal_residual", step.primal_residual)?;
    fields.set_item("dual_residual", step.dual_residual)?;
    fields.set_item("mu", step.mu)?;
    fields.set_item("seconds", step.seconds)?;
    fields.set_item("ended_attempts", attempts(&step.ended_attempts))?;
    Ok(fields)
}

/// An exception from a signal's handler or from `show` stops the solve, and is raised once that has ended.
pub fn solve(
    py: Python,
    problem: &Problem,
    mut settings: Settings,
    show: Option<&Bound<PyAny>>,
) -> PyResult<Solution> {
    let (monitor, is_shown) = (Monitor::default(), show.is_some());
    settings.monitor = Some(monitor.clone());
    let (sender, receiver) = mpsc::channel();
    let receiver = Mutex::new(receiver);
    std::thread::scope(|scope| {
        let solver = std::thread::Builder::new().spawn_scoped(scope, || {
            problem.solve_with(&settings, move |step| {
                if is_shown {
                    _ = sender.send(step.clone());
                }
                ControlFlow::Continue(())
            })
        })?;
        let watch = || loop {
            match py.detach(|| {
                receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(SIGNAL_INTERVAL)
            }) {
                Ok(step) => _ = show.map(|show| show.call1((describe(py, &step)?,))).transpose()?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok::<_, PyErr>(()),
            }
            py.check_signals()?;
        };
        let watched = watch().inspect_err(|_| monitor.stop());
        let solved = py.detach(|| solver.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        watched?;
        solved.map_err(exception)
    })
}
