//! One process's tiles of a dense H, formed by the same plans as the whole.

use std::sync::Arc;

use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost::longest_sparse_column;
use crate::schur::Weights;
use crate::schur::assembly::{Assembly, Sink};
use crate::schur::block_cyclic::{BlockCyclic, TileEngine, TileSet};

pub(crate) struct CpuTiles {
    assembly: Assembly<f64>,
    /// For each row of H in the tile set, its local index.
    local_rows: Vec<u32>,
    panels: Vec<f64>,
}

/// A run of the tile set's columns, from the local index `first` on.
struct TileColumns<'a> {
    values: &'a mut [f64],
    local_rows: &'a [u32],
    columns: BlockCyclic,
    first: usize,
    height: usize,
}

impl Sink<f64> for TileColumns<'_> {
    fn add(&mut self, column: usize, rows: &[u32], values: &[f64]) {
        let out = &mut self.values[(self.columns.before(column) - self.first) * self.height..][..self.height];
        for (&row, value) in rows.iter().zip(values) {
            out[self.local_rows[row as usize] as usize] += value;
        }
    }
}

impl CpuTiles {
    pub fn new(constraints: Arc<Constraints>, tiles: TileSet) -> Self {
        let m = constraints.count;
        Self {
            assembly: Assembly::of_tiles(constraints, longest_sparse_column(m), tiles),
            local_rows: (0..m).map(|row| tiles.rows.before(row) as u32).collect(),
            panels: Vec::new(),
        }
    }
}

impl TileEngine for CpuTiles {
    fn form(&mut self, weights: Weights<f64>, tiles: &mut [f64]) -> Result<(), Fault> {
        let Self { assembly, local_rows, panels } = self;
        let (constraints, TileSet { rows, columns }) = (&assembly.constraints, assembly.tiles);
        let (m, mut rest) = (constraints.count, &mut *tiles);
        let height = rows.before(m);
        let widths = assembly.tasks.iter().map(|task| columns.before(task.end) - columns.before(task.start));
        let parts = widths.filter_map(|width| rest.split_off_mut(..width * height)).collect();
        assembly.form(weights, parts, |task, values| {
            let first = columns.before(task.start);
            for (column, local) in values.chunks_exact_mut(height.max(1)).zip(first..) {
                column[rows.before(columns.global(local))..].fill(0.0);
            }
            TileColumns { values, local_rows, columns, first, height }
        });
        let values = &constraints.column_values;
        assembly.columns.add_dense(tiles, m, |_, at| values[at], |k| weights.column_weights[k], panels);
        assembly.terms.add_dense(
            tiles,
            m,
            |_, at| weights.term_values[at],
            |k| weights.term_weights[k],
            panels,
        );
        Ok(())
    }
}
