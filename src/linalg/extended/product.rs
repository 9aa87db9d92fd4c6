//! Products of matrices in double-double, at seven vector instructions for each term.
//!
//! A sum starts from an offset of several times Σ|aₖbₖ|, which a first pass finds in `f64`. The running sum then
//! stays within a factor of two of that offset, so the difference of two successive sums is exact, and one fused
//! multiplication gives the rounding error of each addition (Rump, "Ultimately fast accurate summation").

use std::ops::Range;

use faer::linalg::matmul::triangular::BlockStructure::{self, TriangularLower, TriangularUpper};
use faer::{Accum, MatMut, MatRef};
use pulp::{Simd, WithSimd};
use qd::Quad;

use super::Extended;
use crate::data::monitor;
use crate::linalg::cpu::dense::{Structured, column};
use crate::linalg::parallel;
use crate::linalg::real::Real;

/// The rows and the columns of a tile, whose sums fill half the registers of AVX-512.
const HEIGHT: usize = 16;
const WIDTH: usize = 4;
/// The most terms in one sum. A tile's part of B then stays in the L1 cache, and a task's part of A in L2.
const DEPTH: usize = 192;
/// The most rows in a task.
const TASK_ROWS: usize = 4 * HEIGHT;
/// Fewer multiplications than this aren't worth a second thread.
const THREADED_WORK: usize = 30_000;
/// The offset is this many times Σ|aₖbₖ|.
const OFFSET: f64 = 4.0;

/// The high parts of N numbers, and their low parts.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Parts<const N: usize>([[f64; N]; 2]);

/// Copies `a` in strips of N rows, each by columns. The last strip is filled up with zeros.
fn pack<const N: usize>(a: MatRef<Extended>) -> Vec<Parts<N>> {
    let mut strips = Vec::with_capacity(a.nrows().div_ceil(N) * a.ncols());
    for top in (0..a.nrows()).step_by(N) {
        strips.extend(a.subrows(top, N.min(a.nrows() - top)).col_iter().map(|column| {
            let [mut high, mut low] = [[0.0; N]; 2];
            for ((high, low), entry) in high.iter_mut().zip(&mut low).zip(column.iter()) {
                Quad(*high, *low) = entry.0;
            }
            Parts([high, low])
        }));
    }
    strips
}

/// The vectors in N numbers, from the one at `first` on.
#[inline(always)]
fn vectors<S: Simd, const N: usize>(values: &[f64; HEIGHT], first: usize) -> &[S::f64s; N] {
    S::as_simd_f64s(values).0[first..].first_chunk().expect("a tile has whole vectors")
}

/// Writes N vectors of each column of a tile, from the one at `first` on.
#[inline(always)]
fn multiply_vectors<S: Simd, const N: usize>(
    simd: S,
    first: usize,
    a: &[Parts<HEIGHT>],
    b: &[Parts<WIDTH>],
    tile: &mut [Parts<HEIGHT>; WIDTH],
) {
    let mut offsets = [[simd.splat_f64s(0.0); N]; WIDTH];
    for (Parts([a, _]), Parts([b, _])) in a.iter().zip(b) {
        for (offsets, &b) in offsets.iter_mut().zip(b) {
            let b = simd.abs_f64s(simd.splat_f64s(b));
            for (offset, &a) in offsets.iter_mut().zip(vectors::<S, N>(a, first)) {
                *offset = simd.mul_add_e_f64s(simd.abs_f64s(a), b, *offset);
            }
        }
    }
    for offset in offsets.as_flattened_mut() {
        *offset = simd.mul_f64s(*offset, simd.splat_f64s(OFFSET));
    }
    let (mut sums, mut errors) = (offsets, [[simd.splat_f64s(0.0); N]; WIDTH]);
    for (Parts([a, a_low]), Parts([b, b_low])) in a.iter().zip(b) {
        let (a, a_low) = (vectors::<S, N>(a, first), vectors::<S, N>(a_low, first));
        for j in 0..WIDTH {
            let (b, b_low) = (simd.splat_f64s(b[j]), simd.splat_f64s(b_low[j]));
            for i in 0..N {
                let sum = simd.mul_add_f64s(a[i], b, sums[j][i]);
                let lost = simd.mul_add_f64s(a[i], b, simd.sub_f64s(sums[j][i], sum));
                let low = simd.mul_add_e_f64s(a[i], b_low, simd.mul_add_e_f64s(a_low[i], b, lost));
                (sums[j][i], errors[j][i]) = (sum, simd.add_f64s(errors[j][i], low));
            }
        }
    }
    for (j, Parts([high, low])) in tile.iter_mut().enumerate() {
        for i in 0..N {
            S::as_mut_simd_f64s(high).0[first + i] = simd.sub_f64s(sums[j][i], offsets[j][i]);
            S::as_mut_simd_f64s(low).0[first + i] = errors[j][i];
        }
    }
}

/// out += αAB for a run of the rows of `out`, and a run of the terms of each sum.
struct Task<'a> {
    out: MatMut<'a, Extended>,
    /// The first row and the terms, in the whole product.
    top: usize,
    terms: Range<usize>,
    alpha: Extended,
    a: &'a [Parts<HEIGHT>],
    b: &'a [Parts<WIDTH>],
    /// Those of `out`, A and B.
    structures: [BlockStructure; 3],
}

impl Task<'_> {
    /// The terms of this run that a tile needs, counted from the first of the run.
    #[inline(always)]
    fn nonzero_terms(&self, top: usize, left: usize) -> Range<usize> {
        let ([_, a, b], Range { start, end }) = (self.structures, self.terms.clone());
        let first = start.max(if a == TriangularUpper { top } else { 0 });
        let first = first.max(if b == TriangularLower { left } else { 0 });
        let last = end.min(if a == TriangularLower { top + HEIGHT } else { end });
        let last = last.min(if b == TriangularUpper { left + WIDTH } else { end });
        first - start..last.max(first) - start
    }
}

impl WithSimd for Task<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (depth, is_lower) = (self.terms.len(), self.structures[0] == TriangularLower);
        let mut tile = [Parts([[0.0; HEIGHT]; 2]); WIDTH];
        for (b, left) in self.b.chunks_exact(depth).zip((0..).step_by(WIDTH)) {
            for (a, row) in self.a.chunks_exact(depth).zip((0..).step_by(HEIGHT)) {
                let (top, height) = (self.top + row, HEIGHT.min(self.out.nrows() - row));
                let terms = self.nonzero_terms(top, left);
                if terms.is_empty() || is_lower && top + height <= left {
                    continue;
                }
                let (a, b, count) = (&a[terms.clone()], &b[terms], height.div_ceil(S::F64_LANES));
                let pairs = if S::REGISTER_COUNT >= 32 { count / 2 } else { 0 };
                for pair in 0..pairs {
                    multiply_vectors::<S, 2>(simd, 2 * pair, a, b, &mut tile);
                }
                for first in 2 * pairs..count {
                    multiply_vectors::<S, 1>(simd, first, a, b, &mut tile);
                }
                for (Parts([high, low]), j) in tile.iter().zip(left..self.out.ncols()) {
                    let skipped = if is_lower { j.saturating_sub(top).min(height) } else { 0 };
                    let out = &mut column(self.out.as_mut(), j)[row + skipped..row + height];
                    for ((out, &high), &low) in out.iter_mut().zip(&high[skipped..]).zip(&low[skipped..]) {
                        *out = out.plus_product(self.alpha, Extended::of(high) + Extended::of(low));
                    }
                }
            }
        }
    }
}

/// See [`Dense::multiply`](super::Dense::multiply). The lower part of `out` may be a trapezium.
pub(super) fn multiply(
    mut out: MatMut<Extended>,
    part: BlockStructure,
    accumulate: Accum,
    alpha: Extended,
    (a, a_structure): Structured<Extended>,
    (b, b_structure): Structured<Extended>,
) {
    let (height, width) = out.shape();
    for j in (0..width).filter(|_| accumulate == Accum::Replace) {
        let top = if part == TriangularLower { j.min(height) } else { 0 };
        column(out.as_mut(), j)[top..].fill(Extended::ZERO);
    }
    for start in (0..a.ncols()).step_by(DEPTH) {
        let terms = start..a.ncols().min(start + DEPTH);
        let b = pack(b.get(terms.clone(), ..).transpose());
        let run = |(top, out): (usize, MatMut<Extended>)| {
            if !monitor::skips((out.nrows() * width * terms.len()) as f64) {
                let a = pack(a.get(top..top + out.nrows(), terms.clone()));
                let structures = [part, a_structure, b_structure];
                pulp::Arch::new().dispatch(Task {
                    out,
                    top,
                    terms: terms.clone(),
                    alpha,
                    a: &a,
                    b: &b,
                    structures,
                });
            }
        };
        let threads = if height * width * terms.len() < THREADED_WORK { 1 } else { parallel::threads() };
        let rows = height.div_ceil(2 * threads).next_multiple_of(HEIGHT).clamp(HEIGHT, TASK_ROWS);
        let (mut rest, mut runs) = (out.as_mut(), Vec::new());
        // The last rows of a triangle are the longest, so they go first.
        for top in (0..height).step_by(rows).rev() {
            let below;
            (rest, below) = rest.split_at_row_mut(top);
            runs.push((top, below));
        }
        if threads == 1 { runs.into_iter().for_each(run) } else { parallel::each(runs, &run) }
    }
}
