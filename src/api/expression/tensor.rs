//! Linear maps that rearrange the entries of a matrix: its parts, Kronecker products, and maps on one factor of a tensor
//! product.

use std::ops::Range;

use super::affine::{Affine, ModelResult};

impl Affine {
    /// All the entries, column by column.
    pub(crate) fn flattened(self) -> ModelResult<Self> {
        let rows = self.rows;
        let length =
            rows.checked_mul(self.columns).ok_or_else(|| format!("the size {} is too large", self.size()))?;
        self.rewrite(length, 1, |term| {
            (term.i, term.j) = (term.j * rows + term.i, 0);
            true
        })
    }

    pub(crate) fn submatrix(&self, rows: Range<usize>, columns: Range<usize>) -> ModelResult<Self> {
        let fits = |range: &Range<usize>, length: usize| range.start <= range.end && range.end <= length;
        if !(fits(&rows, self.rows) && fits(&columns, self.columns)) {
            return Err(format!(
                "rows {rows:?} and columns {columns:?} are outside the size {}",
                self.size()
            ));
        }
        let mut terms =
            self.allocate_terms(rows.len().saturating_mul(columns.len()).min(self.term_bound()))?;
        for i in rows.clone() {
            self.for_span(i, columns.start, columns.end, |mut term| {
                (term.i, term.j) = (term.i - rows.start, term.j - columns.start);
                terms.push(term);
            });
        }
        Ok(Self::new(rows.len(), columns.len(), terms))
    }

    /// The product entry by entry.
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
        let mut terms =
            Self::new(rows, columns, Vec::new()).allocate_terms(outer.len().saturating_mul(inner.len()))?;
        for a in &outer {
            terms.extend(inner.iter().map(|b| {
                let (varying, constant) = if is_right_constant { (a, b) } else { (b, a) };
                varying.times(constant, a.i * height + b.i, a.j * width + b.j)
            }));
        }
        Ok(Self::new(rows, columns, terms))
    }

    /// The order of one of the `factors` of a tensor product, and the product of the orders after it.
    fn factor_orders(&self, factors: &[usize], factor: usize) -> ModelResult<[usize; 2]> {
        self.check_square("a partial trace or transpose")?;
        if factors.iter().try_fold(1_usize, |product, &order| product.checked_mul(order)) != Some(self.rows)
            || self.rows == 0
        {
            return Err(format!(
                "factors of the orders {factors:?} don't make a matrix of size {}",
                self.size()
            ));
        }
        let order =
            factors.get(factor).ok_or_else(|| format!("there is no factor {factor} among {factors:?}"))?;
        Ok([*order, factors[factor + 1..].iter().product()])
    }

    pub(crate) fn partial_trace(self, factors: &[usize], factor: usize) -> ModelResult<Self> {
        let [order, stride] = self.factor_orders(factors, factor)?;
        let (left, without) =
            (self.rows / order, |index: usize| index / (order * stride) * stride + index % stride);
        self.rewrite(left, left, |term| {
            let is_diagonal = term.i / stride % order == term.j / stride % order;
            (term.i, term.j) = (without(term.i), without(term.j));
            is_diagonal
        })
    }

    pub(crate) fn partial_transpose(self, factors: &[usize], factor: usize) -> ModelResult<Self> {
        let ([order, stride], n) = (self.factor_orders(factors, factor)?, self.rows);
        self.rewrite(n, n, |term| {
            let [a, b] = [term.i, term.j].map(|index| index / stride % order * stride);
            (term.i, term.j) = (term.i - a + b, term.j - b + a);
            true
        })
    }
}
