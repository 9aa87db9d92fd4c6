//! Forms H on the device: the whole of it, or one process's tiles.

use wgpu::Buffer;

use super::dense::{DenseAssembly, mirrored_value};
use super::pairs::{Item, Mode, Pairs, segment_length};
use super::triangle::DeviceTriangle;
use super::weights::load_blocks;
use crate::data::breakdown::Fault;
use crate::linalg::constraints::{BlockMatrices, Constraints};
use crate::linalg::cost;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{DeviceProgram, Recorder};
use crate::schur::Weights;
use crate::schur::block_cyclic::TileSet;

/// A matrix that is summed entry by entry is cut into at most this many segments (see [`super::pairs`]).
/// The number of launches grows with its square.
const MOST_LAYERS: usize = 4;

/// For each matrix of a block, the costs of its row of H by dense products and entry by entry.
fn costs(order: usize, matrices: &BlockMatrices) -> impl Iterator<Item = [f64; 2]> {
    let (total, count) = (matrices.entries.len(), matrices.constraints.len());
    matrices.iter().map(move |(_, entries)| {
        let mut support: Vec<_> = entries.iter().flat_map(|entry| [entry.row, entry.column]).collect();
        support.sort_unstable();
        support.dedup();
        [
            cost::device::dense_row(order, support.len(), entries.len(), total, count),
            cost::device::sparse_row(entries.len(), total),
        ]
    })
}

/// Which matrices of a block are cheaper to multiply out than to sum entry by entry.
pub(super) fn choose_dense(context: &Context, order: usize, matrices: &BlockMatrices) -> Vec<bool> {
    let choices = matrices.iter().zip(costs(order, matrices)).map(|((_, entries), [dense, sparse])| {
        entries.len() > MOST_LAYERS * segment_length(context) || dense < sparse
    });
    choices.collect()
}

/// The cost of forming H, in the unit of [`cost::device`].
pub(super) fn forming_cost(constraints: &Constraints) -> f64 {
    let blocks = constraints.blocks.orders().iter().zip(&constraints.matrices);
    let matrices = blocks.flat_map(|(&order, matrices)| costs(order, matrices));
    let scalars = [&constraints.columns, &constraints.terms].into_iter().flat_map(|pattern| {
        (0..pattern.count()).map(|column| cost::device::column(pattern.range(column).len()))
    });
    matrices.map(|[dense, sparse]| dense.min(sparse)).chain(scalars).sum()
}

/// The plan for the matrices that are not marked as dense, with its values uploaded.
fn sparse_pairs(
    context: &Context,
    constraints: &Constraints,
    dense: &[Vec<bool>],
    placing: Placing,
) -> Result<Pairs, Fault> {
    let (mut items, mut values) = (Vec::new(), Vec::new());
    for (block, (matrices, dense)) in constraints.matrices.iter().zip(dense).enumerate() {
        let (start, order) = (constraints.blocks.range(block).start, constraints.blocks.orders()[block]);
        for ((constraint, entries), _) in matrices.iter().zip(dense).filter(|(_, dense)| !**dense) {
            for entry in entries {
                let place = [start, order, entry.row as usize, entry.column as usize];
                items.push(Item { constraint: placing.row(constraint), entry: place, source: values.len() });
                values.push(mirrored_value(entry));
            }
        }
    }
    Pairs::new(context, items, placing.tiles, segment_length(context))
        .inspect(|pairs| pairs.write_values(context, &values))
}

/// The order of the rows of H, and the part of it that is wanted.
#[derive(Clone, Copy)]
pub(super) struct Placing<'a> {
    /// For each constraint, its row of H. By default they keep their order.
    pub rows: Option<&'a [u32]>,
    pub tiles: TileSet,
}

impl Placing<'_> {
    pub const WHOLE: Self = Self { rows: None, tiles: TileSet::WHOLE };

    pub fn row(self, constraint: usize) -> usize {
        self.rows.map_or(constraint, |rows| rows[constraint] as usize)
    }
}

pub(super) struct Forming {
    pub context: Context,
    pub h: DeviceTriangle,
    sparse: Pairs,
    dense: DenseAssembly,
    columns: Pairs,
    terms: Pairs,
    u: Buffer,
    column_weights: Buffer,
    term_weights: Buffer,
    /// The programs that form H, made at first use: for V = U, and for a V in its own buffer.
    form_with_u: Option<DeviceProgram>,
    form_with_v: Option<(DeviceProgram, Buffer)>,
}

impl Forming {
    pub fn new(context: &Context, constraints: &Constraints, placing: Placing) -> Result<Self, Fault> {
        let u = context.zeros("the matrix blocks", constraints.blocks.len())?;
        let blocks = constraints.blocks.orders().iter().zip(&constraints.matrices);
        let dense: Vec<_> = blocks.map(|(&order, matrices)| choose_dense(context, order, matrices)).collect();
        let columns = Pairs::of_columns(context, &constraints.columns, placing)?;
        columns.write_values(context, &constraints.column_values);
        Ok(Self {
            context: context.clone(),
            h: DeviceTriangle::new(context, constraints.count, placing.tiles)?,
            sparse: sparse_pairs(context, constraints, &dense, placing)?,
            dense: DenseAssembly::new(context, constraints, &dense, placing)?,
            columns,
            terms: Pairs::of_columns(context, &constraints.terms, placing)?,
            u,
            column_weights: context.zeros("the scalar variables", constraints.columns.count())?,
            term_weights: context.zeros("the scalar variables", constraints.terms.count())?,
            form_with_u: None,
            form_with_v: None,
        })
    }

    fn record_form(&self, mode: Mode, v: &Buffer) -> Result<DeviceProgram, Fault> {
        let mut recorder = Recorder::new(&self.context);
        for strip in &self.h.strips {
            recorder.clear_first(&strip.buffer);
        }
        self.sparse.record(&mut recorder, mode, [&self.u, v], &self.h);
        self.dense.record(&mut recorder, [&self.u, v], &self.h)?;
        self.columns.record(&mut recorder, Mode::Scalars, [&self.column_weights; 2], &self.h);
        self.terms.record(&mut recorder, Mode::Scalars, [&self.term_weights; 2], &self.h);
        recorder.finish()
    }

    /// Submits the forming of H, with U and V multiplied by `factors`.
    pub fn form(&mut self, weights: Weights<f64>, factors: [f64; 2]) -> Result<(), Fault> {
        let context = &self.context;
        load_blocks(context, weights.u, factors[0], &self.u)?;
        context.write_numbers(&self.column_weights, weights.column_weights);
        context.write_numbers(&self.term_weights, weights.term_weights);
        self.terms.write_values(context, weights.term_values);
        if let Some(values) = weights.v {
            let (program, v) = match self.form_with_v.take() {
                Some(made) => made,
                None => {
                    let v = context.zeros("the matrix blocks", values.len())?;
                    (self.record_form(Mode::General, &v)?, v)
                }
            };
            load_blocks(context, values, factors[1], &v)?;
            program.run(context);
            self.form_with_v = Some((program, v));
        } else {
            let program =
                self.form_with_u.take().map_or_else(|| self.record_form(Mode::VIsU, &self.u), Ok)?;
            program.run(context);
            self.form_with_u = Some(program);
        }
        Ok(())
    }
}
