//! Limits, progress, warm starts and checkpoints of the splitting method, and its hand-over.

use std::ops::ControlFlow;

use loewner::Error;

use super::*;

#[test]
fn each_step_is_shown_and_can_be_the_last() {
    let (problem, value) = graphical_lasso(8);
    let mut shown = Vec::new();
    let solution = problem.solve_with(&settings(Method::Splitting), |step| {
        shown.push((step.iteration, step.phase, step.primal_objective.or(step.dual_objective).unwrap()));
        ControlFlow::Continue(())
    });
    let &(last, phase, objective) = shown.last().unwrap();
    assert_eq!((solution.unwrap().iterations(), shown.len(), phase), (last, last, "splitting"));
    assert!((objective - value).abs() < 1e-4, "{objective} is not {value}");

    let stopped = problem.solve_with(&settings(Method::Splitting), |_| ControlFlow::Break(())).unwrap();
    assert_eq!((stopped.status(), stopped.iterations()), (Status::Interrupted, 1));
    let mut limited = settings(Method::Splitting);
    limited.time_limit = Some(std::time::Duration::ZERO);
    assert_eq!(problem.solve(&limited).unwrap().status(), Status::TimeLimit);
    (limited.time_limit, limited.memory_limit) = (None, Some(10_000));
    assert!(matches!(problem.solve(&limited), Err(Error::Memory { .. })));
}

#[test]
fn a_warm_start_from_any_method_saves_steps() {
    for method in [Method::Splitting, Method::PredictorCorrector] {
        let pairs = [
            [0.0, 1e-6].map(|change| bounded_correlation(20, change)),
            [(); 2].map(|()| graphical_lasso(8).0),
        ];
        for [old, new] in pairs {
            let mut warm = settings(Method::Splitting);
            let cold = new.solve(&warm).unwrap();
            warm.warm_start = Some(old.solve(&settings(method)).unwrap().into());
            let found = new.solve(&warm).unwrap();
            assert_optimal(&found, cold.primal_objective().unwrap());
            assert!(found.iterations() < cold.iterations(), "{method}: {}", found.iterations());
        }
    }
}

#[test]
fn any_method_resumes_from_its_checkpoint() {
    let (problem, value) = graphical_lasso(10);
    let whole = problem.solve(&settings(Method::Splitting)).unwrap().iterations();
    for method in [Method::Splitting, Method::PredictorCorrector] {
        let (folder, mut settings) = (tempfile::tempdir().unwrap(), settings(Method::Splitting));
        (settings.checkpoint, settings.max_iterations) = (Some(folder.path().join("run")), Some(whole - 2));
        assert_eq!(problem.solve(&settings).unwrap().status(), Status::IterationLimit);
        (settings.method, settings.max_iterations) = (method, None);
        let resumed = problem.solve(&settings).unwrap();
        assert_optimal(&resumed, value);
        let last = resumed.attempts().last().unwrap();
        assert!(resumed.iterations() > whole - 2);
        assert!(last.name.ends_with("/warm") || resumed.iterations() < 2 * whole - 3, "{last:?}");
    }
}

/// The equations are nearly dependent on the optimal face, which slows every first-order method down.
#[test]
fn auto_hands_over_where_it_converges_slowly() {
    let (n, mut problem) = (50, Problem::new());
    let x = problem.psd_variable(n);
    let cost = DMatrix::from_fn(n, n, |i, j| 1.0 / (i + j + 1) as f64);
    problem.minimize(x.dot(&cost) - x.dot(symmetric(n, &mut Random::scrambled(3))) * 1e-4);
    problem.equal(x.diagonal(), DVector::from_fn(n, |i, _| 0.85_f64.powi(i as i32)));
    problem.at_least(x, -0.01);
    let expected = problem.solve(&settings(Method::PredictorCorrector)).unwrap();
    let found = problem.solve(&settings(Method::Auto)).unwrap();
    assert_optimal(&found, expected.primal_objective().unwrap());
    let first = &found.attempts()[0];
    assert_eq!((&*first.name, &*first.ended), ("separable/splitting", "another method would finish sooner"));
    assert_eq!(found.method(), Method::PredictorCorrector);
}

#[test]
fn auto_leaves_enough_of_a_limit_on_steps_to_an_interior_point_method() {
    let ((problem, value), mut settings) = (graphical_lasso(40), settings(Method::Auto));
    settings.max_iterations = Some(4);
    let found = problem.solve(&settings).unwrap();
    assert_eq!((found.status(), found.attempts()[0].iterations), (Status::IterationLimit, 2));
    settings.max_iterations = Some(40);
    assert_optimal(&problem.solve(&settings).unwrap(), value);
}

#[test]
fn an_answer_of_a_first_order_method_survives_a_failed_last_save() {
    for method in [Method::Splitting, Method::LowRank] {
        let (folder, mut settings) = (tempfile::tempdir().unwrap(), settings(method));
        settings.checkpoint = Some(folder.path().join("run"));
        let solution = crate::graphs::max_cut(30, 0.0).solve_with(&settings, |_| {
            _ = std::fs::remove_dir_all(&folder);
            ControlFlow::Continue(())
        });
        assert_eq!(solution.unwrap().status(), Status::Optimal);
    }
}
