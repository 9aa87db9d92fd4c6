//! The problem that a user poses.

use super::conic::Conic;
use super::error::Error;

/// A conic optimisation problem.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    conic: Conic,
}

impl Problem {
    pub(crate) fn from_conic(conic: Conic) -> Self {
        Self { conic }
    }

    /// The problem's data, or the first mistake made while building it.
    pub(crate) fn conic(&self) -> Result<&Conic, Error> {
        Ok(&self.conic)
    }
}
