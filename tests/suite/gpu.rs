//! Whole solves on the GPU, against known optima and against the CPU.

use std::io::Write;

use loewner::nalgebra::DMatrix;
use loewner::{Backend, Expression, GpuArithmetic, Method, Problem, ReadOptions, Settings, Solution, Status};

pub fn has_adapter() -> bool {
    let name = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
    let found = loewner::devices().iter().any(|device| device.name.to_lowercase().contains(&name));
    if !found {
        let required = std::env::var("LOEWNER_REQUIRE_GPU").is_ok_and(|value| value == "1");
        assert!(!required, "LOEWNER_REQUIRE_GPU=1, but there is no adapter");
        // The test harness would swallow `eprintln!`.
        std::io::stderr().write_all(b"GPU test skipped: there is no adapter\n").unwrap();
    }
    found
}

/// Solves on both back ends, checks that they agree, and returns the GPU's solution.
fn solve_on_both(problem: &Problem, status: Status) -> Solution {
    let [cpu, gpu] = [Backend::Cpu, Backend::Gpu].map(|backend| {
        let mut settings = Settings::default();
        settings.backend = backend;
        problem.solve(&settings).unwrap()
    });
    assert_eq!((cpu.status(), gpu.status()), (status, status));
    assert!(cpu.iterations().abs_diff(gpu.iterations()) <= 1);
    assert!(cpu.gpu().is_none());
    let report = gpu.gpu().unwrap();
    assert!(report.dispatches > 0 && report.flop_share > 0.0 && report.fallbacks.is_empty(), "{report:?}");
    gpu
}

#[track_caller]
fn assert_optimum(problem: &Problem, expected: f64) {
    let found = solve_on_both(problem, Status::Optimal).primal_objective().unwrap();
    assert!((found - expected).abs() <= 1e-7 * (1.0 + expected.abs()), "{found} is not {expected}");
}

#[test]
fn sparse_constraints_give_the_theta_of_an_odd_cycle() {
    if !has_adapter() {
        return;
    }
    let n = 37;
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.maximize(x.dot(DMatrix::from_element(n, n, 1.0)));
    problem.equal(x.dot(DMatrix::<f64>::identity(n, n)), 1.0);
    for i in 0..n {
        problem.equal(x.entry(i, (i + 1) % n), 0.0);
    }
    // Lovász, "On the Shannon capacity of a graph", Corollary 5.
    let cosine = (std::f64::consts::PI / n as f64).cos();
    assert_optimum(&problem, n as f64 * cosine / (1.0 + cosine));
}

#[test]
fn dense_constraints_and_scalars_give_a_planted_optimum() {
    if !has_adapter() {
        return;
    }
    // X and S are complementary 0/1 diagonals, so C = S + Σ yᵢAᵢ with y = 1 makes X optimal.
    let (n, m) = (35, 12);
    let best = DMatrix::from_fn(n, n, |i, j| f64::from(i == j && i < 3));
    let mut cost = DMatrix::identity(n, n) - &best;
    let mut problem = Problem::new();
    let (x, t) = (problem.psd_variable(n), problem.nonnegative_variable());
    for k in 0..m {
        let entry = |i, j| (((i * j + 1) * (k + 2) + (i + j) * (i + j)) as f64).sin();
        let a = if k == 0 { DMatrix::identity(n, n) } else { DMatrix::from_fn(n, n, entry) };
        problem.equal(x.dot(&a) + t, a.dot(&best) + 2.0);
        cost += a;
    }
    problem.minimize(x.dot(&cost) + t * m as f64);
    assert_optimum(&problem, cost.dot(&best) + 2.0 * m as f64);
}

#[test]
fn an_infeasible_problem_gets_its_certificate() {
    if !has_adapter() {
        return;
    }
    // [x 1; 1 −x] has a negative determinant for every x.
    let text = "1\n1\n2\n1\n0 1 1 2 -1\n1 1 1 1 1\n1 1 2 2 -1\n";
    let problem = Problem::read_from(text.as_bytes(), &ReadOptions::default()).unwrap();
    solve_on_both(&problem, Status::PrimalInfeasible);
}

#[test]
fn the_arithmetic_is_as_chosen_and_as_reported() {
    if !has_adapter() {
        return;
    }
    // The complement of an odd cycle, whose theta is n over the cycle's. It has many constraints.
    let n = 17;
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.maximize(x.dot(DMatrix::from_element(n, n, 1.0)));
    problem.equal(x.dot(DMatrix::<f64>::identity(n, n)), 1.0);
    for (i, j) in (0..n).flat_map(|i| (i + 2..n).map(move |j| (i, j))).filter(|&pair| pair != (0, n - 1)) {
        problem.equal(x.entry(i, j), 0.0);
    }
    let theta = 1.0 + 1.0 / (std::f64::consts::PI / n as f64).cos();
    let solve = |arithmetic| {
        let mut settings = Settings::default();
        (settings.backend, settings.gpu_arithmetic) = (Backend::Gpu, arithmetic);
        problem.solve(&settings).map(|solution| {
            assert_eq!(solution.status(), Status::Optimal);
            assert!((solution.primal_objective().unwrap() - theta).abs() < 1e-7);
            let report = solution.gpu().unwrap();
            assert!(report.fallbacks.is_empty(), "{report:?}");
            assert!(report.waits <= 50 * solution.iterations() as u64, "{report:?}");
            report.arithmetic.clone()
        })
    };
    assert_eq!(solve(GpuArithmetic::Emulated).unwrap(), ["emulated-f64"]);
    let double = match solve(GpuArithmetic::Native) {
        Ok(native) => {
            assert_eq!(native, ["f64"]);
            "f64"
        }
        Err(error) => {
            assert!(error.to_string().contains("has no native f64"), "{error}");
            "emulated-f64"
        }
    };
    assert_eq!(solve(GpuArithmetic::Sliced).unwrap(), [double, "sliced-f64"]);
    assert_eq!(solve(GpuArithmetic::Single).unwrap()[..2], ["f32", double]);
    // So small an H is factored in less time than one step of conjugate gradients takes.
    assert_eq!(solve(GpuArithmetic::Auto).unwrap()[0], double);
}

#[test]
fn a_step_moves_no_matrix_and_waits_seldom() {
    if !has_adapter() {
        return;
    }
    let (n, mut problem) = (150, Problem::new());
    let x = problem.psd_variable(n);
    problem.minimize((0..n).map(|i| x.entry(i, (i + 1) % n) + x.entry(i, (i + 7) % n)).sum::<Expression>());
    problem.equal(x.diagonal(), 1.0);
    for method in [Method::PredictorCorrector, Method::DualScaling] {
        let [early, late] = [3, 5].map(|steps| {
            let mut settings = Settings::default();
            (settings.backend, settings.method, settings.max_iterations) =
                (Backend::Gpu, method, Some(steps));
            let solution = problem.solve(&settings).unwrap();
            let report = solution.gpu().unwrap().clone();
            assert!(report.host_seconds > 0.0 && report.host_seconds < solution.seconds());
            report
        });
        let bytes = late.bytes_up + late.bytes_down - early.bytes_up - early.bytes_down;
        assert!(
            bytes < 8 * (n * n) as u64 && late.waits - early.waits <= 2 * 25,
            "{method}: {early:?} {late:?}"
        );
    }
}
