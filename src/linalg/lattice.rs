//! Least squares in integers.

use nalgebra::{DMatrix, DVector};

/// Lovász's factor. A column is swapped forwards if that shortens its pivot's square to this fraction.
const SWAP_FACTOR: f64 = 0.75;
/// The reduction ends after about this many multiplications, which leaves a valid but longer basis.
const REDUCTION_WORK: usize = 200_000_000;

/// Integers z for which ‖Bz − t‖ is near its least. The columns of B must be independent.
///
/// With B = QR, it reduces R (Lenstra, Lenstra and Lovász, "Factoring polynomials with rational coefficients"), and
/// then rounds during back substitution (Babai, "On Lovász' lattice reduction and the nearest lattice point problem").
pub(crate) fn nearest_point(basis: DMatrix<f64>, target: &DVector<f64>) -> DVector<f64> {
    let n = basis.ncols();
    let (q, r) = basis.qr().unpack();
    // The last column is Qᵀt, and the present basis is B times `change`.
    let (mut r, mut change) = (r.insert_column(n, 0.0), DMatrix::identity(n, n));
    r.set_column(n, &q.tr_mul(target));
    let (mut k, mut work) = (1, 0);
    while k < n && work < REDUCTION_WORK {
        work += n;
        for j in (0..k).rev() {
            let multiple = (r[(j, k)] / r[(j, j)]).round();
            if multiple != 0.0 {
                work += n;
                for matrix in [&mut r, &mut change] {
                    let (earlier, mut own) = matrix.columns_range_pair_mut(j, k);
                    own.axpy(-multiple, &earlier, 1.0);
                }
            }
        }
        let length = r[(k - 1, k)].hypot(r[(k, k)]);
        if !(length.powi(2) < SWAP_FACTOR * r[(k - 1, k - 1)].powi(2)) {
            k += 1;
            continue;
        }
        let (cosine, sine) = (r[(k - 1, k)] / length, r[(k, k)] / length);
        r.swap_columns(k - 1, k);
        change.swap_columns(k - 1, k);
        for j in k - 1..=n {
            let (upper, lower) = (r[(k - 1, j)], r[(k, j)]);
            (r[(k - 1, j)], r[(k, j)]) = (cosine * upper + sine * lower, cosine * lower - sine * upper);
        }
        r[(k, k - 1)] = 0.0;
        k = (k - 1).max(1);
    }
    let mut z = DVector::zeros(n);
    for i in (0..n).rev() {
        let known: f64 = (i + 1..n).map(|j| r[(i, j)] * z[j]).sum();
        z[i] = ((r[(i, n)] - known) / r[(i, i)]).round();
    }
    change * z
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::samples::Random;

    #[test]
    fn planted_integers_are_found_from_two_sums() {
        for seed in 1..20 {
            let (n, mut random) = (6, Random(seed));
            let mut basis = DMatrix::identity(n, n).insert_rows(0, 2, 0.0);
            basis.rows_mut(0, 2).copy_from(&(DMatrix::from_vec(2, n, random.numbers(2 * n)) * 1e10));
            let planted = DVector::from_vec(random.numbers(n)).map(|value| (30.0 * value).round());
            let mut target = &basis * &planted;
            target.rows_mut(2, n).fill(0.0);
            assert_eq!(nearest_point(basis, &target), planted);
        }
    }
}
