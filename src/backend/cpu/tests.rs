//! Products and eigendecompositions against their definitions.

use nalgebra::{DMatrix, DVector};

use super::Cpu;
use super::dense::Dense;
use crate::backend::layout::Blocks;
use crate::backend::samples::{Random, assert_close, by_block, matrix};
use crate::backend::{Factor, Kernels, Shape};

const SHAPES: [Shape; 3] = [Shape::Full, Shape::Lower, Shape::Sparse];

fn ragged_blocks() -> Blocks {
    Blocks::new(vec![1, 70, 2, 3, 4, 5, 6, 7, 8, 9, 16, 17, 33])
}

fn shaped(random: &mut Random, blocks: &Blocks, shape: Shape) -> Vec<f64> {
    let full = random.numbers(blocks.len());
    match shape {
        Shape::Full => full,
        Shape::Lower => by_block(blocks, |k| matrix(blocks, &full, k).lower_triangle()),
        Shape::Sparse => full.iter().map(|&x| if random.unit() < 0.03 { x } else { 0.0 }).collect(),
    }
}

fn both_ways(values: &[f64], shape: Shape) -> [Factor<'_, f64>; 2] {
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
            for middle in [Shape::Full, Shape::Sparse] {
                let half = shaped(random, blocks, middle);
                let m = by_block(blocks, |k| matrix(blocks, &half, k) + matrix(blocks, &half, k).transpose());
                Cpu.congruence(blocks, &mut out, r, Factor::new(&m, middle), &mut scratch).unwrap();
                check(&out, by_block(blocks, |k| left(k) * matrix(blocks, &m, k) * right(k)));
            }
        }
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
