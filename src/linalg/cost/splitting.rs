//! The work of the splitting method, and of the interior-point solve that it would save.

use super::{PRODUCT_RATE, cholesky_cycles};

/// The steps of the predictor-corrector on problems with a constraint on every entry. Measured: 10 to 20.
const RIVAL_STEPS: f64 = 15.0;

/// The cycles of an iteration on blocks of these orders, with so many other coordinates and nonzeros. Tuned.
pub(crate) fn iteration_cycles(orders: impl Iterator<Item = usize>, numbers: usize) -> f64 {
    let blocks: f64 = orders.map(|n| n as f64).map(|n| 3.0 * n.powi(3) / PRODUCT_RATE + 130.0 * n * n).sum();
    blocks + 12.0 * numbers as f64 + 5e3
}

/// The cycles of forming and factoring a dense Schur complement of order m, in all the steps of a solve. Tuned.
pub(crate) fn rival_cycles(m: usize) -> f64 {
    RIVAL_STEPS * (cholesky_cycles(m as f64) + 10.0 * (m as f64).powi(2))
}

/// The iterations that a well-conditioned problem takes. Measured: 5 to 100 for each digit.
pub(crate) fn usual_iterations(tolerance: f64) -> f64 {
    -80.0 * tolerance.log10().min(-2.0)
}
