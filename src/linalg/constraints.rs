//! The constraint matrices, block by block, as the kernels read them.

use std::ops::Range;

use super::blocks::Blocks;
use super::cpu::square::for_mirror_pairs;
use super::real::Real;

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
        // With many entries, one pass that mirrors the triangle replaces a second write for each.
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
