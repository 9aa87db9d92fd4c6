//! Products of affine matrices. One factor must be constant, or the product would not be affine.

use super::term::{merged, product, unless_overflowed};
use super::{Affine, AffineTerm, ModelResult, Unknown};
use crate::api::handle::{ComplexPart, Packing};

impl Affine {
    fn check_constant(&self) -> ModelResult<()> {
        if !self.is_constant() {
            return Err("both factors of a product hold variables, so it is not affine".into());
        }
        Ok(())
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
                    let value = product(term.value, factor.value);
                    terms.push(AffineTerm { i: 0, j: 0, part: ComplexPart::Real, value, ..term });
                }
            });
        }
        Ok(Self::new(1, 1, terms))
    }

    /// The entrywise (Hadamard) product.
    pub(crate) fn component_product(self, other: Self) -> ModelResult<Self> {
        self.check_same_size(&other, "a product by entries")?;
        let (constant, varying) = if other.is_constant() { (other, self) } else { (self, other) };
        constant.check_constant()?;
        let mut terms = Vec::new();
        for factor in constant.into_terms()? {
            varying.for_span(factor.i, factor.j, factor.j + 1, |term| {
                terms.push(term.times(&factor, term.i, term.j))
            });
        }
        Ok(Self::new(varying.rows, varying.columns, terms))
    }

    pub(crate) fn times_number(self, factor: f64) -> ModelResult<Self> {
        self.map_values(|term| product(term.value, factor))
    }

    pub(crate) fn divided(self, divisor: f64) -> ModelResult<Self> {
        if divisor == 0.0 || !divisor.is_finite() {
            return Err(format!("an expression is divided by {divisor}"));
        }
        self.map_values(|term| unless_overflowed(term.value / divisor, term.value, divisor))
    }

    /// The product with a 1 × 1 factor.
    pub(crate) fn scaled(self, scalar: Self) -> ModelResult<Self> {
        let (rows, columns, scalar_is_constant) = (self.rows, self.columns, scalar.is_constant());
        if !scalar_is_constant {
            self.check_constant()?;
        }
        let factors = scalar.into_merged_terms()?;
        if let [AffineTerm { part: ComplexPart::Real, unknown: Unknown::ONE, value, .. }] = factors[..] {
            return self.times_number(value);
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
        let mut product = Self::zeros(self.rows, right.columns);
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

    pub(crate) fn kronecker(self, right: Self) -> ModelResult<Self> {
        let is_right_constant = right.is_constant();
        if !is_right_constant {
            self.check_constant()?;
        }
        let (height, width) = (right.rows, right.columns);
        let Some((rows, columns)) = self.rows.checked_mul(height).zip(self.columns.checked_mul(width)) else {
            return Err(format!(
                "a Kronecker product of sizes {} and {} is too large",
                self.size(),
                right.size()
            ));
        };
        let (outer, inner) = (self.into_merged_terms()?, right.into_merged_terms()?);
        let mut terms = Self::zeros(rows, columns).allocate_terms(outer.len().saturating_mul(inner.len()))?;
        for a in &outer {
            terms.extend(inner.iter().map(|b| {
                let (varying, constant) = if is_right_constant { (a, b) } else { (b, a) };
                varying.times(constant, a.i * height + b.i, a.j * width + b.j)
            }));
        }
        Ok(Self::new(rows, columns, terms))
    }
}
