//! Batches of matrix products; see `shaders/product/`.

mod jobs;
mod kernel;

use std::collections::BTreeMap;

pub(crate) use kernel::ProductKernel;
use wgpu::Buffer;

use super::program::Recorder;
use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;
use crate::linalg::{Factor, FactorShape};

/// The part of a triangular factor that may be nonzero. Its zeros must be stored too, since only whole
/// tiles of them are skipped.
#[derive(Clone, Copy, PartialEq)]
enum Triangle {
    Lower,
    Upper,
}

/// A matrix in a buffer: entry (i, j) lies at offset + i·down + j·right.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct View {
    offset: usize,
    down: usize,
    right: usize,
    triangle: Option<Triangle>,
}

impl View {
    pub fn by_columns(offset: usize, stride: usize) -> Self {
        Self { offset, down: 1, right: stride, triangle: None }
    }

    pub fn transposed(self) -> Self {
        let triangle = self.triangle.map(|triangle| match triangle {
            Triangle::Lower => Triangle::Upper,
            Triangle::Upper => Triangle::Lower,
        });
        Self { offset: self.offset, down: self.right, right: self.down, triangle }
    }

    /// The part from this entry on, which is not taken to be triangular.
    pub fn at(self, row: usize, column: usize) -> Self {
        Self { offset: self.offset + row * self.down + column * self.right, triangle: None, ..self }
    }

    /// The offset and the stride of a matrix that is stored by columns.
    pub fn words(self) -> [usize; 2] {
        [self.offset, self.right]
    }

    /// The same matrix, known to hold zeros above its diagonal.
    pub fn lower(self) -> Self {
        Self { triangle: Some(Triangle::Lower), ..self }
    }

    /// The same matrix, known to hold zeros below its diagonal.
    pub fn upper(self) -> Self {
        Self { triangle: Some(Triangle::Upper), ..self }
    }
}

/// What a product does to its result C.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Effect {
    /// C = AB.
    Set,
    /// C = −AB.
    SetNegated,
    /// C = C − AB, on and below the diagonal.
    SubtractLower,
    /// C = AB, with the lower triangle computed and the upper one copied from it.
    SetSymmetric,
    /// C = C + AB, with the lower triangle computed and the upper one copied from it.
    AddSymmetric,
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
    /// The square tiles of this side that cover C, or its lower triangle.
    fn tile_count(&self, tile: usize, lower: bool) -> usize {
        let (height, width) = (self.rows.div_ceil(tile), self.columns.div_ceil(tile));
        height * width - if lower { width * (width - 1) / 2 } else { 0 }
    }
}

/// Records products whose results don't overlap, with A, B and C in the given buffers. C's buffer must
/// be neither of the others. A product without rows, columns or terms does nothing.
pub(crate) fn record(
    recorder: &mut Recorder,
    products: &[Product],
    effect: Effect,
    buffers: [&Buffer; 3],
) -> Result<(), Fault> {
    let mut batches = BTreeMap::<_, Vec<_>>::new();
    for mut product in products.iter().copied() {
        if effect.is_lower() {
            product.columns = product.columns.min(product.rows);
        }
        if product.rows > 0 && product.columns > 0 {
            let kernel = ProductKernel::choose(recorder.context, &product, effect.is_lower());
            batches.entry(kernel).or_default().push(product);
        }
    }
    for (kernel, products) in batches {
        jobs::record(recorder, kernel, &products, effect, buffers)?;
    }
    Ok(())
}

/// A block-diagonal matrix on the device, as one factor of a product.
#[derive(Clone, Copy)]
pub(crate) struct BlockOperand<'a> {
    pub buffer: &'a Buffer,
    pub transposed: bool,
    pub shape: FactorShape,
}

impl<'a> BlockOperand<'a> {
    pub fn new(buffer: &'a Buffer) -> Self {
        Self { buffer, transposed: false, shape: FactorShape::Full }
    }

    /// A factor whose values have been uploaded to this buffer.
    pub fn of(buffer: &'a Buffer, factor: Factor<f64>) -> Self {
        Self { buffer, transposed: factor.transposed, shape: factor.shape }
    }

    pub fn transpose(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }

    fn view(self, stored: View) -> View {
        let stored = match self.shape {
            FactorShape::Lower => stored.lower(),
            FactorShape::Upper => stored.upper(),
            FactorShape::Full | FactorShape::Sparse => stored,
        };
        if self.transposed { stored.transposed() } else { stored }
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
        Product { rows: order, columns: order, depth: order, a: a.view(c), b: b.view(c), c }
    });
    record(recorder, &products.collect::<Vec<_>>(), effect, [a.buffer, b.buffer, out])
}
