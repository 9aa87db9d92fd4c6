//! Problems with a bound or a penalty on every entry, and the splitting method on all kinds of problem.

mod epigraphs;
#[cfg(feature = "gpu")]
mod gpu;
mod runs;

use loewner::functions::*;
use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Method, Problem, Settings, Solution, Status};

use crate::generate::{Plant, Planted, Random};

const TOLERANCE: f64 = 1e-7;

fn settings(method: Method) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.tolerance, settings.threads) = (method, TOLERANCE, Some(1));
    settings
}

fn symmetric(n: usize, random: &mut Random) -> DMatrix<f64> {
    let a = DMatrix::from_fn(n, n, |_, _| random.signed());
    (&a + a.transpose()) / 2.0
}

#[track_caller]
fn assert_optimal(solution: &Solution, expected: f64) {
    assert_eq!(solution.status(), Status::Optimal, "{:?}", solution.attempts());
    for found in [solution.primal_objective(), solution.dual_objective()].map(Option::unwrap) {
        assert!(
            (found - expected).abs() <= 50.0 * TOLERANCE * (1.0 + expected.abs()),
            "{found} is not {expected}"
        );
    }
}

/// The nearest correlation matrix with entries between ±0.3. `change` is added to the estimate.
fn bounded_correlation(n: usize, change: f64) -> Problem {
    let mut problem = Problem::new();
    let (x, estimate) = (problem.psd_variable(n), symmetric(n, &mut Random::scrambled(1)).add_scalar(change));
    problem.minimize(sum_squares(x - estimate));
    problem.equal(x.diagonal(), 1.0);
    problem.at_least(x, -0.3);
    problem.at_most(x, DMatrix::<f64>::identity(n, n).add_scalar(0.3));
    problem
}

/// Peng and Wei's relaxation for three tight clusters, with the cost of those clusters, which is its value.
fn clustering(size: usize) -> (Problem, f64) {
    let (n, mut random, mut problem) = (3 * size, Random::scrambled(2), Problem::new());
    let points = DMatrix::from_fn(3, n, |i, j| 2.0 * f64::from(j / size == i) + 0.3 * random.signed());
    let distances = DMatrix::from_fn(n, n, |i, j| (points.column(i) - points.column(j)).norm_squared());
    let z = problem.psd_variable(n);
    problem.minimize(z.dot(&distances));
    problem.at_least(z, 0.0);
    problem.equal(z * DVector::from_element(n, 1.0), 1.0);
    problem.equal(z.trace(), 3.0);
    (problem, distances.dot(&DMatrix::from_fn(n, n, |i, j| f64::from(i / size == j / size) / size as f64)))
}

/// The graphical lasso. The covariance is X⁻¹ − λ·sign X for a tridiagonal X, which makes that X optimal.
fn graphical_lasso(n: usize) -> (Problem, f64) {
    let best = DMatrix::from_fn(n, n, |i, j| [1.0, -0.3].get(i.abs_diff(j)).copied().unwrap_or(0.0));
    let signs = best.map(|entry: f64| if entry == 0.0 { 0.0 } else { entry.signum() });
    let (covariance, mut problem) = (best.clone().try_inverse().unwrap() - 0.1 * signs, Problem::new());
    let x = problem.symmetric_variable(n);
    problem.maximize(log_det(x) - x.dot(&covariance) - 0.1 * norm1(x));
    (problem, best.determinant().ln() - n as f64)
}

#[test]
fn auto_takes_it_where_every_entry_is_constrained() {
    for (problem, value) in [clustering(20), graphical_lasso(50)] {
        let solution = problem.solve(&settings(Method::Auto)).unwrap();
        assert_optimal(&solution, value);
        assert_eq!((solution.method(), solution.attempts().len()), (Method::Splitting, 1));
    }
    let few_constraints = crate::graphs::max_cut(60, 0.0).solve(&settings(Method::Auto)).unwrap();
    assert!(few_constraints.attempts().iter().all(|attempt| !attempt.name.contains("splitting")));
}

/// The moments of a measure fill a matrix in this way: each equation sums entries that no other has.
#[test]
fn auto_passes_it_over_where_the_constraints_couple_the_entries() {
    let (n, mut problem, mut settings) = (110, Problem::new(), settings(Method::Auto));
    let x = problem.psd_variable(n);
    problem.minimize(x.trace());
    let entries: Vec<_> = (0..n).flat_map(|j| (0..j).map(move |i| x.entry(i, j))).collect();
    for group in entries.chunks_exact(3) {
        problem.equal(&group[0] + &group[1] + &group[2], 1.0);
    }
    settings.max_iterations = Some(0);
    assert_ne!(problem.solve(&settings).unwrap().method(), Method::Splitting);
}

#[test]
fn constraints_on_single_entries_enter_no_linear_system() {
    let order = |problem: Problem| problem.solve(&settings(Method::Splitting)).unwrap().schur_order();
    assert_eq!(order(bounded_correlation(12, 0.0)), 0);
    assert_eq!(order(clustering(4).0), 13);

    // The matrix is σvvᵀ for a v of two equal entries, which makes the value σ − 2λ.
    let (mut problem, covariance) =
        (Problem::new(), DMatrix::from_fn(9, 9, |i, j| 1.5 * f64::from(i < 2 && j < 2)));
    let x = problem.psd_variable(9);
    problem.maximize(x.dot(&covariance) - 0.25 * norm1(x));
    problem.equal(x.trace(), 1.0);
    let solution = problem.solve(&settings(Method::Splitting)).unwrap();
    assert_optimal(&solution, 2.5);
    assert_eq!(solution.schur_order(), 1);
}

/// This is how a modelling layer writes a bound on an absolute value. For entries of at most c ≤ 1, the best sum is n²c.
#[test]
fn a_bound_on_absolute_values_leaves_no_equation() {
    for (bound, sign) in [(0.5, 1.0), (0.5, -1.0), (1e12, 1.0)] {
        let (n, mut problem) = (6, Problem::new());
        let (x, t) = (problem.psd_variable(n), problem.matrix_variable(n, n));
        problem.maximize(x.sum());
        problem.at_most(x.diagonal(), 1.0);
        problem.at_most(x, sign * t);
        problem.at_least(x, -sign * t);
        problem.at_most(sign * t, bound);
        let solution = problem.solve(&settings(Method::Splitting)).unwrap();
        assert_optimal(&solution, 36.0 * f64::min(bound, 1.0));
        assert!(solution.schur_order() == 0 || bound > 1.0);
    }
}

/// The value is right only if each elimination is, and the status is `optimal` only if the multipliers are.
#[test]
fn any_mix_of_functions_on_the_entries_has_the_optimum_of_an_interior_point_method() {
    for seed in 0..40 {
        let (random, n, mut problem) = (&mut Random::scrambled(seed), 4, Problem::new());
        let x = if seed % 2 == 0 { problem.psd_variable(n) } else { problem.symmetric_variable(n) };
        if seed % 2 == 1 {
            problem.psd(2.0 * x + DMatrix::<f64>::identity(n, n));
        }
        let mut objective = sum_squares(x.entry(0, 1) + x.entry(2, 2)) + x.dot(symmetric(n, random));
        problem.at_most(x.trace(), 5.0);
        for _ in 0..8 {
            let (i, j) = (random.below(n), random.below(n));
            let (entry, centre) =
                (random.size().copysign(random.signed()) * x.entry(i, j), 0.3 * random.signed());
            match random.below(7) {
                0 => objective += norm1(entry - centre),
                1 => objective += sum_positive(entry - centre),
                2 => objective += sum_squares(entry - centre),
                3 if i != j => _ = problem.equal(entry, 0.0),
                4 => _ = problem.at_most(entry + x.entry(0, 3), 0.1 + centre.abs()),
                5 => _ = problem.at_most(norm1(entry), 0.1 + centre.abs()),
                _ => _ = problem.at_least(entry, -0.1 - centre.abs()),
            }
        }
        problem.minimize(objective);
        let [found, expected] = [Method::Splitting, Method::PredictorCorrector]
            .map(|method| problem.solve(&settings(method)).unwrap());
        assert_optimal(&found, expected.primal_objective().unwrap());
    }
}

#[test]
fn planted_optima_and_rays_are_found_on_both_sides() {
    for seed in 0..6 {
        let planted = |plant| Planted::new(seed, plant, &[6, -4, 3], 7, 0.6);
        let solve = |plant| {
            [planted(plant).standard_form(), planted(plant).lmi_form()]
                .map(|problem| problem.solve(&settings(Method::Splitting)).unwrap())
        };
        solve(Plant::Optimum)
            .iter()
            .for_each(|found| assert_optimal(found, planted(Plant::Optimum).optimum.unwrap()));
        let [primal, dual] = [Status::PrimalInfeasible, Status::DualInfeasible];
        assert_eq!(solve(Plant::Infeasible).map(|found| found.status()), [primal, dual], "seed {seed}");
        assert_eq!(solve(Plant::Unbounded).map(|found| found.status()), [dual, primal], "seed {seed}");
    }
}

#[test]
fn bounds_that_contradict_the_cone_or_each_other_get_a_certificate() {
    for (lower, upper) in [(-1.0, -0.5), (0.4, 0.3)] {
        let mut problem = Problem::new();
        let (x, identity) = (problem.psd_variable(6), DMatrix::<f64>::identity(6, 6));
        problem.minimize(x.entry(0, 1));
        problem.equal(x.diagonal(), 1.0);
        problem.at_least(x, lower);
        problem.at_most(x, (2.0 * identity).add_scalar(upper));
        assert_eq!(problem.solve(&settings(Method::Splitting)).unwrap().status(), Status::PrimalInfeasible);
    }
}

#[test]
fn the_other_cones_have_their_closed_forms() {
    let weights = DVector::from_row_slice(&[1.0, 2.0, 5.0]);
    let solve = |objective: &dyn Fn(&mut Problem, loewner::Variable<DVector<f64>>), expected: f64| {
        let mut problem = Problem::new();
        let x = problem.vector_variable(3);
        problem.equal(x.dot(&weights), 6.0);
        objective(&mut problem, x);
        assert_optimal(&problem.solve(&settings(Method::Splitting)).unwrap(), expected);
    };
    solve(&|problem, x| problem.minimize(norm2(x)), 6.0 / weights.norm());
    solve(&|problem, x| problem.maximize(geo_mean(x)), 0.8_f64.cbrt());
    solve(&|problem, x| problem.maximize(sum_log(x)), 0.8_f64.ln());
    let rotated = |problem: &mut Problem, x: loewner::Variable<DVector<f64>>| {
        problem.squared_norm_at_most(x.subvector(1..3), x.entry(0), 1.0);
        problem.minimize(x.entry(0));
    };
    // The norm r of the last two entries has r² + √29·r = 6.
    solve(&rotated, (53_f64.sqrt() - 29_f64.sqrt()).powi(2) / 4.0);
}

/// In f64, 1000.1 − 1000 − 0.1 is not 0.
#[test]
fn an_equation_that_fixed_entries_meet_up_to_rounding_is_dropped() {
    let mut problem = Problem::new();
    let x = problem.psd_variable(3);
    problem.minimize(x.entry(0, 1));
    problem.equal(x.diagonal(), DVector::from_row_slice(&[1000.0, 0.1, 1.0]));
    problem.equal(x.entry(0, 0) + x.entry(1, 1), 1000.1);
    let solution = problem.solve(&settings(Method::Splitting)).unwrap();
    assert_optimal(&solution, -10.0);
    assert_eq!(solution.schur_order(), 0);
}

#[test]
fn two_balls_far_from_the_origin_meet_only_if_they_do() {
    for (distance, do_meet) in [(2.002, false), (1.998, true)] {
        let mut problem = Problem::new();
        let x = problem.vector_variable(2);
        for shift in [0.0, distance] {
            problem.norm_at_most(x - DVector::from_row_slice(&[3e6 + 0.6 * shift, 0.8 * shift - 2e6]), 1.0);
        }
        let status = problem.solve(&settings(Method::Splitting)).unwrap().status();
        assert_eq!(status == Status::Optimal, do_meet, "{status}");
    }
}
