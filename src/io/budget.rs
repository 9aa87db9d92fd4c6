//! The memory budget for reading a file. A small gzip file can spell out lists that would fill any machine.

use crate::data::error::Error;

/// The bytes for an entry, its key in the search for repeats, and its copy in the problem.
pub(super) const ENTRY_BYTES: u64 = 64;
/// The bytes for a cone, both as it is declared and as a block, in lists that grow by doubling.
pub(super) const CONE_BYTES: u64 = 200;
/// The bytes for a cost or a weight, in such lists too.
pub(super) const NUMBER_BYTES: u64 = 32;

/// The bytes that a reader may use, and those that it has used so far.
#[derive(Clone, Copy)]
pub(super) struct MemoryBudget {
    allowed: u64,
    used: u64,
}

impl MemoryBudget {
    pub fn new(allowed: u64) -> Self {
        Self { allowed, used: 0 }
    }

    /// How many more items of this size fit.
    pub fn capacity(self, item_bytes: u64) -> u64 {
        (self.allowed - self.used) / item_bytes
    }

    /// Charges `count` items to the budget, or fails if they don't fit.
    pub fn take(&mut self, count: u64, item_bytes: u64) -> Result<(), Error> {
        if count > self.capacity(item_bytes) {
            return Err(self.error(count, item_bytes));
        }
        self.used += count * item_bytes;
        Ok(())
    }

    /// Charges a count that the file declares, but no more items than `text` could hold at two bytes each:
    /// a digit and a blank.
    pub fn take_declared(&mut self, count: u64, item_bytes: u64, text: &[u8]) -> Result<(), Error> {
        self.take(count.min(text.len() as u64 / 2), item_bytes)
    }

    /// The error for a list of entries that has used up the budget with `left` of its `whole` bytes unread.
    /// The memory needed is extrapolated from the part that was read.
    #[cold]
    pub fn overflow(self, whole: usize, left: usize) -> Error {
        let count = (self.capacity(ENTRY_BYTES) + 1) as f64 * whole as f64 / (whole - left) as f64;
        self.error(count.ceil() as u64, ENTRY_BYTES)
    }

    fn error(self, count: u64, item_bytes: u64) -> Error {
        let needed = count.saturating_mul(item_bytes).saturating_add(self.used);
        Error::Memory { needed, allowed: self.allowed }
    }
}
