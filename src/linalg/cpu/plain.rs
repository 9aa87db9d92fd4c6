//! Dense linear algebra in plain loops, for tiny matrices and any number type.

use crate::data::monitor;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, dot_inline};

/// Jacobi's method converges quadratically, in under 15 sweeps at any order seen in practice.
const MAX_SWEEPS: usize = 60;
/// The cycles that a rotation takes for each row in double-double, roughly.
const ROTATION_CYCLES: usize = 100;

/// Overwrites the lower triangle with its Cholesky factor. False if it isn't positive definite.
pub(crate) fn cholesky<T: Real>(a: &mut [T], n: usize) -> bool {
    for j in 0..n {
        let (done, rest) = a.split_at_mut(j * n);
        let column = &mut rest[j..n];
        for earlier in done.chunks_exact(n) {
            axpy_inline(column, -earlier[j], &earlier[j..]);
        }
        if !column[0].is_positive() {
            return false;
        }
        let factor = T::ONE / column[0].sqrt();
        column.iter_mut().for_each(|entry| *entry *= factor);
    }
    true
}

/// Writes column j of L⁻ᵀ.
fn inverse_column<T: Real>(lower: &[T], j: usize, column: &mut [T]) {
    let n = column.len();
    column.fill(T::ZERO);
    column[j] = T::ONE / lower[j * n + j];
    for k in (0..j).rev() {
        column[k] = -dot_inline(&column[k + 1..=j], &lower[k * n + k + 1..]) / lower[k * n + k];
    }
}

/// out = L⁻ᵀ.
pub(crate) fn invert_transposed<T: Real>(out: &mut [T], lower: &[T], n: usize) {
    out.chunks_exact_mut(n.max(1)).enumerate().for_each(|(j, column)| inverse_column(lower, j, column));
}

/// The ascending eigenvalues of the symmetric `a`, and its eigenvectors if wanted, by cyclic
/// Jacobi rotations.
pub(crate) fn jacobi<T: Real>(a: &mut [T], values: &mut [T], mut vectors: Option<&mut [T]>) -> bool {
    let n = values.len();
    if let Some(vectors) = &mut vectors {
        vectors.fill(T::ZERO);
        (0..n).for_each(|j| vectors[j * n + j] = T::ONE);
    }
    let negligible = dot_inline(a, a).to_f64().sqrt() * T::EPSILON * T::EPSILON;
    let converged = (0..MAX_SWEEPS).any(|_| {
        let mut settled = true;
        for (p, q) in (0..n).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (first, second, off) = (a[p * n + p], a[q * n + q], a[q * n + p]);
            let size = first.abs().to_f64().sqrt() * second.abs().to_f64().sqrt();
            if off.abs().to_f64() <= (T::EPSILON * size).max(negligible) {
                continue;
            }
            if monitor::skips((ROTATION_CYCLES * n) as f64) {
                return true;
            }
            settled = false;
            let slope = (second - first) / (off + off);
            let tangent = T::ONE / (slope.abs() + (slope * slope + T::ONE).sqrt());
            let tangent = if slope < T::ZERO { -tangent } else { tangent };
            let cosine = T::ONE / (tangent * tangent + T::ONE).sqrt();
            rotate_columns(a, n, (p, q), cosine, tangent * cosine);
            (a[p * n + p], a[q * n + q]) = (first - tangent * off, second + tangent * off);
            (a[p * n + q], a[q * n + p]) = (T::ZERO, T::ZERO);
            for k in 0..n {
                (a[k * n + p], a[k * n + q]) = (a[p * n + k], a[q * n + k]);
            }
            if let Some(vectors) = &mut vectors {
                rotate_columns(vectors, n, (p, q), cosine, tangent * cosine);
            }
        }
        settled
    });
    (0..n).for_each(|j| values[j] = a[j * n + j]);
    for j in 0..n {
        let least = (j..n).fold(j, |least, k| if values[k] < values[least] { k } else { least });
        values.swap(j, least);
        if let Some(vectors) = &mut vectors {
            (0..n).for_each(|k| vectors.swap(j * n + k, least * n + k));
        }
    }
    converged && negligible.is_finite()
}

fn rotate_columns<T: Real>(a: &mut [T], n: usize, (p, q): (usize, usize), cosine: T, sine: T) {
    let (left, right) = a.split_at_mut(q * n);
    for (x, y) in left[p * n..][..n].iter_mut().zip(&mut right[..n]) {
        (*x, *y) = (cosine * *x - sine * *y, sine * *x + cosine * *y);
    }
}
