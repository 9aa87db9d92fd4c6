//! Matrices whose entries are affine in the variables: the untyped data behind every expression.

mod products;
mod rearrange;
mod tensor;
mod term;

use std::sync::OnceLock;

use nalgebra::Complex;

use crate::api::handle::{ComplexPart, Handle};
use term::merged;
pub(crate) use term::{AffineTerm, Unknown};

/// The result of a step in building a model, or a description of the mistake in it.
pub(crate) type ModelResult<T> = Result<T, String>;

/// A matrix whose entries are affine in the variables.
#[derive(Debug)]
pub struct Affine {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    /// Set if the matrix is a whole variable. `terms` is then empty, so that reading a few entries doesn't
    /// expand them all.
    variable: Option<Handle>,
    /// In any order, and perhaps with repeats.
    terms: Vec<AffineTerm>,
    /// The terms sorted and merged for binary search, built when an entry is first looked up.
    index: OnceLock<Vec<AffineTerm>>,
}

impl Clone for Affine {
    /// Merging here keeps a recurrence such as `x = &x + &x` from doubling in length.
    fn clone(&self) -> Self {
        Self { variable: self.variable, ..Self::new(self.rows, self.columns, self.index().to_vec()) }
    }
}

impl Affine {
    pub(crate) fn new(rows: usize, columns: usize, terms: Vec<AffineTerm>) -> Self {
        Self { rows, columns, variable: None, terms, index: OnceLock::new() }
    }

    pub(crate) fn zeros(rows: usize, columns: usize) -> Self {
        Self::new(rows, columns, Vec::new())
    }

    pub(crate) fn variable(handle: Handle) -> Self {
        Self { variable: Some(handle), ..Self::zeros(handle.rows, handle.columns) }
    }

    pub(crate) fn constant(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, Complex<f64>)>,
    ) -> ModelResult<Self> {
        let mut constant = Self::zeros(rows, columns);
        for (i, j, number) in entries {
            constant.check_entry(i, j)?;
            for (part, value) in [(ComplexPart::Real, number.re), (ComplexPart::Imaginary, number.im)] {
                if value.is_nan() {
                    return Err(format!("entry ({i}, {j}) of a {} constant is {value}", constant.size()));
                }
                if value != 0.0 {
                    constant.terms.push(AffineTerm { i, j, part, unknown: Unknown::ONE, value });
                }
            }
        }
        Ok(constant)
    }

    pub(crate) fn as_variable(&self) -> Option<Handle> {
        self.variable
    }

    /// The size as error messages print it.
    pub(crate) fn size(&self) -> String {
        format!("{} × {}", self.rows, self.columns)
    }

    fn check_entry(&self, i: usize, j: usize) -> ModelResult<()> {
        if i >= self.rows || j >= self.columns {
            return Err(format!("entry ({i}, {j}) is outside the size {}", self.size()));
        }
        Ok(())
    }

    pub(crate) fn check_same_size(&self, other: &Self, operation: &str) -> ModelResult<()> {
        if (self.rows, self.columns) != (other.rows, other.columns) {
            return Err(format!("sizes {} and {} don't match in {operation}", self.size(), other.size()));
        }
        Ok(())
    }

    pub(crate) fn check_square(&self, purpose: &str) -> ModelResult<()> {
        if self.rows != self.columns {
            return Err(format!("{purpose} needs a square matrix, not one of size {}", self.size()));
        }
        Ok(())
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.variable.is_none() && self.terms.iter().all(|term| term.unknown == Unknown::ONE)
    }

    fn index(&self) -> &[AffineTerm] {
        self.index.get_or_init(|| merged(self.terms.clone()))
    }

    /// Visits the terms of row `i` in the columns `from..to`.
    fn for_span(&self, i: usize, from: usize, to: usize, mut visit: impl FnMut(AffineTerm)) {
        if let Some(handle) = self.variable {
            for j in from..to {
                handle.for_entry(i, j, |coordinate, part, value| {
                    let unknown = Unknown { stamp: handle.stamp, coordinate };
                    visit(AffineTerm { i, j, part, unknown, value });
                });
            }
        } else {
            let index = self.index();
            let first = index.partition_point(|term| (term.i, term.j) < (i, from));
            index[first..].iter().take_while(|term| term.i == i && term.j < to).copied().for_each(visit);
        }
    }

    /// An empty list with the capacity for `count` terms, or an error if memory is short.
    fn allocate_terms(&self, count: usize) -> ModelResult<Vec<AffineTerm>> {
        let mut terms = Vec::new();
        let too_large = |_| format!("an expression of size {} is too large for memory", self.size());
        terms.try_reserve_exact(count).map_err(too_large)?;
        Ok(terms)
    }

    pub(crate) fn into_terms(self) -> ModelResult<Vec<AffineTerm>> {
        if self.variable.is_none() {
            return Ok(self.terms);
        }
        let mut terms = self.allocate_terms(self.rows.saturating_mul(self.columns))?;
        for i in 0..self.rows {
            self.for_span(i, 0, self.columns, |term| terms.push(term));
        }
        Ok(terms)
    }

    pub(crate) fn into_merged_terms(self) -> ModelResult<Vec<AffineTerm>> {
        self.into_terms().map(merged)
    }

    /// A `rows` × `columns` matrix of the terms as `change` leaves them, less those for which it returns false.
    fn rewrite(
        self,
        rows: usize,
        columns: usize,
        change: impl FnMut(&mut AffineTerm) -> bool,
    ) -> ModelResult<Self> {
        let mut terms = self.into_terms()?;
        terms.retain_mut(change);
        Ok(Self::new(rows, columns, terms))
    }

    pub(crate) fn map_values(self, map: impl Fn(&AffineTerm) -> f64) -> ModelResult<Self> {
        let (rows, columns) = (self.rows, self.columns);
        self.rewrite(rows, columns, |term| {
            term.value = map(term);
            true
        })
    }

    pub(crate) fn negated(self) -> ModelResult<Self> {
        self.map_values(|term| -term.value)
    }

    pub(crate) fn conjugate(self) -> ModelResult<Self> {
        self.map_values(|term| if term.part == ComplexPart::Real { term.value } else { -term.value })
    }

    /// The real or the imaginary part, as a real matrix.
    pub(crate) fn part(self, part: ComplexPart) -> ModelResult<Self> {
        let (rows, columns) = (self.rows, self.columns);
        self.rewrite(rows, columns, |term| std::mem::replace(&mut term.part, ComplexPart::Real) == part)
    }

    /// Appends the shorter list of terms to the longer, so that a running sum takes linear time.
    pub(crate) fn plus(self, other: Self) -> ModelResult<Self> {
        self.check_same_size(&other, "a sum or comparison")?;
        let (rows, columns) = (self.rows, self.columns);
        let (mut long, mut short) = (self.into_terms()?, other.into_terms()?);
        if long.len() < short.len() {
            std::mem::swap(&mut long, &mut short);
        }
        long.append(&mut short);
        Ok(Self::new(rows, columns, long))
    }

    pub(crate) fn minus(self, other: Self) -> ModelResult<Self> {
        self.plus(other.negated()?)
    }
}
