//! The part of H that comes from forming Tᵢ = U Fᵢ V, for the Fᵢ with many entries.
//!
//! Let S list the nonzero columns of Fᵢ. The Tᵢ are computed in batches that fit a scratch buffer:
//!
//! 1. `expand.wgsl` computes the factors `U[:, S]` and `V Fᵢ[:, S]`.
//! 2. A product multiplies the first by the transpose of the second, which gives Tᵢ.
//! 3. `inner.wgsl` adds ⟨Tᵢ, Fⱼ⟩ to H for each Fⱼ of the block.
//!
//! If the columns S have few zeros, they are stored in full, and a product computes `V Fᵢ[:, S]`
//! too.

use std::ops::Range;

use wgpu::Buffer;

use super::forming::Placing;
use super::triangle::DeviceTriangle;
use crate::data::breakdown::Fault;
use crate::linalg::constraints::{BlockMatrices, Constraints, Entry};
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::{self, Effect, Product, View};
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::linalg::gpu::sparse::{TEAMS, Team};
use crate::schur::block_cyclic::TileSet;

/// `LANES` in both shaders.
const LANES: usize = 64;

/// Columns are stored in full if at least one entry in this many is nonzero. That at most doubles their
/// size.
const FULL_RATIO: usize = 3;

const NAME: &str = "the dense constraint data";

/// The value b for which an entry stands for b(e_s e_tᵀ + e_t e_sᵀ).
pub(super) fn mirrored_value(entry: &Entry) -> f64 {
    if entry.row == entry.column { entry.value / 2.0 } else { entry.value }
}

/// Matrices of one block that are of similar length.
struct MatrixBin {
    team: usize,
    matrices: Range<usize>,
    longest: usize,
    entries: usize,
}

/// A dense Fᵢ in one block.
struct DenseConstraint {
    /// Its index in [`HostTables::dense_rows`].
    index: usize,
    block: usize,
    order: usize,
    /// Its nonzero columns, in the table of columns.
    columns: Range<usize>,
    /// The product that makes its right factor, if its columns are stored in full.
    tiled: Option<Product>,
    /// The number of entries that are stored sparsely, and the most in a column.
    entries: usize,
    longest_column: usize,
    /// Where its factors and its product lie in the scratch buffers.
    factor_offset: usize,
    product_offset: usize,
}

/// The buffers of `expand.wgsl` and `inner.wgsl`, before they are uploaded.
#[derive(Default)]
struct HostTables {
    dense_rows: Vec<[usize; 1]>,
    columns: Vec<[usize; 6]>,
    rows: Vec<[usize; 1]>,
    column_values: Vec<f64>,
    full_columns: Vec<f64>,
    matrices: Vec<[usize; 4]>,
    positions: Vec<[usize; 2]>,
    values: Vec<f64>,
}

impl HostTables {
    /// Adds the matrices Fⱼ of one block that the tile set needs, in one bin for each size of team.
    fn add_bins(&mut self, matrices: &BlockMatrices, dense: &[bool], placing: Placing) -> Vec<MatrixBin> {
        let TileSet { rows, columns } = placing.tiles;
        let (mut bins, mut shortest) = (Vec::new(), 1);
        for Team { size: team, most_entries: most } in TEAMS {
            let (first, first_entry, mut longest) = (self.matrices.len(), self.values.len(), 0);
            for ((constraint, entries), &dense) in matrices.iter().zip(dense) {
                let constraint = placing.row(constraint);
                let wanted = rows.owns(constraint) || !dense && columns.owns(constraint);
                if wanted && (shortest..=most).contains(&entries.len()) {
                    let start = self.values.len();
                    self.matrices.push([constraint, usize::from(dense), start, start + entries.len()]);
                    self.positions.extend(entries.iter().map(|e| [e.row as usize, e.column as usize]));
                    self.values.extend(entries.iter().map(mirrored_value));
                    longest = longest.max(entries.len());
                }
            }
            let entries = self.values.len() - first_entry;
            bins.push(MatrixBin { team, matrices: first..self.matrices.len(), longest, entries });
            shortest = most.saturating_add(1);
        }
        bins
    }

    /// Adds the nonzero columns of a dense matrix, whose block starts at `start` in U.
    fn add_columns(&mut self, matrix: &mut DenseConstraint, start: usize, entries: &[Entry]) {
        let mirrors = entries.iter().filter(|e| e.row != e.column);
        let mirrors = mirrors.map(|e| Entry { row: e.column, column: e.row, value: e.value });
        let mut full: Vec<_> = entries.iter().copied().chain(mirrors).collect();
        full.sort_by_key(|e| (e.column, e.row));
        let columns: Vec<_> = full.chunk_by(|a, b| a.column == b.column).collect();
        let order = matrix.order;
        if FULL_RATIO * full.len() >= order * columns.len() {
            let [a, b, c] =
                [start, self.full_columns.len(), matrix.factor_offset].map(|at| View::by_columns(at, order));
            matrix.tiled = Some(Product { rows: order, columns: columns.len(), depth: order, a, b, c });
        }
        for (k, column) in columns.into_iter().enumerate() {
            let first = self.rows.len();
            if matrix.tiled.is_some() {
                let top = self.full_columns.len();
                self.full_columns.resize(top + order, 0.0);
                for e in column {
                    self.full_columns[top + e.row as usize] += e.value;
                }
            } else {
                self.rows.extend(column.iter().map(|e| [e.row as usize]));
                self.column_values.extend(column.iter().map(|e| e.value));
                matrix.entries += column.len();
                matrix.longest_column = matrix.longest_column.max(column.len());
            }
            let offset = matrix.factor_offset + k * order;
            self.columns.push([start, order, column[0].column as usize, first, self.rows.len(), offset]);
        }
        matrix.columns.end = self.columns.len();
    }
}

pub(super) struct DenseAssembly {
    /// A batch starts at each matrix whose product is at offset 0.
    dense_matrices: Vec<DenseConstraint>,
    /// The bins of each block.
    bins: Vec<Vec<MatrixBin>>,
    expand_tables: [Buffer; 3],
    inner_tables: [Buffer; 4],
    full_columns: Buffer,
    factors: [Buffer; 2],
    products: Buffer,
}

impl DenseAssembly {
    /// `dense` marks, block by block, the matrices that are to be multiplied out.
    pub fn new(
        context: &Context,
        constraints: &Constraints,
        dense: &[Vec<bool>],
        placing: Placing,
    ) -> Result<Self, Fault> {
        let TileSet { rows, columns } = placing.tiles;
        let (mut tables, mut dense_matrices, mut bins) = (HostTables::default(), Vec::new(), Vec::new());
        let (mut factor_offset, mut product_offset, mut factor_size, mut product_size) = (0, 0, 0, 0);
        for (block, (matrices, dense)) in constraints.matrices.iter().zip(dense).enumerate() {
            bins.push(if dense.contains(&true) {
                tables.add_bins(matrices, dense, placing)
            } else {
                Vec::new()
            });
            let (order, place) = (constraints.blocks.orders()[block], constraints.blocks.range(block));
            let placed = || matrices.iter().map(|(i, entries)| (placing.row(i), entries)).zip(dense);
            // A dense Fᵢ gives column i of H, and also the entries Hᵢⱼ for each sparse Fⱼ with j < i.
            let first_sparse =
                placed().filter(|&((j, _), dense)| !dense && columns.owns(j)).map(|((j, _), _)| j).min();
            let wanted = |i: usize| columns.owns(i) || rows.owns(i) && first_sparse.is_some_and(|j| j < i);
            for ((constraint, entries), _) in placed().filter(|&((i, _), &dense)| dense && wanted(i)) {
                if product_offset + place.len() > context.chunk() {
                    (factor_offset, product_offset) = (0, 0);
                }
                let (index, columns) = (dense_matrices.len(), tables.columns.len()..tables.columns.len());
                let mut matrix = DenseConstraint {
                    index,
                    block,
                    order,
                    columns,
                    tiled: None,
                    entries: 0,
                    longest_column: 0,
                    factor_offset,
                    product_offset,
                };
                tables.dense_rows.push([constraint]);
                tables.add_columns(&mut matrix, place.start, entries);
                factor_offset += order * matrix.columns.len();
                product_offset += place.len();
                factor_size = factor_size.max(factor_offset);
                product_size = product_size.max(product_offset);
                dense_matrices.push(matrix);
            }
        }
        Ok(Self {
            dense_matrices,
            bins,
            expand_tables: [
                context.table(NAME, &tables.columns)?,
                context.table(NAME, &tables.rows)?,
                context.numbers(NAME, &tables.column_values)?,
            ],
            inner_tables: [
                context.table(NAME, &tables.dense_rows)?,
                context.table(NAME, &tables.matrices)?,
                context.table(NAME, &tables.positions)?,
                context.numbers(NAME, &tables.values)?,
            ],
            full_columns: context.numbers(NAME, &tables.full_columns)?,
            factors: [context.zeros("a block", factor_size)?, context.zeros("a block", factor_size)?],
            products: context.zeros("a block", product_size)?,
        })
    }

    pub fn record(
        &self,
        recorder: &mut Recorder,
        weights: [&Buffer; 2],
        h: &DeviceTriangle,
    ) -> Result<(), Fault> {
        for batch in self.dense_matrices.chunk_by(|_, next| next.product_offset > 0) {
            self.record_expand(recorder, batch, weights);
            let tiled: Vec<_> = batch.iter().filter_map(|matrix| matrix.tiled).collect();
            product::record(
                recorder,
                &tiled,
                Effect::Set,
                [weights[1], &self.full_columns, &self.factors[1]],
            )?;
            let products = batch.iter().map(|matrix| {
                let (order, a) = (matrix.order, View::by_columns(matrix.factor_offset, matrix.order));
                let c = View::by_columns(matrix.product_offset, order);
                Product { rows: order, columns: order, depth: matrix.columns.len(), a, b: a.transposed(), c }
            });
            let buffers = [&self.factors[0], &self.factors[1], &self.products];
            product::record(recorder, &products.collect::<Vec<_>>(), Effect::Set, buffers)?;
            // Two blocks may add to the same entry of H, so each has its own launches.
            for dense_matrices in batch.chunk_by(|a, b| a.block == b.block) {
                for bin in &self.bins[dense_matrices[0].block] {
                    self.record_inner(recorder, dense_matrices, bin, h);
                }
            }
        }
        Ok(())
    }

    fn record_expand(&self, recorder: &mut Recorder, batch: &[DenseConstraint], [u, v]: [&Buffer; 2]) {
        let most = |size: fn(&DenseConstraint) -> usize| batch.iter().map(size).fold(1, usize::max);
        // The sum over a column is never split. A block that fits in a buffer is too small for that sum
        // to reach the limit on loop iterations.
        let rounds = (recorder.context.limits.terms / most(|matrix| matrix.longest_column)).max(1);
        let ([columns, rows, values], [left, right]) = (&self.expand_tables, &self.factors);
        for top in (0..most(|matrix| matrix.order)).step_by(rounds * LANES) {
            let height = |matrix: &DenseConstraint| matrix.order.saturating_sub(top).min(rounds * LANES);
            recorder.launch(Launch {
                kernel: Kernel::SchurExpand,
                parameters: &[&[batch[0].columns.start, top, rounds]],
                buffers: &[columns, rows, values, u, v, left, right],
                groups: batch.iter().map(|matrix| matrix.columns.len()).sum(),
                flops: batch.iter().map(|matrix| 2.0 * matrix.entries as f64 * height(matrix) as f64).sum(),
            });
        }
    }

    fn record_inner(
        &self,
        recorder: &mut Recorder,
        dense_matrices: &[DenseConstraint],
        bin: &MatrixBin,
        h: &DeviceTriangle,
    ) {
        let window = recorder.context.limits.terms * bin.team;
        let launches = bin.longest.div_ceil(window) * h.strips.len();
        let [constraints, matrices, positions, values] = &self.inner_tables;
        for skip in (0..bin.longest).step_by(window) {
            for strip in &h.strips {
                recorder.launch(Launch {
                    kernel: Kernel::SchurInner,
                    parameters: &[
                        &[dense_matrices[0].order, dense_matrices[0].product_offset, bin.team],
                        &[
                            dense_matrices[0].index,
                            dense_matrices.len(),
                            bin.matrices.start,
                            bin.matrices.len(),
                        ],
                        &[skip, window],
                        &strip.words(),
                        &h.tile_set_words(),
                    ],
                    buffers: &[constraints, matrices, positions, values, &self.products, &strip.buffer],
                    groups: dense_matrices.len() * bin.matrices.len().div_ceil(LANES / bin.team),
                    // An entry takes three operations, and at least half of the pairs (i, j) are
                    // computed.
                    flops: 1.5 * dense_matrices.len() as f64 * bin.entries as f64 / launches as f64,
                });
            }
        }
    }
}
