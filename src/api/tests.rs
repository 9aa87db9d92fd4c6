//! The data that models produce, checked against nalgebra's own arithmetic.

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::expression::shape::C64;
use crate::data::conic::Point;
use crate::data::report::Summary;
use crate::{Expression, Problem, Solution, Status, block_matrix};

/// Small whole numbers, so that all arithmetic is exact.
fn numbers(mut seed: u64) -> impl FnMut() -> f64 {
    move || {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 61) as f64 - 3.0
    }
}

/// Any x and y, with s = Ax + b and z = −A*y as `Conic` defines them.
fn any_solution(problem: &Problem, mut next: impl FnMut() -> f64) -> Solution {
    let conic = problem.conic().unwrap();
    let x: Vec<_> = (0..conic.variables.dimension()).map(|_| next()).collect();
    let y: Vec<_> = (0..conic.rows.dimension()).map(|_| next()).collect();
    let (mut s, mut z) = (vec![0.0; y.len()], vec![0.0; x.len()]);
    for &(row, value) in &conic.constants {
        s[row] = value;
    }
    for entry in &conic.coefficients {
        s[entry.row] += conic.variables.weight(entry.column) * entry.value * x[entry.column];
        z[entry.column] -= conic.rows.weight(entry.row) * entry.value * y[entry.row];
    }
    Solution::new(problem, Summary::new(Status::Stalled), Point { x, s, y, z })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), cases: 40, ..Default::default() })]

    #[test]
    fn real_expressions_evaluate_as_matrices_do(seed: u64, n in 1_usize..5, m in 1_usize..4) {
        let mut next = numbers(seed);
        let [a, b, c] = [(m, n), (n, m), (n, n)].map(|(rows, columns)| DMatrix::from_fn(rows, columns, |_, _| next()));
        let mut problem = Problem::new();
        let (x, k) = (problem.psd_variable(n), problem.matrix_variable(n, n));
        let (v, t) = (problem.vector_variable(n), problem.variable());
        let at = any_solution(&problem, next);
        let (xv, kv) = (at.value(x)?, at.value(k)?);
        let (vv, tv) = (at.value(v)?, at.value(t)?);

        prop_assert_eq!(at.value(&a * x * &b)?, &a * &xv * &b);
        prop_assert_eq!(at.value(k * &c - x * &c + t * &c)?, &kv * &c - &xv * &c + tv * &c);
        prop_assert_eq!(at.value(&a * v / 2.0)?, &a * &vv / 2.0);
        prop_assert_eq!(at.value((&c * k).trace() - 2.0 * x.dot(&c))?, (&c * &kv).trace() - 2.0 * xv.dot(&c));
        prop_assert_eq!(at.value((k.transpose() + &c).entry(n - 1, 0))?, kv[(0, n - 1)] + c[(n - 1, 0)]);
        prop_assert_eq!(at.value(x.diagonal().sum() - v.sum())?, xv.trace() - vv.sum());
        prop_assert_eq!(at.value((0..n).map(|i| v.entry(i)).collect::<Expression<DVector<f64>>>())?, vv.clone());
        let mut blocks = kv.insert_row(0, tv).insert_column(0, tv);
        blocks.view_mut((1, 0), (n, 1)).copy_from(&vv);
        blocks.view_mut((0, 1), (1, n)).copy_from(&-vv.transpose());
        prop_assert_eq!(at.value(block_matrix![t, -v.transpose(); v, k])?, blocks);
    }

    #[test]
    fn complex_expressions_evaluate_as_matrices_do(seed: u64, n in 1_usize..4) {
        let mut next = numbers(seed);
        let a = DMatrix::from_fn(n, n, |_, _| C64::new(next(), next()));
        let mut problem = Problem::new();
        let variables = [problem.hermitian_variable(n), problem.hermitian_psd_variable(n)];
        let at = any_solution(&problem, next);
        for x in variables {
            let xv = at.value(x)?;
            prop_assert_eq!(xv.adjoint(), xv.clone());
            prop_assert_eq!(at.value(x * &a + (&a * x).transpose())?, &xv * &a + (&a * &xv).transpose());
            prop_assert_eq!(at.value(C64::i() * (&a * x).adjoint())?, (&a * &xv).adjoint() * C64::i());
            prop_assert_eq!(at.value(x.dot(&a))?, a.dotc(&xv).re);
            prop_assert_eq!(at.value((x * &a).trace().imaginary())?, (&xv * &a).trace().im);
        }
    }

    /// Σ ⟨dual, constraint⟩ = ⟨y, s⟩ ties the rows, the weights and the reading of duals together.
    #[test]
    fn duals_pair_with_their_constraints(seed: u64, n in 1_usize..4) {
        let mut next = numbers(seed);
        let a = DMatrix::from_fn(n, n, |_, _| next());
        let c = DMatrix::from_fn(n, n, |_, _| C64::new(next(), next()));
        let mut problem = Problem::new();
        let (x, h) = (problem.psd_variable(n), problem.hermitian_psd_variable(n));
        let real = [a.transpose() * x + x * &a, &a * x, x + Expression::identity(n), Expression::new(x)];
        let complex = [c.adjoint() * h * &c, &c * h + x, h + x];
        let real_duals = [
            problem.psd(&real[0]),
            problem.equal(&real[1], 0.0),
            problem.equal(&real[2], 0.0),
            problem.at_most(0.0, &real[3]),
        ];
        let complex_duals = [problem.psd(&complex[0]), problem.equal(&complex[1], 0.0), problem.equal(&complex[2], 0.0)];
        let norm = problem.norm_at_most(x.diagonal(), x.sum());
        let at = any_solution(&problem, next);

        let mut paired = at.dual(norm)?.dot(&at.value(x.sum().above(x.diagonal()))?.column(0));
        for (expression, constraint) in real.iter().zip(real_duals) {
            paired += at.dual(constraint)?.dot(&at.value(expression)?);
        }
        for (expression, constraint) in complex.iter().zip(complex_duals) {
            paired += at.dual(constraint)?.dotc(&at.value(expression)?).re;
        }
        let Point { s, y, .. } = &at.point;
        let rows = &problem.conic()?.rows;
        prop_assert_eq!(paired, (0..s.len()).map(|row| rows.weight(row) * y[row] * s[row]).sum::<f64>());
        let costs = at.reduced_cost(x)?.dot(&at.value(x)?) - at.dual(real_duals[2])?.trace();
        let conic = problem.conic()?;
        let embedded = conic.variables.blocks[1].range();
        let rest: f64 = embedded.map(|j| conic.variables.weight(j) * at.point.z[j] * at.point.x[j]).sum();
        prop_assert_eq!(at.reduced_cost(h)?.dotc(&at.value(h)?).re, rest);
        prop_assert_eq!(costs + rest, -paired);
    }
}

#[test]
fn a_symmetric_equation_adds_only_its_upper_triangle() {
    let mut problem = Problem::new();
    let (x, k) = (problem.symmetric_variable(4), problem.matrix_variable(4, 4));
    let a = DMatrix::from_fn(4, 4, |i, j| 1.0 / (1 + i + 2 * j) as f64);
    problem.equal(a.transpose() * x * &a, Expression::identity(4));
    assert_eq!(problem.conic().unwrap().rows.dimension(), 10);
    problem.equal(k, x);
    assert_eq!(problem.conic().unwrap().rows.dimension(), 10 + 16);
}

#[test]
fn sparse_uses_of_a_huge_variable_stay_sparse() {
    let (n, mut problem) = (50_000, Problem::new());
    let x = problem.psd_variable(n);
    let mut objective = x.trace();
    for i in 1..n {
        objective += x.entry(i, i - 1);
        problem.equal(x.dot(Expression::sparse_symmetric(n, [(0, i, 1.0)])), 1.0);
    }
    problem.minimize(objective);
    let conic = problem.conic().unwrap();
    assert_eq!((conic.objective.len(), conic.coefficients.len()), (2 * n - 1, n - 1));
    assert!(conic.coefficients.iter().all(|entry| entry.value == 1.0));
}

#[test]
fn a_recurrence_does_not_double_in_length() {
    let mut problem = Problem::new();
    let mut x = Expression::new(problem.variable());
    for _ in 0..100 {
        x = &x + &x;
    }
    problem.minimize(x);
    assert_eq!(problem.conic().unwrap().objective, [(0, 2_f64.powi(100))]);
}

#[test]
fn a_written_solution_has_every_digit_and_no_zeros() {
    let problem = Problem::read_from(&b"2\n2\n2 -2\n1 1\n"[..], &Default::default()).unwrap();
    let mut solution = any_solution(&problem, || 0.0);
    solution.point.x = vec![0.1 + 0.2, -1e-300];
    solution.point.s = vec![1.0, 0.0, 3.0, 0.0, 5.0];
    solution.point.y[1] = -0.5;
    let mut text = Vec::new();
    solution.write_to(&mut text).unwrap();
    let expected = "0.30000000000000004 -1e-300\n1 1 1 1 1.0\n1 1 2 2 3.0\n1 2 2 2 5.0\n2 1 1 2 -0.5\n";
    assert_eq!(String::from_utf8(text).unwrap(), expected);
}
