//! The Schur complement on the device: its storage, its Cholesky factor and solves with that.

use std::ops::Range;

use wgpu::Buffer;

use crate::data::breakdown::Fault;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::{self, Effect, Product, View};
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::schur::block_cyclic::TileSet;

/// `BLOCK` in `shaders/strip.wgsl`. A block of f64 takes 8 KiB, which is half of the workgroup memory
/// that every device has.
const BLOCK: usize = 32;
/// The number of columns that are factored between updates of the whole trailing matrix. It is large
/// enough to repay reading and writing that matrix.
const PANEL: usize = 256;
/// `LANES` in `shaders/shift_diagonal.wgsl` and `shaders/cholesky_panel.wgsl`.
const FACTOR_LANES: usize = 64;
/// `LANES` in `shaders/substitute.wgsl`.
const SOLVE_LANES: usize = 128;
/// `LANES` in `shaders/equilibrate.wgsl`.
const SCALE_LANES: usize = 256;

const NAME: &str = "32 columns of the Schur complement";

/// Some columns of a lower triangle; see `shaders/strip.wgsl`.
pub(super) struct Strip {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
    pub buffer: Buffer,
}

impl Strip {
    /// The shaders' `Strip`.
    pub fn words(&self) -> [usize; 4] {
        [self.columns.start, self.columns.end, self.rows.end, self.rows.start]
    }

    /// The part from entry (corner, corner) on.
    fn view(&self, corner: usize) -> View {
        let height = self.rows.len();
        View::by_columns((corner - self.columns.start) * (height + 1), height)
    }

    fn corners(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.columns.clone().step_by(BLOCK)
    }
}

/// The tiles of a lower triangle that lie in `tile_set`, in as many buffers as they need. Scaling,
/// shifting, factoring and solving need the tile set to be the whole matrix.
pub(super) struct DeviceTriangle {
    pub strips: Vec<Strip>,
    pub order: usize,
    pub tile_set: TileSet,
}

/// How many columns of this height go in one buffer: whole blocks, and at least one.
fn width(context: &Context, height: usize) -> usize {
    (context.chunk() / height.max(1) / BLOCK).max(1) * BLOCK
}

impl DeviceTriangle {
    pub fn new(context: &Context, order: usize, tile_set: TileSet) -> Result<Self, Fault> {
        let (mut strips, mut first, last) = (Vec::new(), 0, tile_set.columns.before(order));
        while first < last {
            let rows = tile_set.rows.before(tile_set.columns.global(first))..tile_set.rows.before(order);
            let end = last.min(first + width(context, rows.len()));
            let buffer = context.zeros(NAME, (end - first) * rows.len())?;
            strips.push(Strip { columns: first..end, rows, buffer });
            first = end;
        }
        Ok(Self { strips, order, tile_set })
    }

    /// The shaders' `TileSet`.
    pub fn tile_set_words(&self) -> [usize; 5] {
        let TileSet { rows, columns } = self.tile_set;
        [rows.processes, columns.processes, rows.process, columns.process, rows.tile]
    }

    /// Multiplies row i and column i by `scales[i]`.
    pub fn record_equilibrate(&self, recorder: &mut Recorder, scales: &Buffer) {
        for strip in &self.strips {
            let entries = strip.columns.len() * (self.order - strip.columns.start);
            recorder.launch(Launch {
                kernel: Kernel::Equilibrate,
                parameters: &[&[], &strip.words()],
                buffers: &[scales, &strip.buffer],
                groups: entries.div_ceil(SCALE_LANES),
                flops: entries as f64,
            });
        }
    }

    /// Multiplies the diagonal by the number in `factor`; an entry that is not positive becomes 1.
    pub fn record_shift(&self, recorder: &mut Recorder, factor: &Buffer) {
        for strip in &self.strips {
            recorder.launch(Launch {
                kernel: Kernel::ShiftDiagonal,
                parameters: &[&[], &strip.words()],
                buffers: &[factor, &strip.buffer],
                groups: strip.columns.len().div_ceil(FACTOR_LANES),
                flops: strip.columns.len() as f64,
            });
        }
    }

    /// Right-looking Cholesky in place, blocked at two levels. `pivots` counts the positive pivots.
    pub fn record_factor(&self, recorder: &mut Recorder, pivots: &Buffer) -> Result<(), Fault> {
        let order = self.order;
        let panel_width = PANEL.min(width(recorder.context, order));
        let panel = recorder.context.zeros(NAME, order * panel_width.min(order))?;
        recorder.clear_first(pivots);
        for strip in &self.strips {
            for corner in strip.corners() {
                let next = order.min(corner + BLOCK);
                recorder.launch(Launch {
                    kernel: Kernel::CholeskyDiagonal,
                    parameters: &[&[corner], &strip.words()],
                    buffers: &[&strip.buffer, pivots],
                    groups: 1,
                    flops: (next - corner).pow(3) as f64 / 3.0,
                });
                let in_panel = corner % panel_width;
                recorder.launch(Launch {
                    kernel: Kernel::CholeskyPanel,
                    parameters: &[&[corner, in_panel], &strip.words()],
                    buffers: &[&strip.buffer, &panel],
                    groups: (order - next).div_ceil(FACTOR_LANES),
                    flops: ((order - next) * BLOCK * BLOCK) as f64,
                });
                let panel_end = order.min(corner - in_panel + panel_width);
                if next < panel_end {
                    self.record_update(recorder, next..panel_end, &panel, in_panel..in_panel + BLOCK)?;
                } else {
                    self.record_update(recorder, next..order, &panel, 0..panel_width)?;
                }
            }
        }
        Ok(())
    }

    /// Subtracts PPᵀ from some columns, where P is the columns `used` of the panel.
    fn record_update(
        &self,
        recorder: &mut Recorder,
        columns: Range<usize>,
        panel: &Buffer,
        used: Range<usize>,
    ) -> Result<(), Fault> {
        for strip in &self.strips {
            let (first, end) = (columns.start.max(strip.columns.start), columns.end.min(strip.columns.end));
            if first < end {
                let a = View::by_columns(used.start * self.order + first, self.order);
                let (rows, columns, depth) = (self.order - first, end - first, used.len());
                let update = Product { rows, columns, depth, a, b: a.transposed(), c: strip.view(first) };
                product::record(recorder, &[update], Effect::SubtractLower, [panel, panel, &strip.buffer])?;
            }
        }
        Ok(())
    }

    /// Overwrites `vector` with the solution of LLᵀx = `vector`.
    pub fn record_solve(&self, recorder: &mut Recorder, vector: &Buffer) -> Result<(), Fault> {
        let halfway = recorder.context.zeros("a vector", self.order)?;
        let mut step = |corner: usize, transposed, rows: Range<usize>, [diagonal, rest]: [&Strip; 2]| {
            let (from, to) = if transposed { (&halfway, vector) } else { (vector, &halfway) };
            let size = BLOCK.min(self.order - corner);
            let position = [corner, usize::from(transposed), rows.start, rows.end];
            recorder.launch(Launch {
                kernel: Kernel::Substitute,
                parameters: &[&position, &diagonal.words(), &rest.words()],
                buffers: &[&diagonal.buffer, &rest.buffer, from, to],
                groups: rows.len().div_ceil(SOLVE_LANES).max(1),
                flops: (size * (size + 2 * rows.len())) as f64,
            });
        };
        for strip in &self.strips {
            for corner in strip.corners() {
                step(corner, false, self.order.min(corner + BLOCK)..self.order, [strip, strip]);
            }
        }
        for (index, strip) in self.strips.iter().enumerate().rev() {
            for corner in strip.corners().rev() {
                for rest in &self.strips[..=index] {
                    step(corner, true, rest.columns.start..rest.columns.end.min(corner), [strip, rest]);
                }
            }
        }
        Ok(())
    }
}
