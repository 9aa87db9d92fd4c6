//! Products and rearrangements of one square matrix, stored by columns.

use faer::Accum;
use faer::linalg::matmul::triangular::BlockStructure;

use super::dense::{Structured, square, square_mut};
use super::substitute::add_four;
use crate::data::monitor;
use crate::linalg::cost::SPARSE_PRODUCT_FILL;
use crate::linalg::lanes::LANES;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, vectorized};
use crate::linalg::transpose::gather;
use crate::linalg::{Factor, FactorShape, parallel};

/// Below this order, a full product is faster than one that skips triangles or zeros.
const STRUCTURED_ORDER: usize = 48;
/// A thread takes this many columns at a time.
const TASK_COLUMNS: usize = 32;
/// From this order on, a pass over a matrix is worth several threads.
const THREADED_ORDER: usize = 384;

/// out = AB; with `symmetric`, the lower triangle is computed and mirrored.
pub(crate) fn product<T: Real>(out: &mut [T], n: usize, a: Factor<T>, b: Factor<T>, symmetric: bool) {
    let structured = n >= STRUCTURED_ORDER;
    if structured && b.shape == FactorShape::Sparse && !a.transposed && !b.transposed && is_sparse(b.values) {
        times_sparse(out, n, a.values, b.values);
    } else if n <= 3 {
        tiny_product(out, n, a, b);
    } else {
        let part = if symmetric && structured {
            BlockStructure::TriangularLower
        } else {
            BlockStructure::Rectangular
        };
        T::multiply(square_mut(out, n), part, Accum::Replace, T::ONE, view(a, n), view(b, n));
    }
    if symmetric {
        for_mirror_pairs(out, n, |lower, _| (lower, lower));
    }
}

fn view<T>(factor: Factor<T>, n: usize) -> Structured<T> {
    let structure = match factor.shape {
        FactorShape::Lower if n >= 4 * STRUCTURED_ORDER => BlockStructure::TriangularLower,
        FactorShape::Upper if n >= STRUCTURED_ORDER => BlockStructure::TriangularUpper,
        _ => BlockStructure::Rectangular,
    };
    let matrix = square(factor.values, n);
    if factor.transposed { (matrix.transpose(), structure.transpose()) } else { (matrix, structure) }
}

fn tiny_product<T: Real>(out: &mut [T], n: usize, a: Factor<T>, b: Factor<T>) {
    let at = |m: Factor<T>, i: usize, j: usize| m.values[if m.transposed { i * n + j } else { j * n + i }];
    for j in 0..n {
        for i in 0..n {
            out[j * n + i] = (0..n).fold(T::ZERO, |sum, k| sum + at(a, i, k) * at(b, k, j));
        }
    }
}

fn is_sparse<T: Real>(values: &[T]) -> bool {
    let allowed = (SPARSE_PRODUCT_FILL * values.len() as f64) as usize;
    let mut count = 0;
    vectorized(
        #[inline(always)]
        || {
            for piece in values.chunks(1024) {
                count += piece.iter().map(|&entry| usize::from(entry != T::ZERO)).sum::<usize>();
                if count > allowed {
                    break;
                }
            }
        },
    );
    count <= allowed
}

/// out = AB, skipping the zeros of B.
fn times_sparse<T: Real>(out: &mut [T], n: usize, a: &[T], b: &[T]) {
    for_columns(out, n, |j, column| {
        vectorized(
            #[inline(always)]
            || {
                column.fill(T::ZERO);
                // Columns are added four at a time, so that the sum is written a quarter as often.
                let (mut waiting, mut columns, mut count) = ([T::ZERO; 4], [a; 4], 0);
                for (piece, weights) in b[j * n..][..n].chunks(16).enumerate() {
                    if weights.iter().fold(false, |any, &weight| any | (weight != T::ZERO)) {
                        for (k, &weight) in
                            weights.iter().enumerate().filter(|(_, weight)| **weight != T::ZERO)
                        {
                            (waiting[count], columns[count]) = (weight, &a[(16 * piece + k) * n..]);
                            count = (count + 1) % 4;
                            if count == 0 {
                                add_four(column, waiting, columns);
                            }
                        }
                    }
                }
                for k in 0..count {
                    axpy_inline(column, waiting[k], columns[k]);
                }
            },
        )
    });
}

/// Visits each column with its index, on several threads where that pays.
pub(crate) fn for_columns<T: Send>(a: &mut [T], n: usize, visit: impl Fn(usize, &mut [T]) + Sync) {
    let run = |start: usize, columns: &mut [T]| {
        columns.chunks_exact_mut(n).zip(start / n..).for_each(|(column, j)| visit(j, column))
    };
    if n >= THREADED_ORDER {
        parallel::pieces(a, TASK_COLUMNS * n, &|start, columns| {
            // A visit may read as much as a whole matrix.
            if !monitor::skips((n * n) as f64) {
                run(start, columns);
            }
        });
    } else if n > 0 {
        run(0, a);
    }
}

/// Replaces each pair (aᵢⱼ, aⱼᵢ) with i > j by `formula` of it.
pub(crate) fn for_mirror_pairs<T: Real>(a: &mut [T], n: usize, formula: impl Fn(T, T) -> (T, T)) {
    let whole = n - n % LANES;
    vectorized(
        #[inline(always)]
        || {
            for left in (0..whole).step_by(LANES) {
                for top in (left..whole).step_by(LANES) {
                    let mut lower = gather(
                        #[inline(always)]
                        |j| &a[(left + j) * n + top..],
                    );
                    let mut upper = T::transposed(&gather(
                        #[inline(always)]
                        |i| &a[(top + i) * n + left..],
                    ));
                    let old = lower;
                    for (lower, upper) in lower.as_flattened_mut().iter_mut().zip(upper.as_flattened_mut()) {
                        (*lower, *upper) = formula(*lower, *upper);
                    }
                    let upper = T::transposed(&upper);
                    for k in 0..LANES {
                        a[(top + k) * n + left..][..LANES].copy_from_slice(&upper[k]);
                        if top > left {
                            a[(left + k) * n + top..][..LANES].copy_from_slice(&lower[k]);
                        } else {
                            let column = &mut a[(left + k) * n + top..][..LANES];
                            for i in 0..LANES {
                                column[i] = if i < k {
                                    upper[k][i]
                                } else if i == k {
                                    old[k][k]
                                } else {
                                    lower[k][i]
                                };
                            }
                        }
                    }
                }
            }
        },
    );
    for i in whole..n {
        for j in 0..i {
            (a[j * n + i], a[i * n + j]) = formula(a[j * n + i], a[i * n + j]);
        }
    }
}

/// Zeroes what lies above the diagonal, where factorisations leave undefined values.
pub(crate) fn clear_upper<T: Real>(a: &mut [T], n: usize) {
    for_columns(a, n, |j, column| column[..j].fill(T::ZERO));
}

/// a = (a + aᵀ) / 2.
pub(crate) fn symmetrize<T: Real>(a: &mut [T], n: usize) {
    let half = T::of(0.5);
    for_mirror_pairs(a, n, |lower, upper| (half * (lower + upper), half * (lower + upper)));
}

/// Writes the Cholesky factor of `point` + α·D to the lower triangle of `out`, where `along` is (α, D) if
/// given. False if that matrix isn't positive definite.
pub(crate) fn factor_along<T: Real>(out: &mut [T], n: usize, point: &[T], along: Option<(T, &[T])>) -> bool {
    for_columns(out, n, |j, column| {
        let part = j * n + j..(j + 1) * n;
        column[j..].copy_from_slice(&point[part.clone()]);
        if let Some((step, direction)) = along {
            axpy_inline(&mut column[j..], step, &direction[part]);
        }
    });
    T::cholesky(out, n)
}
