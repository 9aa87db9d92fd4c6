//! A part of H of the form A diag(d) Aᵀ.

use std::ops::Range;

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef};

use super::Sink;
use crate::data::monitor;
use crate::linalg::constraints::Columns;
use crate::linalg::cost::sparse_update_cycles;
use crate::linalg::real::Real;
use crate::schur::block_cyclic::TileSet;

/// The most dense columns in one matrix product: enough to reach its full speed.
const PANEL: usize = 256;

/// The pattern of A in the order of H, but with the rows of the tile set first in each column.
pub(crate) struct ColumnPlan {
    tiles: TileSet,
    pattern: Columns,
    /// For each column, where the rows of the tile set end.
    own_ends: Vec<usize>,
    /// For each nonzero of `pattern`, its place in the original values.
    sources: Vec<usize>,
    /// The columns that are set apart as dense.
    pub dense: Vec<usize>,
    /// (row, column, index in `pattern`) for each nonzero of the sparse columns, sorted. Only rows that
    /// are columns of the tile set are listed.
    by_row: Vec<(u32, u32, usize)>,
}

impl ColumnPlan {
    /// `rank` gives each constraint's index in H. Columns longer than `longest` count as dense.
    pub fn new(columns: &Columns, rank: &[u32], tiles: TileSet, longest: usize) -> Self {
        let mut sources: Vec<usize> = (0..columns.rows.len()).collect();
        let (mut dense, mut by_row, mut own_ends) = (Vec::new(), Vec::new(), Vec::new());
        let rank_of = |source: usize| rank[columns.rows[source] as usize];
        let is_own = |source: usize| tiles.rows.owns(rank_of(source) as usize);
        for column in 0..columns.count() {
            let range = columns.range(column);
            sources[range.clone()].sort_by_key(|&source| (!is_own(source), rank_of(source)));
            own_ends.push(range.start + sources[range.clone()].partition_point(|&source| is_own(source)));
            if range.len() > longest {
                dense.push(column);
            } else {
                by_row.extend(range.map(|at| (rank_of(sources[at]), column as u32, at)));
            }
        }
        by_row.retain(|key| tiles.columns.owns(key.0 as usize));
        by_row.sort_unstable();
        let rows = sources.iter().map(|&source| rank_of(source)).collect();
        Self {
            tiles,
            pattern: Columns { ends: columns.ends.clone(), rows },
            own_ends,
            sources,
            dense,
            by_row,
        }
    }

    /// The nonzeros of a column that are in the rows of the tile set, and not above the nonzero `at`.
    fn below(&self, column: usize, at: usize) -> Range<usize> {
        let (rows, end) = (&self.pattern.rows, self.own_ends[column]);
        if at < end {
            return at..end;
        }
        let start = self.pattern.range(column).start;
        start + rows[start..end].partition_point(|&row| row < rows[at])..end
    }

    /// Adds the cycles that each column of H takes.
    pub fn add_costs(&self, costs: &mut [f64]) {
        for &(row, column, at) in &self.by_row {
            costs[row as usize] += sparse_update_cycles(self.below(column as usize, at).len());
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
            let below = self.below(column as usize, at);
            if monitor::skips(sparse_update_cycles(below.len())) {
                return;
            }
            let factor = weights[column as usize] * value(self.sources[at]);
            values.clear();
            values.extend(self.sources[below.clone()].iter().map(|&source| factor * value(source)));
            sink.add(row as usize, &self.pattern.rows[below], &values);
        }
    }

    /// A column's rows of H, each with its place in the original values.
    pub fn nonzeros(&self, column: usize) -> impl Iterator<Item = (usize, usize)> {
        self.pattern.range(column).map(|at| (self.pattern.rows[at] as usize, self.sources[at]))
    }

    /// Adds the dense columns' part to `h`, which holds the tile set of a lower triangle of order m.
    pub fn add_dense<T: Real>(
        &self,
        h: &mut [T],
        m: usize,
        value: impl Fn(usize, usize) -> T,
        weight: impl Fn(usize) -> T,
        panels: &mut Vec<T>,
    ) {
        let TileSet { rows, columns } = self.tiles;
        let (height, width) = (rows.before(m), columns.before(m));
        let mut h = MatMut::from_column_major_slice_mut(h, height, width);
        for dense in self.dense.chunks(PANEL) {
            panels.clear();
            panels.resize((height + width) * dense.len(), T::ZERO);
            let (plain, weighted) = panels.split_at_mut(height * dense.len());
            for (k, &column) in dense.iter().enumerate() {
                for (row, source) in self.nonzeros(column) {
                    let [down, across] = [rows, columns].map(|indices| indices.local(row));
                    if let Some(i) = down {
                        plain[k * height + i] = value(row, source);
                    }
                    if let Some(j) = across {
                        weighted[k * width + j] = weight(column) * value(row, source);
                    }
                }
            }
            let plain = MatRef::from_column_major_slice(plain, height, dense.len());
            let weighted = MatRef::from_column_major_slice(weighted, width, dense.len());
            for run in self.tiles.strips(m) {
                let (left, top, below) =
                    (columns.before(run.start), rows.before(run.start), rows.before(run.end));
                for (part, own) in [(TriangularLower, top..below), (Rectangular, below..height)] {
                    if !own.is_empty() {
                        T::multiply(
                            h.rb_mut().submatrix_mut(own.start, left, own.len(), run.len()),
                            part,
                            Accum::Add,
                            T::ONE,
                            (plain.subrows(own.start, own.len()), Rectangular),
                            (weighted.subrows(left, run.len()).transpose(), Rectangular),
                        );
                    }
                }
            }
        }
    }
}
