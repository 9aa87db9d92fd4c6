//! Solves and products with one triangle and one vector, whose time goes to reading the triangle.
//!
//! Columns are taken four at a time, so that the vector is read a quarter as often.

use std::array::from_fn;

use crate::linalg::lanes::{LANES, Lanes};
use crate::linalg::parallel;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, dot_inline, vectorized};

/// A factor of a lower order stays in one core's cache, so it is solved with on one thread.
const THREADED_ORDER: usize = 800;
/// One thread solves with the triangle of this many columns, and then all threads update the rows below.
const PANEL: usize = 128;

/// Four columns of a matrix, from row `top` on.
#[inline(always)]
fn four<T>(matrix: &[T], stride: usize, first: usize, top: usize) -> [&[T]; 4] {
    from_fn(|k| &matrix[(first + k) * stride + top..])
}

/// y += Σ weights[k]·columns[k].
#[inline(always)]
pub(super) fn add_four<T: Real>(y: &mut [T], weights: [T; 4], columns: [&[T]; 4]) {
    let [a, b, c, d] = columns;
    for ((((y, &a), &b), &c), &d) in y.iter_mut().zip(a).zip(b).zip(c).zip(d) {
        *y += (weights[0] * a).plus_product(weights[1], b) + (weights[2] * c).plus_product(weights[3], d);
    }
}

/// The inner product of x with each column.
#[inline(always)]
fn dot_four<T: Real>(x: &[T], columns: [&[T]; 4]) -> [T; 4] {
    let ((whole, rest), mut totals) = (x.as_chunks::<LANES>(), [T::ZERO; 4]);
    if !whole.is_empty() {
        let [a, b, c, d]: [_; 4] = from_fn(|k| columns[k].as_chunks::<LANES>().0);
        let mut sums = [Lanes::ZERO; 4];
        for ((((x, a), b), c), d) in whole.iter().zip(a).zip(b).zip(c).zip(d) {
            let x = Lanes::load(x);
            sums[0] = sums[0].plus_product(&x, &Lanes::load(a));
            sums[1] = sums[1].plus_product(&x, &Lanes::load(b));
            sums[2] = sums[2].plus_product(&x, &Lanes::load(c));
            sums[3] = sums[3].plus_product(&x, &Lanes::load(d));
        }
        totals = [sums[0].sum(), sums[1].sum(), sums[2].sum(), sums[3].sum()];
    }
    for (&x, i) in rest.iter().zip(whole.len() * LANES..) {
        for (total, column) in totals.iter_mut().zip(columns) {
            *total = total.plus_product(x, column[i]);
        }
    }
    totals
}

/// x = L⁻¹x, for columns of L that lie `stride` apart.
pub(crate) fn forward<T: Real>(lower: &[T], stride: usize, x: &mut [T]) {
    vectorized(
        #[inline(always)]
        || {
            for j in 0..x.len() % 4 {
                let value = x[j] / lower[j * stride + j];
                x[j] = value;
                axpy_inline(&mut x[j + 1..], -value, &lower[j * stride + j + 1..]);
            }
            for j in (x.len() % 4..x.len()).step_by(4) {
                let (l, mut own): (_, [T; 4]) = (four(lower, stride, j, j), from_fn(|k| x[j + k]));
                for k in 0..4 {
                    own[k] = (0..k).fold(own[k], |left, i| left - l[i][k] * own[i]) * (T::ONE / l[k][k]);
                }
                x[j..j + 4].copy_from_slice(&own);
                add_four(&mut x[j + 4..], from_fn(|k| -own[k]), four(lower, stride, j, j + 4));
            }
        },
    );
}

/// x = L⁻ᵀx, for columns of L that lie `stride` apart.
pub(crate) fn backward<T: Real>(lower: &[T], stride: usize, x: &mut [T]) {
    vectorized(
        #[inline(always)]
        || {
            for j in (x.len() % 4..x.len()).step_by(4).rev() {
                let known = dot_four(&x[j + 4..], four(lower, stride, j, j + 4));
                let (l, mut own): (_, [T; 4]) = (four(lower, stride, j, j), from_fn(|k| x[j + k] - known[k]));
                for k in (0..4).rev() {
                    own[k] = (k + 1..4).fold(own[k], |left, i| left - l[k][i] * own[i]) * (T::ONE / l[k][k]);
                }
                x[j..j + 4].copy_from_slice(&own);
            }
            for j in (0..x.len() % 4).rev() {
                x[j] = (x[j] - dot_inline(&x[j + 1..], &lower[j * stride + j + 1..])) / lower[j * stride + j];
            }
        },
    );
}

/// y = Ax for a symmetric A, of which little but the lower triangle is read.
pub(crate) fn symmetric_times<T: Real>(a: &[T], x: &[T], y: &mut [T]) {
    let n = x.len();
    vectorized(
        #[inline(always)]
        || {
            y.fill(T::ZERO);
            for j in 0..n % 4 {
                y[j] += dot_inline(&x[j..], &a[j * n + j..]);
                axpy_inline(&mut y[j + 1..], x[j], &a[j * n + j + 1..]);
            }
            for j in (n % 4..n).step_by(4) {
                let sums = dot_four(&x[j..], four(a, n, j, j));
                (0..4).for_each(|k| y[j + k] += sums[k]);
                add_four(&mut y[j + 4..], from_fn(|k| x[j + k]), four(a, n, j, j + 4));
            }
        },
    );
}

/// x = (LLᵀ)⁻¹x. The result doesn't depend on the number of threads.
pub(crate) fn solve_factored<T: Real>(lower: &[T], x: &mut [T]) {
    let (n, threads) = (x.len(), parallel::threads());
    // The first panel takes the n mod 4 columns that are left over, or all of a small factor.
    let head = if n < THREADED_ORDER { n } else { n % 4 };
    let panels = (head..n).step_by(PANEL).map(|start| (start, PANEL.min(n - start)));
    let (own, below) = x.split_at_mut(head);
    forward(lower, n, own);
    own.iter().zip(0..).for_each(|(&value, j)| axpy_inline(below, -value, &lower[j * n + head..]));
    for (start, width) in panels.clone() {
        let ((own, below), corner) = (x[start..].split_at_mut(width), &lower[start * n + start..]);
        forward(corner, n, own);
        parallel::pieces(below, below.len().div_ceil(threads), &|first, rows| {
            vectorized(
                #[inline(always)]
                || {
                    for j in (0..width).step_by(4) {
                        add_four(rows, from_fn(|k| -own[j + k]), four(corner, n, j, width + first));
                    }
                },
            )
        });
    }
    for (start, width) in panels.rev() {
        let ((own, below), corner) = (x[start..].split_at_mut(width), &lower[start * n + start..]);
        parallel::pieces(own, width.div_ceil(threads).next_multiple_of(4), &|first, entries| {
            vectorized(
                #[inline(always)]
                || {
                    for (j, entries) in (first..).step_by(4).zip(entries.as_chunks_mut::<4>().0) {
                        let known = dot_four(below, four(corner, n, j, width));
                        *entries = from_fn(|k| entries[k] - known[k]);
                    }
                },
            )
        });
        backward(corner, n, own);
    }
    let (own, below) = x.split_at_mut(head);
    own.iter_mut().zip(0..).for_each(|(entry, j)| *entry -= dot_inline(below, &lower[j * n + head..]));
    backward(lower, n, own);
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::linalg::samples::{Random, assert_close};

    #[test]
    fn solves_and_products_match_their_definitions() {
        for n in (1..14).chain([THREADED_ORDER + 3, 8 * PANEL]) {
            let mut stored = DMatrix::from_vec(n, n, Random(1).numbers(n * n));
            stored.fill_diagonal(60.0);
            let (lower, x) = (stored.lower_triangle(), DVector::from_vec(Random(2).numbers(n)));
            let mut found = &lower * lower.tr_mul(&x);
            solve_factored(stored.as_slice(), found.as_mut_slice());
            assert_close(found.as_slice(), x.as_slice(), 1e-13);

            stored.fill_upper_triangle_with_lower_triangle();
            symmetric_times(stored.as_slice(), x.as_slice(), found.as_mut_slice());
            assert_close(found.as_slice(), (&stored * &x).as_slice(), 1e-13);
        }
    }
}
