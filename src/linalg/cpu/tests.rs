//! Products and eigendecompositions against their definitions.

use nalgebra::{DMatrix, DVector};

use super::Cpu;
use super::dense::Dense;
use crate::linalg::blocks::Blocks;
use crate::linalg::samples::{Random, assert_close, by_block, matrix};
use crate::linalg::{Factor, FactorShape, Products};

const SHAPES: [FactorShape; 4] =
    [FactorShape::Full, FactorShape::Lower, FactorShape::Upper, FactorShape::Sparse];

fn ragged_blocks() -> Blocks {
    Blocks::new(vec![1, 70, 2, 3, 4, 5, 6, 7, 8, 9, 16, 17, 33])
}

fn shaped(random: &mut Random, blocks: &Blocks, shape: FactorShape) -> Vec<f64> {
    let full = random.numbers(blocks.len());
    match shape {
        FactorShape::Full => full,
        FactorShape::Lower => by_block(blocks, |k| matrix(blocks, &full, k).lower_triangle()),
        FactorShape::Upper => by_block(blocks, |k| matrix(blocks, &full, k).upper_triangle()),
        FactorShape::Sparse => full.iter().map(|&x| if random.unit() < 0.03 { x } else { 0.0 }).collect(),
    }
}

fn both_ways(values: &[f64], shape: FactorShape) -> [Factor<'_, f64>; 2] {
    [Factor::new(values, shape), Factor::new(values, shape).transpose()]
}

fn part(blocks: &Blocks, factor: Factor<f64>, block: usize) -> DMatrix<f64> {
    let stored = matrix(blocks, factor.values, block);
    if factor.transposed { stored.transpose() } else { stored }
}

#[test]
fn products_match_the_formula_for_every_shape_and_transposition() {
    let (blocks, random) = (&ragged_blocks(), &mut Random(1));
    for (left, right) in SHAPES.into_iter().flat_map(|left| SHAPES.map(|right| (left, right))) {
        let (a, b) = (shaped(random, blocks, left), shaped(random, blocks, right));
        for a in both_ways(&a, left) {
            for b in both_ways(&b, right) {
                let mut out = vec![f64::NAN; blocks.len()];
                Cpu.product(blocks, &mut out, a, b).unwrap();
                assert_close(&out, &by_block(blocks, |k| part(blocks, a, k) * part(blocks, b, k)), 1e-14);
            }
        }
    }
}

#[test]
fn symmetric_results_match_the_formula_and_are_exactly_symmetric() {
    let (blocks, random) = (&ragged_blocks(), &mut Random(2));
    let check = |out: &[f64], expected: Vec<f64>| {
        assert_close(out, &expected, 1e-14);
        assert_eq!(out, by_block(blocks, |k| matrix(blocks, out, k).transpose()));
    };
    for shape in SHAPES {
        for r in both_ways(&shaped(random, blocks, shape), shape) {
            let [mut out, mut scratch] = [(); 2].map(|()| vec![f64::NAN; blocks.len()]);
            let (left, right) = (|k| part(blocks, r, k), |k| part(blocks, r.transpose(), k));
            Cpu.symmetric_product(blocks, &mut out, r, r.transpose()).unwrap();
            check(&out, by_block(blocks, |k| left(k) * right(k)));
            for middle in [FactorShape::Full, FactorShape::Sparse] {
                let half = shaped(random, blocks, middle);
                let m = by_block(blocks, |k| matrix(blocks, &half, k) + matrix(blocks, &half, k).transpose());
                Cpu.congruence(blocks, &mut out, r, Factor::new(&m, middle), &mut scratch).unwrap();
                check(&out, by_block(blocks, |k| left(k) * matrix(blocks, &m, k) * right(k)));
            }
        }
    }
}

#[test]
fn factors_and_inverses_match_their_definitions_on_any_number_of_threads() {
    for (n, threads) in [(1, 1), (6, 1), (7, 1), (25, 1), (65, 2), (131, 1), (203, 3), (709, 2)] {
        let mut a = DMatrix::from_vec(n, n, Random(4).numbers(n * n));
        a.fill_upper_triangle_with_lower_triangle();
        a.fill_diagonal(4.0 * (n as f64).sqrt());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let check = || {
            let (mut lower, mut root) = (a.clone(), DMatrix::from_element(n, n, f64::NAN));
            assert!(f64::cholesky(lower.as_mut_slice(), n));
            f64::invert_transposed(root.as_mut_slice(), lower.as_slice(), n);
            assert_eq!(root, root.upper_triangle());
            let (x, lower) = (DVector::from_vec(Random(5).numbers(n)), lower.lower_triangle());
            assert_close((&lower * lower.tr_mul(&x)).as_slice(), (&a * &x).as_slice(), 1e-13);

            let (root, mut inverse) = (Factor::new(root.as_slice(), FactorShape::Upper), a.clone());
            Cpu.symmetric_product(&Blocks::new(vec![n]), inverse.as_mut_slice(), root, root.transpose())
                .unwrap();
            assert_close((inverse * (&a * &x)).as_slice(), x.as_slice(), 1e-13);

            let mut single = a.clone().cast::<f32>();
            assert!(f32::cholesky(single.as_mut_slice(), n));
            assert_close(single.lower_triangle().cast::<f64>().as_slice(), lower.as_slice(), 1e-5);
            for spoilt in [-1.0, f64::NAN] {
                let mut a = a.clone();
                a[(n - 1, n - 1)] = spoilt;
                assert!(!f64::cholesky(a.as_mut_slice(), n));
            }
        };
        pool.install(|| crate::linalg::thread_pool::lead(check));
    }
}

#[test]
fn eigen_finds_a_planted_spectrum_at_any_scale() {
    let random = &mut Random(3);
    for n in [1, 2, 3, 4, 7, 33, 70, 150] {
        let q = DMatrix::from_vec(n, n, random.numbers(n * n)).qr().q();
        for (scale, repeats) in [(1.0, 1), (1e-30, 2), (1e30, 1), (1.0, 50), (0.0, 1)] {
            let planted = DVector::from_fn(n, |i, _| scale * ((i / repeats) as f64 - 1.5));
            let mut a = &q * DMatrix::from_diagonal(&planted) * q.transpose();
            a.fill_upper_triangle_with_lower_triangle();
            let (mut values, mut v) = (DVector::zeros(n), DMatrix::zeros(n, n));
            assert!(f64::eigen(a.clone().as_mut_slice(), values.as_mut_slice(), None));
            assert_close(values.as_slice(), planted.as_slice(), 1e-12);
            assert!(f64::eigen(a.clone().as_mut_slice(), values.as_mut_slice(), Some(v.as_mut_slice())));
            assert_close(values.as_slice(), planted.as_slice(), 1e-12);
            assert_close((v.transpose() * &v).as_slice(), DMatrix::identity(n, n).as_slice(), 1e-12);
            let rebuilt = &v * DMatrix::from_diagonal(&values) * v.transpose();
            assert_close(rebuilt.as_slice(), a.as_slice(), 1e-12);
        }
    }
}

#[test]
fn eigen_refuses_what_is_not_a_number() {
    for n in [2, 3, 4, 20] {
        assert!(!f64::eigen(&mut vec![f64::NAN; n * n], &mut vec![0.0; n], None), "order {n}");
    }
}
