//! Families of problems whose optima theorems give.

use std::f64::consts::PI;

use loewner::nalgebra::DMatrix;
use loewner::{Expression, Problem, Settings, block_matrix};

use crate::generate::Random;
use crate::planted::assert_optimum;

#[test]
fn the_theta_of_an_odd_cycle() {
    for n in [5, 7, 21] {
        let mut problem = Problem::new();
        let x = problem.psd_variable(n);
        problem.maximize(x.sum());
        problem.equal(x.trace(), 1.0);
        for i in 0..n {
            problem.equal(x.entry(i, (i + 1) % n), 0.0);
        }
        // Lovász, "On the Shannon capacity of a graph", Corollary 5.
        let cosine = (PI / n as f64).cos();
        assert_optimum(&problem, &Settings::default(), n as f64 * cosine / (1.0 + cosine), n as u64);
    }
}

#[test]
fn the_spectral_nuclear_and_frobenius_norms() {
    for (seed, (m, n)) in (0..).zip([(1, 1), (2, 3), (9, 6)]) {
        let mut random = Random(seed);
        let a = DMatrix::from_fn(m, n, |_, _| random.unit() - 0.5);
        let (singular, settings) = (a.singular_values(), Settings::default());

        let mut spectral = Problem::new();
        let t = spectral.variable();
        spectral
            .psd(block_matrix![t * Expression::identity(m), &a; a.transpose(), t * Expression::identity(n)]);
        spectral.minimize(t);
        assert_optimum(&spectral, &settings, singular.max(), seed);

        let mut nuclear = Problem::new();
        let (u, v) = (nuclear.symmetric_variable(m), nuclear.symmetric_variable(n));
        nuclear.psd(block_matrix![u, &a; a.transpose(), v]);
        nuclear.minimize((u.trace() + v.trace()) / 2.0);
        assert_optimum(&nuclear, &settings, singular.sum(), seed);

        let mut frobenius = Problem::new();
        let x = frobenius.matrix_variable(m, n);
        frobenius.norm_at_most(x, 1.0);
        frobenius.maximize(x.dot(&a));
        assert_optimum(&frobenius, &settings, singular.norm(), seed);
    }
}
