//! The two triangular solves with a large factor, whose time goes to reading it.

use super::vector::{axpy_inline, dot_inline, vectorized};
use super::{parallel, plain};
use crate::backend::real::Real;

/// A smaller factor stays in one core's cache.
const THREADED_ORDER: usize = 1000;
/// The columns whose triangle one thread solves with, before all share the rows below it.
const PANEL: usize = 128;

/// x = (LLᵀ)⁻¹x. The result doesn't depend on the number of threads.
pub(crate) fn solve_factored<T: Real>(lower: &[T], x: &mut [T]) {
    let (n, threads) = (x.len(), parallel::threads());
    if n < THREADED_ORDER {
        return plain::solve_factored(lower, x);
    }
    for start in (0..n).step_by(PANEL) {
        let (own, below) = x[start..].split_at_mut(PANEL.min(n - start));
        let column = |k: usize| &lower[(start + k) * n + start..];
        vectorized(
            #[inline(always)]
            || {
                for k in 0..own.len() {
                    let value = own[k] / column(k)[k];
                    own[k] = value;
                    axpy_inline(&mut own[k + 1..], -value, &column(k)[k + 1..]);
                }
            },
        );
        parallel::pieces(below, below.len().div_ceil(threads), &|first, rows| {
            vectorized(
                #[inline(always)]
                || {
                    // Four columns at a time keep as many streams from memory going.
                    for (k, values) in (0..).step_by(4).zip(own.as_chunks::<4>().0) {
                        let [a, b, c, d] =
                            [0, 1, 2, 3].map(|j| &column(k + j)[PANEL + first..][..rows.len()]);
                        for i in 0..rows.len() {
                            rows[i] -=
                                (values[0] * a[i] + values[1] * b[i]) + (values[2] * c[i] + values[3] * d[i]);
                        }
                    }
                },
            )
        });
    }
    for start in (0..n).step_by(PANEL).rev() {
        let (own, below) = x[start..].split_at_mut(PANEL.min(n - start));
        let (column, width) = (|k: usize| &lower[(start + k) * n + start..], own.len());
        parallel::pieces(own, width.div_ceil(threads), &|first, entries| {
            vectorized(
                #[inline(always)]
                || {
                    for (k, entry) in (first..).zip(entries) {
                        *entry -= dot_inline(below, &column(k)[width..]);
                    }
                },
            )
        });
        vectorized(
            #[inline(always)]
            || {
                for k in (0..width).rev() {
                    own[k] = (own[k] - dot_inline(&own[k + 1..], &column(k)[k + 1..])) / column(k)[k];
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::samples::Random;

    #[test]
    fn a_large_solve_agrees_with_the_plain_one() {
        for n in [THREADED_ORDER + 3, 8 * PANEL] {
            let (mut lower, mut x) = (Random(1).numbers(n * n), Random(2).numbers(n));
            lower.iter_mut().step_by(n + 1).for_each(|pivot| *pivot += 60.0);
            let mut expected = x.clone();
            plain::solve_factored(&lower, &mut expected);
            solve_factored(&lower, &mut x);
            assert!(x.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 1e-16));
        }
    }
}
