//! The cost model: every estimate of work on which the solver bases a choice.

use crate::data::standard::Standard;

/// Multiplications per cycle of a core in a dense product, at a modest order.
pub(crate) const PRODUCT_RATE: f64 = 10.0;

/// Floating-point operations per n³ in a Cholesky factorisation, or in the inverse of its factor.
pub(crate) const CHOLESKY_FLOPS: f64 = 1.0 / 3.0;
/// The same for the eigenvalues of a symmetric matrix (Golub and Van Loan, "Matrix Computations").
pub(crate) const EIGENVALUES_FLOPS: f64 = 4.0 / 3.0;
/// The same with the eigenvectors.
pub(crate) const EIGENVECTORS_FLOPS: f64 = 9.0;
/// Floating-point operations per n² for the steps of X and S to the boundary: each takes some
/// fifteen Lanczos steps of 4n².
pub(crate) const MAX_STEPS_FLOPS: f64 = 120.0;

/// Dual scaling takes about this many times the steps of the predictor-corrector.
const DUAL_STEP_RATIO: f64 = 2.0;
/// The same from a warm start, unless most equations fix a diagonal entry. Dual scaling has no other
/// use for the old X, so on a degenerate problem a warm start saves it next to nothing.
const WARM_DUAL_STEP_RATIO: f64 = 6.0;
/// More correctors in a step of dual scaling gain nothing, however cheap they are.
const MOST_CORRECTORS: f64 = 6.0;
/// The multiplications in double-double that a solve may spend unasked: a few seconds' worth.
const EXTENDED_BUDGET: f64 = 8e9;

/// The cycles of factoring the slack of dual scaling, and of forming its whole inverse.
#[derive(Clone, Copy, Default)]
pub(crate) struct SlackCycles {
    pub factor: f64,
    pub inverse: f64,
}

fn nonzeros(problem: &Standard) -> f64 {
    problem.rows.iter().map(Vec::len).sum::<usize>() as f64
}

/// The cycles of forming and factoring H.
fn schur_cycles(problem: &Standard) -> f64 {
    let m = problem.b.len() as f64;
    m * m * m / 6.0 / PRODUCT_RATE + 0.2 * m * nonzeros(problem)
}

/// The cycles of the rest of a predictor-corrector step, which is work on the matrix blocks.
fn block_cycles(problem: &Standard) -> f64 {
    let orders = problem.cones.blocks.iter().filter(|block| block.is_matrix()).map(|block| block.size as f64);
    orders.map(|n| 4.5 * n * n * n / PRODUCT_RATE + 60.0 * n * n).sum()
}

/// Whether a whole solve by dual scaling should take fewer cycles than one by the predictor-corrector.
/// A step of dual scaling factors the slack about four times, and inverts it once.
pub(crate) fn dual_scaling_is_cheaper(problem: &Standard, slack: SlackCycles, is_warm: bool) -> bool {
    let fixed = problem.rows.iter().filter(|row| matches!(row[..], [term] if term.is_diagonal())).count();
    let ratio =
        if is_warm && 2 * fixed <= problem.rows.len() { WARM_DUAL_STEP_RATIO } else { DUAL_STEP_RATIO };
    let schur = schur_cycles(problem);
    ratio * (schur + (4.0 * slack.factor + slack.inverse)) < schur + block_cycles(problem)
}

/// How many correctors of dual scaling cost as much as one new H.
pub(crate) fn affordable_correctors(problem: &Standard, slack: SlackCycles) -> usize {
    let corrector = 6.0 * slack.factor + (problem.b.len() as f64).powi(2);
    ((schur_cycles(problem) + slack.inverse) / corrector).min(MOST_CORRECTORS) as usize
}

/// How many predictor-corrector steps in double-double a solve may take unasked.
pub(crate) fn affordable_extended_steps(problem: &Standard) -> usize {
    let m = problem.b.len() as f64;
    let blocks = problem.cones.blocks.iter();
    let cubes: f64 =
        blocks.map(|block| (block.size as f64).powi(if block.is_matrix() { 3 } else { 1 })).sum();
    let multiplications = 1e4 + m * m * m / 6.0 + 8.0 * cubes + m * nonzeros(problem);
    (EXTENDED_BUDGET / multiplications) as usize
}

/// The bytes that a dense H of order m occupies: the pages of 4 KiB that its lower triangle touches.
pub(crate) fn dense_schur_bytes(m: usize) -> f64 {
    let m = m as f64;
    (4.0 * m * m + 4096.0 * m).min(8.0 * m * m)
}
