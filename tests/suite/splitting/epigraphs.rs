//! Objectives that reach the splitting method as second-order cones.

use super::*;

/// The ways to write a distance: its norm, and its square as a rotated or as a plain cone.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Spelling {
    Norm,
    Rotated,
    Swapped,
    Plain,
}

const SPELLINGS: [Spelling; 4] = [Spelling::Norm, Spelling::Rotated, Spelling::Swapped, Spelling::Plain];

/// Three times the distance, or its square, from the matrix with `given` off its unit diagonal to one with at most 0.3.
fn nearest(n: usize, given: f64, spelling: Spelling) -> (Problem, f64) {
    let (mut problem, identity) = (Problem::new(), DMatrix::<f64>::identity(n, n));
    let with = |entry: f64| (&identity * (1.0 - entry)).add_scalar(entry);
    let (x, t) = (problem.psd_variable(n), problem.variable());
    problem.equal(x.diagonal(), 1.0);
    problem.at_most(x, with(0.3) + &identity);
    problem.minimize(3.0 * t + 1.0);
    match spelling {
        Spelling::Norm => _ = problem.norm_at_most(x - with(given), t),
        Spelling::Rotated => _ = problem.squared_norm_at_most(x - with(given), 2.0 * t, 0.5),
        Spelling::Swapped => _ = problem.squared_norm_at_most(x - with(given), 4.0, 0.25 * t),
        Spelling::Plain => {
            let v = problem.vector_variable(1 + n * n);
            problem.equal(v.entry(0), 1.0 - t);
            for k in 0..n * n {
                problem.equal(v.entry(1 + k), 2.0 * (x.entry(k / n, k % n) - with(given)[k]));
            }
            problem.norm_at_most(v, 1.0 + t);
        }
    }
    let square = (n * n - n) as f64 * (given - 0.3).max(0.0).powi(2);
    (problem, 1.0 + 3.0 * if spelling == Spelling::Norm { square.sqrt() } else { square })
}

#[test]
fn a_cone_for_the_objective_leaves_no_equation() {
    for spelling in SPELLINGS {
        for given in [0.2, 0.31, 0.9] {
            let (problem, value) = nearest(12, given, spelling);
            let mut shown = f64::NAN;
            let solution = problem.solve_with(&settings(Method::Splitting), |step| {
                shown = step.primal_objective.or(step.dual_objective).unwrap();
                std::ops::ControlFlow::Continue(())
            });
            let solution = solution.unwrap();
            assert_optimal(&solution, value);
            assert_eq!(solution.schur_order(), 0, "{spelling:?} at {given}");
            assert!((shown - value).abs() <= 1e-3 * value, "{spelling:?} at {given}: {shown}");
        }
    }
}

#[test]
fn its_own_solution_is_a_start_that_needs_one_step() {
    for spelling in SPELLINGS {
        let ((problem, value), mut settings) = (nearest(12, 0.9, spelling), settings(Method::Splitting));
        settings.warm_start = Some(problem.solve(&settings).unwrap().into());
        let warm = problem.solve(&settings).unwrap();
        assert_optimal(&warm, value);
        assert_eq!(warm.iterations(), 1, "{spelling:?}");
    }
}
