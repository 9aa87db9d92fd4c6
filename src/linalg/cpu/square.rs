//! Products and rearrangements of one square matrix, stored by columns.

use faer::Accum;
use faer::linalg::matmul::triangular::BlockStructure;

use super::dense::{Structured, square, square_mut};
use crate::data::monitor;
use crate::linalg::cost::SPARSE_PRODUCT_FILL;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, vectorized};
use crate::linalg::{Factor, FactorShape, parallel};

/// Below this order, a full product is faster than one that skips triangles or zeros.
const STRUCTURED_ORDER: usize = 48;
/// The side of the tiles that are transposed, so that a pair of them stays in the L1 cache.
const TILE: usize = 16;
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
                for (piece, weights) in b[j * n..][..n].chunks(16).enumerate() {
                    if weights.iter().fold(false, |any, &weight| any | (weight != T::ZERO)) {
                        for (k, &weight) in
                            weights.iter().enumerate().filter(|(_, weight)| **weight != T::ZERO)
                        {
                            axpy_inline(column, weight, &a[(16 * piece + k) * n..][..n]);
                        }
                    }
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
        parallel::pieces(a, 2 * TILE * n, &|start, columns| {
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
    for left in (0..n).step_by(TILE) {
        for top in (left..n).step_by(TILE) {
            for j in left..n.min(left + TILE) {
                for i in top.max(j + 1)..n.min(top + TILE) {
                    (a[j * n + i], a[i * n + j]) = formula(a[j * n + i], a[i * n + j]);
                }
            }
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
