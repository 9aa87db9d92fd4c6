//! The least eigenvalue of a symmetric operator, by the Lanczos method with full reorthogonalisation
//! (Golub and Van Loan, "Matrix Computations").

use crate::data::monitor;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, dot_inline, vectorized};

/// A step length needs two or three digits, and this many products almost always give them.
pub(crate) const MAX_STEPS: usize = 40;

/// An estimate, usually from below, of the least eigenvalue of `operator` on vectors of length
/// `n`. It stops when the error is below `accuracy` times the larger of the eigenvalue's size and
/// `floor`. `basis` is scratch space for min(n, [`MAX_STEPS`]) vectors.
pub(crate) fn least_eigenvalue<T: Real>(
    n: usize,
    basis: &mut [T],
    accuracy: f64,
    floor: f64,
    mut operator: impl FnMut(&mut [T]),
) -> f64 {
    let (mut diagonal, mut off) = ([0.0; MAX_STEPS], [0.0; MAX_STEPS]);
    let mut next: Vec<T> = start_vector(n).map(T::of).collect();
    let mut length = dot_inline(&next, &next).sqrt();
    for k in 0..n.min(MAX_STEPS) {
        // The operator may be dense.
        if monitor::skips((n * n) as f64) {
            return f64::NAN;
        }
        let factor = T::ONE / length;
        next.iter_mut().for_each(|entry| *entry *= factor);
        basis[k * n..][..n].copy_from_slice(&next);
        operator(&mut next);
        vectorized(
            #[inline(always)]
            || {
                for (j, earlier) in basis.chunks_exact(n).take(k + 1).enumerate().rev() {
                    let overlap = dot_inline(earlier, &next);
                    axpy_inline(&mut next, -overlap, earlier);
                    if j == k {
                        diagonal[k] = overlap.to_f64();
                    }
                }
                length = dot_inline(&next, &next).sqrt();
            },
        );
        off[k] = length.to_f64();
        if let Some(estimate) = settled_estimate(n, &diagonal[..=k], &off[..=k], accuracy, floor) {
            return estimate;
        }
    }
    0.0
}

/// The largest α ≤ `limit` with 1 + α·`least` ≥ 0, or 0 if that eigenvalue is NaN.
pub(crate) fn step_to_boundary(least: f64, limit: f64) -> f64 {
    if least.is_nan() { 0.0 } else { 1.0 / (-least).max(1.0 / limit) }
}

/// Any fixed vector without structure will do; this is Weyl's sequence of the golden ratio.
pub(crate) fn start_vector(n: usize) -> impl Iterator<Item = f64> {
    (1..=n).map(|k| (k as f64 * 0.618_033_988_749_895).fract() - 0.4)
}

/// The result of [`least_eigenvalue`], if it stops after the steps that gave these entries on and below the diagonal.
pub(crate) fn settled_estimate(
    n: usize,
    diagonal: &[f64],
    off: &[f64],
    accuracy: f64,
    floor: f64,
) -> Option<f64> {
    let k = diagonal.len() - 1;
    if diagonal[k].is_nan() {
        return Some(f64::NAN);
    }
    let exhausted = k + 1 == n || !(off[k] > 1e-12 * diagonal[k].abs());
    // The first few Ritz values can settle on a cluster and overlook an outlier.
    if !(exhausted || k >= 4 && k % 2 == 1) {
        return None;
    }
    let (value, last) = least_ritz_pair(diagonal, &off[..k]);
    let error = if exhausted { 0.0 } else { off[k] * last };
    (k + 1 == MAX_STEPS || !(error > accuracy * value.abs().max(floor))).then_some(value - error)
}

/// The least eigenvalue of a tridiagonal matrix, and the size of its unit eigenvector's last entry.
fn least_ritz_pair(diagonal: &[f64], off: &[f64]) -> (f64, f64) {
    let n = diagonal.len();
    let radius = |k: usize| off.get(k).unwrap_or(&0.0) + if k > 0 { off[k - 1] } else { 0.0 };
    let size = (0..n).map(|k| diagonal[k].abs() + radius(k)).fold(0.0, f64::max);
    let mut shift = (0..n).map(|k| diagonal[k] - radius(k)).fold(f64::INFINITY, f64::min) - 1e-9 * size;
    let mut last = 1.0;
    // Laguerre's iteration on det(T − λI), which is the product of the pivots of the tridiagonal T − λI.
    // From below, it converges cubically to the least root.
    for _ in 0..30 {
        let (mut pivot, mut slope, mut curve) = (1.0, 0.0, 0.0);
        let (mut first, mut second) = (0.0, 0.0);
        for k in 0..n {
            let inverse = 1.0 / pivot;
            let coupling = if k == 0 { 0.0 } else { off[k - 1] * off[k - 1] * inverse };
            curve = coupling * inverse * (curve - 2.0 * slope * slope * inverse);
            slope = coupling * inverse * slope - 1.0;
            pivot = diagonal[k] - shift - coupling;
            if !(pivot > 0.0) {
                return (shift, last);
            }
            first -= slope / pivot;
            second += (slope / pivot).powi(2) - curve / pivot;
        }
        // At an eigenvalue, the last pivot's slope is −1 over the last entry squared.
        last = (-1.0 / slope).sqrt();
        let order = n as f64;
        let step = order / (first + ((order - 1.0) * (order * second - first * first)).max(0.0).sqrt());
        if !(step > 1e-6 * shift.abs().max(1e-4 * size)) {
            break;
        }
        shift += step * (1.0 - 1e-6);
    }
    (shift, last)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_direction_with_a_nan_gets_no_step() {
        let least =
            least_eigenvalue(9, &mut [0.0; 9 * MAX_STEPS], 1e-4, 1.0, |v: &mut [f64]| v[3] = f64::NAN);
        assert_eq!(step_to_boundary(least, 1.0), 0.0);
    }

    #[test]
    fn finds_the_least_entry_of_a_diagonal_operator() {
        for n in [1, 2, 5, 30, 500] {
            let spectrum: Vec<f64> =
                (0..n).map(|k| if k == n / 2 { -3.0 } else { (k as f64).sin() }).collect();
            let operator = |v: &mut [f64]| v.iter_mut().zip(&spectrum).for_each(|(v, s)| *v *= s);
            let least = least_eigenvalue(n, &mut vec![0.0; n * MAX_STEPS], 1e-4, 1.0, operator);
            assert!((-3.001..=-3.0 + 1e-9).contains(&least), "{least} at order {n}");
        }
    }
}
