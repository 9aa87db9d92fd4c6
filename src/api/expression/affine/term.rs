//! The terms of an affine matrix, and arithmetic on their coefficients.

use crate::api::handle::{ComplexPart, Stamp};

/// The `result` of arithmetic on `a` and `b`, or NaN if it overflowed. An infinite constant marks an absent
/// bound, so it must come only from an infinity that the user wrote.
pub(super) fn unless_overflowed(result: f64, a: f64, b: f64) -> f64 {
    if result.is_infinite() && a.is_finite() && b.is_finite() { f64::NAN } else { result }
}

pub(super) fn product(a: f64, b: f64) -> f64 {
    unless_overflowed(a * b, a, b)
}

/// One coordinate of a variable, or the constant 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Unknown {
    pub stamp: Stamp,
    pub coordinate: usize,
}

impl Unknown {
    pub const ONE: Self = Self { stamp: Stamp::NONE, coordinate: 0 };
}

/// `value` times `unknown`, added to one part of entry (i, j).
#[derive(Clone, Copy, Debug)]
pub(crate) struct AffineTerm {
    pub i: usize,
    pub j: usize,
    pub part: ComplexPart,
    pub unknown: Unknown,
    pub value: f64,
}

impl AffineTerm {
    /// The product with a constant term, placed at (i, j).
    pub(super) fn times(self, constant: &Self, i: usize, j: usize) -> Self {
        let both_imaginary = self.part == ComplexPart::Imaginary && constant.part == ComplexPart::Imaginary;
        let part = if self.part == constant.part { ComplexPart::Real } else { ComplexPart::Imaginary };
        let value = product(self.value, constant.value);
        Self { i, j, part, value: if both_imaginary { -value } else { value }, ..self }
    }
}

/// Sorts terms by entry, combines like terms and drops zeros.
pub(super) fn merged(mut terms: Vec<AffineTerm>) -> Vec<AffineTerm> {
    let key = |term: &AffineTerm| (term.i, term.j, term.part, term.unknown);
    terms.sort_by_key(key);
    terms.dedup_by(|next, kept| {
        let alike = key(next) == key(kept);
        if alike {
            kept.value = unless_overflowed(kept.value + next.value, kept.value, next.value);
        }
        alike
    });
    terms.retain(|term| term.value != 0.0);
    terms
}
