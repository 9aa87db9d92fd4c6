//! The Cholesky factors of the blocks, and their inverses.

use std::sync::atomic::Ordering::Relaxed;

use wgpu::Buffer;

use super::shape::{Operation, Shape};
use super::storage::{Change, DeviceStorage};
use crate::data::breakdown::Fault;
use crate::linalg::gpu::BLOCKS;
use crate::linalg::gpu::product::{BlockOperand, Effect, View, record_blocks};
use crate::linalg::gpu::triangular::{Triangle, read_pivots, record_cholesky, record_inverses};
use crate::linalg::gpu::vectors::record_scaled_copy;
use crate::linalg::{FactorShape, Vector};

fn triangles(Shape { blocks, .. }: &Shape) -> Vec<Triangle> {
    let triangle = |(k, &order): (usize, &usize)| {
        let view = View::by_columns(blocks.range(k).start, order);
        Triangle { order, own: view, other: view, pivot: blocks.rows(k).start }
    };
    blocks.orders().iter().enumerate().map(triangle).collect()
}

/// See [`Backend::cholesky`](crate::linalg::Backend::cholesky). There is no answer if it falls to the host.
pub(super) fn cholesky(lower: &mut Vector<f64>, a: &Vector<f64>) -> Option<bool> {
    let is_submitted =
        Change::new(Operation::Cholesky, &[a]).apply(lower, |recorder, shape, inputs, lower| {
            record_scaled_copy(recorder, shape.blocks.len(), 1.0, [&inputs[0], lower])?;
            record_cholesky(recorder, &triangles(shape), [lower, &shape.scratch, &shape.results])
        });
    let lower = DeviceStorage::of_mut(lower).filter(|_| is_submitted)?;
    let Shape { session, results, blocks, .. } = &*lower.shape;
    let pivots = session.attempt(|| read_pivots(session.context(), results, blocks.order()))?;
    lower.known.log_det = pivots.map(|pivots| pivots.iter().map(|pivot| 2.0 * pivot.ln()).sum());
    Some(lower.known.log_det.is_some())
}

impl DeviceStorage {
    /// The buffer of L⁻¹, for the factor L that this holds. It is computed once for each L.
    pub fn inverse_factor(&self) -> Result<Buffer, Fault> {
        let Shape { session, blocks, scratch, .. } = &*self.shape;
        let inverse = match self.inverse.get() {
            Some(inverse) => inverse,
            None => {
                let buffer = session.prepare(|| session.context().zeros(BLOCKS, blocks.len()))?;
                self.inverse.get_or_init(|| buffer)
            }
        };
        if !self.known.has_inverse.load(Relaxed) {
            let lower = self.current();
            self.shape.run(Operation::InvertFactor, std::slice::from_ref(&lower), |recorder| {
                record_inverses(recorder, &triangles(&self.shape), blocks.len(), [&lower, inverse, scratch])
            })?;
            self.known.has_inverse.store(true, Relaxed);
        }
        Ok(inverse.clone())
    }
}

/// out = L⁻ᵀL⁻¹. Returns false if it falls to the host.
pub(super) fn invert(out: &mut Vector<f64>, lower: &Vector<f64>) -> bool {
    let inverse =
        DeviceStorage::of(lower).and_then(|lower| lower.shape.session.attempt(|| lower.inverse_factor()));
    inverse.is_some_and(|inverse| {
        Change::new(Operation::Invert, &[lower]).apply(out, |recorder, shape, _, out| {
            let inverse = BlockOperand { buffer: &inverse, transposed: false, shape: FactorShape::Lower };
            record_blocks(recorder, &shape.blocks, Effect::SetSymmetric, [inverse.transpose(), inverse], out)
        })
    })
}
