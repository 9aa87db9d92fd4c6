//! The part of H that comes from forming Tᵢ = U Fᵢ V, for the Fᵢ with many entries.
//!
//! The Tᵢ are made in batches that fit a scratch buffer: `schur_expand.wgsl` makes two factors
//! as wide as Fᵢ has nonzero columns, `product.wgsl` multiplies them, and `schur_inner.wgsl`
//! adds ⟨Tᵢ, Fⱼ⟩ to H for each Fⱼ of the block. Where those columns are nearly full, they are
//! stored in full, and the factor `V F[:, S]` is a tiled product too.

use std::ops::Range;

use wgpu::Buffer;

use super::cholesky::Triangle;
use super::forming::Placing;
use crate::data::breakdown::Fault;
use crate::linalg::constraints::{BlockMatrices, Constraints, Entry};
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::{self, Effect, Product, View};
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::linalg::gpu::sparse::TEAMS;
use crate::schur::block_cyclic::TileSet;

/// `LANES` in both shaders.
const LANES: usize = 64;

/// Columns are stored in full if one entry in this many is there, which at most doubles their size.
const FULL_RATIO: usize = 3;

const NAME: &str = "the dense constraint data";

/// The value b for which an entry stands for b(e_s e_tᵀ + e_t e_sᵀ).
pub(super) fn mirrored_value(entry: &Entry) -> f64 {
    if entry.row == entry.column { entry.value / 2.0 } else { entry.value }
}

/// Matrices of one block that are of similar length.
struct Bin {
    team: usize,
    matrices: Range<usize>,
    longest: usize,
    entries: usize,
}

/// A dense Fᵢ in one block.
struct Owner {
    /// Its place in the table of owners.
    index: usize,
    block: usize,
    order: usize,
    /// Its nonzero columns, in the table of columns.
    columns: Range<usize>,
    /// The product that makes its right factor, if its columns are stored in full.
    tiled: Option<Product>,
    /// The number of entries that are stored sparsely, and the most in a column.
    entries: usize,
    tallest: usize,
    /// Where its factors and its product lie in the scratch buffers.
    factor_offset: usize,
    product_offset: usize,
}

/// The shaders' tables, on the host.
#[derive(Default)]
struct Tables {
    owners: Vec<[usize; 1]>,
    columns: Vec<[usize; 6]>,
    rows: Vec<[usize; 1]>,
    column_values: Vec<f64>,
    full_columns: Vec<f64>,
    matrices: Vec<[usize; 4]>,
    positions: Vec<[usize; 2]>,
    values: Vec<f64>,
}

impl Tables {
    fn add_bins(&mut self, matrices: &BlockMatrices, dense: &[bool], placing: Placing) -> Vec<Bin> {
        let TileSet { rows, columns } = placing.tiles;
        let (mut bins, mut shortest) = (Vec::new(), 1);
        for (team, most) in TEAMS {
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
            bins.push(Bin { team, matrices: first..self.matrices.len(), longest, entries });
            shortest = most.saturating_add(1);
        }
        bins
    }

    /// Adds the columns of an owner's matrix, whose block starts at `start` in U.
    fn add_columns(&mut self, owner: &mut Owner, start: usize, entries: &[Entry]) {
        let mirrors = entries.iter().filter(|e| e.row != e.column);
        let mirrors = mirrors.map(|e| Entry { row: e.column, column: e.row, value: e.value });
        let mut full: Vec<_> = entries.iter().copied().chain(mirrors).collect();
        full.sort_by_key(|e| (e.column, e.row));
        let columns: Vec<_> = full.chunk_by(|a, b| a.column == b.column).collect();
        let order = owner.order;
        if FULL_RATIO * full.len() >= order * columns.len() {
            let [a, b, c] =
                [start, self.full_columns.len(), owner.factor_offset].map(|at| View::by_columns(at, order));
            owner.tiled = Some(Product { rows: order, columns: columns.len(), depth: order, a, b, c });
        }
        for (k, column) in columns.into_iter().enumerate() {
            let first = self.rows.len();
            if owner.tiled.is_some() {
                let top = self.full_columns.len();
                self.full_columns.resize(top + order, 0.0);
                column.iter().for_each(|e| self.full_columns[top + e.row as usize] += e.value);
            } else {
                self.rows.extend(column.iter().map(|e| [e.row as usize]));
                self.column_values.extend(column.iter().map(|e| e.value));
                owner.entries += column.len();
                owner.tallest = owner.tallest.max(column.len());
            }
            let offset = owner.factor_offset + k * order;
            self.columns.push([start, order, column[0].column as usize, first, self.rows.len(), offset]);
        }
        owner.columns.end = self.columns.len();
    }
}

pub(super) struct Dense {
    /// A batch starts at each owner whose product is at offset 0.
    owners: Vec<Owner>,
    /// The bins of each block.
    bins: Vec<Vec<Bin>>,
    expand_tables: [Buffer; 3],
    inner_tables: [Buffer; 4],
    full_columns: Buffer,
    factors: [Buffer; 2],
    products: Buffer,
}

impl Dense {
    /// `dense` marks, block by block, the matrices that are to be multiplied out.
    pub fn new(
        context: &Context,
        constraints: &Constraints,
        dense: &[Vec<bool>],
        placing: Placing,
    ) -> Result<Self, Fault> {
        let TileSet { rows, columns } = placing.tiles;
        let (mut tables, mut owners, mut bins) = (Tables::default(), Vec::new(), Vec::new());
        let (mut factor_offset, mut product_offset, mut factor_size, mut product_size) = (0, 0, 0, 0);
        for (block, (matrices, dense)) in constraints.matrices.iter().zip(dense).enumerate() {
            bins.push(if dense.contains(&true) {
                tables.add_bins(matrices, dense, placing)
            } else {
                Vec::new()
            });
            let (order, place) = (constraints.blocks.orders()[block], constraints.blocks.range(block));
            let placed = || matrices.iter().map(|(i, entries)| (placing.row(i), entries)).zip(dense);
            // A dense matrix makes its own column of H, and its row in the columns of sparse ones.
            let first_sparse =
                placed().filter(|&((j, _), dense)| !dense && columns.owns(j)).map(|((j, _), _)| j).min();
            let wanted = |i: usize| columns.owns(i) || rows.owns(i) && first_sparse.is_some_and(|j| j < i);
            for ((constraint, entries), _) in placed().filter(|&((i, _), &dense)| dense && wanted(i)) {
                if product_offset + place.len() > context.chunk() {
                    (factor_offset, product_offset) = (0, 0);
                }
                let (index, columns) = (owners.len(), tables.columns.len()..tables.columns.len());
                let mut owner = Owner {
                    index,
                    block,
                    order,
                    columns,
                    tiled: None,
                    entries: 0,
                    tallest: 0,
                    factor_offset,
                    product_offset,
                };
                tables.owners.push([constraint]);
                tables.add_columns(&mut owner, place.start, entries);
                factor_offset += order * owner.columns.len();
                product_offset += place.len();
                factor_size = factor_size.max(factor_offset);
                product_size = product_size.max(product_offset);
                owners.push(owner);
            }
        }
        Ok(Self {
            owners,
            bins,
            expand_tables: [
                context.table(NAME, &tables.columns)?,
                context.table(NAME, &tables.rows)?,
                context.numbers(NAME, &tables.column_values)?,
            ],
            inner_tables: [
                context.table(NAME, &tables.owners)?,
                context.table(NAME, &tables.matrices)?,
                context.table(NAME, &tables.positions)?,
                context.numbers(NAME, &tables.values)?,
            ],
            full_columns: context.numbers(NAME, &tables.full_columns)?,
            factors: [context.zeros("a block", factor_size)?, context.zeros("a block", factor_size)?],
            products: context.zeros("a block", product_size)?,
        })
    }

    pub fn record(&self, recorder: &mut Recorder, weights: [&Buffer; 2], h: &Triangle) -> Result<(), Fault> {
        for batch in self.owners.chunk_by(|_, next| next.product_offset > 0) {
            self.record_expand(recorder, batch, weights);
            let tiled: Vec<_> = batch.iter().filter_map(|owner| owner.tiled).collect();
            product::record(
                recorder,
                &tiled,
                Effect::Set,
                [weights[1], &self.full_columns, &self.factors[1]],
            )?;
            let products = batch.iter().map(|owner| {
                let (order, a) = (owner.order, View::by_columns(owner.factor_offset, owner.order));
                let c = View::by_columns(owner.product_offset, order);
                Product { rows: order, columns: order, depth: owner.columns.len(), a, b: a.transposed(), c }
            });
            let buffers = [&self.factors[0], &self.factors[1], &self.products];
            product::record(recorder, &products.collect::<Vec<_>>(), Effect::Set, buffers)?;
            // Two blocks may add to the same entry of H, so they take turns.
            for owners in batch.chunk_by(|a, b| a.block == b.block) {
                for bin in &self.bins[owners[0].block] {
                    self.record_inner(recorder, owners, bin, h);
                }
            }
        }
        Ok(())
    }

    fn record_expand(&self, recorder: &mut Recorder, batch: &[Owner], [u, v]: [&Buffer; 2]) {
        let most = |size: fn(&Owner) -> usize| batch.iter().map(size).fold(1, usize::max);
        // A column is never cut: a block that fits in a buffer is too small to reach the loop cap.
        let rounds = (recorder.context.limits.terms / most(|owner| owner.tallest)).max(1);
        let ([columns, rows, values], [left, right]) = (&self.expand_tables, &self.factors);
        for top in (0..most(|owner| owner.order)).step_by(rounds * LANES) {
            let height = |owner: &Owner| owner.order.saturating_sub(top).min(rounds * LANES);
            recorder.launch(Launch {
                kernel: Kernel::SchurExpand,
                parameters: &[&[batch[0].columns.start, top, rounds]],
                buffers: &[columns, rows, values, u, v, left, right],
                groups: batch.iter().map(|owner| owner.columns.len()).sum(),
                flops: batch.iter().map(|owner| 2.0 * owner.entries as f64 * height(owner) as f64).sum(),
            });
        }
    }

    fn record_inner(&self, recorder: &mut Recorder, owners: &[Owner], bin: &Bin, h: &Triangle) {
        let window = recorder.context.limits.terms * bin.team;
        let launches = bin.longest.div_ceil(window) * h.strips.len();
        let [constraints, matrices, positions, values] = &self.inner_tables;
        for skip in (0..bin.longest).step_by(window) {
            for strip in &h.strips {
                recorder.launch(Launch {
                    kernel: Kernel::SchurInner,
                    parameters: &[
                        &[owners[0].order, owners[0].product_offset, bin.team],
                        &[owners[0].index, owners.len(), bin.matrices.start, bin.matrices.len()],
                        &[skip, window],
                        &strip.words(),
                        &h.share_words(),
                    ],
                    buffers: &[constraints, matrices, positions, values, &self.products, &strip.buffer],
                    groups: owners.len() * bin.matrices.len().div_ceil(LANES / bin.team),
                    // Three operations for an entry, and at least half of the pairs count.
                    flops: 1.5 * owners.len() as f64 * bin.entries as f64 / launches as f64,
                });
            }
        }
    }
}
