//! The storage of the Schur complement on the device.

use std::ops::Range;

use wgpu::Buffer;

use crate::data::breakdown::Fault;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::View;
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::linalg::gpu::triangular::BLOCK;
use crate::schur::block_cyclic::TileSet;

/// H may be cut into this many strips, however small they are. Each holds some of the upper triangle, so fewer
/// would waste memory, and more would take more launches.
const LEAST_STRIPS: usize = 8;
/// `LANES` in `shaders/schur/shift_diagonal.wgsl`.
const SHIFT_LANES: usize = 64;
/// `LANES` in `shaders/schur/equilibrate.wgsl`.
const SCALE_LANES: usize = 256;

const NAME: &str = "32 columns of the Schur complement";

/// Some columns of a lower triangle; see `shaders/schur/strip.wgsl`.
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
    pub fn view(&self, corner: usize) -> View {
        let height = self.rows.len();
        View::by_columns((corner - self.columns.start) * (height + 1), height)
    }
}

/// The tiles of a lower triangle that lie in `tile_set`, in as many buffers as they need. Scaling,
/// shifting, factoring and solving need the tile set to be the whole matrix.
pub(super) struct DeviceTriangle {
    pub strips: Vec<Strip>,
    pub order: usize,
    pub tile_set: TileSet,
}

/// How many columns of this height go in one buffer: whole panels if one fits, and else whole blocks.
fn width(context: &Context, order: usize, height: usize) -> usize {
    let (limits, height) = (context.limits, height.max(1));
    let most = limits.buffer_bytes / context.arithmetic.bytes() / height;
    let width = (order / LEAST_STRIPS).max(limits.panel).max(context.chunk() / height).min(most);
    let unit = if width >= limits.panel { limits.panel } else { BLOCK };
    (width / unit).max(1) * unit
}

/// The columns and the rows of each strip.
pub(super) fn strip_ranges(context: &Context, order: usize, tile_set: TileSet) -> Vec<[Range<usize>; 2]> {
    let (mut strips, mut first, last) = (Vec::new(), 0, tile_set.columns.before(order));
    while first < last {
        let rows = tile_set.rows.before(tile_set.columns.global(first))..tile_set.rows.before(order);
        let end = last.min(first + width(context, last, rows.len()));
        strips.push([first..end, rows]);
        first = end;
    }
    strips
}

impl DeviceTriangle {
    pub fn new(context: &Context, order: usize, tile_set: TileSet) -> Result<Self, Fault> {
        let strips = strip_ranges(context, order, tile_set).into_iter().map(|[columns, rows]| {
            context.zeros(NAME, columns.len() * rows.len()).map(|buffer| Strip { columns, rows, buffer })
        });
        Ok(Self { strips: strips.collect::<Result<_, _>>()?, order, tile_set })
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
                groups: strip.columns.len().div_ceil(SHIFT_LANES),
                flops: strip.columns.len() as f64,
            });
        }
    }
}
