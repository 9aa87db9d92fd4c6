//! How far a symmetric matrix lies outside the semidefinite cone.

use super::dense::Dense;
use super::square::for_mirror_pairs;
use crate::data::space::packed;
use crate::linalg::slice::{norm, zeros};

/// If the eigenvalues' rounding error is not negligible, these multiples of `negligible` are tried as upper
/// bounds on the distance, each by a Cholesky factorisation.
const BOUNDS: [f64; 4] = [3.0, 20.0, 60.0, 95.0];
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

/// [`psd_distance`] on all the indices, with an absolute `margin`.
fn dense_distance(values: &[f64], n: usize, negligible: f64, margin: f64) -> f64 {
    if n == 0 {
        return 0.0;
    }
    let mut matrix = zeros(n * n);
    // Reversing the indices turns the packed upper triangle into a lower one, column by column.
    let fill = |matrix: &mut [f64]| {
        for (j, column) in matrix.chunks_exact_mut(n).enumerate() {
            let source = &values[packed(0, n - 1 - j)..][..n - j];
            column[j..].iter_mut().zip(source.iter().rev()).for_each(|(entry, &value)| *entry = value);
        }
    };
    // A Cholesky factor proves the matrix definite up to an error in each diagonal entry that is relative
    // to that entry, however much their sizes differ (Demmel, "On floating point errors in Cholesky").
    let relative_error = (4.0 + 2.0 * (n as f64).sqrt()) * f64::EPSILON;
    let mut is_within = |shift: f64| {
        fill(&mut matrix);
        matrix
            .iter_mut()
            .step_by(n + 1)
            .for_each(|entry| *entry += shift - (margin.max(relative_error * *entry) - negligible).max(0.0));
        f64::cholesky(&mut matrix, n)
    };
    if is_within(0.0) {
        return 0.0;
    }
    let rounding = 2.0 * f64::EPSILON * norm(values);
    let eigenvalue_error = if rounding <= negligible { 0.0 } else { rounding };
    let mut bounds = BOUNDS.iter().map(|multiple| multiple * negligible);
    if eigenvalue_error > 0.0
        && let Some(bound) = bounds.find(|&bound| is_within(bound))
    {
        return bound;
    }
    fill(&mut matrix);
    for_mirror_pairs(&mut matrix, n, |lower, _| (lower, lower));
    let mut spectrum = zeros(n);
    if f64::eigen(&mut matrix, &mut spectrum, None) { eigenvalue_error - spectrum[0] } else { f64::INFINITY }
}

#[cfg(test)]
mod tests {
    use super::*;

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
