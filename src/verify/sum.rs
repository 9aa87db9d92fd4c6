//! Sums of products that keep their rounding errors, so that huge terms can't hide a small sum
//! (Ogita, Rump and Oishi, "Accurate sum and dot product").

use crate::data::quadratic::Quadratic;
use crate::data::space::{Space, packed};

/// The true sum is within `error_bound` of `high` + `low`.
#[derive(Clone, Copy)]
pub(super) struct CompensatedSum {
    /// The sum in plain arithmetic.
    pub high: f64,
    /// The sum of the rounding errors of `high`.
    pub low: f64,
    /// A bound on the rounding errors of `low`.
    pub error_bound: f64,
}

impl CompensatedSum {
    pub const ZERO: Self = Self { high: 0.0, low: 0.0, error_bound: 0.0 };

    /// Adds a·b. The paper's TwoProduct and TwoSum give the errors of the product and of the sum.
    pub fn add_product(self, a: f64, b: f64) -> Self {
        let Self { high, low, error_bound } = self;
        let product = a * b;
        let sum = high + product;
        let part = sum - high;
        let error = a.mul_add(b, -product) + ((high - (sum - part)) + (product - part));
        let rounding = if error == 0.0 { 0.0 } else { f64::EPSILON * (low.abs() + error.abs()) };
        Self { high: sum, low: low + error, error_bound: error_bound + rounding }
    }

    /// Adds `sign` times the inner product of sparse data with a point.
    pub fn add_sparse(self, sign: f64, space: &Space, terms: &[(usize, f64)], values: &[f64]) -> Self {
        terms
            .iter()
            .fold(self, |sum, &(at, value)| sum.add_product(sign * space.weight(at) * value, values[at]))
    }

    /// Adds xᵀPx.
    pub fn add_form(self, quadratic: &Quadratic, x: &[f64]) -> Self {
        quadratic.both_triangles().fold(self, |sum, p| {
            let product = p.value * x[p.column];
            sum.add_product(product, x[p.row]).add_product(p.value.mul_add(x[p.column], -product), x[p.row])
        })
    }

    /// Adds the inner product of two points.
    pub fn add_inner(self, space: &Space, a: &[f64], b: &[f64]) -> Self {
        let mut sum = self;
        for block in &space.blocks {
            let (a, b) = (&a[block.range()], &b[block.range()]);
            let weight = if block.is_matrix() { 2.0 } else { 1.0 };
            sum = a.iter().zip(b).fold(sum, |sum, (&a, &b)| sum.add_product(weight * a, b));
            if block.is_matrix() {
                // The diagonal counts only once.
                sum =
                    (0..block.size).map(|j| packed(j, j)).fold(sum, |sum, at| sum.add_product(-a[at], b[at]));
            }
        }
        sum
    }

    /// The best estimate of the sum.
    pub fn value(self) -> f64 {
        self.high + self.low
    }

    /// A value at least as far from zero as the true one, and on the same side.
    pub fn rounded_outwards(self) -> f64 {
        self.value() + self.error_bound.copysign(self.value())
    }
}
