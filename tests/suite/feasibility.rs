//! Phase I for conic problems.

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Cone, Error, Feasibility, Measure, Problem, Settings, Verdict};

use crate::generate::Random;

const MEASURES: [Measure; 2] = [Measure::Max, Measure::Sum];

fn decide(problem: &Problem, measure: Measure, expected: Verdict) -> Feasibility {
    let answer = problem.feasibility(measure, &Settings::default()).unwrap();
    assert_eq!(answer.status(), expected, "{measure:?}: {answer:?}");
    assert_eq!(answer.culprits().is_empty(), expected != Verdict::Infeasible);
    answer
}

fn assert_close(value: f64, expected: f64) {
    assert!((value - expected).abs() <= 1e-6 * expected.abs(), "{value} is not {expected}");
}

#[test]
fn the_point_is_strictly_inside_every_kind_of_cone() {
    let mut problem = Problem::new();
    let (x, v, t) = (problem.psd_variable(3), problem.vector_variable(2), problem.nonnegative_variable());
    problem.maximize(t);
    problem.equal(x.diagonal(), 1.0);
    problem.at_least(x.entry(0, 1), 0.99);
    problem.at_least(v, 5.0);
    problem.norm_at_most(v, 7.1);
    problem.squared_norm_at_most(v, t, 2.0);
    for measure in MEASURES {
        let answer = decide(&problem, measure, Verdict::Feasible);
        let (x, v, t) = (answer.value(x).unwrap(), answer.value(v).unwrap(), answer.value(t).unwrap());
        assert!(x.diagonal().add_scalar(-1.0).amax() < 1e-8 && x[(0, 1)] > 0.99 && x.cholesky().is_some());
        assert!(v.min() > 5.0 && v.norm() < 7.1 && v.norm_squared() < 2.0 * t);
        assert_eq!(answer.infeasibility(), Some(0.0));
    }
}

#[test]
fn only_the_conflicting_bounds_are_blamed_at_any_scale() {
    for scale in [1e-9, 1.0, 1e6] {
        let mut problem = Problem::new();
        let (x, y) = (problem.variable(), problem.nonnegative_variable());
        let innocent = [problem.at_most(y, 7.0 * scale), problem.at_most(x, 9.0 * scale)];
        let guilty = [problem.at_least(x, 3.0 * scale), problem.at_most(x, scale)];
        for (measure, least) in [(Measure::Max, scale), (Measure::Sum, 2.0 * scale)] {
            let answer = decide(&problem, measure, Verdict::Infeasible);
            assert_close(answer.infeasibility().unwrap(), least);
            assert!(
                !innocent.iter().any(|&c| answer.blames(c).unwrap()) && !answer.blames_variable(y).unwrap()
            );
            for constraint in guilty {
                assert!(answer.blames(constraint).unwrap());
                assert_close(answer.dual(constraint).unwrap(), 0.5 / scale);
            }
        }
    }
}

#[test]
fn a_variables_cone_or_the_equations_can_be_at_fault() {
    let mut problem = Problem::new();
    let x = problem.psd_variable(2);
    problem.equal(x.diagonal(), 1.0);
    let corner = problem.equal(x.entry(0, 1), 3.0);
    for measure in MEASURES {
        let answer = decide(&problem, measure, Verdict::Infeasible);
        // The eigenvalues of X are 4 and −2.
        assert_close(answer.infeasibility().unwrap(), 2.0);
        assert!(answer.blames_variable(x).unwrap() && answer.blames(corner).unwrap());
    }
    let other = problem.equal(x.entry(0, 1), 0.5);
    let answer = decide(&problem, Measure::Max, Verdict::Infeasible);
    assert!(answer.blames(corner).unwrap() && answer.blames(other).unwrap());
}

#[test]
fn exponential_and_power_cones_turn_infeasible_at_their_boundary() {
    // Each cone holds (x₀, 1, last) from the least x₀ on.
    for (cone, last, least) in [
        (Cone::Exponential, 1.0, f64::exp(1.0)),
        (Cone::DualExponential, -1.0, f64::exp(-2.0)),
        (Cone::Power(vec![1.0, 1.0]), 2.0, 4.0),
        (Cone::DualPower(vec![1.0, 1.0]), 2.0, 1.0),
    ] {
        for (factor, expected) in [(1.01, Verdict::Feasible), (0.99, Verdict::Infeasible)] {
            let mut problem = Problem::new();
            let x = problem.vector_variable(3);
            let member = problem.in_cone(x, cone.clone());
            problem.at_most(x.entry(0), factor * least);
            problem.equal(x.entry(1), 1.0);
            problem.equal(x.entry(2), last);
            for measure in MEASURES {
                let answer = decide(&problem, measure, expected);
                assert_eq!(answer.blames(member).unwrap(), factor < 1.0);
                assert!(factor < 1.0 || answer.value(x).unwrap()[0] > least, "{cone:?}");
            }
        }
    }
}

#[test]
fn a_problem_with_no_interior_is_undecided() {
    let (mut pinched, mut fixed, mut singular) = (Problem::new(), Problem::new(), Problem::new());
    let x = pinched.variable();
    pinched.at_least(3.0 * x, 1.0);
    pinched.at_most(3.0 * x, 1.0);
    let x = fixed.nonnegative_variable();
    fixed.equal(x, 0.0);
    let x = singular.psd_variable(2);
    singular.equal(x, 1.0);
    for (problem, measure) in [&pinched, &fixed, &singular].into_iter().flat_map(|p| MEASURES.map(|m| (p, m)))
    {
        assert!(decide(problem, measure, Verdict::Undecided).infeasibility().unwrap() < 1e-7);
    }
    decide(&Problem::new(), Measure::Max, Verdict::Feasible);
}

/// Example 11.4 of Boyd and Vandenberghe.
#[test]
fn the_sum_violates_fewer_inequalities_and_both_give_a_farkas_certificate() {
    let (m, n) = (60, 15);
    for seed in 0..5 {
        let mut random = Random(seed);
        let a = DMatrix::from_fn(m, n, |_, _| random.unit() - 0.5);
        let b = DVector::from_fn(m, |_, _| random.unit() - 0.5);
        let mut problem = Problem::new();
        let x = problem.vector_variable(n);
        let rows = problem.at_most(&a * x, &b);
        let [max, sum] = MEASURES.map(|measure| {
            let answer = decide(&problem, measure, Verdict::Infeasible);
            let y = answer.dual(rows).unwrap();
            assert!(y.min() >= 0.0 && a.tr_mul(&y).norm() < 1e-7 && (b.dot(&y) + 1.0).abs() < 1e-12);
            let blamed: Vec<_> = answer.culprits().iter().map(|culprit| culprit.entry.unwrap()).collect();
            assert_eq!(blamed, (0..m).filter(|&i| y[i] > 0.0).collect::<Vec<_>>());
            // A vertex of (11.19) has n + 1 active rows.
            assert!(measure == Measure::Sum || blamed.len() == n + 1);
            (&a * answer.value(x).unwrap() - &b).map(|excess| excess.max(0.0))
        });
        let count = |excess: &DVector<f64>| excess.iter().filter(|&&value| value > 1e-6).count();
        assert!(max.max() < sum.max() && sum.sum() < max.sum() && count(&sum) < count(&max));
    }
}

#[test]
fn limits_and_mistakes_are_reported() {
    let mut problem = Problem::new();
    let x = problem.variable();
    problem.at_least(x, 100.0);
    problem.at_most(x, 99.0);
    let mut settings = Settings::default();
    settings.max_iterations = Some(1);
    assert!(problem.feasibility(Measure::Sum, &settings).unwrap().iterations() <= 1);
    let answer = decide(&problem, Measure::Max, Verdict::Infeasible);
    assert!(answer.blames(problem.at_least(x, 0.0)).is_err());
    settings.tolerance = 5.0;
    assert!(matches!(problem.feasibility(Measure::Max, &settings), Err(Error::Setting { .. })));
    problem.nonnegative_vector_variable(1 << 45);
    assert!(matches!(problem.feasibility(Measure::Sum, &Settings::default()), Err(Error::Memory { .. })));
}

#[cfg(feature = "cli")]
#[test]
fn the_command_reports_each_status() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("bounds.dat-s");
    for (upper, status, code) in [(4, "feasible", 0), (1, "infeasible", 3), (3, "undecided", 4)] {
        // x ≥ 0, x ≥ 3 and x ≤ upper.
        let text = format!("1\n1\n-3\n1\n1 1 1 1 1\n1 1 2 2 1\n0 1 2 2 3\n1 1 3 3 -1\n0 1 3 3 -{upper}\n");
        std::fs::write(&file, text).unwrap();
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_loewner"));
        let output = command.args(["feasibility", "--measure", "sum", "--json"]).arg(&file).output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!((report["status"].as_str(), output.status.code()), (Some(status), Some(code)));
        let entries: Vec<_> =
            report["at_fault"].as_array().unwrap().iter().map(|c| c["entry"].as_u64().unwrap()).collect();
        assert_eq!(entries, if code == 3 { vec![1, 2] } else { vec![] });
        assert_eq!(report["certificate"].is_null(), code != 3);
        let x = report["point"][0][0][0].as_f64().unwrap();
        assert!(code != 0 || (3.0 < x && x < 4.0));
    }
}
