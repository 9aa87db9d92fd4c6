//! Problems with no interior, redundant rows or no solution.

use std::f64::consts::SQRT_2;

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Method, Precision, Problem, ReadOptions, Settings, Solution, Status};

use crate::generate::Random;

/// An SDPA file, with semicolons for its line breaks.
pub fn sdpa(text: &str) -> Problem {
    Problem::read_from(text.replace(';', "\n").as_bytes(), &ReadOptions::default()).unwrap()
}

/// Solves in `f64` alone, so that extended precision can't make up for a missed reduction.
fn solve(problem: &Problem) -> Solution {
    let mut settings = Settings::default();
    settings.precision = Precision::Double;
    problem.solve(&settings).unwrap()
}

#[track_caller]
fn assert_proved(problem: &Problem, status: Status) -> Solution {
    let solution = solve(problem);
    assert_eq!(solution.status(), status);
    assert_eq!(problem.check(&solution, 1e-8).unwrap(), Some(status));
    solution
}

#[track_caller]
fn assert_value(solution: &Solution, value: f64) {
    for found in [solution.primal_objective(), solution.dual_objective()] {
        assert!((found.unwrap() - value).abs() <= 1e-7 * (1.0 + value.abs()), "{found:?}, not {value}");
    }
}

#[track_caller]
fn assert_optimum(problem: &Problem, value: f64, schur_order: usize) {
    let solution = assert_proved(problem, Status::Optimal);
    assert_value(&solution, value);
    assert_eq!(solution.schur_order(), schur_order);
}

fn random_matrix(random: &mut Random, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| random.unit() - 0.5)
}

fn cycle_laplacian(n: usize) -> DMatrix<f64> {
    DMatrix::from_fn(n, n, |i, j| match i.abs_diff(j) {
        0 => 2.0,
        gap => -f64::from(gap == 1 || gap == n - 1),
    })
}

#[test]
fn the_bisection_of_a_cycle_is_bounded_by_its_connectivity() {
    for n in [7, 40] {
        let mut problem = Problem::new();
        let x = problem.psd_variable(n);
        problem.minimize(x.dot(cycle_laplacian(n)));
        problem.equal(x.diagonal(), 1.0);
        problem.equal(x.dot(DMatrix::from_element(n, n, 1.0)), 0.0);
        assert_optimum(&problem, n as f64 * (2.0 - 2.0 * (std::f64::consts::TAU / n as f64).cos()), n);
    }
}

#[test]
fn semidefinite_rows_of_any_rank_and_sign_confine_a_matrix() {
    for (seed, ranks) in [(1, [1, 1]), (2, [3, 2]), (3, [1, 4])] {
        let (random, n) = (&mut Random(seed), 9);
        let factors = random_matrix(random, n, n);
        let (first, second) = (factors.columns(0, ranks[0]), factors.columns(ranks[0], ranks[1]));
        let lost = ranks[0] + ranks[1];
        // The face is spanned by the last columns of Q, and C has its least eigenvalue there at 1.
        let q = factors.clone().qr().q();
        let spectrum = DVector::from_fn(n, |i, _| 1.0 + i as f64 - lost as f64);
        let mut problem = Problem::new();
        let x = problem.psd_variable(n);
        problem.minimize(x.dot(&(&q * DMatrix::from_diagonal(&spectrum) * q.transpose())));
        problem.equal(x.trace(), 1.0);
        problem.equal(x.dot(&(first * first.transpose())), 0.0);
        problem.equal(x.dot(&-(second * second.transpose())), 0.0);
        assert_optimum(&problem, 1.0, 1);
    }
}

#[test]
fn a_semidefinite_row_of_the_wrong_sign_needs_no_step() {
    let mut problem = Problem::new();
    let x = problem.psd_variable(5);
    problem.equal(x.dot(cycle_laplacian(5)), -1e-3);
    assert_eq!(assert_proved(&problem, Status::PrimalInfeasible).iterations(), 0);
}

#[test]
fn infeasibility_behind_a_chain_of_faces_gets_a_ray() {
    for n in 3..8 {
        // X₀₀ = 0, so X₁₁ = 0, and so on, until a diagonal entry would be −1.
        let mut problem = Problem::new();
        let x = problem.psd_variable(n);
        problem.equal(x.entry(0, 0), 0.0);
        for i in 1..n - 1 {
            problem.equal(x.entry(i, i) + x.entry(i - 1, n - 1), -f64::from(i == n - 2));
        }
        assert_eq!(assert_proved(&problem, Status::PrimalInfeasible).iterations(), 0);
    }
}

#[test]
fn a_zero_diagonal_forces_its_row_to_zero() {
    // [x, 3; 3, 0] ⪰ 0.
    assert_proved(&sdpa("1;1;2;1;0 1 1 2 -3;1 1 1 1 1"), Status::PrimalInfeasible);
    // [0, 0, x; 0, x, 1; x, 1, y] ⪰ 0, where the second zero shows only after the first.
    assert_proved(&sdpa("2;1;3;0 0;0 1 2 3 -1;1 1 1 3 1;1 1 2 2 1;2 1 3 3 1"), Status::PrimalInfeasible);
    // Minimise y with [0, x − 2, 0; x − 2, y, x; 0, x, 1] ⪰ 0.
    let problem = sdpa("2;1;3;0 1;0 1 1 2 2;0 1 3 3 -1;1 1 1 2 1;1 1 2 3 1;2 1 2 2 1");
    let solution = solve(&problem);
    assert!(matches!(solution.status(), Status::Optimal | Status::OptimalOnFace));
    assert_value(&solution, 4.0);
}

#[test]
fn a_duality_gap_gives_the_value_of_the_problem_as_posed() {
    // Minimise x with [0, x, 0; x, y, 0; 0, 0, x + 1] ⪰ 0. The value is 0, and the dual's is −1.
    let lmi = sdpa("2;1;3;1 0;0 1 3 3 -1;1 1 1 2 1;1 1 3 3 1;2 1 2 2 1");
    let mut dual = Problem::new();
    let y = dual.psd_variable(3);
    dual.maximize(-y.entry(2, 2));
    dual.equal(2.0 * y.entry(0, 1) + y.entry(2, 2), 1.0);
    dual.equal(y.entry(1, 1), 0.0);
    assert_value(&solve(&dual), -1.0);
    let solution = solve(&lmi);
    assert_eq!(solution.status(), Status::OptimalOnFace);
    assert_value(&solution, 0.0);
    assert_eq!(lmi.check(&solution, 1e-8).unwrap(), None);

    // This method can't take the free variables that the primal's face leaves.
    let mut settings = Settings::default();
    settings.method = Method::DualScaling;
    let solution = lmi.solve(&settings).unwrap();
    let is_claimed = matches!(solution.status(), Status::Optimal | Status::OptimalOnFace);
    assert!(!is_claimed || solution.primal_objective().unwrap().abs() < 1e-5, "{solution:?}");
}

#[test]
fn a_null_vector_of_all_matrices_is_deflated() {
    // The largest t with L ⪰ t(I − eeᵀ/n) is the second eigenvalue of L.
    let n = 8;
    let mut problem = Problem::new();
    let t = problem.variable();
    problem.maximize(t);
    problem.precedes(t * &DMatrix::from_fn(n, n, |i, j| f64::from(i == j) - 0.125), cycle_laplacian(n));
    assert_optimum(&problem, 2.0 - SQRT_2, 1);
}

#[test]
fn what_no_datum_touches_is_left_out() {
    assert_optimum(&sdpa("2;3;3 2 -2;1 0;0 1 1 2 -2;1 1 1 1 1;1 1 2 2 1"), 2.0, 1);
    assert_optimum(&sdpa("1;1;2;0"), 0.0, 0);
    assert_proved(&sdpa("2;1;2;1 3;1 1 1 1 1;1 1 2 2 1"), Status::DualInfeasible);
}

/// Minimise tr X with random rows that X = I meets, and with one combination of them `shift` off.
fn with_dependent_rows(n: usize, count: usize, shift: f64) -> Problem {
    let random = &mut Random(5);
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.minimize(x.trace());
    problem.equal(x.trace(), n as f64);
    let rows: Vec<_> = (0..count).map(|_| random_matrix(random, n, n)).collect();
    let sum = rows.iter().fold(DMatrix::zeros(n, n), |sum, row| sum + row * random.unit());
    for row in rows.iter().chain([&(&rows[0] * -0.3), &(&rows[1] + &rows[2])]) {
        problem.equal(x.dot(row), row.trace());
    }
    problem.equal(x.dot(&sum), sum.trace() + shift);
    problem
}

#[test]
fn dependent_rows_are_dropped_or_refuted() {
    assert_optimum(&with_dependent_rows(8, 6, 0.0), 8.0, 7);
    assert_eq!(assert_proved(&with_dependent_rows(8, 6, 1e-3), Status::PrimalInfeasible).iterations(), 0);
    // Too many for the search that comes before the first step.
    assert_proved(&with_dependent_rows(24, 100, 0.0), Status::Optimal);
    assert_proved(&with_dependent_rows(24, 100, 1e-3), Status::PrimalInfeasible);
}

#[test]
fn every_method_gets_the_reduced_problem() {
    for method in [Method::DualScaling, Method::Barrier, Method::PathFollowing] {
        let mut settings = Settings::default();
        (settings.method, settings.tolerance) = (method, 1e-6);
        let solution = with_dependent_rows(5, 3, 0.0).solve(&settings).unwrap();
        assert_eq!((solution.status(), solution.schur_order()), (Status::Optimal, 4), "{method:?}");
    }
}

#[test]
fn two_inequalities_are_one_equation() {
    // With a unit diagonal and X₁₂ = 0, the largest X₀₁ + X₀₂ is √2.
    for (gap, status) in [(0.0, Status::Optimal), (0.5, Status::PrimalInfeasible)] {
        let mut problem = Problem::new();
        let x = problem.psd_variable(6);
        problem.maximize(x.entry(0, 1) + x.entry(0, 2));
        problem.equal(x.diagonal(), 1.0);
        let entry = x.entry(1, 2);
        problem.at_least(entry.clone(), gap);
        problem.at_most(3.0 * entry, 0.0);
        if gap == 0.0 {
            assert_optimum(&problem, SQRT_2, 7);
        }
        assert_proved(&problem, status);
    }
    // Minimise x with [x, y; y, x] ⪰ 0, 0.1y ≥ 0.07 and 0.3y ≤ 0.21.
    let lmi =
        "2;2;2 -2;1 0;1 1 1 1 1;1 1 2 2 1;2 1 1 2 1;2 2 1 1 0.1;2 2 2 2 -0.3;0 2 1 1 0.07;0 2 2 2 -0.21";
    assert_optimum(&sdpa(lmi), 0.7, 1);
}
