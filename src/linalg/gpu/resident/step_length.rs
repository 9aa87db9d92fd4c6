//! The step to the boundary: −1/λ for the least eigenvalue λ of L⁻¹ΔX L⁻ᵀ, with X = LLᵀ.
//!
//! The device runs the Lanczos method on all blocks at once, and the host reads only the tridiagonal matrices. It
//! applies the CPU's rule for stopping to them, so both back ends find the same step.

use std::ops::Range;

use wgpu::Buffer;

use super::shape::{Operation, Shape};
use super::storage::DeviceStorage;
use crate::data::breakdown::Fault;
use crate::linalg::Vector;
use crate::linalg::blocks::Blocks;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::{Kernel, REDUCTION_SIDE, SMALL_REDUCTION_SIDE};
use crate::linalg::krylov::lanczos::{MAX_STEPS, settled_estimate, start_vector, step_to_boundary};

/// The host looks at the results after this many steps, which are often enough.
const BATCH: usize = MAX_STEPS / 2;
/// Up to this order, a small workgroup takes a block.
const SMALL_ORDER: usize = 64;
/// `SIDE` in `shaders/blocks/times_vector.wgsl`, and its modes.
const GROUP_ROWS: usize = 16;
const LOWER: usize = 0;
const LOWER_TRANSPOSED: usize = 1;
const SYMMETRIC: usize = 2;

/// Vectors with a number for each row of the blocks.
pub(super) struct LanczosVectors {
    start: Buffer,
    /// The last vector of each side.
    next: [Buffer; 2],
    products: [Buffer; 2],
}

impl LanczosVectors {
    pub fn new(context: &Context, blocks: &Blocks) -> Result<Self, Fault> {
        let start: Vec<f64> = blocks.orders().iter().flat_map(|&order| start_vector(order)).collect();
        let vector = || context.zeros("a vector", start.len());
        Ok(Self {
            start: context.numbers("a vector", &start)?,
            next: [vector()?, vector()?],
            products: [vector()?, vector()?],
        })
    }
}

impl Shape {
    fn record_times_vector(&self, recorder: &mut Recorder, mode: usize, [m, x, out]: [&Buffer; 3]) {
        recorder.launch(Launch {
            kernel: Kernel::TimesVector,
            parameters: &[&[self.blocks.orders().len(), self.blocks.order(), mode]],
            buffers: &[&self.table, m, x, out],
            groups: self.blocks.order().div_ceil(GROUP_ROWS),
            flops: if mode == SYMMETRIC { 2.0 } else { 1.0 } * self.blocks.len() as f64,
        });
    }

    /// Records these steps of one side, whose tridiagonal matrices go to its half of `results`.
    fn record_lanczos(
        &self,
        recorder: &mut Recorder,
        side: usize,
        steps: Range<usize>,
        [inverse, direction, basis]: [&Buffer; 3],
    ) {
        let LanczosVectors { start, next, products: [first, second] } = &self.lanczos;
        let is_small = self.blocks.orders().iter().all(|&order| order <= SMALL_ORDER);
        let extend = |recorder: &mut Recorder, known: usize, image: &Buffer| {
            recorder.launch(Launch {
                kernel: Kernel::Lanczos(if is_small { SMALL_REDUCTION_SIDE } else { REDUCTION_SIDE }),
                parameters: &[&[known, 2 * side * self.steps]],
                buffers: &[&self.table, image, basis, &next[side], &self.results],
                groups: self.blocks.orders().len(),
                flops: (4 * (known + 1) * self.blocks.order()) as f64,
            });
        };
        if steps.start == 0 {
            extend(recorder, 0, start);
        }
        for step in steps {
            self.record_times_vector(recorder, LOWER_TRANSPOSED, [inverse, &next[side], first]);
            self.record_times_vector(recorder, SYMMETRIC, [direction, first, second]);
            self.record_times_vector(recorder, LOWER, [inverse, second, first]);
            extend(recorder, step + 1, first);
        }
    }
}

/// The largest step up to `limit` that all blocks allow, if the first `known` steps of each settle that.
fn settled_step(
    blocks: &Blocks,
    tridiagonals: &[f64],
    known: usize,
    limit: f64,
    accuracy: f64,
) -> Option<f64> {
    let mut entries = tridiagonals.chunks_exact(2);
    blocks.orders().iter().try_fold(limit, |step, &order| {
        let (diagonal, off): (Vec<f64>, Vec<f64>) =
            entries.by_ref().take(order.min(MAX_STEPS)).map(|pair| (pair[0], pair[1])).unzip();
        let least = (1..=known.min(order)).find_map(|count| {
            settled_estimate(order, &diagonal[..count], &off[..count], accuracy, 1.0 / step)
        })?;
        Some(step_to_boundary(least, step))
    })
}

/// As [`Backend::max_steps`](crate::linalg::Backend::max_steps), for one direction or two. There is no answer if it
/// falls to the host.
pub(super) fn max_steps<const N: usize>(
    directions: [&Vector<f64>; N],
    lower: [&Vector<f64>; N],
    scratch: &mut [Vector<f64>; N],
    limit: f64,
    accuracy: f64,
) -> Option<[f64; N]> {
    let mut sides = Vec::new();
    for ((direction, lower), basis) in directions.into_iter().zip(lower).zip(scratch) {
        let basis = DeviceStorage::of_mut(basis).filter(|basis| basis.shape.session.is_on_device())?;
        basis.note_change(false);
        sides.push((DeviceStorage::of(direction)?, DeviceStorage::of(lower)?, basis.target()));
    }
    let shape = &*sides[0].0.shape;
    let most = shape.blocks.orders().iter().fold(0, |most, &order| order.min(MAX_STEPS).max(most));
    shape.session.attempt(|| {
        let mut steps = [None; N];
        for first_step in (0..most).step_by(BATCH) {
            let batch = first_step..most.min(first_step + BATCH);
            for (side, (direction, lower, basis)) in
                sides.iter().enumerate().filter(|side| steps[side.0].is_none())
            {
                let (inverse, buffers) =
                    (lower.inverse_factor()?, [direction.current(), lower.target(), basis.clone()]);
                shape.run(Operation::Lanczos { side, first_step }, &buffers, |recorder| {
                    shape.record_lanczos(recorder, side, batch.clone(), [&inverse, &buffers[0], basis]);
                    Ok(())
                })?;
            }
            let results = shape.session.read(&shape.results, 2 * N * shape.steps)?;
            for (step, tridiagonals) in steps.iter_mut().zip(results.chunks_exact(2 * shape.steps)) {
                *step =
                    step.or_else(|| settled_step(&shape.blocks, tridiagonals, batch.end, limit, accuracy));
            }
            if steps.iter().all(Option::is_some) {
                break;
            }
        }
        Ok(steps.map(|step| step.unwrap_or(0.0)))
    })
}
