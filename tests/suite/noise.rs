//! Rows and variables whose numbers are as small as rounding errors.

use std::f64::consts::PI;

use loewner::{Problem, Settings, Solution, Status};

/// Minimises x + 2y over x + y = 1 and x, y ≥ 0, which gives 1. One more row says a·y = b.
fn with_row(a: f64, b: f64) -> Solution {
    let mut problem = Problem::new();
    let (x, y) = (problem.variable(), problem.variable());
    problem.minimize(x + 2.0 * y);
    problem.equal(x + y, 1.0);
    problem.at_least(x, 0.0);
    problem.at_least(y, 0.0);
    problem.equal(a * y, b);
    problem.solve(&Settings::default()).unwrap()
}

#[track_caller]
fn assert_value(solution: &Solution, status: Status, value: f64) {
    assert_eq!(solution.status(), status);
    assert!((solution.primal_objective().unwrap() - value).abs() < 1e-6, "{solution:?}");
}

#[test]
fn a_row_of_noise_is_dropped_and_named() {
    // Taken at its word, the first would give 1.3, and the others would be infeasible.
    for (a, b) in [(1e-17, 3e-18), (PI.sin(), -(2.0 * PI).sin()), (0.1 + 0.2 - 0.3, -f64::EPSILON)] {
        let solution = with_row(a, b);
        assert_value(&solution, Status::Optimal, 1.0);
        assert!(
            solution.warnings()[0].contains("entry 1 of constraint block 3"),
            "{:?}",
            solution.warnings()
        );
    }
}

#[test]
fn a_row_in_small_units_is_kept() {
    for unit in [1e-6, 1e-9, 1e-12] {
        let solution = with_row(unit, 0.3 * unit);
        assert_value(&solution, Status::Optimal, 1.3);
        assert_eq!(solution.warnings(), [""; 0]);
    }
}

#[test]
fn nothing_is_claimed_that_rests_on_a_doubtful_row() {
    let solution = with_row(1e-13, 3e-14);
    assert_value(&solution, Status::AlmostOptimal, 1.3);
    assert!(solution.warnings()[0].contains("may be rounding errors"));
    assert_eq!(with_row(5e-14, 1e-13).status(), Status::AlmostPrimalInfeasible);
}

#[test]
fn a_variable_of_noise_makes_no_problem_unbounded() {
    let mut problem = Problem::new();
    let (x, stray) = (problem.variable(), problem.variable());
    problem.minimize(x + 3e-17 * stray);
    problem.at_least(x + 1e-17 * stray, 1.0);
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_value(&solution, Status::Optimal, 1.0);
    assert!(solution.warnings()[0].contains("entry 2 of variable block 1"), "{:?}", solution.warnings());
}
