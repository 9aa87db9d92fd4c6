//! Products by slices against sums in double-double.

use super::*;
use crate::data::options::GpuArithmetic;
use crate::linalg::extended::Extended;
use crate::linalg::real::Real;
use crate::linalg::{Factor, Products};

fn sliced_product(n: usize, a: &[f64], b: &[f64]) -> Option<Vec<f64>> {
    let (gpu, mut out) = (gpu()?.with_choice(GpuArithmetic::Sliced).unwrap(), vec![0.0; n * n]);
    gpu.product(&Blocks::new(vec![n]), &mut out, Factor::full(a), Factor::full(b)).unwrap();
    assert_eq!(gpu.report().arithmetic, ["sliced-f64"]);
    Some(out)
}

/// Each entry must be right to within some roundings of the sum of its terms' sizes, as in plain f64.
#[track_caller]
fn assert_accurate(n: usize, a: &[f64], b: &[f64]) {
    let Some(found) = sliced_product(n, a, b) else { return };
    for (at, found) in found.into_iter().enumerate() {
        let terms = (0..n).map(|k| Extended::of(a[k * n + at % n]) * Extended::of(b[at / n * n + k]));
        let (sum, size) =
            terms.fold((Extended::ZERO, 0.0), |(sum, size), term| (sum + term, size + term.to_f64().abs()));
        let error = (Extended::of(found) - sum).to_f64().abs();
        assert!(error <= 16.0 * f64::EPSILON * size, "entry {at} is off by {:e} of its terms", error / size);
    }
}

#[test]
fn graded_rows_columns_and_terms_keep_every_digit() {
    let (n, mut random) = (70, Random(1));
    for decades in [0.0, 8.0, 60.0] {
        let [rows, terms, columns] = [(); 3]
            .map(|()| Vec::from_iter(random.numbers(n).iter().map(|power| 10_f64.powf(decades * power))));
        let [mut a, mut b] = [(); 2].map(|()| random.numbers(n * n));
        // The inner index alone, and then the outer ones alone.
        let [graded_a, graded_b] = [
            Vec::from_iter((0..n * n).map(|at| a[at] * terms[at / n])),
            Vec::from_iter((0..n * n).map(|at| b[at] / terms[at % n])),
        ];
        assert_accurate(n, &graded_a, &graded_b);
        for at in 0..n * n {
            (a[at], b[at]) = (a[at] * rows[at % n], b[at] * columns[at / n]);
        }
        assert_accurate(n, &a, &b);
    }
}

/// Slices of the largest size and of one sign bring the sums in f32 nearest to overflowing their digits.
#[test]
fn the_largest_slices_still_sum_exactly() {
    let n = 150;
    for value in [2.0_f64.next_down(), 2.0 - 1.0 / 256.0 - 0.5_f64.powi(17) - 0.5_f64.powi(26), -1.0 / 3.0] {
        assert_accurate(n, &vec![value; n * n], &vec![value; n * n]);
    }
}

#[test]
fn zeros_stay_zero_and_a_nan_or_an_overflow_shows() {
    for (a, b, is_finite) in
        [(0.0, 1e300, true), (f64::NAN, 1.0, false), (f64::INFINITY, 0.5, false), (1e200, 1e200, false)]
    {
        let Some(found) = sliced_product(2, &[a, 0.0, 0.0, 0.0], &[b, 0.0, 0.0, 0.0]) else { return };
        assert!(
            if is_finite { found == [0.0; 4] } else { !found[0].is_finite() },
            "{a} times {b}: {found:?}"
        );
    }
}
