//! Cholesky factors and triangular inverses in double-double. Both halve their matrix again and again, so that
//! nearly all the work is in products.

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower, TriangularUpper};
use faer::{Accum, MatMut, MatRef};

use super::Extended;
use super::product::multiply;
use crate::data::monitor;
use crate::linalg::cpu::dense::column;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, scale, vectorized};

/// Up to this many columns are taken by plain loops.
const PLAIN_WIDTH: usize = 8;

fn middle(n: usize) -> usize {
    (n / 2).next_multiple_of(PLAIN_WIDTH)
}

/// Overwrites the leading columns of a symmetric matrix with those of its Cholesky factor. False if their square
/// part isn't positive definite.
pub(super) fn cholesky(mut a: MatMut<Extended>) -> bool {
    let width = a.ncols();
    if width <= PLAIN_WIDTH {
        return vectorized(
            #[inline(always)]
            || {
                for j in 0..width {
                    let (mut done, rest) = a.as_mut().split_at_col_mut(j);
                    let own = &mut column(rest, 0)[j..];
                    for k in 0..j {
                        let earlier = &column(done.as_mut(), k)[j..];
                        axpy_inline(own, -earlier[0], earlier);
                    }
                    if !own[0].is_positive() {
                        return false;
                    }
                    scale(own, Extended::ONE / own[0].sqrt());
                }
                true
            },
        );
    }
    let half = middle(width);
    let (mut left, right) = a.split_at_col_mut(half);
    if !cholesky(left.as_mut()) || monitor::has_skipped() {
        return false;
    }
    let (below, mut rest) = (left.as_ref().get(half.., ..), right.get_mut(half.., ..));
    let factors = [below, below.get(..width - half, ..).transpose()].map(|factor| (factor, Rectangular));
    multiply(rest.as_mut(), TriangularLower, Accum::Add, -Extended::ONE, factors[0], factors[1]);
    cholesky(rest)
}

/// B = BL⁻ᵀ.
fn divide(mut b: MatMut<Extended>, lower: MatRef<Extended>) {
    let width = b.ncols();
    if width <= PLAIN_WIDTH {
        return vectorized(
            #[inline(always)]
            || {
                for j in 0..width {
                    let (mut done, rest) = b.as_mut().split_at_col_mut(j);
                    let own = column(rest, 0);
                    for k in 0..j {
                        axpy_inline(own, -lower[(j, k)], column(done.as_mut(), k));
                    }
                    scale(own, Extended::ONE / lower[(j, j)]);
                }
            },
        );
    }
    let half = middle(width);
    let ((mut left, mut right), (first, _, below, second)) =
        (b.split_at_col_mut(half), lower.split_at(half, half));
    divide(left.as_mut(), first);
    let factors = [left.as_ref(), below.transpose()].map(|factor| (factor, Rectangular));
    multiply(right.as_mut(), Rectangular, Accum::Add, -Extended::ONE, factors[0], factors[1]);
    divide(right, second);
}

/// out = L⁻ᵀ. On entry `out` is zero.
pub(super) fn invert_transposed(mut out: MatMut<Extended>, lower: MatRef<Extended>) {
    let n = out.nrows();
    if n <= PLAIN_WIDTH {
        (0..n).for_each(|j| out[(j, j)] = Extended::ONE);
        return divide(out, lower);
    }
    let half = middle(n);
    let ((mut first, mut right, _, second), (lower_first, _, below, lower_second)) =
        (out.split_at_mut(half, half), lower.split_at(half, half));
    invert_transposed(first.as_mut(), lower_first);
    let (a, b) = ((first.as_ref(), TriangularUpper), (below.transpose(), Rectangular));
    multiply(right.as_mut(), Rectangular, Accum::Add, -Extended::ONE, a, b);
    divide(right, lower_second);
    invert_transposed(second, lower_second);
}
