//! How block-diagonal matrices and constraint data are laid out for the kernels.

use std::ops::Range;

use super::cpu::square::for_mirror_pairs;
use super::real::Real;

/// The shape of a block-diagonal matrix whose blocks lie one after another in a flat slice,
/// each in full and by columns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Blocks {
    orders: Vec<usize>,
    ends: Vec<usize>,
    /// The [`Self::work`] of the blocks before each one, and of all.
    work_before: Vec<f64>,
}

impl Blocks {
    pub fn new(orders: Vec<usize>) -> Self {
        let sizes = orders.iter().scan(0, |end, order| {
            *end += order * order;
            Some(*end)
        });
        let mut work_before = vec![0.0];
        for &order in &orders {
            // Small blocks run far below the peak rate, as if they were a few rows larger.
            work_before.push(work_before[work_before.len() - 1] + (order as f64 + 6.0).powi(3));
        }
        Self { ends: sizes.collect(), orders, work_before }
    }

    /// The time of a product on a run of blocks, counted in multiplications at the peak rate.
    pub fn work(&self, run: Range<usize>) -> f64 {
        if run.is_empty() { 0.0 } else { self.work_before[run.end] - self.work_before[run.start] }
    }

    /// Where to cut a run of two or more blocks so that both parts have about equal work.
    pub fn halve(&self, run: Range<usize>) -> usize {
        let half = self.work_before[run.start] + 0.5 * self.work(run.clone());
        self.work_before.partition_point(|&work| work < half).clamp(run.start + 1, run.end - 1)
    }

    pub fn orders(&self) -> &[usize] {
        &self.orders
    }

    pub fn range(&self, block: usize) -> Range<usize> {
        self.ends[block] - self.orders[block].pow(2)..self.ends[block]
    }

    /// The length of the flat slice.
    pub fn len(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    /// Σ n³, the unit in which dense work is counted.
    pub fn cubes(&self) -> f64 {
        self.orders.iter().map(|&order| (order as f64).powi(3)).sum()
    }
}

/// An entry of a symmetric matrix with `row` ≤ `column`. It stands for its mirror image too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Entry {
    pub row: u32,
    pub column: u32,
    pub value: f64,
}

impl Entry {
    /// The coefficient of the entry in an inner product, where it counts for its mirror image too.
    #[inline(always)]
    pub fn weighted(&self) -> f64 {
        if self.row == self.column { self.value } else { 2.0 * self.value }
    }
}

/// The parts of the constraint matrices Fᵢ that lie in one block.
#[derive(Clone, Debug, Default)]
pub(crate) struct BlockMatrices {
    /// The constraints that touch the block, ascending.
    pub constraints: Vec<u32>,
    /// For each of them, where its entries end.
    pub ends: Vec<usize>,
    /// Each matrix's entries, sorted by column and then by row.
    pub entries: Vec<Entry>,
}

impl BlockMatrices {
    /// Where the entries of the block's `k`-th matrix lie.
    pub fn range(&self, k: usize) -> Range<usize> {
        (if k == 0 { 0 } else { self.ends[k - 1] })..self.ends[k]
    }

    /// Adds Σ weight(i)·Fᵢ to the symmetric matrix `out` of order n.
    pub fn add_combination<T: Real>(&self, weight: impl Fn(usize) -> T, out: &mut [T], n: usize) {
        let mirror_last = 4 * self.entries.len() > n * n;
        for (i, entries) in self.iter() {
            let weight = weight(i);
            for entry in entries {
                let (r, s) = (entry.row as usize, entry.column as usize);
                out[s * n + r] += weight * T::of(entry.value);
                if !mirror_last {
                    out[r * n + s] = out[s * n + r];
                }
            }
        }
        if mirror_last {
            for_mirror_pairs(out, n, |_, upper| (upper, upper));
        }
    }

    /// Each constraint that touches the block, with its entries.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[Entry])> {
        self.constraints.iter().enumerate().map(|(k, &i)| (i as usize, &self.entries[self.range(k)]))
    }
}

/// The pattern of a sparse matrix with one row per constraint, stored by columns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Columns {
    /// For each column, where its rows end.
    pub ends: Vec<usize>,
    /// Each column's rows, ascending.
    pub rows: Vec<u32>,
}

impl Columns {
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn range(&self, column: usize) -> Range<usize> {
        (if column == 0 { 0 } else { self.ends[column - 1] })..self.ends[column]
    }
}

/// The data of the Schur complement that stays the same for a whole solve.
///
/// H = [Σ over blocks of tr(U Fᵢ V Fⱼ)] + A diag(d) Aᵀ + G diag(g) Gᵀ, where A holds the
/// constraints' coefficients on coordinates outside the matrix blocks, and G has a column for
/// each rank-one term in the scaling of those coordinates.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constraints {
    /// m, the order of H.
    pub count: usize,
    pub blocks: Blocks,
    /// The Fᵢ, block by block.
    pub matrices: Vec<BlockMatrices>,
    /// The pattern of A.
    pub columns: Columns,
    /// The values of A.
    pub column_values: Vec<f64>,
    /// The pattern of G.
    pub terms: Columns,
}

/// The data of the Schur complement that changes with the iterate; see [`Constraints`].
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a, T> {
    /// U, symmetric, laid out by [`Constraints::blocks`].
    pub u: &'a [T],
    /// V, symmetric, or `None` where V = U.
    pub v: Option<&'a [T]>,
    /// d.
    pub column_weights: &'a [T],
    /// The values of G.
    pub term_values: &'a [T],
    /// g, which may be negative.
    pub term_weights: &'a [T],
}
