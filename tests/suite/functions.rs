//! The convex and concave functions, and the maps that rearrange a matrix, against their definitions.

use loewner::functions::*;
use loewner::nalgebra::{Complex, DMatrix, DVector};
use loewner::{Cone, Error, Expression, Problem, Settings, Status, Variable};

use crate::generate::Random;

type Matrix = Variable<DMatrix<f64>>;

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-6 * (1.0 + expected.abs()), "{found} is not {expected}");
}

fn matrix(random: &mut Random, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| random.signed())
}

/// With its argument fixed, a function has this value as an objective, as a constraint, and at the solution.
#[track_caller]
fn assert_value(argument: &DMatrix<f64>, function: impl Fn(Matrix) -> Convex, expected: f64) {
    for is_constraint in [false, true] {
        let mut problem = Problem::new();
        let x = if *argument == argument.transpose() {
            problem.symmetric_variable(argument.nrows())
        } else {
            problem.matrix_variable(argument.nrows(), argument.ncols())
        };
        problem.equal(x, argument);
        let bound = is_constraint.then(|| {
            let t = problem.variable();
            problem.minimize(t);
            problem.at_most(function(x), t)
        });
        if !is_constraint {
            problem.maximize(-function(x));
        }
        let solution = problem.solve(&Settings::default()).unwrap();
        assert_eq!(solution.status(), Status::Optimal);
        assert_near(solution.primal_objective().unwrap(), if is_constraint { expected } else { -expected });
        assert_near(function(x).value(&solution).unwrap(), expected);
        bound.into_iter().for_each(|bound| assert_near(solution.dual(bound).unwrap(), 1.0));
    }
}

#[test]
fn each_function_has_its_value() {
    for seed in 0..3 {
        let random = &mut Random::scrambled(seed);
        let (a, rows) = (matrix(random, 2 + seed as usize, 5), 2 + seed as usize);
        let (positive, definite) = (a.map(f64::exp), &a * a.transpose() + DMatrix::identity(rows, rows));
        let sum = |term: &dyn Fn(f64) -> f64| a.iter().map(|&entry| term(entry)).sum::<f64>();
        let (singular, eigen) = (a.singular_values(), definite.symmetric_eigenvalues());
        assert_value(&a, sum_squares, a.norm_squared());
        assert_value(&a, |x| sum_squares(x + &positive), (&a + &positive).norm_squared());
        assert_value(&a, |x| quad_form(x.column(1), &definite), a.column(1).dot(&(&definite * a.column(1))));
        assert_value(&a, norm1, sum(&f64::abs));
        assert_value(&a, norm2, a.norm());
        assert_value(&a, norm_inf, a.amax());
        assert_value(&a, |x| p_norm(x, 2.5), sum(&|x| x.abs().powf(2.5)).powf(0.4));
        assert_value(&a, spectral_norm, singular.max());
        assert_value(&a, nuclear_norm, singular.sum());
        assert_value(&a, max_entry, a.max());
        assert_value(&a, |x| -min_entry(x), -a.min());
        assert_value(&a, sum_positive, sum(&|x| x.max(0.0)));
        assert_value(&a, sum_exp, positive.sum());
        assert_value(&a, log_sum_exp, positive.sum().ln());
        assert_value(&a, sum_logistic, sum(&|x| x.exp().ln_1p()));
        assert_value(&definite, lambda_max, eigen.max());
        assert_value(&definite, |x| -lambda_min(x), -eigen.min());
        assert_value(&definite, |x| -log_det(x), -definite.determinant().ln());
        assert_value(&positive, |x| -geo_mean(x), -a.mean().exp());
        assert_value(&positive, |x| -sum_log(x), -a.sum());
        assert_value(&positive, |x| -entropy(x), positive.dot(&a));
        assert_value(&positive, |x| relative_entropy(x, 2.0 * x), -positive.sum() * 2_f64.ln());
        assert_value(
            &a,
            |x| 2.0 * norm2(x) + sum_squares(x) / 4.0 - x.sum(),
            2.0 * a.norm() + a.norm_squared() / 4.0 - a.sum(),
        );
    }
}

#[test]
fn functions_of_a_hermitian_matrix() {
    let (one, i) = (Complex::from(1.0), Complex::i());
    // Its eigenvalues are 1 and 3.
    let h = DMatrix::from_row_slice(2, 2, &[2.0 * one, i, -i, 2.0 * one]);
    let mut problem = Problem::new();
    let x = problem.hermitian_variable(2);
    problem.equal(x, &h);
    let functions = [
        lambda_max(x),
        -lambda_min(x),
        -log_det(x),
        spectral_norm(x),
        nuclear_norm(x),
        sum_squares(x),
        norm2(x),
    ];
    for (function, expected) in functions.iter().zip([3.0, -1.0, -3_f64.ln(), 3.0, 4.0, 10.0, 10_f64.sqrt()])
    {
        let mut problem = problem.clone();
        problem.minimize(function);
        let solution = problem.solve(&Settings::default()).unwrap();
        assert_near(solution.primal_objective().unwrap(), expected);
        assert_near(function.value(&solution).unwrap(), expected);
    }
}

#[test]
fn a_value_is_infinite_outside_the_domain_and_undefined_after_an_overflow() {
    let mut problem = Problem::new();
    let x = problem.symmetric_variable(2);
    problem.equal(x, -1e6 * DMatrix::<f64>::identity(2, 2));
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!((log_det(x) * 0.0).value(&solution).unwrap(), f64::NEG_INFINITY);
    assert!(spectral_norm(x * 1e305).value(&solution).unwrap().is_nan());
    assert!(lambda_max(x * 1e305).value(&solution).unwrap().is_nan());
}

/// The mean is that of a tree of power cones. Its gradient at the optimum gives the dual.
#[test]
fn a_geometric_mean_of_many_entries() {
    for n in [2, 9, 40, 300] {
        let (prices, mut problem) = (Random::scrambled(n as u64).vector(n).abs(), Problem::new());
        let (x, t) = (problem.vector_variable(n), problem.variable());
        let mean = problem.in_cone(x.above(t), Cone::Power(vec![1.0; n]));
        problem.maximize(t);
        problem.at_most(x.dot(&prices), n as f64);
        let (solution, expected) =
            (problem.solve(&Settings::default()).unwrap(), (-prices.map(f64::ln).mean()).exp());
        assert_eq!(solution.status(), Status::Optimal);
        assert_near(solution.primal_objective().unwrap(), expected);
        assert!((solution.dual(mean).unwrap().rows(0, n) - prices * expected / n as f64).amax() < 1e-5);
    }
}

#[test]
fn maps_of_a_tensor_product() {
    let random = &mut Random::scrambled(1);
    let [a, b, c] = [2, 3, 2].map(|n| matrix(random, n, n));
    let (whole, mut problem) = (a.kronecker(&b).kronecker(&c), Problem::new());
    let (x, y) = (problem.matrix_variable(12, 12), problem.matrix_variable(3, 3));
    problem.equal(x, &whole);
    problem.equal(y, &b);
    let (solution, orders) = (problem.solve(&Settings::default()).unwrap(), [2, 3, 2]);
    let cases = [
        (x.partial_trace(&orders, 0), b.kronecker(&c) * a.trace()),
        (x.partial_trace(&orders, 1), a.kronecker(&c) * b.trace()),
        (x.partial_trace(&orders, 2), a.kronecker(&b) * c.trace()),
        (x.partial_transpose(&orders, 1), a.kronecker(&b.transpose()).kronecker(&c)),
        (y.kronecker(&c), b.kronecker(&c)),
        (Expression::new(&a).kronecker(y), a.kronecker(&b)),
        (y.component_mul(b.transpose()), b.component_mul(&b.transpose())),
        (x.submatrix(2..5, 7..9), whole.view((2, 7), (3, 2)).into()),
    ];
    for (k, (expression, expected)) in cases.into_iter().enumerate() {
        assert!((solution.value(expression).unwrap() - expected).amax() < 1e-7, "case {k}");
    }
    assert!(
        (solution.value(x.column(3).subvector(1..4)).unwrap() - whole.view((1, 3), (3, 1))).amax() < 1e-7
    );
}

#[test]
fn mistakes_are_named() {
    let indefinite = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 2.0, 1.0]);
    let cases: [(&dyn Fn(Matrix) -> Convex, &str); 9] = [
        (&|x| p_norm(x, 0.5), "p ≥ 1"),
        (&|x| -2.0 * norm1(x), "multiplied by -2"),
        (&|x| quad_form(x.column(0), &indefinite), "not positive semidefinite"),
        (&|x| lambda_max(x), "not symmetric"),
        (&|x| -log_det(x.submatrix(0..1, 0..2)), "square"),
        (&|x| max_entry(x.submatrix(0..0, 0..2)), "needs entries"),
        (&|x| norm1(x.partial_trace(&[3], 0)), "don't make a matrix"),
        (&|x| norm1(x.kronecker(x)), "variables"),
        (&|x| sum_squares(x.column(0) + DVector::from_element(2, f64::INFINITY)), "inf"),
    ];
    for (function, expected) in cases {
        let mut problem = Problem::new();
        let x = problem.matrix_variable(2, 2);
        problem.minimize(function(x));
        let error = problem.solve(&Settings::default()).unwrap_err();
        assert!(matches!(error, Error::Model { .. }) && error.to_string().contains(expected), "{error}");
    }
}
