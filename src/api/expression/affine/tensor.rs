//! The partial trace and the partial transpose, which act on one factor of a tensor product.
//!
//! A row or column index has one mixed-radix digit for each factor. If a factor has the order `order`, and the
//! orders after it multiply to `stride`, its digit is `index / stride % order`.

use super::{Affine, ModelResult};

impl Affine {
    fn order_and_stride(&self, factors: &[usize], factor: usize) -> ModelResult<[usize; 2]> {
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
        let [order, stride] = self.order_and_stride(factors, factor)?;
        let n = self.rows / order;
        let without_digit = |index: usize| index / (order * stride) * stride + index % stride;
        self.rewrite(n, n, |term| {
            let is_diagonal = term.i / stride % order == term.j / stride % order;
            (term.i, term.j) = (without_digit(term.i), without_digit(term.j));
            is_diagonal
        })
    }

    pub(crate) fn partial_transpose(self, factors: &[usize], factor: usize) -> ModelResult<Self> {
        let [order, stride] = self.order_and_stride(factors, factor)?;
        let n = self.rows;
        self.moved(n, n, |i, j| {
            let [a, b] = [i, j].map(|index| index / stride % order * stride);
            (i - a + b, j - b + a)
        })
    }
}
