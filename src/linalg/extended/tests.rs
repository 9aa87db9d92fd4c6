use faer::Mat;
use faer::linalg::matmul::triangular::BlockStructure::*;

use super::*;
use crate::linalg::Factor;
use crate::linalg::cpu::square::product;
use crate::linalg::samples::Random;

fn hilbert(n: usize) -> Vec<Extended> {
    (0..n * n).map(|k| Extended::ONE / Extended::of((k / n + k % n + 1) as f64)).collect()
}

#[test]
fn hilberts_matrix_is_factored_far_beyond_f64() {
    // Its condition is about 10²⁴, and the first entry of its inverse is n².
    let n = 17;
    let (mut lower, mut inverse, mut whole) = (hilbert(n), hilbert(n), hilbert(n));
    assert!(Extended::cholesky(&mut lower, n));
    Extended::invert_transposed(&mut inverse, &lower, n);
    product(&mut whole, n, Factor::full(&inverse), Factor::full(&inverse).transpose(), true);
    assert!((whole[0].to_f64() / 289.0 - 1.0).abs() < 1e-6);
}

#[test]
fn eigenvalues_multiply_to_the_determinant() {
    let mut values = [Extended::ZERO; 4];
    assert!(Extended::eigen(&mut hilbert(4), &mut values, None));
    let determinant = values.into_iter().fold(Extended::of(6_048_000.0), |product, value| product * value);
    assert!((determinant - Extended::ONE).abs().to_f64() < 1e-26);
}

/// Entries with all their digits in use. Row i is scaled by 2^(slopes[0]·i), and column j by 2^(slopes[1]·j).
fn graded(
    seed: u64,
    [height, width]: [usize; 2],
    slopes: [i32; 2],
    structure: BlockStructure,
) -> Mat<Extended> {
    let numbers = Random(seed).numbers(height * width);
    Mat::from_fn(height, width, |i, j| match structure {
        TriangularLower if i < j => Extended::ZERO,
        TriangularUpper if i > j => Extended::ZERO,
        _ => {
            let scale = 2_f64.powi(slopes[0] * i as i32 + slopes[1] * j as i32);
            Extended::of(scale * numbers[j * height + i]) / Extended::of(3.0)
        }
    })
}

#[test]
fn each_entry_of_a_product_is_right_beside_its_own_terms() {
    for (height, depth, width) in [(1, 1, 1), (5, 0, 3), (19, 7, 6), (101, 101, 101), (130, 300, 9)] {
        for [part, left, right] in [
            [Rectangular; 3],
            [TriangularLower, TriangularUpper, TriangularLower],
            [Rectangular, TriangularLower, TriangularUpper],
        ] {
            let (a, b) =
                (graded(1, [height, depth], [1, 1], left), graded(2, [depth, width], [-1, -1], right));
            for accumulate in [Accum::Add, Accum::Replace] {
                let (old, alpha) = (graded(3, [height, width], [1, -1], Rectangular), Extended::of(-0.3));
                let mut out = old.clone();
                Extended::multiply(
                    out.as_mut(),
                    part,
                    accumulate,
                    alpha,
                    (a.as_ref(), left),
                    (b.as_ref(), right),
                );
                for (i, j) in (0..width).flat_map(|j| (0..height).map(move |i| (i, j))) {
                    if part == TriangularLower && i < j {
                        assert_eq!(out[(i, j)], old[(i, j)]);
                        continue;
                    }
                    let kept = if accumulate == Accum::Add { old[(i, j)] } else { Extended::ZERO };
                    let terms = || (0..depth).map(|k| alpha * a[(i, k)] * b[(k, j)]).chain([kept]);
                    let error = terms().fold(out[(i, j)], |rest, term| rest - term).abs().to_f64();
                    assert!(
                        error <= 1e-29 * terms().map(|term| term.abs().to_f64()).sum::<f64>(),
                        "({i}, {j})"
                    );
                }
            }
        }
    }
}

#[test]
fn a_factor_and_its_inverse_multiply_back() {
    for n in [1, 4, 5, 37, 150] {
        let mut root = graded(4, [n, n], [0, 0], TriangularLower);
        (0..n).for_each(|j| root[(j, j)] = Extended::of(3.0));
        let root: Vec<_> = (0..n * n).map(|k| root[(k % n, k / n)]).collect();
        let [mut lower, mut inverse, mut identity] = [(); 3].map(|()| vec![Extended::ONE; n * n]);
        product(&mut lower, n, Factor::full(&root), Factor::full(&root).transpose(), true);
        assert!(Extended::cholesky(&mut lower, n));
        Extended::invert_transposed(&mut inverse, &lower, n);
        product(&mut identity, n, Factor::full(&root).transpose(), Factor::full(&inverse), false);
        for (k, &entry) in identity.iter().enumerate() {
            assert!((entry - Extended::of(f64::from(k % (n + 1) == 0))).abs().to_f64() < 1e-27);
        }
        lower[n * n - 1] = -Extended::ONE;
        assert!(!Extended::cholesky(&mut lower, n));
    }
}
