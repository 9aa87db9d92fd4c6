//! A part of H of the form A diag(d) Aᵀ.

use std::ops::Range;

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::{Accum, MatRef};

use super::Sink;
use crate::backend::cpu::dense::square_mut;
use crate::backend::layout::Columns;
use crate::backend::real::Real;

/// The most dense columns in one matrix product: enough to reach its full speed.
const PANEL: usize = 256;

/// The pattern of A in the order of H.
pub(super) struct ColumnPlan {
    pattern: Columns,
    /// For each nonzero of `pattern`, its place in the original values.
    sources: Vec<usize>,
    /// The columns that are set apart as dense.
    pub dense: Vec<usize>,
    /// (row, column, nonzero) for the other columns, sorted.
    by_row: Vec<(u32, u32, usize)>,
}

impl ColumnPlan {
    /// `rank` gives each constraint's index in H. Columns longer than `longest` count as dense. With
    /// `paired`, so does the one after each: a term that is subtracted stays with the one that outweighs it.
    pub fn new(columns: &Columns, rank: &[u32], longest: usize, paired: bool) -> Self {
        let mut sources: Vec<usize> = (0..columns.rows.len()).collect();
        let (mut dense, mut by_row) = (Vec::new(), Vec::new());
        let rank_of = |source: usize| rank[columns.rows[source] as usize];
        for column in 0..columns.count() {
            let range = columns.range(column);
            sources[range.clone()].sort_by_key(|&source| rank_of(source));
            if range.len() > longest || paired && column > 0 && columns.range(column - 1).len() > longest {
                dense.push(column);
            } else {
                by_row.extend(range.map(|at| (rank_of(sources[at]), column as u32, at)));
            }
        }
        by_row.sort_unstable();
        let rows = sources.iter().map(|&source| rank_of(source)).collect();
        Self { pattern: Columns { ends: columns.ends.clone(), rows }, sources, dense, by_row }
    }

    /// Adds the cycles that each column of H takes.
    pub fn add_costs(&self, costs: &mut [f64]) {
        for &(row, column, at) in &self.by_row {
            costs[row as usize] += 10.0 + 2.0 * (self.pattern.ends[column as usize] - at) as f64;
        }
    }

    /// Adds the sparse columns' part of the given columns of H.
    pub fn add_sparse<T: Real>(
        &self,
        columns: &Range<usize>,
        value: impl Fn(usize) -> T,
        weights: &[T],
        sink: &mut dyn Sink<T>,
    ) {
        let mut values = Vec::new();
        let [first, end] = [columns.start, columns.end]
            .map(|rank| self.by_row.partition_point(|key| (key.0 as usize) < rank));
        for &(row, column, at) in &self.by_row[first..end] {
            let below = at..self.pattern.ends[column as usize];
            let factor = weights[column as usize] * value(self.sources[at]);
            values.clear();
            values.extend(self.sources[below.clone()].iter().map(|&source| factor * value(source)));
            sink.add(row as usize, &self.pattern.rows[below], &values, 1);
        }
    }

    /// The rows of each column that is not dense.
    pub fn sparse_patterns(&self) -> impl Iterator<Item = &[u32]> {
        let sparse = (0..self.pattern.count()).filter(|column| self.dense.binary_search(column).is_err());
        sparse.map(|column| &self.pattern.rows[self.pattern.range(column)])
    }

    /// A column's rows of H, each with its place in the original values.
    pub fn nonzeros(&self, column: usize) -> impl Iterator<Item = (usize, usize)> {
        self.pattern.range(column).map(|at| (self.pattern.rows[at] as usize, self.sources[at]))
    }

    /// Adds the dense columns' part to the lower triangle of `h`, which has order m.
    pub fn add_dense<T: Real>(
        &self,
        h: &mut [T],
        m: usize,
        value: impl Fn(usize, usize) -> T,
        weight: impl Fn(usize) -> T,
        panels: &mut Vec<T>,
    ) {
        for columns in self.dense.chunks(PANEL) {
            panels.clear();
            panels.resize(2 * m * columns.len(), T::ZERO);
            let (plain, weighted) = panels.split_at_mut(m * columns.len());
            for (k, &column) in columns.iter().enumerate() {
                for (row, source) in self.nonzeros(column) {
                    (plain[k * m + row], weighted[k * m + row]) =
                        (value(row, source), weight(column) * value(row, source));
                }
            }
            let [plain, weighted] =
                [plain, weighted].map(|panel| MatRef::from_column_major_slice(panel, m, columns.len()));
            T::multiply(
                square_mut(h, m),
                TriangularLower,
                Accum::Add,
                T::ONE,
                (plain, Rectangular),
                (weighted.transpose(), Rectangular),
            );
        }
    }
}
