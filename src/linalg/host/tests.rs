//! The operations of the back end against their formulas. Each must leave the scalars alone.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::HostBackend;
use crate::linalg::blocks::Blocks;
use crate::linalg::cpu::Cpu;
use crate::linalg::samples::{Random, assert_close, by_block, matrix};
use crate::linalg::{Backend, HalfLine, Vector};

const SCALARS: [f64; 2] = [3.0, -4.0];

struct Setup {
    backend: Arc<dyn Backend<f64>>,
    blocks: Arc<Blocks>,
    random: Random,
}

impl Setup {
    fn new(backend: &Arc<dyn Backend<f64>>) -> Self {
        Self { backend: backend.clone(), blocks: Arc::new(Blocks::new(vec![2, 70, 5, 9])), random: Random(1) }
    }

    fn definite(&mut self) -> Vector<f64> {
        let mut vector = Vector::with_shape(&self.backend, SCALARS.len(), &self.blocks);
        vector.scalars_mut().copy_from_slice(&SCALARS);
        vector.host_blocks_mut().copy_from_slice(&self.random.positive_definite(&self.blocks));
        vector
    }

    fn block(&self, vector: &Vector<f64>, k: usize) -> DMatrix<f64> {
        matrix(&self.blocks, vector.host_blocks(), k)
    }

    fn diagonal(&self, entries: &[f64], k: usize) -> DMatrix<f64> {
        DMatrix::from_diagonal(&DVector::from_column_slice(&entries[self.blocks.rows(k)]))
    }

    #[track_caller]
    fn assert_blocks(&self, found: &Vector<f64>, expected: impl Fn(usize) -> DMatrix<f64>) {
        assert_eq!(found.scalars(), SCALARS);
        assert_close(found.host_blocks(), &by_block(&self.blocks, expected), 1e-12);
    }
}

fn sums_cover_scalars_and_blocks_and_ignore_what_they_overwrite(mut setup: Setup) {
    let [a, b, c, mut out] = std::array::from_fn(|_| setup.definite());
    let entries = |formula: &dyn Fn(f64, f64, f64) -> f64| -> Vec<f64> {
        (0..a.host().len()).map(|k| formula(a.host()[k], b.host()[k], c.host()[k])).collect()
    };
    out.host_mut().fill(f64::NAN);
    out.combine(0.0, [(2.0, &a), (-1.0, &b), (0.5, &c)]);
    out.combine(3.0, [(1.0, &b)]);
    assert_close(out.host(), &entries(&|a, b, c| 6.0 * a - 2.0 * b + 1.5 * c), 1e-15);
    assert_close(&[a.dot(&b)], &[entries(&|a, b, _| a * b).iter().sum()], 1e-14);
}

fn the_cholesky_factor_gives_the_inverse_the_determinant_and_the_step_to_the_boundary(mut setup: Setup) {
    let [a, mut lower, mut inverse, mut scratch] = std::array::from_fn(|_| setup.definite());
    assert!(setup.backend.cholesky(&mut lower, &a));
    setup.backend.invert(&mut inverse, &lower, &mut scratch).unwrap();
    setup.assert_blocks(&inverse, |k| setup.block(&a, k).try_inverse().unwrap());
    let log_det: f64 = (0..4).map(|k| setup.block(&a, k).determinant().ln()).sum();
    assert_close(&[setup.backend.log_det(&lower)], &[log_det], 1e-12);

    // A − 4αA is singular at α = 1/4, and A + αA never is.
    let mut shrinking = a.clone();
    shrinking.scale(-4.0);
    let lines = [&shrinking, &a].map(|direction| HalfLine { point: &a, direction });
    let steps =
        setup.backend.max_steps(lines, &[lower.clone(), lower.clone()], &mut [inverse, scratch], 7.0, 1e-6);
    assert_close(&steps, &[0.25, 7.0], 1e-6);
    assert!(!setup.backend.cholesky(&mut lower, &shrinking));
}

fn eigenvectors_scaled_by_their_eigenvalues_give_the_matrix_back(mut setup: Setup) {
    let [a, mut q, mut out] = std::array::from_fn(|_| setup.definite());
    let values = setup.backend.eigen(&mut a.clone(), Some(&mut q)).unwrap();
    assert_close(&setup.backend.eigen(&mut a.clone(), None).unwrap(), &values, 1e-12);
    assert!((0..4).all(|k| values[setup.blocks.rows(k)].is_sorted()));
    let mut scaled = q.clone();
    setup.backend.scale_columns(&mut scaled, &values);
    setup.backend.symmetric_product(&mut out, scaled.full(), q.full().transpose()).unwrap();
    setup.assert_blocks(&out, |k| setup.block(&a, k));
}

fn the_lyapunov_solution_solves_its_equation(mut setup: Setup) {
    let [a, mut b] = std::array::from_fn(|_| setup.definite());
    let lambda: Vec<f64> =
        setup.random.numbers(setup.blocks.order()).iter().map(|value| value + 2.0).collect();
    let mut sum = a.clone();
    setup.backend.add_lyapunov_solution(&mut sum, &lambda, &b);
    setup.backend.add_diagonal(&mut b, &lambda);
    setup.assert_blocks(&b, |k| {
        let (z, lambda) = (setup.block(&sum, k) - setup.block(&a, k), setup.diagonal(&lambda, k));
        (&lambda * &z + &z * &lambda) / 2.0 + lambda
    });
}

fn the_upper_triangle_is_cleared_and_the_diagonal_is_read(mut setup: Setup) {
    let a = setup.definite();
    let mut lower = a.clone();
    setup.backend.clear_upper(&mut lower);
    let diagonal = setup.backend.diagonal(&lower);
    setup.assert_blocks(&lower, |k| setup.block(&a, k).lower_triangle());
    assert_eq!(diagonal, Vec::from_iter(setup.blocks.diagonal().map(|at| a.host_blocks()[at])));
    setup.backend.symmetrize(&mut lower);
    setup.assert_blocks(&lower, |k| (setup.block(&a, k) + setup.diagonal(&diagonal, k)) / 2.0);
}

pub(in crate::linalg) fn check_all(backend: &Arc<dyn Backend<f64>>) {
    for check in [
        sums_cover_scalars_and_blocks_and_ignore_what_they_overwrite,
        the_cholesky_factor_gives_the_inverse_the_determinant_and_the_step_to_the_boundary,
        eigenvectors_scaled_by_their_eigenvalues_give_the_matrix_back,
        the_lyapunov_solution_solves_its_equation,
        the_upper_triangle_is_cleared_and_the_diagonal_is_read,
    ] {
        check(Setup::new(backend));
    }
}

#[test]
fn each_operation_matches_its_formula() {
    check_all(&HostBackend::with(Arc::new(Cpu)));
}

#[test]
fn centring_changes_the_eigenvalues_of_the_scaled_product() {
    let mut setup = Setup::new(&HostBackend::with(Arc::new(Cpu)));
    let [x, dx, s, ds, mut out, mut lower, mut first, mut second, mut third] =
        std::array::from_fn(|_| setup.definite());
    let (before, change) = (out.clone(), |value: f64| value.sin());
    assert!(setup.backend.cholesky(&mut lower, &s));
    let lines = [HalfLine { point: &x, direction: &dx }, HalfLine { point: &s, direction: &ds }];
    let scratch = [&mut first, &mut second, &mut third];
    assert!(setup.backend.add_centring(&mut out, lines, [0.3, -0.6], &mut lower, &change, scratch));
    setup.assert_blocks(&out, |k| {
        let [x, dx, s, ds, before] = [&x, &dx, &s, &ds, &before].map(|vector| setup.block(vector, k));
        let root = s.clone().cholesky().unwrap().l().transpose();
        let inverse = root.clone().try_inverse().unwrap();
        let mut v = (&root * (x + 0.3 * dx) * (s - 0.6 * ds) * &inverse).symmetric_part().symmetric_eigen();
        v.eigenvalues = v.eigenvalues.map(change);
        before + &inverse * v.recompose() * inverse.transpose()
    });
}
