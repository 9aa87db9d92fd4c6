//! Solves with a row left out of the strategy, so that a test can show what the row is for.

use super::strategy::{ATTEMPTS, FIRST_ORDER, FORMULATIONS};
use super::{Answer, Task};
use crate::data::error::Error;

/// The names of the rows of all the tables.
pub(crate) fn row_names() -> impl Iterator<Item = &'static str> {
    let first_order = FIRST_ORDER.iter().map(|row| row.name);
    first_order.chain(FORMULATIONS.iter().map(|row| row.name)).chain(ATTEMPTS.iter().map(|row| row.name))
}

/// The same as [`super::solve`], less the row with this name.
pub(crate) fn solve_without(name: &str, task: Task) -> Result<Answer, Error> {
    let first_order: Vec<_> = FIRST_ORDER.iter().copied().filter(|row| row.name != name).collect();
    let formulations: Vec<_> = FORMULATIONS.iter().copied().filter(|row| row.name != name).collect();
    let attempts: Vec<_> = ATTEMPTS.iter().copied().filter(|row| row.name != name).collect();
    super::solve_by(task, &first_order, &formulations, &attempts)
}
