//! Cholesky factors and inverses of triangles, for many matrices at once; see `shaders/cholesky/`.

use wgpu::Buffer;

use super::context::Context;
use super::failover::{is_finite, not_a_number};
use super::product::{self, Effect, Product, View};
use super::program::{Launch, Recorder};
use super::shaders::Kernel;
use super::vectors::record_scaled_copy;
use crate::data::breakdown::Fault;

/// `BLOCK` in `shaders/cholesky/job.wgsl`.
pub(crate) const BLOCK: usize = 32;
/// `LANES` in `shaders/cholesky/panel.wgsl`.
const PANEL_LANES: usize = 64;

const NAME: &str = "the list of blocks";

/// A lower triangle, and the place of its copy or its inverse in another buffer.
#[derive(Clone, Copy)]
pub(crate) struct Triangle {
    pub order: usize,
    pub own: View,
    pub other: View,
    /// The number of its first pivot.
    pub pivot: usize,
}

impl Triangle {
    /// The part from entry (corner, corner) on.
    fn from(self, corner: usize) -> Self {
        let [own, other] = [self.own, self.other].map(|view| view.at(corner, corner));
        Self { order: self.order - corner, own, other, pivot: self.pivot + corner }
    }

    /// The shaders' `Job`.
    fn job(self, first_group: usize) -> [usize; 7] {
        let (own, other) = (self.own.words(), self.other.words());
        [first_group, self.order, own[0], own[1], other[0], other[1], self.pivot]
    }
}

/// Launches a kernel that takes the leading diagonal block of each triangle in one workgroup.
fn record_diagonals(
    recorder: &mut Recorder,
    kernel: Kernel,
    triangles: &[Triangle],
    [first, second]: [&Buffer; 2],
) -> Result<(), Fault> {
    let jobs: Vec<_> = triangles.iter().map(|triangle| triangle.job(0)).collect();
    let orders = || triangles.iter().map(|triangle| triangle.order.min(BLOCK));
    recorder.launch(Launch {
        kernel,
        parameters: &[&[jobs.len(), orders().max().unwrap_or(0)]],
        buffers: &[&recorder.context.table(NAME, &jobs)?, first, second],
        groups: jobs.len(),
        flops: orders().map(|order| order.pow(3) as f64 / 3.0).sum(),
    });
    Ok(())
}

/// Factors the first [`BLOCK`] columns of each triangle in `a`, and copies what lies below their diagonal
/// block. `pivots` gets the diagonal, with a zero where a matrix is not positive definite.
pub(crate) fn record_panels(
    recorder: &mut Recorder,
    triangles: &[Triangle],
    [a, copies, pivots]: [&Buffer; 3],
) -> Result<(), Fault> {
    record_diagonals(recorder, Kernel::CholeskyDiagonal, triangles, [a, pivots])?;
    let (mut jobs, mut groups, mut rows) = (Vec::new(), 0, 0);
    for triangle in triangles.iter().filter(|triangle| triangle.order > BLOCK) {
        jobs.push(triangle.job(groups));
        groups += (triangle.order - BLOCK).div_ceil(PANEL_LANES);
        rows += triangle.order - BLOCK;
    }
    if groups > 0 {
        recorder.launch(Launch {
            kernel: Kernel::CholeskyPanel,
            parameters: &[&[jobs.len(), BLOCK]],
            buffers: &[&recorder.context.table(NAME, &jobs)?, a, copies],
            groups,
            flops: (rows * BLOCK * BLOCK) as f64,
        });
    }
    Ok(())
}

/// Right-looking Cholesky in place, blocked at two levels. `copies` is scratch space.
pub(crate) fn record_cholesky(
    recorder: &mut Recorder,
    triangles: &[Triangle],
    [a, copies, pivots]: [&Buffer; 3],
) -> Result<(), Fault> {
    let (width, mut left) = (recorder.context.limits.panel, triangles.to_vec());
    for corner in (0..).step_by(BLOCK) {
        left.retain(|triangle| triangle.order > corner);
        if left.is_empty() {
            break;
        }
        let trailing: Vec<_> = left.iter().map(|triangle| triangle.from(corner)).collect();
        record_panels(recorder, &trailing, [a, copies, pivots])?;
        // A block updates the rest of its panel, and a whole panel updates all that follows.
        let (next, start) = (corner + BLOCK, corner / width * width);
        let (first, end) = if next < start + width { (corner, start + width) } else { (start, usize::MAX) };
        let updates = left.iter().filter(|triangle| triangle.order > next).map(|triangle| {
            let (a, c) = (triangle.other.at(next, first), triangle.own.at(next, next));
            let (rows, columns) = (triangle.order - next, triangle.order.min(end) - next);
            Product { rows, columns, depth: next - first, a, b: a.transposed(), c }
        });
        product::record(recorder, &updates.collect::<Vec<_>>(), Effect::SubtractLower, [copies, copies, a])?;
    }
    Ok(())
}

/// Writes the inverses of the triangles in `lower`. The first `count` numbers of `inverses` hold them all, and
/// must be zero above their diagonals. `scratch` is as long.
///
/// The diagonal blocks double in order at each level. Below two of them lies −L₂₂⁻¹(L₂₁L₁₁⁻¹).
pub(crate) fn record_inverses(
    recorder: &mut Recorder,
    triangles: &[Triangle],
    count: usize,
    [lower, inverses, scratch]: [&Buffer; 3],
) -> Result<(), Fault> {
    let corners = |step: usize| {
        triangles
            .iter()
            .flat_map(move |triangle| (0..triangle.order).step_by(step).map(|at| triangle.from(at)))
    };
    record_diagonals(recorder, Kernel::InvertDiagonal, &Vec::from_iter(corners(BLOCK)), [lower, inverses])?;
    for size in (0..).map(|level| BLOCK << level) {
        let products = corners(2 * size).filter(|pair| pair.order > size).map(
            |Triangle { order, own, other, .. }| {
                let (rows, c) = (size.min(order - size), other.at(size, 0));
                (
                    Product { rows, columns: size, depth: size, a: own.at(size, 0), b: other.lower(), c },
                    Product { rows, columns: size, depth: rows, a: other.at(size, size).lower(), b: c, c },
                )
            },
        );
        let (inner, outer): (Vec<_>, Vec<_>) = products.unzip();
        if inner.is_empty() {
            break;
        }
        // A launch can't read the buffer that it writes, so the second product reads L₂₂⁻¹ from a copy.
        record_scaled_copy(recorder, count, 1.0, [inverses, scratch])?;
        product::record(recorder, &inner, Effect::Set, [lower, inverses, scratch])?;
        product::record(recorder, &outer, Effect::SetNegated, [scratch, scratch, inverses])?;
    }
    Ok(())
}

/// Waits for a factorisation, and returns its `count` pivots if the matrices were positive definite.
pub(crate) fn read_pivots(
    context: &Context,
    pivots: &Buffer,
    count: usize,
) -> Result<Option<Vec<f64>>, Fault> {
    let mut values = vec![0.0; count];
    context.read_numbers(pivots, &mut values)?;
    // The kernel writes only finite numbers, whatever it is given.
    if !is_finite(&values) {
        return Err(not_a_number());
    }
    Ok(values.iter().all(|&pivot| pivot > 0.0).then_some(values))
}
