//! Conjugate gradients whose recurrence stays on the device.
//!
//! An f32 factor is a poor preconditioner for a few eigenvalues of H, and in floating point the short recurrence
//! keeps finding those again. So each direction is made conjugate to all the earlier ones, and the residual is
//! projected on them all. The directions also serve the later right sides of the same H (Erhel and Guyomarc'h, "An
//! augmented conjugate gradient method for solving consecutive symmetric positive definite linear systems").

use wgpu::Buffer;

use crate::data::breakdown::Fault;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::failover::is_finite;
use crate::linalg::gpu::product::View;
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::linalg::gpu::vectors::ColumnMatrix;
use crate::linalg::krylov::conjugate_gradients::Conjugate;

/// With this many directions, reading them costs about as much as a solve with a factor of order 4,000.
const MOST_DIRECTIONS: usize = 256;

pub(super) struct DeviceConjugate {
    order: usize,
    /// The directions P, with PᵀHP = I, and their images HP. A new one takes the place of the oldest.
    directions: Buffer,
    images: Buffer,
    capacity: usize,
    count: usize,
    overlaps: Buffer,
    /// The solution, and then the residual.
    state: Buffer,
}

impl DeviceConjugate {
    pub fn new(context: &Context, order: usize, steps: usize) -> Result<Self, Fault> {
        const NAME: &str = "the directions of conjugate gradients";
        // A new direction must have room outside the span of the others.
        let capacity = MOST_DIRECTIONS.min(steps).min(order / 2).max(1);
        Ok(Self {
            order,
            directions: context.zeros(NAME, capacity * order)?,
            images: context.zeros(NAME, capacity * order)?,
            capacity,
            count: 0,
            overlaps: context.zeros("a vector", capacity)?,
            state: context.zeros("a vector", 2 * order)?,
        })
    }

    /// Drops the directions, for a new H.
    pub fn reset(&mut self) {
        self.count = 0;
    }

    fn matrices(&self) -> [ColumnMatrix<'_>; 2] {
        let (view, columns) = (View::by_columns(0, self.order), self.count.min(self.capacity));
        [&self.directions, &self.images].map(|buffer| ColumnMatrix {
            buffer,
            view,
            rows: self.order,
            columns,
        })
    }

    pub fn upload(&self, context: &Context, conjugate: &Conjugate<f64>) {
        context.write_numbers(&self.state, &[&conjugate.solution[..], &conjugate.residual].concat());
    }

    /// Returns false, and leaves `conjugate` as it was, if the device's numbers are not finite.
    pub fn download(&self, context: &Context, conjugate: &mut Conjugate<f64>) -> Result<bool, Fault> {
        let mut state = vec![0.0; 2 * self.order];
        context.read_numbers(&self.state, &mut state)?;
        let is_usable = is_finite(&state);
        if is_usable {
            conjugate.residual = state.split_off(self.order);
            conjugate.solution = state;
        }
        Ok(is_usable)
    }

    /// With c = Pᵀr, adds Pc to the solution and subtracts HPc from the residual r.
    pub fn record_projection(&self, recorder: &mut Recorder) {
        let ([directions, images], residual) = (self.matrices(), (&self.state, self.order));
        directions.record_transposed(recorder, residual, (&self.overlaps, 0), false);
        directions.record_sum(recorder, &self.overlaps, (&self.state, 0), false);
        images.record_sum(recorder, &self.overlaps, residual, true);
    }

    /// Writes the residual times `scales` to `out`, with a length of 1 and in f32.
    pub fn record_right_side(&self, recorder: &mut Recorder, scales: &Buffer, out: &Buffer) {
        recorder.launch(Launch {
            kernel: Kernel::RightSide,
            parameters: &[&[self.order, self.order]],
            buffers: &[scales, &self.state, out],
            groups: 1,
            flops: 5.0 * self.order as f64,
        });
    }

    /// Subtracts P(HP)ᵀz from z.
    pub fn record_conjugation(&self, recorder: &mut Recorder, z: &Buffer) {
        let [directions, images] = self.matrices();
        images.record_transposed(recorder, (z, 0), (&self.overlaps, 0), false);
        directions.record_sum(recorder, &self.overlaps, (z, 0), true);
    }

    /// Adds the direction that [`Self::record_conjugation`] has just left.
    pub fn record_append(&mut self, recorder: &mut Recorder, direction: &Buffer, image: &Buffer) {
        recorder.launch(Launch {
            kernel: Kernel::AppendDirection,
            parameters: &[&[self.order, self.count % self.capacity, self.count.min(self.capacity)]],
            buffers: &[direction, image, &self.directions, &self.images, &self.overlaps],
            groups: 1,
            flops: 4.0 * self.order as f64,
        });
        self.count += 1;
    }
}
