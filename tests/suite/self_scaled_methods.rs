//! The theorems of Kheirfam and Mahdavi-Amiri, and of Nesterov and Todd's §8 and §9, at every step.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::ControlFlow;

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Iteration, Method, Problem, Settings, Status};

use crate::generate::{Plant, Planted, Random};

const METHODS: [Method; 4] =
    [Method::FullNtStep, Method::AdaptiveNtStep, Method::JointPotential, Method::PathFollowing];
const TOLERANCE: f64 = 1e-6;
/// The embedding of a feasible method adds two nonnegative variables.
const ARTIFICIAL: f64 = 2.0;

/// Problems with their ranks and optima.
fn cases() -> Vec<(Problem, f64, f64)> {
    let shapes: [(&[isize], usize); 3] = [(&[-7], 3), (&[4], 4), (&[3, -2, 2], 4)];
    let planted = shapes.into_iter().zip(1..).map(|((sizes, m), seed)| {
        let planted = Planted::new(seed, Plant::Optimum, sizes, m, 1.0);
        let rank = sizes.iter().map(|size| size.abs() as f64).sum();
        (planted.standard_form(), rank, planted.optimum.unwrap())
    });
    planted.chain([balls(4, 1), balls(5, 3)]).collect()
}

/// Over a ball ‖x − a‖ ≤ 1, the least cᵀx is cᵀa − ‖c‖. Each ball has rank 2.
fn balls(seed: u64, count: usize) -> (Problem, f64, f64) {
    let (mut random, mut problem) = (Random(seed), Problem::new());
    let (mut terms, mut optimum) = (Vec::new(), 0.0);
    for _ in 0..count {
        let [a, c] = [(); 2].map(|()| DVector::from_fn(3, |_, _| random.unit() - 0.5));
        let x = problem.vector_variable(3);
        problem.norm_at_most(x - &a, 1.0);
        terms.push(x.dot(&c));
        optimum += c.dot(&a) - c.norm();
    }
    problem.minimize(terms.into_iter().sum::<loewner::Expression>());
    (problem, 2.0 * count as f64, optimum)
}

fn settings(method: Method) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.tolerance, settings.threads) = (method, TOLERANCE, Some(1));
    settings
}

/// The steps of a solve that must reach `optimum`.
#[track_caller]
fn trace(problem: &Problem, method: Method, optimum: f64) -> Vec<Iteration> {
    let mut steps = Vec::new();
    let observer = |step: &Iteration| {
        steps.push(step.clone());
        ControlFlow::Continue(())
    };
    let solution = problem.solve_with(&settings(method), observer).unwrap();
    assert_eq!(solution.status(), Status::Optimal, "{method}");
    let found = solution.primal_objective().unwrap();
    assert!((found - optimum).abs() <= 1e-4 * (1.0 + optimum.abs()), "{method}: {found} is not {optimum}");
    steps
}

/// Checks what both full-step methods promise, and returns the θ of each feasibility step but the first.
fn check_full_steps(steps: &[Iteration], rank: f64) -> Vec<f64> {
    let (mut thetas, mut centring) = (Vec::new(), 0);
    for (before, after) in steps.iter().zip(&steps[1..]) {
        let [old, new] = [before, after].map(|step| step.proximity.unwrap());
        let kept = after.mu / before.mu;
        if after.phase == "feasibility" {
            assert!(old < 1.0 / 16.0 && new <= FRAC_1_SQRT_2, "{after:?}");
            thetas.push(1.0 - kept);
            centring = 0;
        } else {
            centring += 1;
            assert!(centring <= 3 && kept == 1.0 && new <= old * old + 1e-4, "{after:?}");
        }
        let residuals = |step: &Iteration| [step.primal_residual.unwrap(), step.dual_residual.unwrap()];
        for (old, new) in residuals(before).into_iter().zip(residuals(after)) {
            assert!((new - kept * old).abs() <= 1e-6 * old + 1e-11, "{before:?} {after:?}");
        }
    }
    // Theorem 3.7, for the reduction that was reached.
    let reduction = steps[0].mu / steps[steps.len() - 1].mu;
    assert!(steps.len() as f64 <= 24.16 * rank * reduction.ln());
    thetas
}

#[test]
fn full_steps_stay_in_the_quadratic_region_with_the_papers_theta() {
    for (problem, rank, optimum) in cases() {
        let thetas = check_full_steps(&trace(&problem, Method::FullNtStep, optimum), rank);
        assert!(thetas.iter().all(|theta| (theta * 6.04 * rank - 1.0).abs() < 1e-9));
    }
}

#[test]
fn adaptive_steps_reach_the_edge_of_the_quadratic_region() {
    for (problem, rank, optimum) in cases() {
        let steps = trace(&problem, Method::AdaptiveNtStep, optimum);
        assert!(check_full_steps(&steps, rank).iter().all(|theta| theta * 6.04 * rank > 1.0));
        let mut feasibility = steps.iter().filter(|step| step.phase == "feasibility");
        assert!(feasibility.all(|step| step.proximity.unwrap() > 0.9 * FRAC_1_SQRT_2));
    }
}

#[test]
fn the_joint_potential_falls_as_theorem_8_2_says() {
    let least = 0.75_f64.sqrt() - 0.75_f64.sqrt().ln_1p();
    for (problem, _, optimum) in cases() {
        let steps = trace(&problem, Method::JointPotential, optimum);
        for (before, after) in steps.iter().zip(&steps[1..]) {
            assert!(after.potential.unwrap() <= before.potential.unwrap() - least, "{before:?} {after:?}");
        }
    }
}

#[test]
fn path_following_keeps_close_and_advances_as_theorem_9_3_says() {
    for (problem, rank, optimum) in cases() {
        let growth = 1.0 + 3.0 / (8.0 * (rank + ARTIFICIAL).sqrt() + 2.0);
        let steps = trace(&problem, Method::PathFollowing, optimum);
        for (before, after) in steps.iter().zip(&steps[1..]) {
            let [old, new] = [before, after].map(|step| step.proximity.unwrap());
            if after.phase == "predictor" {
                assert!(new <= 0.5 && before.mu >= growth * after.mu, "{before:?} {after:?}");
            } else {
                assert!(new <= 0.25 && new <= old * old + 1e-4, "{before:?} {after:?}");
            }
        }
    }
}

/// x₀ ≥ 3 and xₖ₊₁ ≥ xₖ² put the last at 3^(2^links) or more, which the data don't suggest.
fn repeated_squares(links: usize) -> Problem {
    let mut problem = Problem::new();
    let x = problem.vector_variable(links + 1);
    problem.at_least(x.entry(0), 3.0);
    for k in 0..links {
        let unit = |entries: [f64; 4]| DMatrix::from_row_slice(2, 2, &entries);
        let (corner, sides) = (unit([0.0, 0.0, 0.0, 1.0]), unit([0.0, 1.0, 1.0, 0.0]));
        problem.psd(x.entry(k + 1) * &corner + x.entry(k) * &sides + &unit([1.0, 0.0, 0.0, 0.0]));
    }
    problem.minimize(x.entry(links));
    problem
}

#[test]
fn a_start_that_is_too_small_is_enlarged() {
    // An embedding cuts off what is beyond its start. The full-step methods can go well beyond theirs.
    for (method, links) in METHODS.into_iter().zip([4, 4, 3, 3]) {
        let steps = trace(&repeated_squares(links), method, 3_f64.powi(1 << links));
        assert!(steps.windows(2).any(|pair| pair[1].mu > 1e3 * pair[0].mu), "{method}");
    }
}

#[test]
fn free_variables_are_taken() {
    // The distance from (1, …, 1) to the plane Σxᵢ = 0 in four dimensions is 2.
    let mut problem = Problem::new();
    let (x, t) = (problem.vector_variable(4), problem.variable());
    problem.equal(x.sum(), 0.0);
    problem.norm_at_most(x - &DVector::from_element(4, 1.0), t);
    problem.minimize(t);
    for method in METHODS {
        trace(&problem, method, 2.0);
    }
}

#[test]
fn infeasible_problems_get_certificates() {
    for (plant, status) in
        [(Plant::Infeasible, Status::PrimalInfeasible), (Plant::Unbounded, Status::DualInfeasible)]
    {
        let problem = Planted::new(7, plant, &[3, -2], 3, 1.0).standard_form();
        for method in METHODS {
            assert_eq!(problem.solve(&settings(method)).unwrap().status(), status, "{method}");
        }
    }
}
