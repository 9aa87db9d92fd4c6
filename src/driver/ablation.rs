//! Solves with a row left out of the strategy, so that a test can show what the row is for.

use super::strategy::{ATTEMPTS, FORMULATIONS};
use super::{Answer, Task};
use crate::data::error::Error;

/// The names of the rows of both tables.
pub(crate) fn row_names() -> impl Iterator<Item = &'static str> {
    FORMULATIONS.iter().map(|row| row.name).chain(ATTEMPTS.iter().map(|row| row.name))
}

/// The same as [`super::solve`], less the row with this name.
pub(crate) fn solve_without(name: &str, task: Task) -> Result<Answer, Error> {
    let formulations: Vec<_> = FORMULATIONS.iter().copied().filter(|row| row.name != name).collect();
    let attempts: Vec<_> = ATTEMPTS.iter().copied().filter(|row| row.name != name).collect();
    super::solve_by(task, &formulations, &attempts)
}
