//! The cycles of the parts of a sparse LDLᵀ with a dense tail: see `linalg/cpu/ldl`.

use super::{
    PRODUCT_RATE, SPARSE_FACTOR_RATE, SchurCycles, cholesky_cycles, longest_sparse_column,
    sparse_update_cycles,
};
use crate::linalg::cpu::ldl::ordering::EliminationTree;

/// The solves with one factor in a step: a predictor, a corrector, and one more of either or of refinement.
pub(crate) const SOLVES: f64 = 3.0;

/// A column with `count` entries, in a factor that is found entry by entry. Tuned.
fn simplicial_column(count: f64) -> f64 {
    20.0 + count * (10.0 + 0.5 * count)
}

/// A supernode of this width with so many rows `below` it. Each calls several dense kernels, and scatters its update.
/// Tuned.
fn supernode(width: usize, below: usize) -> f64 {
    let (height, below) = ((width + below) as f64, below as f64);
    let multiplications = (height.powi(3) - below.powi(3)) / 6.0;
    300.0
        + 40.0 * below
        + 0.3 * below * below
        + 3.0 * height * width as f64
        + multiplications / SPARSE_FACTOR_RATE
}

/// Whether the factor with this tree is found faster by supernodes, and the cycles of the faster way.
pub(crate) fn prefers_supernodes(tree: &EliminationTree) -> (bool, f64) {
    let simplicial: f64 = tree.counts.iter().map(|&count| simplicial_column(count.into())).sum();
    let supernodal: f64 = tree.supernodes().map(|(width, below)| supernode(width, below)).sum::<f64>();
    (supernodal < simplicial, supernodal.min(simplicial))
}

/// A solve with a sparse factor of this order, which has so many entries. Tuned.
pub(crate) fn sparse_solve(order: usize, entries: f64) -> f64 {
    20.0 * order as f64 + 2.0 * entries
}

/// A row of the border that is held in full, whose column of the head's factor has `count` entries. Tuned.
pub(crate) fn full_border_row(order: usize, count: usize) -> f64 {
    let order = order as f64;
    order * (2.0 + 0.3 * count as f64 + 0.5 * order / PRODUCT_RATE)
}

/// The same for a sparse row of this length. Tuned.
pub(crate) fn sparse_border_row(length: usize, count: usize) -> f64 {
    length as f64 * (2.0 * count as f64 + 0.7 * length as f64)
}

/// Whether a row of the border with so many entries is better held in full.
pub(crate) fn is_full_row(length: usize, order: usize) -> bool {
    full_border_row(order, 1) + SOLVES * border_solve(0, order)
        < sparse_border_row(length, 1) + SOLVES * border_solve(length, 0)
}

/// Clearing and factoring a dense tail of this order. Tuned.
pub(crate) fn tail(order: usize) -> f64 {
    cholesky_cycles(order as f64) + 2.0 * (order as f64).powi(2)
}

/// A solve with so many sparse and dense entries in the border and the tail. Tuned.
pub(crate) fn border_solve(sparse: usize, dense: usize) -> f64 {
    3.0 * sparse as f64 + 0.6 * dense as f64
}

/// Writing so many values into the matrix. Tuned.
pub(crate) fn assembly(entries: usize) -> f64 {
    5.0 * entries as f64
}

/// The solves with a dense H that conjugate residuals take for the free coordinates. Tuned.
const FREE_SOLVES: f64 = 8.0;

/// What a step spends on a dense H of order m, apart from the blocks' part. Its columns have these `lengths`. An f32
/// factor serves for about half of the steps, at half the cost.
pub(crate) fn dense_rival(m: usize, lengths: impl Iterator<Item = usize>, has_free: bool) -> f64 {
    let column = |length: usize| match length > longest_sparse_column(m) {
        true => 8.0 * length as f64 + full_border_row(m, 1),
        false => 0.5 * length as f64 * sparse_update_cycles(length) + 10.0 * length as f64,
    };
    let cycles = SchurCycles::dense(m, lengths.map(column).sum());
    let solves = SOLVES * if has_free { FREE_SOLVES } else { 1.0 };
    cycles.forming + if has_free { 1.0 } else { 0.75 } * cycles.factor + solves * cycles.solve
}
