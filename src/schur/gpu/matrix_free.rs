//! Multiplies by H without forming it: (Hy)ᵢ = ⟨Fᵢ, U (Σ yⱼFⱼ) V⟩, plus the part of the scalar
//! variables.

use wgpu::Buffer;

use super::weights::load_blocks;
use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;
use crate::linalg::constraints::{Columns, Constraints};
use crate::linalg::gpu::BLOCKS;
use crate::linalg::gpu::constraints::BlockConstraints;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::{self, BlockOperand, Effect};
use crate::linalg::gpu::program::Recorder;
use crate::linalg::gpu::sparse::{DeviceSparse, SparsePosition};
use crate::schur::Weights;

/// Multiplies by M diag(w) Mᵀ, for a sparse matrix M and the `weights` w.
struct ScalarOperator {
    adjoint: DeviceSparse,
    forward: DeviceSparse,
    weights: Buffer,
    /// diag(w) Mᵀy.
    halfway: Buffer,
}

impl ScalarOperator {
    fn new(context: &Context, pattern: &Columns) -> Result<Self, Fault> {
        let entries =
            (0..pattern.count()).flat_map(|k| pattern.range(k).map(move |at| (pattern.rows[at] as usize, k)));
        let (forward, adjoint): (Vec<_>, Vec<_>) =
            entries.map(|(i, k)| (SparsePosition::new(i, k), SparsePosition::new(k, i))).unzip();
        Ok(Self {
            adjoint: DeviceSparse::new(context, &adjoint)?,
            forward: DeviceSparse::new(context, &forward)?,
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

pub(super) struct DeviceOperator {
    blocks: Blocks,
    matrices: BlockConstraints,
    columns: ScalarOperator,
    terms: ScalarOperator,
    u: Buffer,
    /// V/2, once there has been a V.
    half_v: Option<Buffer>,
    /// F = Σ yⱼFⱼ, and then the symmetric part of UFV.
    f: Buffer,
    uf: Buffer,
}

impl DeviceOperator {
    pub fn new(context: &Context, constraints: &Constraints) -> Result<Self, Fault> {
        let blocks = constraints.blocks.clone();
        let matrix = || context.zeros(BLOCKS, blocks.len());
        let (u, f, uf) = (matrix()?, matrix()?, matrix()?);
        let matrices = BlockConstraints::new(context, constraints)?;
        let columns = ScalarOperator::new(context, &constraints.columns)?;
        columns.write_values(context, &constraints.column_values);
        let terms = ScalarOperator::new(context, &constraints.terms)?;
        Ok(Self { blocks, matrices, columns, terms, u, half_v: None, f, uf })
    }

    /// Takes in the weights. Returns false if V has appeared or gone, in which case earlier recordings
    /// are out of date.
    pub fn load(&mut self, context: &Context, weights: Weights<f64>) -> Result<bool, Fault> {
        let same_form = weights.v.is_some() == self.half_v.is_some();
        if !same_form {
            self.half_v = weights.v.map(|v| context.zeros(BLOCKS, v.len())).transpose()?;
        }
        if let (Some(buffer), Some(v)) = (&self.half_v, weights.v) {
            load_blocks(context, v, 0.5, buffer)?;
        }
        load_blocks(context, weights.u, 1.0, &self.u)?;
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
        self.matrices.adjoint.record(recorder, None, y, f);
        let mut multiply =
            |effect, operands, out| product::record_blocks(recorder, blocks, effect, operands, out);
        multiply(Effect::Set, [u, f].map(BlockOperand::new), uf)?;
        // The symmetric part of UFV is (UF)(V/2) + (V/2)(UF)ᵀ, or just (UF)U if V = U.
        multiply(Effect::SetSymmetric, [uf, self.half_v.as_ref().unwrap_or(u)].map(BlockOperand::new), f)?;
        if let Some(half_v) = &self.half_v {
            multiply(
                Effect::AddSymmetric,
                [BlockOperand::new(half_v), BlockOperand::new(uf).transpose()],
                f,
            )?;
        }
        self.matrices.forward.record(recorder, None, f, out);
        self.columns.record(recorder, y, out);
        self.terms.record(recorder, y, out);
        Ok(())
    }
}
