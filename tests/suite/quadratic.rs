//! Quadratic objectives.

use loewner::functions::{quad_form, sum_squares};
use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Error, Format, Method, Precision, Problem, ReadOptions, Schur, Settings, Status};

use crate::generate::Random;
use crate::planted::assert_optimum;

/// A problem with a planted optimum and its value. It has equations, bounds, a norm and a P of any rank. The objective
/// is multiplied by a power of ten, and each variable has its own unit, up to these `decades`.
pub fn planted(seed: u64, decades: f64) -> (Problem, f64) {
    let (random, mut problem) = (&mut Random::scrambled(seed), Problem::new());
    let n = 2 + random.below(25);
    let (rank, equations, fill) = (1 + random.below(n + 2), random.below(n / 2 + 1), 0.1 + random.unit());
    let mut sparse =
        |rows| DMatrix::from_fn(rows, n, |_, _| if random.unit() < fill { random.signed() } else { 0.0 });
    let (root, a) = (sparse(rank), sparse(equations));
    let (p, best, y) = (root.tr_mul(&root), random.vector(n), random.vector(equations));
    let (lower, of_bounds) = (best.map(|x| x.min(0.0) - f64::from(x > 0.0)), best.map(|x| (-x).max(0.0)));
    let of_norm = f64::from(seed.is_multiple_of(2));
    let costs = a.tr_mul(&y) + of_bounds - &p * &best - best.normalize() * of_norm;

    let (units, weight) = (DVector::from_fn(n, |_, _| random.magnitude(decades)), random.magnitude(decades));
    let scaled = problem.vector_variable(n);
    let x = scaled.component_mul(&units);
    let form = match seed % 3 {
        0 => sum_squares(&root * &x),
        _ => quad_form(scaled, p.component_mul(&(&units * units.transpose()))),
    };
    problem.minimize(weight * (0.5 * form + x.dot(&costs)));
    problem.equal(&a * &x, &a * &best);
    problem.at_least(&x, lower);
    problem.norm_at_most(&x, best.norm() + 1.0 - of_norm);
    (problem, weight * (0.5 * best.dot(&(&p * &best)) + costs.dot(&best)))
}

#[test]
fn planted_optima_are_found_by_each_solver_of_the_newton_system() {
    for seed in 0..60 {
        let (problem, value) = planted(seed, if seed < 30 { 0.0 } else { 3.0 });
        let mut settings = Settings::default();
        settings.schur = [Schur::Auto, Schur::Dense, Schur::Sparse, Schur::Iterative][seed as usize % 4];
        assert_optimum(&problem, &settings, value, seed);
    }
}

#[test]
fn more_digits_reach_a_tighter_tolerance() {
    let mut settings = Settings::default();
    (settings.tolerance, settings.precision) = (1e-13, Precision::Extended);
    for seed in [1, 3, 5] {
        let (problem, value) = planted(seed, 0.0);
        assert_optimum(&problem, &settings, value, seed);
    }
}

/// The nearest PSD matrix has the positive part of the spectrum.
#[test]
fn a_quadratic_objective_of_a_matrix() {
    let (random, mut problem) = (&mut Random::scrambled(0), Problem::new());
    let half = DMatrix::from_fn(9, 9, |_, _| random.signed());
    let (target, x) = (&half + half.transpose(), problem.psd_variable(9));
    problem.minimize(sum_squares(x - &target));
    let distance = target.symmetric_eigenvalues().iter().map(|value| value.min(0.0).powi(2)).sum();
    assert_optimum(&problem, &Settings::default(), distance, 0);
}

#[test]
fn a_ray_must_leave_the_quadratic_term_unchanged() {
    let mut problem = Problem::new();
    let x = problem.nonnegative_vector_variable(3);
    let difference = x.entry(0) - x.entry(1);
    let mut bounded = problem.clone();
    bounded.minimize(1e-6 * sum_squares(x) - x.sum());
    assert_optimum(&bounded, &Settings::default(), -0.75e6, 0);

    problem.minimize(sum_squares(&difference) + sum_squares(x.entry(2)) - x.sum());
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!(problem.check(&solution, 1e-8).unwrap(), Some(Status::DualInfeasible));
    let ray = solution.value(x).unwrap();
    assert!((ray[0] - ray[1]).abs() + ray[2].abs() <= 1e-12 * ray[0], "{ray}");

    problem.at_most(x.sum(), -1.0);
    assert_eq!(problem.solve(&Settings::default()).unwrap().status(), Status::PrimalInfeasible);
}

#[test]
fn the_check_reads_the_quadratic_term() {
    let solve = |weight: f64| {
        let mut problem = Problem::new();
        let x = problem.nonnegative_vector_variable(2);
        problem.minimize(weight * sum_squares(x) - x.sum());
        (problem.solve(&Settings::default()).unwrap(), problem)
    };
    let ((solution, problem), (_, other)) = (solve(1.0), solve(1.001));
    assert_eq!(problem.check(&solution, 1e-8).unwrap(), Some(Status::Optimal));
    assert_eq!(other.check(&solution, 1e-8).unwrap(), None);
}

#[test]
fn a_solve_resumes_and_starts_warm() {
    let ((problem, value), folder) = (planted(4, 0.0), tempfile::tempdir().unwrap());
    let mut settings = Settings::default();
    (settings.checkpoint, settings.max_iterations) = (Some(folder.path().join("state")), Some(3));
    assert_eq!(problem.solve(&settings).unwrap().status(), Status::IterationLimit);
    settings.max_iterations = None;
    let (resumed, whole) = (problem.solve(&settings).unwrap(), problem.solve(&Settings::default()).unwrap());
    assert_eq!((resumed.status(), resumed.iterations()), (Status::Optimal, whole.iterations()));

    (settings.checkpoint, settings.warm_start) = (None, Some(resumed.into()));
    assert_optimum(&problem, &settings, value, 0);
    assert!(problem.solve(&settings).unwrap().iterations() < whole.iterations());
}

#[test]
fn a_file_holds_the_term_as_a_cone() {
    for seed in 0..3 {
        let ((problem, value), mut text) = (planted(seed, 0.0), Vec::new());
        problem.write_to(&mut text, Format::Cbf).unwrap();
        assert_optimum(
            &Problem::read_from(&text[..], &ReadOptions::default()).unwrap(),
            &Settings::default(),
            value,
            seed,
        );
    }
}

#[test]
fn a_method_without_quadratic_objectives_says_so() {
    let mut settings = Settings::default();
    for method in [Method::DualScaling, Method::FullNtStep] {
        settings.method = method;
        let error = planted(1, 0.0).0.solve(&settings).unwrap_err();
        assert!(matches!(error, Error::Setting { .. }) && error.to_string().contains("quadratic"), "{error}");
    }
}
