//! Products with H, without H: (Hy)ᵢ = ⟨Fᵢ, U (Σ yⱼFⱼ) V⟩, and the scalar variables' part.

use wgpu::Buffer;

use super::dense::mirrored_value;
use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;
use crate::linalg::constraints::{Columns, Constraints};
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::{self, Effect, Product, View};
use crate::linalg::gpu::program::Recorder;
use crate::linalg::gpu::sparse::{Place, Sparse};
use crate::schur::Weights;

const BLOCKS: &str = "the matrix blocks";

/// M diag(w) Mᵀ.
struct Scalars {
    adjoint: Sparse,
    forward: Sparse,
    weights: Buffer,
    halfway: Buffer,
}

impl Scalars {
    fn new(context: &Context, pattern: &Columns) -> Result<Self, Fault> {
        let entries =
            (0..pattern.count()).flat_map(|k| pattern.range(k).map(move |at| (pattern.rows[at] as usize, k)));
        let (forward, adjoint): (Vec<_>, Vec<_>) =
            entries.map(|(i, k)| (Place::new(i, k), Place::new(k, i))).unzip();
        Ok(Self {
            adjoint: Sparse::new(context, &adjoint)?,
            forward: Sparse::new(context, &forward)?,
            weights: context.zeros("the scalar variables", pattern.count())?,
            halfway: context.zeros("the scalar variables", pattern.count())?,
        })
    }

    fn write_values(&self, context: &Context, values: &[f64]) {
        self.adjoint.write_values(context, values);
        self.forward.write_values(context, values);
    }

    fn record(&self, recorder: &mut Recorder, y: &Buffer, out: &Buffer) {
        recorder.clear_first(&self.halfway);
        self.adjoint.record(recorder, Some(&self.weights), y, &self.halfway);
        self.forward.record(recorder, None, &self.halfway, out);
    }
}

pub(super) struct Operator {
    blocks: Blocks,
    adjoint: Sparse,
    forward: Sparse,
    columns: Scalars,
    terms: Scalars,
    u: Buffer,
    /// V/2, once there has been a V.
    half_v: Option<Buffer>,
    /// F = Σ yⱼFⱼ, and then the symmetric part of UFV.
    f: Buffer,
    uf: Buffer,
}

impl Operator {
    pub fn new(context: &Context, constraints: &Constraints) -> Result<Self, Fault> {
        let blocks = constraints.blocks.clone();
        let matrix = || context.zeros(BLOCKS, blocks.len());
        let (u, f, uf) = (matrix()?, matrix()?, matrix()?);
        let (mut places, mut values, mut doubled) = (Vec::new(), Vec::new(), Vec::new());
        for (block, matrices) in constraints.matrices.iter().enumerate() {
            let at =
                |r: u32, c: u32| blocks.range(block).start + c as usize * blocks.orders()[block] + r as usize;
            for (i, entries) in matrices.iter() {
                for e in entries {
                    places.push(Place { row: at(e.row, e.column), mirror: at(e.column, e.row), column: i });
                    values.push(e.value);
                    doubled.push(2.0 * mirrored_value(e));
                }
            }
        }
        let adjoint = Sparse::new(context, &places)?;
        adjoint.write_values(context, &values);
        places.iter_mut().for_each(|place| *place = Place::new(place.column, place.row));
        let forward = Sparse::new(context, &places)?;
        forward.write_values(context, &doubled);
        let columns = Scalars::new(context, &constraints.columns)?;
        columns.write_values(context, &constraints.column_values);
        let terms = Scalars::new(context, &constraints.terms)?;
        Ok(Self { blocks, adjoint, forward, columns, terms, u, half_v: None, f, uf })
    }

    /// Uploads the weights. Returns whether what was recorded before still holds for them.
    pub fn load(&mut self, context: &Context, weights: Weights<f64>) -> Result<bool, Fault> {
        let same_form = weights.v.is_some() == self.half_v.is_some();
        if !same_form {
            self.half_v = weights.host_v().map(|v| context.zeros(BLOCKS, v.len())).transpose()?;
        }
        if let (Some(buffer), Some(v)) = (&self.half_v, weights.host_v()) {
            context.write_numbers(buffer, &v.iter().map(|v| 0.5 * v).collect::<Vec<_>>());
        }
        context.write_numbers(&self.u, weights.host_u());
        context.write_numbers(&self.columns.weights, weights.column_weights);
        context.write_numbers(&self.terms.weights, weights.term_weights);
        self.terms.write_values(context, weights.term_values);
        Ok(same_form)
    }

    /// out = Hy.
    pub fn record(&self, recorder: &mut Recorder, y: &Buffer, out: &Buffer) -> Result<(), Fault> {
        let Self { blocks, u, f, uf, .. } = self;
        recorder.clear_first(f);
        recorder.clear_first(out);
        self.adjoint.record(recorder, None, y, f);
        let mut multiply = |effect, buffers, transposed| {
            let products = blocks.orders().iter().enumerate().map(|(block, &order)| {
                let c = View::by_columns(blocks.range(block).start, order);
                let b = if transposed { c.transposed() } else { c };
                Product { rows: order, columns: order, depth: order, a: c, b, c }
            });
            product::record(recorder, &products.collect::<Vec<_>>(), effect, buffers)
        };
        multiply(Effect::Set, [u, f, uf], false)?;
        multiply(Effect::SetSymmetric, [uf, self.half_v.as_ref().unwrap_or(u), f], false)?;
        if let Some(half_v) = &self.half_v {
            multiply(Effect::AddSymmetric, [half_v, uf, f], true)?;
        }
        self.forward.record(recorder, None, f, out);
        self.columns.record(recorder, y, out);
        self.terms.record(recorder, y, out);
        Ok(())
    }
}
