//! The memory that reading may take. A small gzip file can spell out lists that fill any machine.

use crate::data::error::Error;

/// An entry, its key in the search for repeats, and its copy in the problem.
pub(super) const ENTRY_BYTES: u64 = 64;
/// A cone as it is declared and as a block, in lists that grow by doubling.
pub(super) const CONE_BYTES: u64 = 200;
/// A cost or a weight, likewise.
pub(super) const NUMBER_BYTES: u64 = 32;

#[derive(Clone, Copy)]
pub(super) struct Room {
    allowed: u64,
    used: u64,
}

impl Room {
    pub fn new(allowed: u64) -> Self {
        Self { allowed, used: 0 }
    }

    /// How many more items of this size fit.
    pub fn capacity(self, item_bytes: u64) -> u64 {
        (self.allowed - self.used) / item_bytes
    }

    pub fn take(&mut self, count: u64, item_bytes: u64) -> Result<(), Error> {
        if count > self.capacity(item_bytes) {
            return Err(self.refusal(count, item_bytes));
        }
        self.used += count * item_bytes;
        Ok(())
    }

    /// Takes room for a declared count, as far as `text` could back it up with a digit and a blank each.
    pub fn take_declared(&mut self, count: u64, item_bytes: u64, text: &[u8]) -> Result<(), Error> {
        self.take(count.min(text.len() as u64 / 2), item_bytes)
    }

    /// The error for a list of entries that has filled the room with `left` of its `whole` text unread.
    #[cold]
    pub fn overflow(self, whole: usize, left: usize) -> Error {
        let count = (self.capacity(ENTRY_BYTES) + 1) as f64 * whole as f64 / (whole - left) as f64;
        self.refusal(count.ceil() as u64, ENTRY_BYTES)
    }

    fn refusal(self, count: u64, item_bytes: u64) -> Error {
        let needed = count.saturating_mul(item_bytes).saturating_add(self.used);
        Error::Memory { needed, allowed: self.allowed }
    }
}
