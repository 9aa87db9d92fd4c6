//! What a solution must remember of its problem to make sense of handles and blocks.

use super::form::Form;
use super::handle::{Handle, Stamp};
use crate::data::conic::Sense;
use crate::data::error::Error;
use crate::data::space::Space;

#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub sense: Sense,
    pub from_sdpa: bool,
    pub variables: Space,
    pub rows: Space,
    pub forms: Vec<Form>,
    /// The stamps of the variables and of the constraints, in increasing order. A deserialised solution has
    /// none, since stamps last only as long as a process.
    pub stamps: Option<[Vec<Stamp>; 2]>,
}

impl Outline {
    pub fn check_variable(&self, handle: Handle) -> Result<(), Error> {
        self.check(false, handle.stamp, handle.end())
    }

    pub fn check_constraint(&self, handle: Handle) -> Result<(), Error> {
        self.check(true, handle.stamp, handle.end())
    }

    /// Checks that the problem has the constraint (if `in_rows`) or the variable with this stamp, whose
    /// coordinates stop before `end`.
    pub fn check(&self, in_rows: bool, stamp: Stamp, end: usize) -> Result<(), Error> {
        let (space, what) = if in_rows { (&self.rows, "constraint") } else { (&self.variables, "variable") };
        let known = match &self.stamps {
            Some(stamps) => stamps[usize::from(in_rows)].binary_search(&stamp).is_ok(),
            None => stamp != Handle::INVALID.stamp && end <= space.dimension(),
        };
        if known {
            return Ok(());
        }
        Err(Error::Model {
            place: "the solution".into(),
            cause: format!("the {what} belongs to another problem, or was added after the solve"),
        })
    }
}
