//! The choice between kernels on a device. The unit is the time of one scattered read of its memory.

/// A multiplication in a tiled product. Tuned.
const TILED_COST: f64 = 0.25;
/// The kernel launches of one block, which take some microseconds. Tuned.
const LAUNCH_COST: f64 = 1e5;

/// The cost of a row of H in one block by dense products. Its Fᵢ has `entries` in `support` rows, and
/// the block has `total` entries in all its `matrices`. Tuned.
pub(crate) fn dense_row(n: usize, support: usize, entries: usize, total: usize, matrices: usize) -> f64 {
    let [n, support, entries, total] = [n, support, entries, total].map(|count| count as f64);
    TILED_COST * n * n * support + 2.0 * (entries * n + total) + LAUNCH_COST / matrices as f64
}

/// The cost of the same row as a sum over pairs of entries. Tuned.
pub(crate) fn sparse_row(entries: usize, total: usize) -> f64 {
    2.0 * entries as f64 * total as f64
}

/// The cost of the outer product of a column of A outside the blocks. Counted.
pub(crate) fn column(nonzeros: usize) -> f64 {
    (nonzeros as f64).powi(2)
}
