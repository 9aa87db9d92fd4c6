//! Sums of products that keep their rounding errors, so that huge terms can't hide a small sum
//! (Ogita, Rump and Oishi, "Accurate sum and dot product").

use crate::data::space::{Space, packed};

/// The plain sum, the sum of its errors, and a bound on the rounding of that.
pub(super) type Sum = [f64; 3];

pub(super) fn add([high, low, doubt]: Sum, a: f64, b: f64) -> Sum {
    let product = a * b;
    let sum = high + product;
    let part = sum - high;
    let error = a.mul_add(b, -product) + ((high - (sum - part)) + (product - part));
    let rounding = if error == 0.0 { 0.0 } else { f64::EPSILON * (low.abs() + error.abs()) };
    [sum, low + error, doubt + rounding]
}

/// A value at least as far from zero as the true one, and on the same side.
pub(super) fn outer([high, low, doubt]: Sum) -> f64 {
    high + low + doubt.copysign(high + low)
}

/// Adds `sign` times the inner product of sparse data with a point.
pub(super) fn add_sparse(sum: Sum, sign: f64, space: &Space, data: &[(usize, f64)], values: &[f64]) -> Sum {
    data.iter().fold(sum, |sum, &(at, value)| add(sum, sign * space.weight(at) * value, values[at]))
}

/// Adds the inner product of two points.
pub(super) fn add_inner(mut sum: Sum, space: &Space, a: &[f64], b: &[f64]) -> Sum {
    for block in &space.blocks {
        let (a, b) = (&a[block.range()], &b[block.range()]);
        let weight = if block.is_matrix() { 2.0 } else { 1.0 };
        sum = a.iter().zip(b).fold(sum, |sum, (&a, &b)| add(sum, weight * a, b));
        if block.is_matrix() {
            sum = (0..block.size).map(|j| packed(j, j)).fold(sum, |sum, at| add(sum, -a[at], b[at]));
        }
    }
    sum
}
