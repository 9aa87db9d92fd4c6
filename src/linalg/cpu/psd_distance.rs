//! How far a symmetric matrix lies outside the semidefinite cone.

use super::dense::Dense;
use super::square::for_mirror_pairs;
use crate::data::space::packed;
use crate::linalg::extended::Extended;
use crate::linalg::real::Real;
use crate::linalg::slice::{norm, zeros};

/// If the eigenvalues' rounding error is not negligible, these multiples of `negligible` are tried as upper
/// bounds on the distance, each by a Cholesky factorisation.
const BOUNDS: [f64; 4] = [3.0, 20.0, 60.0, 95.0];
/// Up to this order, a Cholesky factorisation in double-double takes milliseconds.
const LARGEST_EXTENDED_ORDER: usize = 200;
/// An index is unlinked if its row has no off-diagonal nonzero. Fewer of them than this aren't worth a copy
/// of the matrix without them.
const LEAST_UNLINKED: usize = 32;

/// Minus the least eigenvalue of a packed matrix of order n, or at most 0 if the matrix is semidefinite.
/// The result is right to within `negligible`, or else too large.
///
/// The matrix counts as semidefinite only if it stays so with its eigenvalues lowered by a margin, which is
/// `relative_margin` times its norm, less `negligible`.
pub(crate) fn psd_distance(values: &[f64], n: usize, negligible: f64, relative_margin: f64) -> f64 {
    let margin = if relative_margin > 0.0 { relative_margin * norm(values) } else { 0.0 };
    // An index with only a diagonal entry is an eigenvector, and stays out of the factorisation.
    let mut is_linked = vec![false; n];
    for j in 0..n {
        let (above, own) = is_linked.split_at_mut(j);
        for (is_linked, &value) in above.iter_mut().zip(&values[packed(0, j)..]) {
            *is_linked |= value != 0.0;
            own[0] |= value != 0.0;
        }
    }
    let (linked, alone): (Vec<usize>, Vec<usize>) = (0..n).partition(|&j| is_linked[j]);
    if alone.len() < LEAST_UNLINKED {
        return dense_distance(values, n, negligible, margin);
    }
    let columns =
        linked.iter().enumerate().map(|(k, &j)| linked[..=k].iter().map(move |&i| values[packed(i, j)]));
    let rest = dense_distance(&columns.flatten().collect::<Vec<_>>(), linked.len(), negligible, margin);
    alone
        .iter()
        .map(|&j| (margin - negligible).max(0.0) - values[packed(j, j)])
        .fold(rest, |a, b| if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) })
}

/// Sets the lower triangle of `matrix` from packed `values`. Reversing the indices turns the packed upper triangle
/// into a lower one, column by column.
fn fill<T: Real>(matrix: &mut [T], values: &[f64], n: usize) {
    for (j, column) in matrix.chunks_exact_mut(n).enumerate() {
        let source = &values[packed(0, n - 1 - j)..][..n - j];
        column[j..].iter_mut().zip(source.iter().rev()).for_each(|(entry, &value)| *entry = T::of(value));
    }
}

/// Whether the matrix is definite after each diagonal entry gains `shift`, a function of its rounding error.
///
/// A Cholesky factor proves that up to an error in each diagonal entry that is relative to that entry, however much
/// their sizes differ (Demmel, "On floating point errors in Cholesky").
fn is_definite<T: Real>(matrix: &mut [T], values: &[f64], n: usize, shift: impl Fn(f64) -> f64) -> bool {
    let relative_error = (4.0 + 2.0 * (n as f64).sqrt()) * T::EPSILON;
    fill(matrix, values, n);
    matrix
        .iter_mut()
        .step_by(n + 1)
        .for_each(|entry| *entry += T::of(shift(relative_error * entry.to_f64())));
    T::cholesky(matrix, n)
}

/// [`psd_distance`] on all the indices, with an absolute `margin`.
fn dense_distance(values: &[f64], n: usize, negligible: f64, margin: f64) -> f64 {
    if n == 0 {
        return 0.0;
    }
    let mut matrix: Vec<f64> = zeros(n * n);
    let shift = |bound: f64| move |error: f64| bound - (margin.max(error) - negligible).max(0.0);
    if is_definite(&mut matrix, values, n, shift(0.0)) {
        return 0.0;
    }
    let rounding = 2.0 * f64::EPSILON * norm(values);
    let eigenvalue_error = if rounding <= negligible { 0.0 } else { rounding };
    let bounds = BOUNDS.map(|multiple| multiple * negligible);
    if eigenvalue_error > 0.0
        && let Some(&bound) = bounds.iter().find(|&&bound| is_definite(&mut matrix, values, n, shift(bound)))
    {
        return bound;
    }
    fill(&mut matrix, values, n);
    for_mirror_pairs(&mut matrix, n, |lower, _| (lower, lower));
    let mut spectrum = zeros(n);
    if !f64::eigen(&mut matrix, &mut spectrum, None) {
        return f64::INFINITY;
    }
    // The least eigenvalue is lost in rounding, as that of a large matrix on the boundary of the cone always is.
    if spectrum[0].abs() < eigenvalue_error && margin == 0.0 && n <= LARGEST_EXTENDED_ORDER {
        let mut matrix = vec![Extended::ZERO; n * n];
        let holds =
            bounds.iter().rev().take_while(|&&bound| is_definite(&mut matrix, values, n, shift(bound)));
        if let Some(&bound) = holds.last() {
            return bound.min(eigenvalue_error - spectrum[0]);
        }
    }
    eigenvalue_error - spectrum[0]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The matrix vvᵀ with vᵢ = 4ⁱ is exact in `f64`, and its eigenvalues are not.
    #[test]
    fn a_large_singular_matrix_is_told_from_an_indefinite_one() {
        let n = 10;
        let mut values = Vec::from_iter((0..n).flat_map(|j| (0..=j).map(move |i| 4_f64.powi(i + j))));
        assert!(psd_distance(&values, n as usize, 1e-9, 0.0) <= 3.1e-9);
        // The distance is then about a sixteenth of this last place, which is 8e-6.
        let last = values.last_mut().unwrap();
        *last = last.next_down();
        assert!(psd_distance(&values, n as usize, 1e-9, 0.0) > 4e-7);
    }

    #[test]
    fn unlinked_indices_count_towards_the_distance() {
        let n = 2 * LEAST_UNLINKED;
        // The identity, but for an entry at (3, 40) and another on the diagonal.
        for (link, own, expected) in [(0.0, 1.0, 0.0), (0.5, 0.0, 0.0), (3.0, -1.0, 2.0), (3.0, -5.0, 5.0)] {
            let mut values = vec![0.0; packed(0, n)];
            for j in 0..n {
                values[packed(j, j)] = 1.0;
            }
            (values[packed(3, 40)], values[packed(7, 7)]) = (link, own);
            assert!((psd_distance(&values, n, 1e-10, 0.0) - expected).abs() < 1e-12);
        }
    }
}
