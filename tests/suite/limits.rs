//! Solves that are stopped short or refused.

use std::ops::ControlFlow;
use std::time::Duration;

use loewner::{Error, Method, Precision, Problem, ReadOptions, Schur, Settings, Solution, Status};

use crate::generate::{Plant, Planted};

fn problem() -> Problem {
    Planted::new(0, Plant::Optimum, &[10, -3], 8, 1.0).standard_form()
}

fn solve(change: impl FnOnce(&mut Settings)) -> Result<Solution, Error> {
    let mut settings = Settings::default();
    change(&mut settings);
    problem().solve(&settings)
}

#[test]
fn the_iteration_limit_is_exact_and_leaves_an_iterate() {
    for limit in [0, 1, 3] {
        let solution = solve(|settings| settings.max_iterations = Some(limit)).unwrap();
        assert_eq!((solution.status(), solution.iterations()), (Status::IterationLimit, limit));
        assert!(solution.primal_objective().unwrap().is_finite());
    }
}

#[test]
fn no_time_allows_no_step_and_endless_time_is_no_limit() {
    let solution = solve(|settings| settings.time_limit = Some(Duration::ZERO)).unwrap();
    assert_eq!((solution.status(), solution.iterations()), (Status::TimeLimit, 0));
    let solution = solve(|settings| settings.time_limit = Some(Duration::MAX)).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
}

#[test]
fn an_observer_sees_every_step_and_can_stop_the_solve() {
    for (last, status) in [(2, Status::Interrupted), (usize::MAX, Status::Optimal)] {
        let mut seen = Vec::new();
        let solution = problem().solve_with(&Settings::default(), |step| {
            seen.push(step.iteration);
            if step.iteration == last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let solution = solution.unwrap();
        assert_eq!(solution.status(), status);
        assert!(solution.iterations() <= last);
        assert_eq!(seen, Vec::from_iter(1..=solution.iterations()));
    }
}

#[test]
fn every_way_to_stop_returns_the_best_iterate() {
    let (problem, limit) = (problem(), Duration::from_millis(200));
    let run = |change: &dyn Fn(&mut Settings), at_fourth_step: fn(Duration) -> ControlFlow<()>| {
        let mut settings = Settings::default();
        settings.threads = Some(1);
        change(&mut settings);
        let observer = |step: &loewner::Iteration| match step.iteration {
            4 => at_fourth_step(limit),
            _ => ControlFlow::Continue(()),
        };
        problem.solve_with(&settings, observer).unwrap()
    };
    let after = |steps| run(&|settings| settings.max_iterations = Some(steps), |_| ControlFlow::Continue(()));
    let error =
        |steps| after(steps).dimacs().unwrap().iter().fold(0.0, |worst, error| error.abs().max(worst));
    assert!(error(4) < error(0) && error(6) < error(4));

    let interrupted = run(&|_| (), |_| ControlFlow::Break(()));
    let late = run(&|settings| settings.time_limit = Some(limit), |limit| {
        std::thread::sleep(limit);
        ControlFlow::Continue(())
    });
    for (solution, status) in [(interrupted, Status::Interrupted), (late, Status::TimeLimit)] {
        assert!(solution.status() == status && solution.iterations() <= 4);
        assert_eq!(solution.dimacs(), after(solution.iterations()).dimacs());
    }
}

#[test]
fn an_unreachable_tolerance_is_never_called_optimal() {
    let status = solve(|settings| settings.tolerance = 1e-40).unwrap().status();
    assert!(matches!(status, Status::Stalled | Status::IterationLimit), "{status}");
}

#[test]
fn a_bad_setting_is_named() {
    for tolerance in [0.0, -1e-8, 1.0, f64::NAN, f64::INFINITY] {
        let error = solve(|settings| settings.tolerance = tolerance).unwrap_err();
        assert!(matches!(error, Error::Setting { name: "tolerance", .. }), "{error}");
    }
    for threads in [0, usize::MAX] {
        let error = solve(|settings| settings.threads = Some(threads)).unwrap_err();
        assert!(matches!(error, Error::Setting { name: "threads", .. }), "{error}");
    }
}

#[test]
fn a_problem_too_large_for_memory_is_refused() {
    let (mut problem, order) = (Problem::new(), 1_000_000);
    let x = problem.psd_variable(order);
    problem.minimize(x.entry(0, 0));
    problem.equal(x.entry(0, 1), 1.0);
    match problem.solve(&Settings::default()).unwrap_err() {
        Error::Memory { needed, allowed, .. } => {
            assert!(needed > allowed && needed >= 8 * (order as u64).pow(2))
        }
        error => panic!("{error}"),
    }
}

/// The estimate, as a refusal gives it.
fn needed(problem: &Problem, change: impl FnOnce(&mut Settings)) -> u64 {
    let mut settings = Settings::default();
    settings.memory_limit = Some(1);
    change(&mut settings);
    match problem.solve(&settings).unwrap_err() {
        Error::Memory { needed, allowed: 1, .. } => needed,
        error => panic!("{error}"),
    }
}

#[test]
fn the_size_that_a_refusal_names_is_enough() {
    let insist = |settings: &mut Settings| {
        (settings.schur, settings.method) = (Schur::Dense, Method::PredictorCorrector)
    };
    let needed = needed(&problem(), insist);
    let within = |limit| {
        solve(|settings| {
            insist(settings);
            settings.memory_limit = Some(limit);
        })
    };
    assert!(matches!(within(needed - 1), Err(Error::Memory { .. })));
    assert_eq!(within(needed).unwrap().status(), Status::Optimal);
}

#[test]
fn a_dense_schur_matrix_counts_only_where_there_is_no_way_round_it() {
    let m = 40;
    let problem = Planted::new(0, Plant::Optimum, &[20], m, 0.2).standard_form();
    let (floor, triangle) = (needed(&problem, |_| ()), 4 * (m * m) as u64);
    assert!(needed(&problem, |settings| settings.method = Method::DualScaling) < floor);
    assert!(needed(&problem, |settings| settings.schur = Schur::Dense) >= floor + triangle);
    assert!(needed(&problem, |settings| settings.method = Method::Barrier) >= floor + triangle);
    assert!(needed(&problem, |settings| settings.precision = Precision::Extended) >= floor + 2 * triangle);

    let mut settings = Settings::default();
    settings.memory_limit = Some(floor);
    assert_eq!(problem.solve(&settings).unwrap().schur(), Schur::Iterative);
}

#[test]
fn reading_keeps_to_the_memory_limit() {
    let (n, cbf) = (5000, "VER\n3\nOBJSENSE\nMIN\n");
    let ones = "1\n".repeat(n);
    let entries: String = (1..=n).map(|k| format!("0 1 {k} {k} 1\n")).collect();
    for text in [
        format!("0\n{n}\n{ones}"),
        format!("{n}\n0\n{ones}"),
        format!("0\n1\n-{n}\n{ones}"),
        format!("0\n1\n-{n}\n{entries}"),
        format!("{cbf}PSDVAR\n{n}\n{ones}"),
        format!("{cbf}VAR\n{n} {n}\n{}", "F 1\n".repeat(n)),
        format!("{cbf}POWCONES\n1 {n}\n{n}\n{ones}"),
        format!("{cbf}VAR\n2 1\nF 2\nINT\n{n}\n{ones}"),
    ] {
        let within = |limit: usize| {
            let mut options = ReadOptions::default();
            (options.memory_limit, options.relax_integers) = (Some(limit as u64), true);
            Problem::read_from(text.as_bytes(), &options)
        };
        assert!(within(text.len() / 2).unwrap_err().to_string().contains("memory limit"));
        assert!(matches!(within(2 * text.len()), Err(Error::Memory { .. })), "{}", &text[..40]);
        assert!(within(200 * text.len()).is_ok());
    }
}
