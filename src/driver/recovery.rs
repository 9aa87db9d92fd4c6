//! Going on from a good iterate, after a device has lost the present one.

use std::sync::Arc;

use crate::data::breakdown::{Breakdown, Fault};
use crate::data::checkpoint::Snapshot;
use crate::linalg::{Backend, Health};
use crate::methods::Algorithm;

/// An iterate that is at risk is copied to the host once in this many steps. A copy at every step would take about a
/// tenth of the time of a card.
pub(crate) const COPY_INTERVAL: usize = 4;

pub(super) struct Recovery {
    pub backend: Arc<dyn Backend<f64>>,
    copy: Option<Snapshot>,
}

impl Recovery {
    pub fn new(backend: Arc<dyn Backend<f64>>) -> Self {
        Self { backend, copy: None }
    }

    pub fn is_needed(&self) -> bool {
        self.backend.health() == Health::Lost
    }

    /// Copies the iterate after this many steps, if that is due.
    pub fn protect(&mut self, method: &dyn Algorithm, steps: usize) {
        if self.backend.health() == Health::AtRisk && steps.is_multiple_of(COPY_INTERVAL) {
            self.copy = method.snapshot().or(self.copy.take());
        }
    }

    /// Moves the method to the host, at the last copy. The outer error is a fault that the user chose not to survive.
    pub fn resume(&mut self, method: &mut dyn Algorithm) -> Result<Result<(), Breakdown>, Fault> {
        self.backend.recover()?;
        Ok(self.copy.take().map_or(Err(Breakdown::BadStart), |copy| method.restore(copy)))
    }
}
