//! The algebra of affine matrices, without the types that users see.

use std::sync::OnceLock;

use nalgebra::Complex;

use crate::api::handle::{ComplexPart, Handle, Packing, Stamp};

/// The result of a step in building a model, or a description of the mistake in it.
pub(crate) type ModelResult<T> = Result<T, String>;

/// The `result` of arithmetic on two numbers, or NaN if it overflowed. So an infinite value always comes from
/// an infinity that the user wrote, and an overflow can't pass for an absent bound.
pub(crate) fn unless_overflowed(result: f64, a: f64, b: f64) -> f64 {
    if result.is_infinite() && a.is_finite() && b.is_finite() { f64::NAN } else { result }
}

fn product(a: f64, b: f64) -> f64 {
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

/// Sorts terms by entry, adds up like ones and drops zeros.
fn merged(mut terms: Vec<AffineTerm>) -> Vec<AffineTerm> {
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

/// A matrix whose entries are affine in the variables.
#[derive(Debug)]
pub struct Affine {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    /// Set if the matrix is just one variable. It then has no terms, so that using a few of its entries
    /// costs only those.
    variable: Option<Handle>,
    /// In any order, and perhaps with repeats.
    terms: Vec<AffineTerm>,
    /// The terms, merged when an entry is first looked up.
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

    pub(crate) fn variable(handle: Handle) -> Self {
        Self { variable: Some(handle), ..Self::new(handle.rows, handle.columns, Vec::new()) }
    }

    pub(crate) fn constant(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, Complex<f64>)>,
    ) -> ModelResult<Self> {
        let mut constant = Self::new(rows, columns, Vec::new());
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

    /// A bound on the number of terms.
    pub(super) fn term_bound(&self) -> usize {
        if self.variable.is_some() { usize::MAX } else { self.terms.len() }
    }

    fn index(&self) -> &[AffineTerm] {
        self.index.get_or_init(|| merged(self.terms.clone()))
    }

    /// Visits the terms of row `i` from column `from` up to, but not including, column `to`.
    pub(super) fn for_span(&self, i: usize, from: usize, to: usize, mut visit: impl FnMut(AffineTerm)) {
        if let Some(handle) = self.variable {
            for j in from..to {
                handle.for_entry(i, j, |coordinate, part, value| {
                    visit(AffineTerm {
                        i,
                        j,
                        part,
                        unknown: Unknown { stamp: handle.stamp, coordinate },
                        value,
                    });
                });
            }
        } else {
            let index = self.index();
            let first = index.partition_point(|term| (term.i, term.j) < (i, from));
            index[first..].iter().take_while(|term| term.i == i && term.j < to).copied().for_each(visit);
        }
    }

    /// An empty list with the capacity for `count` terms, or an error if memory is short.
    pub(super) fn allocate_terms(&self, count: usize) -> ModelResult<Vec<AffineTerm>> {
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

    /// Changes every term, and keeps those for which `change` is true.
    pub(super) fn rewrite(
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

    pub(crate) fn part(self, part: ComplexPart) -> ModelResult<Self> {
        let (rows, columns) = (self.rows, self.columns);
        self.rewrite(rows, columns, |term| std::mem::replace(&mut term.part, ComplexPart::Real) == part)
    }

    pub(crate) fn transpose(self) -> ModelResult<Self> {
        let (rows, columns) = (self.rows, self.columns);
        self.rewrite(columns, rows, |term| {
            (term.i, term.j) = (term.j, term.i);
            true
        })
    }

    /// The matrix of a given size that is zero but for this one, with its corner at (i, j).
    fn placed(self, rows: usize, columns: usize, i: usize, j: usize) -> ModelResult<Self> {
        if (i, j) == (0, 0) {
            return Ok(Self::new(rows, columns, self.into_terms()?));
        }
        self.rewrite(rows, columns, |term| {
            (term.i, term.j) = (term.i + i, term.j + j);
            true
        })
    }

    pub(crate) fn beside(self, right: Self) -> ModelResult<Self> {
        let (rows, offset) = (self.rows, self.columns);
        let Some(columns) = offset.checked_add(right.columns).filter(|_| rows == right.rows) else {
            return Err(format!("a {} block can't stand beside a {} one", self.size(), right.size()));
        };
        self.placed(rows, columns, 0, 0)?.plus(right.placed(rows, columns, 0, offset)?)
    }

    pub(crate) fn above(self, below: Self) -> ModelResult<Self> {
        let (offset, columns) = (self.rows, self.columns);
        let Some(rows) = offset.checked_add(below.rows).filter(|_| columns == below.columns) else {
            return Err(format!("a {} block can't stand above a {} one", self.size(), below.size()));
        };
        self.placed(rows, columns, 0, 0)?.plus(below.placed(rows, columns, offset, 0)?)
    }

    /// Takes time in proportion to the shorter operand, amortised.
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

    pub(crate) fn entry(&self, i: usize, j: usize) -> ModelResult<Self> {
        self.check_entry(i, j)?;
        let mut terms = Vec::with_capacity(1);
        self.for_span(i, j, j + 1, |term| terms.push(AffineTerm { i: 0, j: 0, ..term }));
        Ok(Self::new(1, 1, terms))
    }

    pub(crate) fn diagonal(&self) -> ModelResult<Self> {
        self.check_square("a trace or diagonal")?;
        let mut terms = Vec::new();
        if self.variable.is_some() {
            terms = self.allocate_terms(self.rows)?;
            for i in 0..self.rows {
                self.for_span(i, i, i + 1, |term| terms.push(AffineTerm { j: 0, ..term }));
            }
        }
        terms.extend(
            self.terms.iter().filter(|term| term.i == term.j).map(|&term| AffineTerm { j: 0, ..term }),
        );
        Ok(Self::new(self.rows, 1, terms))
    }

    pub(crate) fn into_diagonal_matrix(self) -> ModelResult<Self> {
        let order = self.rows;
        self.rewrite(order, order, |term| {
            term.j = term.i;
            true
        })
    }

    pub(crate) fn sum(self) -> ModelResult<Self> {
        self.rewrite(1, 1, |term| {
            (term.i, term.j) = (0, 0);
            true
        })
    }

    /// The matrix with this scalar in every entry.
    pub(crate) fn spread(self, rows: usize, columns: usize) -> ModelResult<Self> {
        let scalar = self.into_merged_terms()?;
        let mut spread = Self::new(rows, columns, Vec::new());
        spread.terms = spread.allocate_terms(rows.saturating_mul(columns).saturating_mul(scalar.len()))?;
        for &term in &scalar {
            spread
                .terms
                .extend((0..rows).flat_map(|i| (0..columns).map(move |j| AffineTerm { i, j, ..term })));
        }
        Ok(spread)
    }

    /// Re Σ conj(aᵢⱼ) bᵢⱼ.
    pub(crate) fn dot(&self, other: &Self) -> ModelResult<Self> {
        self.check_same_size(other, "an inner product")?;
        let (constant, varying) = if other.is_constant() { (other, self) } else { (self, other) };
        constant.check_constant()?;
        let mut terms = Vec::with_capacity(constant.terms.len());
        for factor in &constant.terms {
            varying.for_span(factor.i, factor.j, factor.j + 1, |term| {
                if term.part == factor.part {
                    terms.push(AffineTerm {
                        i: 0,
                        j: 0,
                        part: ComplexPart::Real,
                        value: product(term.value, factor.value),
                        ..term
                    });
                }
            });
        }
        Ok(Self::new(1, 1, terms))
    }

    pub(super) fn check_constant(&self) -> ModelResult<()> {
        if !self.is_constant() {
            return Err("both factors of a product hold variables, so it is not affine".into());
        }
        Ok(())
    }

    /// The product with a 1 × 1 factor.
    pub(crate) fn scaled(self, scalar: Self) -> ModelResult<Self> {
        let (rows, columns, scalar_is_constant) = (self.rows, self.columns, scalar.is_constant());
        if !scalar_is_constant {
            self.check_constant()?;
        }
        let factors = scalar.into_merged_terms()?;
        if let [AffineTerm { part: ComplexPart::Real, unknown: Unknown::ONE, value, .. }] = factors[..] {
            return self.map_values(|term| product(term.value, value));
        }
        let mut terms = self.allocate_terms(self.terms.len().saturating_mul(factors.len()))?;
        for term in self.into_terms()? {
            terms.extend(factors.iter().map(|factor| {
                let (varying, constant) = if scalar_is_constant { (&term, factor) } else { (factor, &term) };
                varying.times(constant, term.i, term.j)
            }));
        }
        Ok(Self::new(rows, columns, terms))
    }

    /// The matrix product.
    pub(crate) fn times(self, right: Self) -> ModelResult<Self> {
        if self.columns != right.rows {
            return Err(format!("sizes {} and {} don't match in a product", self.size(), right.size()));
        }
        if !self.is_constant() {
            right.check_constant()?;
            // The constant must be on the left, so XB is computed as (BᵀXᵀ)ᵀ. For a self-adjoint variable
            // it is (BᴴX)ᴴ, which avoids expanding X into terms.
            if self.variable.is_some_and(|handle| !matches!(handle.packing, Packing::Real | Packing::Complex))
            {
                return right.transpose()?.conjugate()?.times(self)?.conjugate()?.transpose();
            }
            return right.transpose()?.times(self.transpose()?)?.transpose();
        }
        let mut product = Self::new(self.rows, right.columns, Vec::new());
        for row in self.into_merged_terms()?.chunk_by(|a, b| a.i == b.i) {
            let mut terms = Vec::new();
            for factor in row {
                right.for_span(factor.j, 0, right.columns, |term| {
                    terms.push(term.times(factor, factor.i, term.j))
                });
            }
            let mut terms = merged(terms);
            if product.terms.try_reserve(terms.len()).is_err() {
                return Err(format!("a product of size {} is too large for memory", product.size()));
            }
            product.terms.append(&mut terms);
        }
        Ok(product)
    }
}
