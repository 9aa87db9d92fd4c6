//! Launches of the kernels in `shaders/vector/`.

use wgpu::Buffer;

use super::product::View;
use super::program::{Launch, Recorder};
use super::shaders::{Kernel, REDUCTION_SIDE};
use crate::data::breakdown::Fault;

/// `LANES` in `combine.wgsl` and `narrow.wgsl`.
const ENTRY_LANES: usize = 256;
/// `LANES` in `add_columns.wgsl` and `widen.wgsl`.
const ROW_LANES: usize = 64;
/// The values of `old` in `combine.wgsl`.
const SCALED: usize = 1;
const KEPT: usize = 2;
/// The most parts of an inner product. That many workgroups keep a card's memory busy.
const MOST_PARTS: usize = 256;

/// out = β·out + Σ αₖvₖ on `count` numbers, where `coefficients` holds β and the αₖ. `out` is read only if
/// `keeps` is set.
pub(crate) fn record_combine(
    recorder: &mut Recorder,
    count: usize,
    coefficients: &Buffer,
    keeps: bool,
    terms: &[Buffer],
    out: &Buffer,
) {
    for first in (0..terms.len().max(1)).step_by(2) {
        let (old, pair) = (if first > 0 { KEPT } else { usize::from(keeps) * SCALED }, &terms[first..]);
        let [a, b] = [0, 1].map(|k| pair.get(k).unwrap_or(coefficients));
        recorder.launch(Launch {
            kernel: Kernel::Combine,
            parameters: &[&[count, old, 1 + first, pair.len()]],
            buffers: &[coefficients, a, b, out],
            groups: count.div_ceil(ENTRY_LANES),
            flops: 2.0 * (count * (1 + usize::from(old > 0) + pair.len().min(2))) as f64,
        });
    }
}

/// out = factor·x, on `count` numbers.
pub(crate) fn record_scaled_copy(
    recorder: &mut Recorder,
    count: usize,
    factor: f64,
    [x, out]: [&Buffer; 2],
) -> Result<(), Fault> {
    let coefficients = recorder.context.numbers("a number", &[0.0, factor])?;
    record_combine(recorder, count, &coefficients, false, std::slice::from_ref(x), out);
    Ok(())
}

/// As [`record_scaled_copy`], for an `out` in f32.
pub(crate) fn record_narrow(
    recorder: &mut Recorder,
    count: usize,
    factor: f64,
    [x, out]: [&Buffer; 2],
) -> Result<(), Fault> {
    recorder.launch(Launch {
        kernel: Kernel::Narrow,
        parameters: &[&[count]],
        buffers: &[&recorder.context.numbers("a number", &[factor])?, x, out],
        groups: count.div_ceil(ENTRY_LANES),
        flops: 3.0 * count as f64,
    });
    Ok(())
}

/// out = diag(scales)·x, for an x in f32.
pub(crate) fn record_widen(recorder: &mut Recorder, count: usize, [x, scales, out]: [&Buffer; 3]) {
    recorder.launch(Launch {
        kernel: Kernel::Widen,
        parameters: &[&[count]],
        buffers: &[x, scales, out],
        groups: count.div_ceil(ROW_LANES),
        flops: count as f64,
    });
}

/// The number of parts in which [`record_dot`] leaves an inner product of this length.
pub(crate) fn dot_parts(count: usize) -> usize {
    count.div_ceil(REDUCTION_SIDE.pow(3)).clamp(1, MOST_PARTS)
}

/// Writes the parts of ⟨a, b⟩ to `parts`, after those of `earlier` inner products of the same length.
pub(crate) fn record_dot(recorder: &mut Recorder, count: usize, earlier: usize, [a, b, parts]: [&Buffer; 3]) {
    let groups = dot_parts(count);
    recorder.launch(Launch {
        kernel: Kernel::Dot,
        parameters: &[&[count, groups, earlier * groups]],
        buffers: &[a, b, parts],
        groups,
        flops: 4.0 * count as f64,
    });
}

/// A matrix that is stored by columns.
#[derive(Clone, Copy)]
pub(crate) struct ColumnMatrix<'a> {
    pub buffer: &'a Buffer,
    pub view: View,
    pub rows: usize,
    pub columns: usize,
}

/// A buffer, and where in it a vector starts.
pub(crate) type Part<'a> = (&'a Buffer, usize);

impl ColumnMatrix<'_> {
    /// out = Mᵀx, or out − Mᵀx if it `subtracts`.
    pub fn record_transposed(self, recorder: &mut Recorder, x: Part, out: Part, subtracts: bool) {
        let [offset, stride] = self.view.words();
        recorder.launch(Launch {
            kernel: Kernel::ColumnDots,
            parameters: &[&[self.rows, offset, stride, x.1, out.1, usize::from(subtracts)]],
            buffers: &[self.buffer, x.0, out.0],
            groups: self.columns,
            flops: 2.0 * (self.rows * self.columns) as f64,
        });
    }

    /// out + Mc, or out − Mc if it `subtracts`. The columns must lie one after another from the buffer's start.
    pub fn record_sum(self, recorder: &mut Recorder, c: &Buffer, out: Part, subtracts: bool) {
        recorder.launch(Launch {
            kernel: Kernel::AddColumns,
            parameters: &[&[self.rows, self.columns, out.1, usize::from(subtracts)]],
            buffers: &[self.buffer, c, out.0],
            groups: self.rows.div_ceil(ROW_LANES),
            flops: 2.0 * (self.rows * self.columns) as f64,
        });
    }
}
