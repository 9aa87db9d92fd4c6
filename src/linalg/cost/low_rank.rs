//! The work of the low-rank method, and of the tests that prove its answers.

use super::{PRODUCT_RATE, SPARSE_FACTOR_RATE, cholesky_cycles};

/// The steps of conjugate gradients that the test of a definite matrix takes, if its least eigenvalue is `margin`
/// times its largest. Counted: ½√κ·ln(2/ε), where the residual must fall by an ε of about 10⁻⁵.
pub(crate) fn test_steps(margin: f64) -> f64 {
    20.0 + 6.0 / margin.max(f64::EPSILON).sqrt()
}

/// The cycles of writing out a matrix of order n, and of factoring it. Tuned.
pub(crate) fn dense_test_cycles(n: usize) -> f64 {
    cholesky_cycles(n as f64) + 10.0 * (n as f64).powi(2)
}

/// The cycles of ordering a matrix with so many entries by minimum degree. Tuned.
pub(crate) fn ordering_cycles(entries: usize) -> f64 {
    300.0 * entries as f64
}

/// The cycles of a sparse factor that takes so many `multiplications`, and has so many `entries`. Tuned.
pub(crate) fn sparse_test_cycles(multiplications: f64, entries: usize) -> f64 {
    multiplications / SPARSE_FACTOR_RATE + 20.0 * entries as f64
}

/// The cycles of a step of L-BFGS with its gradient, for so many floating-point operations on numbers of so many
/// `bytes`. Tuned.
pub(crate) fn product_cycles(flops: f64, bytes: f64) -> f64 {
    flops * bytes / 20.0
}

/// The cycles of a whole solve by an interior-point method, with m equations that have so many `nonzeros`, and with
/// blocks of these orders. It is that of dual scaling with a sparse slack, which is the least that one can take. Tuned.
pub(crate) fn interior_point_cycles(m: usize, nonzeros: usize, orders: impl Iterator<Item = usize>) -> f64 {
    let blocks: f64 = orders.map(|n| n as f64).map(|n| 0.1 * n.powi(3) / PRODUCT_RATE + 20.0 * n * n).sum();
    25.0 * (cholesky_cycles(m as f64) + 0.2 * m as f64 * nonzeros as f64 + blocks)
}
