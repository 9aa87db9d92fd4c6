//! The cases for the table of first-order methods.

use super::problems::{doubly_nonnegative, positive_edges};
use super::settings;
use crate::{Error, Settings};

/// The Schur complement would have 1275² entries, and its factorisation would take most of the time.
pub fn a_bound_on_every_entry_needs_no_schur_complement(row: &str) {
    let known = doubly_nonnegative(50);
    assert!(known.solve_with(row, &settings()).unwrap().schur_order() <= 1);
    assert!(known.solve_without(row, &settings()).unwrap().schur_order() > 1000);
}

/// The graph has no small cliques, and one dense copy of the block would take 32 MB.
pub fn a_huge_block_fits_only_as_a_factor(row: &str) {
    let (known, settings) = (positive_edges(2000), Settings { memory_limit: Some(24 << 20), ..settings() });
    assert!(known.solve_with(row, &settings).is_some());
    assert!(matches!(known.solve_without(row, &settings), Err(Error::Memory { .. })));
}
