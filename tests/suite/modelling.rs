//! Models written in Rust, with optima and duals in closed form.

use loewner::nalgebra::{Complex, DMatrix, DVector};
use loewner::{Error, Expression, Problem, Settings, Solution, Status, Variable, block_matrix};

fn optimum(problem: &Problem, expected: f64) -> Solution {
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
    let found = solution.primal_objective().unwrap();
    assert!((found - expected).abs() < 1e-6 * (1.0 + expected.abs()), "{found} is not {expected}");
    solution
}

#[test]
fn max_cut_of_a_triangle() -> Result<(), Error> {
    let n = 3;
    let laplacian = DMatrix::from_fn(n, n, |i, j| if i == j { 2.0 } else { -1.0 });
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.maximize(x.dot(&laplacian) / 4.0);
    let unit: Vec<_> = (0..n).map(|i| problem.equal(x.entry(i, i), 1.0)).collect();

    let solution = optimum(&problem, 2.25);
    let gram: DMatrix<f64> = solution.value(x)?;
    let price: f64 = solution.dual(unit[0])?;
    assert!((gram - laplacian / 2.0).amax() < 1e-4);
    assert!((price - 0.75).abs() < 1e-4);
    assert!((solution.reduced_cost(x)?.add_scalar(-0.25)).amax() < 1e-4);
    Ok(())
}

#[test]
fn a_linear_program_has_nonnegative_duals() -> Result<(), Error> {
    let mut problem = Problem::new();
    let x = problem.nonnegative_vector_variable(2);
    let a = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 3.0, 1.0]);
    let limits = problem.at_most(&a * x, DVector::from_vec(vec![4.0, 7.0]));
    problem.maximize(x.sum() + 10.0);
    let solution = optimum(&problem, 13.0);
    assert!((solution.value(x)? - DVector::from_vec(vec![2.0, 1.0])).amax() < 1e-5);
    assert!((solution.dual(limits)? - DVector::from_vec(vec![0.4, 0.2])).amax() < 1e-5);
    Ok(())
}

#[test]
fn the_least_lyapunov_matrix_solves_the_equation() -> Result<(), Error> {
    let a = DMatrix::from_row_slice(2, 2, &[0.0, 1.0, -1.0, -1.0]);
    let mut problem = Problem::new();
    let p = problem.symmetric_variable(2);
    problem.precedes(a.transpose() * p + p * &a, -Expression::identity(2));
    problem.minimize(p.trace());
    let found = optimum(&problem, 2.5).value(p)?;
    assert!((found - DMatrix::from_row_slice(2, 2, &[1.5, 0.5, 0.5, 1.0])).amax() < 1e-5);
    Ok(())
}

#[test]
fn a_schur_complement_bounds_a_square() {
    let mut problem = Problem::new();
    let (t, x) = (problem.variable(), problem.vector_variable(2));
    problem.psd(block_matrix![t, x.transpose(); x, Expression::identity(2)]);
    problem.at_least(x, 3.0);
    problem.minimize(t);
    optimum(&problem, 18.0);
}

#[test]
fn a_hermitian_eigenvalue_from_both_sides() -> Result<(), Error> {
    let pauli_y = Expression::sparse_symmetric(2, [(1, 0, Complex::i())]);
    let mut lmi = Problem::new();
    let t = lmi.variable();
    let bound = lmi.precedes(&pauli_y, t * Expression::identity(2));
    lmi.minimize(t);
    let projector = optimum(&lmi, 1.0).dual(bound)?;
    assert!((projector[(1, 0)] - Complex::new(0.0, 0.5)).norm() < 1e-5);

    let mut states = Problem::new();
    let state = states.hermitian_psd_variable(2);
    states.equal(state.trace(), 1.0);
    states.maximize(state.dot(&pauli_y));
    assert!((optimum(&states, 1.0).value(state)? - projector).norm() < 1e-5);
    Ok(())
}

#[test]
fn a_mistake_is_named_with_its_place() {
    let check = |cause: &str, build: fn(&mut Problem, Variable<DMatrix<f64>>)| {
        let mut problem = Problem::new();
        let x = problem.matrix_variable(2, 2);
        build(&mut problem, x);
        let message = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("modelling.rs:"), "{message}");
    };
    check("2 × 2 and 3 × 3", |p, x| _ = p.equal(x, Expression::identity(3)));
    check("not symmetric", |p, x| _ = p.psd(x));
    check("NaN", |p, x| p.minimize(x.trace() * f64::NAN));
    check("overflows", |p, x| p.minimize(x.trace() * 1e200 * 1e200));
    check("(2, 0) is outside", |p, x| p.minimize(x.entry(2, 0)));
    check("not affine", |p, x| p.minimize((x * x).trace()));
    check("another problem", |p, _| p.minimize(Problem::new().variable()));
    check("too large", |p, _| _ = p.psd_variable(usize::MAX).trace());
}

#[test]
fn a_solution_knows_only_its_own_handles() {
    let mut problem = Problem::new();
    let x = problem.variable();
    let bound = problem.at_least(x, 1.0);
    problem.minimize(x);
    let mut copy = problem.clone();
    let tighter = copy.at_least(x, 2.0);
    let (solution, later) = (optimum(&problem, 1.0), problem.variable());
    assert!(optimum(&copy, 2.0).dual(bound).unwrap().abs() < 1e-6);
    assert!(
        solution.dual(tighter).is_err()
            && solution.value(later).is_err()
            && solution.value(x + later).is_err()
    );
}
