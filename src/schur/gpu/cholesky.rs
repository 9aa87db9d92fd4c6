//! The Cholesky factor of the Schur complement on the device, and solves with it.
//!
//! The diagonal blocks of the factor are inverted, a panel wide. A solve is then three launches of
//! matrix-vector products for each panel.

use std::ops::Range;

use wgpu::Buffer;

use super::triangle::{DeviceTriangle, Strip};
use crate::data::breakdown::Fault;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::{self, Effect, Product, View};
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::linalg::gpu::triangular::{BLOCK, Triangle, record_inverses, record_panels};
use crate::linalg::gpu::vectors::ColumnMatrix;

/// `LANES` in `shaders/schur/forward.wgsl`.
const FORWARD_LANES: usize = 256;

const NAME: &str = "a panel of the Schur complement";

/// The factor that takes the place of a whole triangle.
pub(super) struct DeviceCholesky<'a> {
    pub h: &'a DeviceTriangle,
    /// For each strip, the inverses of its diagonal blocks side by side.
    pub inverses: Vec<Buffer>,
    pub panel: usize,
}

impl<'a> DeviceCholesky<'a> {
    pub fn new(context: &Context, h: &'a DeviceTriangle) -> Result<Self, Fault> {
        let panel = context.limits.panel.min(h.strips.first().map_or(BLOCK, |strip| strip.columns.len()));
        let panel = panel.next_multiple_of(BLOCK);
        let inverses = h.strips.iter().map(|strip| context.zeros(NAME, strip.columns.len() * panel));
        Ok(Self { h, inverses: inverses.collect::<Result<_, _>>()?, panel })
    }

    /// The diagonal blocks of a strip, with their inverses.
    fn diagonal_blocks(&self, strip: &Strip) -> Vec<Triangle> {
        let blocks = strip.columns.clone().step_by(self.panel).map(|corner| Triangle {
            order: self.panel.min(strip.columns.end - corner),
            own: strip.view(corner),
            other: View::by_columns((corner - strip.columns.start) * self.panel, self.panel),
            pivot: corner,
        });
        blocks.collect()
    }

    /// Right-looking Cholesky in place, blocked at two levels. `pivots` gets the diagonal of the factor, with a
    /// zero if H is not positive definite.
    pub fn record_factor(&self, recorder: &mut Recorder, pivots: &Buffer) -> Result<(), Fault> {
        let order = self.h.order;
        let copies = recorder.context.zeros(NAME, order * self.panel)?;
        for (strip, inverses) in self.h.strips.iter().zip(&self.inverses) {
            let blocks = self.diagonal_blocks(strip);
            for &Triangle { order: width, pivot: start, .. } in &blocks {
                // The copy of the panel has its columns from 0 on, and its rows as H has them.
                let copy = |row: usize, column: usize| View::by_columns(0, order).at(row, column - start);
                for corner in (start..start + width).step_by(BLOCK) {
                    let (own, other, next) = (strip.view(corner), copy(corner, corner), corner + BLOCK);
                    let trailing = Triangle { order: order - corner, own, other, pivot: corner };
                    record_panels(recorder, &[trailing], [&strip.buffer, &copies, pivots])?;
                    self.record_update(recorder, next..start + width, (&copies, copy(0, corner)), BLOCK)?;
                }
                self.record_update(recorder, start + width..order, (&copies, copy(0, start)), width)?;
            }
            let count = strip.columns.len() * self.panel;
            record_inverses(recorder, &blocks, count, [&strip.buffer, inverses, &copies])?;
        }
        Ok(())
    }

    /// Subtracts PPᵀ from some columns, where P has `depth` columns and all the rows of H.
    fn record_update(
        &self,
        recorder: &mut Recorder,
        columns: Range<usize>,
        (buffer, p): (&Buffer, View),
        depth: usize,
    ) -> Result<(), Fault> {
        for strip in &self.h.strips {
            let (first, end) = (columns.start.max(strip.columns.start), columns.end.min(strip.columns.end));
            if first < end {
                let (a, rows, columns) = (p.at(first, 0), self.h.order - first, end - first);
                let update = Product { rows, columns, depth, a, b: a.transposed(), c: strip.view(first) };
                product::record(recorder, &[update], Effect::SubtractLower, [buffer, buffer, &strip.buffer])?;
            }
        }
        Ok(())
    }

    /// Overwrites `vector` with the solution of LLᵀx = `vector`.
    pub fn record_solve(&self, recorder: &mut Recorder, vector: &Buffer) -> Result<(), Fault> {
        let halfway = recorder.context.zeros("a vector", self.h.order)?;
        let strips = self.h.strips.iter().zip(&self.inverses);
        let blocks: Vec<_> = strips
            .flat_map(|pair| self.diagonal_blocks(pair.0).into_iter().map(move |block| (pair, block)))
            .collect();
        for &((strip, inverses), Triangle { order: size, other, pivot: corner, .. }) in &blocks {
            let ([offset, stride], below) = (other.words(), self.h.order - corner - size);
            recorder.launch(Launch {
                kernel: Kernel::Forward,
                parameters: &[&[corner, size, offset, stride], &strip.words()],
                buffers: &[inverses, &strip.buffer, vector, &halfway],
                groups: below.div_ceil(FORWARD_LANES).max(1),
                flops: (size * (size + 2 * below)) as f64,
            });
        }
        // x₁ = L₁₁⁻ᵀ(r₁ − L₂₁ᵀx₂), which reads only the strip of L₁₁.
        for &((strip, inverses), Triangle { order: size, own, other, pivot: corner }) in blocks.iter().rev() {
            let rows = self.h.order - corner - size;
            if rows > 0 {
                let below =
                    ColumnMatrix { buffer: &strip.buffer, view: own.at(size, 0), rows, columns: size };
                below.record_transposed(recorder, (vector, corner + size), (&halfway, corner), true);
            }
            let inverse = ColumnMatrix { buffer: inverses, view: other, rows: size, columns: size };
            inverse.record_transposed(recorder, (&halfway, corner), (vector, corner), false);
        }
        Ok(())
    }
}
