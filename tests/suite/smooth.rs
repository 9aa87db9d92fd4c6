//! Convex problems given as callbacks.

use loewner::nalgebra::{DMatrix, DVector};
use loewner::smooth::{Function, Method, PhaseOne, Problem, Settings, Solution, Status};

use crate::generate::Random;

fn vector(entries: &[f64]) -> DVector<f64> {
    DVector::from_column_slice(entries)
}

/// ‖x − centre‖² − radius².
fn ball(centre: &DVector<f64>, radius: f64) -> Function<'_> {
    Function::new(
        move |x| (x - centre).norm_squared() - radius * radius,
        move |x| 2.0 * (x - centre),
        |x| 2.0 * DMatrix::identity(x.len(), x.len()),
    )
}

fn optima(problem: &Problem, start: &DVector<f64>) -> Vec<(Settings, Solution)> {
    let mut optima = Vec::new();
    for method in [Method::Barrier, Method::PrimalDual] {
        for phase_one in [PhaseOne::Basic, PhaseOne::InfeasibleNewton] {
            let mut settings = Settings::default();
            (settings.method, settings.phase_one) = (method, phase_one);
            let solution = problem.solve(start, &settings).unwrap();
            assert_eq!(solution.status, Status::Optimal, "{settings:?}: {solution:?}");
            optima.push((settings, solution));
        }
    }
    optima
}

#[test]
fn entropy_is_largest_when_the_free_probabilities_are_equal() {
    let mut problem = Problem::new(Function::new(
        |x| x.dot(&x.map(f64::ln)),
        |x| x.map(|p| p.ln() + 1.0),
        |x| DMatrix::from_diagonal(&x.map(f64::recip)),
    ));
    problem.equal(vector(&[1.0; 3]), 1.0);
    problem.equal(vector(&[2.0; 3]), 2.0);
    for (_, solution) in optima(&problem, &vector(&[9.0, 0.1, 1.0])) {
        assert!((solution.objective + f64::ln(3.0)).abs() < 1e-7);
    }
    problem.at_most_zero(Function::affine(vector(&[1.0, 0.0, 0.0]), -0.2));
    // Projecting the first start on the equations leaves the domain.
    for start in [[9.0, 0.1, 1.0], [1.0; 3]] {
        for (_, solution) in optima(&problem, &vector(&start)) {
            assert!((solution.x - vector(&[0.2, 0.4, 0.4])).norm() < 1e-6);
            assert!((solution.multipliers[0] - f64::ln(2.0)).abs() < 1e-6);
        }
    }
}

#[test]
fn planted_linear_programs_satisfy_the_bounds_of_the_chapter() {
    let (m, n) = (30, 8);
    for seed in 0..10 {
        let mut random = Random(seed);
        let best = DVector::from_fn(n, |_, _| 4.0 * random.unit());
        let rows: Vec<_> = (0..m).map(|_| DVector::from_fn(n, |_, _| random.unit() - 0.5)).collect();
        // The first n rows are active, with multipliers of 1.
        let cost = -rows[..n].iter().sum::<DVector<f64>>();
        let optimum = cost.dot(&best);
        let mut problem = Problem::new(Function::affine(cost, 0.0));
        for (i, a) in rows.iter().enumerate() {
            let slack = if i < n { 0.0 } else { 1.0 + random.unit() };
            problem.at_most_zero(Function::affine(a.clone(), -a.dot(&best) - slack));
        }
        for (settings, solution) in optima(&problem, &DVector::zeros(n)) {
            assert!((solution.objective - optimum).abs() < 1e-7 * (1.0 + optimum.abs()));
            assert!((0..m).all(|i| (solution.multipliers[i] - f64::from(i < n)).abs() < 1e-4));
            let path: Vec<_> = solution.trace.iter().filter(|step| step.phase == 2).collect();
            if settings.method == Method::Barrier {
                // §11.2.2: a central point is within m/t of the optimum. (11.13) counts the centrings.
                assert!(path.iter().all(|step| (0.0..=step.gap).contains(&(step.objective - optimum))));
                let centrings = (path[0].gap / settings.tolerance).log(settings.growth).ceil();
                assert!(path.len() as f64 <= 1.0 + centrings);
                assert!(path.is_sorted_by(|a, b| b.objective <= a.objective));
            }
        }
    }
}

#[test]
fn two_discs_meet_or_are_shown_apart() {
    let (origin, start) = (vector(&[0.0; 3]), vector(&[5.0, -7.0, 0.0]));
    for (distance, status) in
        [(1.99, Status::Feasible), (2.01, Status::Infeasible), (30.0, Status::Infeasible)]
    {
        let centre = vector(&[distance, 0.0, 0.0]);
        let mut problem = Problem::new(ball(&origin, 0.0));
        problem.at_most_zero(ball(&origin, 1.0));
        problem.at_most_zero(ball(&centre, 1.0));
        let Solution { status: found, x, multipliers: l, .. } =
            problem.feasibility(&start, &Settings::default()).unwrap();
        assert_eq!(found, status, "{distance}");
        if status == Status::Feasible {
            assert!(x.norm() < 1.0 && (x - &centre).norm() < 1.0);
            assert!(optima(&problem, &start).iter().all(|(_, solution)| (solution.x[0] - 0.99).abs() < 1e-6));
        } else {
            // The least value of λ₀f₀ + λ₁f₁.
            assert!(l.min() > 0.0 && l[0] * l[1] / l.sum() * distance * distance > l.sum());
        }
    }
}

#[test]
fn linear_conflicts_are_told_from_distant_or_flat_sets() {
    let decide = |rows: &[[f64; 3]], equations: &[[f64; 3]]| {
        let mut problem = Problem::new(Function::affine(vector(&[0.0; 2]), 0.0));
        rows.iter().for_each(|row| _ = problem.at_most_zero(Function::affine(vector(&row[..2]), -row[2])));
        equations.iter().for_each(|row| _ = problem.equal(vector(&row[..2]), row[2]));
        problem.feasibility(&vector(&[0.0; 2]), &Settings::default()).unwrap().status
    };
    assert_eq!(decide(&[[1.0, 0.0, 1.0], [-1.0, 0.0, -2.0], [0.0, 1.0, 0.0]], &[]), Status::Infeasible);
    assert_eq!(decide(&[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], &[[1.0, 1.0, 1.0]]), Status::Infeasible);
    assert_eq!(decide(&[], &[[1.0, 1.0, 1.0], [2.0, 2.0, 3.0]]), Status::Infeasible);
    assert_eq!(decide(&[[1.0, 0.0, -1e10]], &[]), Status::Feasible);
    assert_eq!(decide(&[[1.0, 0.0, 0.0]], &[[1.0, 0.0, -1.0], [0.0, 1.0, 1.0]]), Status::Feasible);
    let flat = decide(&[[1.0, 0.0, 1.0], [-1.0, 0.0, -1.0]], &[]);
    assert!(matches!(flat, Status::Stalled | Status::IterationLimit), "{flat:?}");
}

#[test]
fn an_unbounded_problem_is_not_optimal_and_mistakes_are_named() {
    let (start, mut settings) = (vector(&[1.0]), Settings::default());
    let line = || Problem::new(Function::affine(vector(&[1.0]), 0.0));
    for method in [Method::Barrier, Method::PrimalDual] {
        settings.method = method;
        assert_ne!(line().solve(&start, &settings).unwrap().status, Status::Optimal);
    }
    for (f, cause) in [
        (Function::affine(vector(&[1.0; 2]), 0.0), "it has 2 coefficients, not 1"),
        (Function::new(|_| f64::NAN, |x| x.clone(), |_| DMatrix::zeros(1, 1)), "its value at the start"),
        (Function::new(|_| 0.0, |x| x.push(0.0), |_| DMatrix::zeros(1, 1)), "its gradient has 2 entries"),
        (Function::new(|_| 0.0, |x| x.clone(), |_| DMatrix::zeros(1, 2)), "its Hessian is 1 × 2"),
    ] {
        let mut problem = line();
        problem.at_most_zero(f);
        let error = problem.solve(&start, &settings).unwrap_err().to_string();
        assert!(error.starts_with(&format!("inequality 0: {cause}")), "{error}");
    }
    settings.growth = 1.0;
    assert!(line().solve(&start, &settings).is_err());
}
