//! Batches of matrix products; see `shaders/product.wgsl`.

use wgpu::Buffer;

use super::program::{Launch, Recorder};
use super::shaders::Kernel;
use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;

/// The side of a tile that reaches 16 operations per byte in f32.
pub(crate) const LARGE_TILE: usize = 64;
/// The side of a tile for results that would leave three quarters of a large one idle.
pub(crate) const SMALL_TILE: usize = 16;

// The flags of a job, as in the shader.
const ACCUMULATE: usize = 1;
const NEGATE: usize = 2;
const LOWER: usize = 4;
const MIRROR: usize = 8;

/// A matrix in a buffer: entry (i, j) lies at offset + i·down + j·right.
#[derive(Clone, Copy)]
pub(crate) struct View {
    offset: usize,
    down: usize,
    right: usize,
}

impl View {
    pub fn by_columns(offset: usize, stride: usize) -> Self {
        Self { offset, down: 1, right: stride }
    }

    pub fn transposed(self) -> Self {
        Self { down: self.right, right: self.down, ..self }
    }
}

/// What a product does to its result C.
#[derive(Clone, Copy)]
pub(crate) enum Effect {
    /// C = AB.
    Set,
    /// C = AB, with the lower triangle computed and the upper one copied from it.
    SetSymmetric,
    /// C = C + AB, with the lower triangle computed and the upper one copied from it.
    AddSymmetric,
    /// C = C − AB, on and below the diagonal.
    SubtractLower,
}

/// A is `rows` × `depth`, and B is `depth` × `columns`. C is stored by columns.
#[derive(Clone, Copy)]
pub(crate) struct Product {
    pub rows: usize,
    pub columns: usize,
    pub depth: usize,
    pub a: View,
    pub b: View,
    pub c: View,
}

impl Product {
    fn tile(&self) -> usize {
        if self.rows.max(self.columns) <= LARGE_TILE / 2 { SMALL_TILE } else { LARGE_TILE }
    }
}

/// Records products whose results don't overlap, with A, B and C in the given buffers.
pub(crate) fn record(
    recorder: &mut Recorder,
    products: &[Product],
    effect: Effect,
    [a, b, c]: [&Buffer; 3],
) -> Result<(), Fault> {
    let flags = match effect {
        Effect::Set => 0,
        Effect::SetSymmetric => LOWER | MIRROR,
        Effect::AddSymmetric => LOWER | MIRROR | ACCUMULATE,
        Effect::SubtractLower => LOWER | NEGATE | ACCUMULATE,
    };
    // A long sum is split over several launches, and all but the first add to C.
    let terms = recorder.context.limits.terms;
    let deepest = products.iter().map(|product| product.depth).max().unwrap_or(0);
    for start in (0..deepest).step_by(terms) {
        let flags = if start == 0 { flags } else { flags | ACCUMULATE };
        for tile in [LARGE_TILE, SMALL_TILE] {
            let (mut jobs, mut groups, mut flops) = (Vec::new(), 0, 0.0);
            for product in products.iter().filter(|product| product.tile() == tile && product.depth > start) {
                let Product { rows, columns, a, b, c, .. } = *product;
                let depth = terms.min(product.depth - start);
                #[rustfmt::skip]
                jobs.push([
                    groups, rows, columns, depth,
                    a.offset + start * a.right, a.down, a.right,
                    b.offset + start * b.down, b.right, b.down,
                    c.offset, c.right, flags,
                ]);
                groups += rows.div_ceil(tile) * columns.div_ceil(tile);
                let above = if flags & LOWER == 0 { 0 } else { columns * (columns - 1) / 2 };
                flops += 2.0 * (rows * columns - above) as f64 * depth as f64;
            }
            if groups > 0 {
                let table = recorder.context.table("the list of blocks", &jobs)?;
                recorder.launch(Launch {
                    kernel: Kernel::Product(tile),
                    parameters: &[&[jobs.len()]],
                    buffers: &[&table, a, b, c],
                    groups,
                    flops,
                });
            }
        }
    }
    Ok(())
}

/// A block-diagonal matrix on the device, as one factor of a product.
#[derive(Clone, Copy)]
pub(crate) struct BlockOperand<'a> {
    pub buffer: &'a Buffer,
    pub transposed: bool,
}

impl<'a> BlockOperand<'a> {
    pub fn new(buffer: &'a Buffer) -> Self {
        Self { buffer, transposed: false }
    }

    pub fn transpose(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }
}

/// Records the product of two block-diagonal matrices, with C in `out`.
pub(crate) fn record_blocks(
    recorder: &mut Recorder,
    blocks: &Blocks,
    effect: Effect,
    [a, b]: [BlockOperand; 2],
    out: &Buffer,
) -> Result<(), Fault> {
    let products = blocks.orders().iter().enumerate().map(|(block, &order)| {
        let c = View::by_columns(blocks.range(block).start, order);
        let view = |operand: BlockOperand| if operand.transposed { c.transposed() } else { c };
        Product { rows: order, columns: order, depth: order, a: view(a), b: view(b), c }
    });
    record(recorder, &products.collect::<Vec<_>>(), effect, [a.buffer, b.buffer, out])
}
