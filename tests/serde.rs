//! Settings and solutions through serde.

use std::time::Duration;

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{
    Cone, Constraint, Expression, Method, Problem, Schur, Settings, Solution, Status, Variable, block_matrix,
};
use serde_json::{Value, json};

/// min Σ Xᵢ,ᵢ₊₁ + t with a unit diagonal and t ≥ e¹, which is e − (n − 1) at Xᵢⱼ = (−1)^(i + j).
fn path(n: usize) -> (Problem, Variable<DMatrix<f64>>, Constraint<DVector<f64>>) {
    let mut problem = Problem::new();
    let (x, t) = (problem.psd_variable(n), problem.variable());
    problem.minimize((1..n).map(|i| x.entry(i - 1, i)).sum::<Expression>() + t);
    let unit = problem.equal(x.diagonal(), 1.0);
    problem.in_cone(block_matrix![t; 1.0; 1.0], Cone::Exponential);
    (problem, x, unit)
}

fn stored(n: usize) -> Value {
    serde_json::to_value(path(n).0.solve(&Settings::default()).unwrap()).unwrap()
}

fn assert_solves_path(n: usize, solution: &Solution) {
    let (problem, x, unit) = path(n);
    assert_eq!(problem.check(solution, 1e-8).unwrap(), Some(Status::Optimal));
    let optimum = std::f64::consts::E - (n - 1) as f64;
    assert!((solution.primal_objective().unwrap() - optimum).abs() < 1e-7 * n as f64);
    assert!((solution.value(x).unwrap()[(0, 3)] + 1.0).abs() < 1e-4);
    assert!((solution.dual(unit).unwrap()[0] + 0.5).abs() < 1e-3);
    assert!(solution.value(path(n + 1).1).is_err());
}

#[test]
fn a_solution_comes_back_whole() {
    for n in [4, 400] {
        let stored = stored(n);
        let solution: Solution = serde_json::from_str(&stored.to_string()).unwrap();
        assert_eq!(solution.cliques() > 0, n == 400);
        assert_solves_path(n, &solution);
        assert_eq!(serde_json::to_value(&solution).unwrap(), stored);
    }
}

#[test]
fn a_solution_with_an_absent_bound_comes_back() {
    let (mut problem, x, _) = path(4);
    let absent = problem.at_most(x.trace(), f64::INFINITY);
    let stored = serde_json::to_string(&problem.solve(&Settings::default()).unwrap()).unwrap();
    let solution: Solution = serde_json::from_str(&stored).unwrap();
    assert_eq!(problem.check(&solution, 1e-8).unwrap(), Some(Status::Optimal));
    assert_eq!(solution.dual(absent).unwrap(), 0.0);
}

#[test]
fn a_solution_of_the_first_version_opens() {
    assert_solves_path(4, &serde_json::from_str(include_str!("fixtures/path.solution.json")).unwrap());
}

#[test]
fn an_inconsistent_solution_is_refused_with_its_cause() {
    let stored = stored(400);
    for (place, value, cause) in [
        ("/version", json!(3), "version 3"),
        ("/y", json!([1.0]), "y has 1 numbers"),
        ("/variables/1/size", json!(u64::MAX), "block 1 of the variables has an impossible size"),
        ("/variables/0/size", json!(1u64 << 20), "no clique tree"),
        ("/variables/0/cliques/1/parent", json!(1), "no clique tree"),
        ("/variables/0/cliques/1/shared", json!(999), "no clique tree"),
        ("/variables/0/cliques/2/members/0", json!(400), "no clique tree"),
        ("/chain", json!([[1u64 << 40, 1.0]]), "outside the blocks"),
    ] {
        let mut changed = stored.clone();
        *changed.pointer_mut(place).unwrap() = value;
        let error = serde_json::from_value::<Solution>(changed).unwrap_err().to_string();
        assert!(error.contains(cause), "{place}: {error}");
    }
}

#[test]
fn settings_use_the_names_of_the_command() {
    let given = json!({"tolerance": 1e-6, "schur": "sparse", "time_limit": {"secs": 2, "nanos": 0}});
    let settings: Settings = serde_json::from_value(given).unwrap();
    let again: Settings = serde_json::from_value(serde_json::to_value(settings).unwrap()).unwrap();
    assert_eq!((again.tolerance, again.schur, again.method), (1e-6, Schur::Sparse, Method::Auto));
    assert_eq!(again.time_limit, Some(Duration::from_secs(2)));
    assert!(Method::ALL.iter().all(|method| json!(method) == method.name()));
    assert!(serde_json::from_value::<Settings>(json!({"tolerence": 1e-6})).is_err());
}

#[test]
fn a_factor_is_stored_as_it_is_only_if_its_block_is_large() {
    for n in [50, 10_001] {
        let mut problem = Problem::new();
        let x = problem.psd_variable(n);
        let sum = problem.quadratic_form(x, &DVector::repeat(n, 1.0));
        problem.maximize(sum / n as f64);
        problem.equal(x.diagonal(), 1.0);
        let mut settings = Settings::default();
        (settings.method, settings.tolerance) = (Method::LowRank, 1e-4);
        let solution = problem.solve(&settings).unwrap();
        let mut stored = serde_json::to_value(&solution).unwrap();
        assert_eq!(stored["version"], if n == 50 { 1 } else { 2 });
        let restored: Solution = serde_json::from_value(stored.clone()).unwrap();
        assert_eq!(problem.check(&restored, 1e-4).unwrap(), Some(Status::Optimal));
        assert_eq!((restored.rank(), restored.bound()), (solution.rank(), solution.bound()));
        assert_eq!(restored.value(x.entry(3, 40)).unwrap(), solution.value(x.entry(3, 40)).unwrap());
        assert!(restored.bound().unwrap() >= n as f64);
        if let Some(columns) = stored.pointer_mut("/factors/blocks/0/columns") {
            *columns = json!(7);
            assert!(
                serde_json::from_value::<Solution>(stored).unwrap_err().to_string().contains("don't fit")
            );
        }
    }
}

/// The fixture is the optimum of max-cut of the 5-cycle. It must never be made anew.
#[test]
fn factors_of_the_second_version_open() {
    let problem = Problem::read_from(&include_bytes!("fixtures/pentagon.dat-s")[..], &Default::default());
    let solution: Solution = serde_json::from_str(include_str!("fixtures/pentagon.factors.json")).unwrap();
    assert_eq!(problem.unwrap().check(&solution, 1e-6).unwrap(), Some(Status::Optimal));
    let y = solution.dual_blocks().next().unwrap().unwrap();
    assert!((y[(0, 1)] - (0.8 * std::f64::consts::PI).cos()).abs() < 1e-12);
}
