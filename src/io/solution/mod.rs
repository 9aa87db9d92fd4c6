//! Solution files.

pub(crate) mod factors;
pub(crate) mod listing;
pub(crate) mod read;
pub(crate) mod write;
