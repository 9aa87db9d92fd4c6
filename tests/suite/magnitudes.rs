//! Problems whose solutions are far larger or smaller than their data.

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Cone, Expression, Measure, Precision, Problem, Settings, Status, Verdict, block_matrix};

use crate::generate::Random;

#[track_caller]
fn assert_value(problem: &Problem, value: f64) {
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!(solution.status(), Status::Optimal, "for the value {value}");
    let found = solution.primal_objective().unwrap();
    assert!((found - value).abs() <= 1e-6 * (1.0 + value.abs()), "{found} in place of {value}");
}

/// Minimise the last x, with x₀ ≥ 1 and each x at least `factor` times the one before.
fn growth(factor: f64, steps: usize) -> Problem {
    let mut problem = Problem::new();
    let x = problem.vector_variable(steps + 1);
    problem.minimize(x.entry(steps));
    problem.at_least(x.entry(0), 1.0);
    (0..steps).for_each(|i| _ = problem.at_least(x.entry(i + 1), factor * x.entry(i)));
    problem
}

/// Minimise t ≥ exp(`exponent`).
fn exponential(exponent: f64) -> Problem {
    let mut problem = Problem::new();
    let t = problem.variable();
    problem.minimize(t);
    problem.in_cone(block_matrix![t; 1.0; exponent], Cone::Exponential);
    problem
}

#[test]
fn a_large_solution_is_not_taken_for_infeasibility() {
    for (factor, steps) in [(2.0, 27), (2.0, 29), (10.0, 9), (1000.0, 3)] {
        assert_value(&growth(factor, steps), factor.powi(steps as i32));
    }
    assert_value(&exponential(22.0), 22_f64.exp());
}

/// Minimise x with [x, 1; 1, y] ⪰ 0 and y ≤ `bound`.
fn reciprocal(bound: f64) -> Problem {
    let mut problem = Problem::new();
    let (x, y) = (problem.variable(), problem.variable());
    problem.minimize(x);
    problem.psd(block_matrix![x, 1.0; 1.0, y]);
    problem.at_most(y, bound);
    problem
}

#[test]
fn a_thin_interior_is_not_taken_for_a_face() {
    for bound in [1.1e-5, 1.1e-7, 1.1e-9, 1.1e-11] {
        assert_value(&reciprocal(bound), 1.0 / bound);
    }
}

#[test]
fn a_solution_beyond_reach_brings_no_claim_of_infeasibility() {
    let cases = [(exponential(50.0), 50_f64.exp()), (growth(10.0, 30), 1e30), (reciprocal(1e-20), 1e20)];
    for (problem, value) in cases {
        let solution = problem.solve(&Settings::default()).unwrap();
        match solution.status() {
            Status::Optimal => assert!((solution.primal_objective().unwrap() / value - 1.0).abs() < 1e-6),
            Status::AlmostPrimalInfeasible | Status::AlmostDualInfeasible => {
                let size = solution.warnings()[0].trim_end_matches('.').rsplit(' ').next().unwrap();
                assert!((1e6..=10.0 * value).contains(&size.parse().unwrap()), "{size} for {value}");
                assert_eq!(problem.check(&solution, 1e-8).unwrap(), None);
            }
            status => {
                assert!(matches!(status, Status::AlmostOptimal | Status::Stalled), "{status} for {value}")
            }
        }
    }
}

#[test]
fn phase_one_finds_a_large_point() {
    for problem in [growth(10.0, 9), exponential(10.0)] {
        assert_eq!(
            problem.feasibility(Measure::Max, &Settings::default()).unwrap().status(),
            Verdict::Feasible
        );
    }
}

#[test]
fn a_sum_of_squares_is_minimised_at_any_scale() {
    let random = &mut Random::scrambled(1);
    let a = DMatrix::from_fn(20, 3, |_, _| random.signed());
    let b = DVector::from_fn(20, |_, _| random.signed());
    let residual = &a * a.clone().svd(true, true).solve(&b, 0.0).unwrap() - &b;
    for scale in [1e-3, 1.0, 1e4, 1e5, 1e9] {
        let mut problem = Problem::new();
        let (x, t) = (problem.vector_variable(3), problem.variable());
        problem.minimize(t);
        problem.squared_norm_at_most(&a * x - Expression::new(scale * &b), t, 1.0);
        assert_value(&problem, (scale * residual.norm()).powi(2));
    }

    // Modelling layers write the same constraint as ‖(t − 1, 2r)‖ ≤ t + 1.
    let mut problem = Problem::new();
    let (x, t) = (problem.vector_variable(3), problem.variable());
    problem.minimize(t);
    let twice = 2.0 * &a * x - Expression::new(2e4 * &b);
    problem.norm_at_most(block_matrix![t - 1.0; twice], t + 1.0);
    assert_value(&problem, (1e4 * residual.norm()).powi(2));
}

/// A robust stability test that fails, so that H's condition outgrows `f64` before the gap closes.
#[test]
fn an_ill_conditioned_control_problem_needs_no_extended_precision() {
    let mut settings = Settings::default();
    (settings.tolerance, settings.precision) = (1e-7, Precision::Double);
    for seed in 0..4 {
        let (n, random) = (15, &mut Random::scrambled(seed));
        let [a, b, c] = [(); 3].map(|()| DMatrix::from_fn(n, n, |_, _| 100.0 * random.signed()));
        let mut problem = Problem::new();
        let (p, d, t) = (problem.symmetric_variable(n), problem.vector_variable(n), problem.variable());
        let d = Expression::from_diagonal(d);
        let corner = a.transpose() * p + p * &a + c.transpose() * d.clone() * &c;
        problem
            .precedes(block_matrix![corner, p * &b; b.transpose() * p, -d], t * Expression::identity(2 * n));
        problem.precedes(Expression::identity(n), p);
        problem.minimize(t);
        let solution = problem.solve(&settings).unwrap();
        assert_eq!(problem.check(&solution, 1e-7).unwrap(), Some(Status::Optimal), "seed {seed}");
    }
}
