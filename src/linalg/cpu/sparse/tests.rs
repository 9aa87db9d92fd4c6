//! Sparse factors against dense linear algebra.

use nalgebra::DMatrix;

use super::{Inverter, SparseFactor, SparseShape};
use crate::linalg::samples::{Random, assert_close};

/// A symmetric matrix on the pattern, and its values in the shape.
fn filled(
    random: &mut Random,
    shape: &SparseShape,
    edges: &[[u32; 2]],
    diagonal: f64,
) -> (DMatrix<f64>, Vec<f64>) {
    let (mut matrix, mut values) = (DMatrix::zeros(shape.order, shape.order), vec![0.0; shape.len()]);
    for [i, j] in edges.iter().copied().chain((0..shape.order as u32).map(|j| [j, j])) {
        let value = random.unit() - 0.5 + if i == j { diagonal } else { 0.0 };
        (matrix[(i as usize, j as usize)], matrix[(j as usize, i as usize)]) = (value, value);
        values[shape.slot(i, j)] = value;
    }
    (matrix, values)
}

#[test]
fn factors_inverses_and_steps_match_the_dense_ones() {
    let mut mixed = false;
    for (seed, (n, degree)) in (0..).zip([(2, 2.0), (7, 0.0), (40, 40.0), (97, 2.0), (130, 5.0), (260, 4.0)])
    {
        let random = &mut Random(seed);
        let edges: Vec<_> = (0..n)
            .flat_map(|j| (0..j).map(move |i| [i, j]))
            .filter(|_| random.unit() * f64::from(n) < degree)
            .collect();
        let shape = SparseShape::new(n as usize, &edges);
        mixed |= shape.head() > 32 && shape.tail() > 32;
        let (matrix, values) = filled(random, &shape, &edges, 5.0);
        let (mut factor, mut inverter, dense) =
            (SparseFactor::default(), Inverter::default(), matrix.cholesky().unwrap());
        assert_eq!(factor.factor(&shape, &filled(random, &shape, &edges, -1.0).1), None);
        assert_close(&[factor.factor(&shape, &values).unwrap()], &[dense.ln_determinant()], 1e-12);

        let (inverse, mut full, mut selected) =
            (dense.inverse(), vec![0.0; (n * n) as usize], values.clone());
        inverter.full(&shape, &factor, &mut full);
        assert_close(&full, inverse.as_slice(), 1e-12);
        inverter.selected(&shape, &factor, &mut selected);
        for [i, j] in edges.iter().copied().chain((0..n).map(|j| [j, j])) {
            assert!((selected[shape.slot(i, j)] - inverse[(i as usize, j as usize)]).abs() < 1e-13);
        }

        let (direction, changes) = filled(random, &shape, &edges, -1.0);
        let root = dense.l().try_inverse().unwrap();
        let least = (&root * direction * root.transpose()).symmetric_eigenvalues().min();
        assert!((factor.step(&shape, &changes, 1e3, 1e-4) * least + 1.0).abs() < 0.02);
    }
    assert!(mixed, "no factor had both a head and a tail");
}
