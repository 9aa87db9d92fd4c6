//! Turns products into the jobs of `shaders/product/job.wgsl`, and launches them.

use std::ops::Range;

use wgpu::Buffer;

use super::{Effect, Product, ProductKernel, Triangle, View};
use crate::data::breakdown::Fault;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;

// The flags of a job, the values of `zeros` and the stages, as in the shader.
const ACCUMULATE: usize = 1;
const NEGATE: usize = 2;
const LOWER: usize = 4;
const MIRROR: usize = 8;
const BALANCED: usize = 16;
const AFTER: usize = 1;
const BEFORE: usize = 2;
const MULTIPLY: usize = 0;
const BALANCE: usize = 1;
const SCALE: usize = 2;

/// A sum is never split into shorter parts to save time, since each part reads and writes all of C.
const LEAST_TERMS: usize = 64;

impl Effect {
    fn flags(self) -> usize {
        match self {
            Self::Set => 0,
            Self::SetNegated => NEGATE,
            Self::SubtractLower => LOWER | NEGATE | ACCUMULATE,
            Self::SetSymmetric => LOWER | MIRROR,
            Self::AddSymmetric => LOWER | MIRROR | ACCUMULATE,
        }
    }

    pub(super) fn is_lower(self) -> bool {
        self.flags() & LOWER != 0
    }
}

/// Records products that all take this kernel.
pub(super) fn record(
    recorder: &mut Recorder,
    kernel: ProductKernel,
    products: &[Product],
    effect: Effect,
    buffers: [&Buffer; 3],
) -> Result<(), Fault> {
    let groups = products.iter().map(|product| product.tile_count(kernel.tile(), effect.is_lower())).sum();
    let deepest = products.iter().map(|product| product.depth).max().unwrap_or(0);
    let terms = terms_per_launch(recorder.context, kernel, groups);
    for first in (0..deepest).step_by(terms) {
        // All but the first part of a long sum add to C.
        let flags = if first == 0 { effect.flags() } else { effect.flags() | ACCUMULATE };
        let mut list = JobList::default();
        for product in products.iter().filter(|product| product.depth > first) {
            let is_balanced =
                kernel == ProductKernel::Sliced && needs_balance(recorder.context, product, buffers);
            let flags = if is_balanced { flags | BALANCED } else { flags };
            list.push(product, first..product.depth.min(first + terms), kernel.tile(), flags);
        }
        list.launch(recorder, kernel, buffers)?;
    }
    Ok(())
}

/// A product that takes longer than a submission is split along its sum first, so that each dispatch
/// still fills the card. A launch splits into equal dispatches, so twice that many workgroups must fit.
fn terms_per_launch(context: &Context, kernel: ProductKernel, groups: usize) -> usize {
    let groups = groups.min(2 * context.limits.busy_workgroups);
    let term_flops = 2 * groups * kernel.tile().pow(2);
    let affordable = context.limits.submission_seconds * kernel.rate(context) / term_flops as f64;
    (affordable as usize / LEAST_TERMS * LEAST_TERMS).max(LEAST_TERMS).min(kernel.most_terms(context))
}

/// PPᵀ is balanced as it stands. Lines too long for one workgroup to scan are left as they are.
fn needs_balance(context: &Context, product: &Product, [a, b, _]: [&Buffer; 3]) -> bool {
    let is_gram = a == b && product.a == product.b.transposed();
    !is_gram && product.rows + product.columns <= ProductKernel::Exponents.tile() * context.limits.terms
}

/// The shader's `Operand`, for A or Bᵀ from this term on.
fn operand(view: View, first_term: usize) -> [usize; 4] {
    let zeros = match view.triangle {
        None => 0,
        Some(Triangle::Lower) => AFTER,
        Some(Triangle::Upper) => BEFORE,
    };
    [view.offset + first_term * view.right, view.down, view.right, zeros]
}

/// The terms outside which these rows of A or Bᵀ are zero.
fn nonzero_terms(view: View, rows: Range<usize>) -> Range<usize> {
    match view.triangle {
        None => 0..usize::MAX,
        Some(Triangle::Lower) => 0..rows.end,
        Some(Triangle::Upper) => rows.start..usize::MAX,
    }
}

/// The operations of these terms of a product, less those of the tiles that it skips.
fn flops(product: &Product, terms: &Range<usize>, tile: usize, lower: bool) -> f64 {
    let Product { rows, columns, a, b, .. } = *product;
    if a.triangle.is_none() && b.triangle.is_none() {
        let above = if lower { columns * (columns - 1) / 2 } else { 0 };
        return 2.0 * (rows * columns - above) as f64 * terms.len() as f64;
    }
    let mut multiplications = 0;
    for left in (0..columns).step_by(tile) {
        let columns = left..columns.min(left + tile);
        let of_b = nonzero_terms(b.transposed(), columns.clone());
        for top in (if lower { left } else { 0 }..rows).step_by(tile) {
            let rows = top..rows.min(top + tile);
            let of_a = nonzero_terms(a, rows.clone());
            let summed = terms.start.max(of_a.start).max(of_b.start)..terms.end.min(of_a.end).min(of_b.end);
            multiplications += rows.len() * columns.len() * summed.len();
        }
    }
    2.0 * multiplications as f64
}

#[derive(Default)]
struct JobList {
    jobs: Vec<[usize; 19]>,
    /// The workgroups of each stage.
    groups: [usize; 3],
    /// The length of the buffer `exponents` of a sliced product.
    exponents: usize,
    flops: f64,
}

impl JobList {
    fn push(&mut self, product: &Product, terms: Range<usize>, tile: usize, flags: usize) {
        let (Product { rows, columns, a, b, c, .. }, depth) = (*product, terms.len());
        let [a, b] = [a, b.transposed()].map(|view| operand(view, terms.start));
        #[rustfmt::skip]
        self.jobs.push([
            self.groups[MULTIPLY], self.groups[BALANCE], self.groups[SCALE],
            rows, columns, depth, terms.start,
            a[0], a[1], a[2], a[3],
            b[0], b[1], b[2], b[3],
            c.offset, c.right, flags, self.exponents,
        ]);
        let (lines, lower) = (ProductKernel::Exponents.tile(), flags & LOWER != 0);
        self.groups[MULTIPLY] += product.tile_count(tile, lower);
        self.groups[BALANCE] += if flags & BALANCED == 0 { 0 } else { depth.div_ceil(lines) };
        self.groups[SCALE] += rows.max(columns).div_ceil(lines);
        self.exponents += depth + rows + columns;
        self.flops += flops(product, &terms, tile, lower);
    }

    fn launch(
        &self,
        recorder: &mut Recorder,
        kernel: ProductKernel,
        [a, b, c]: [&Buffer; 3],
    ) -> Result<(), Fault> {
        let table = recorder.context.table("the list of blocks", &self.jobs)?;
        let launch = |recorder: &mut Recorder, kernel, stage: usize, buffers: &[&Buffer], flops| {
            let (kernel, groups) = (Kernel::Product(kernel), self.groups[stage]);
            recorder.launch(Launch {
                kernel,
                parameters: &[&[self.jobs.len(), stage]],
                buffers,
                groups,
                flops,
            });
        };
        if kernel != ProductKernel::Sliced {
            launch(recorder, kernel, MULTIPLY, &[&table, a, b, c], self.flops);
            return Ok(());
        }
        let exponents = recorder.scratch("the scales of a product", size_of::<i32>() * self.exponents)?;
        for stage in [BALANCE, SCALE] {
            launch(recorder, ProductKernel::Exponents, stage, &[&table, a, b, &exponents], 0.0);
        }
        launch(recorder, kernel, MULTIPLY, &[&table, a, b, c, &exponents], self.flops);
        Ok(())
    }
}
