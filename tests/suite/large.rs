//! Problems too large for a dense H or a dense block, at sizes that a test can afford.

use loewner::nalgebra::DMatrix;
use loewner::{
    Backend, Error, Expression, Method, Problem, ReadOptions, Schur, Settings, Solution, Status, block_matrix,
};

use crate::generate::{Plant, Planted, Random};

fn with(schur: Schur) -> Settings {
    let mut settings = Settings::default();
    (settings.schur, settings.backend, settings.tolerance) = (schur, Backend::Cpu, 1e-7);
    settings
}

#[track_caller]
fn assert_optimum(solution: &Solution, optimum: f64) {
    assert_eq!(solution.status(), Status::Optimal);
    let found = solution.primal_objective().unwrap();
    assert!((found - optimum).abs() <= 1e-6 * (1.0 + optimum.abs()), "{found} for {optimum}");
}

fn lovasz(n: usize, mut adjacent: impl FnMut(usize, usize) -> bool) -> Problem {
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.maximize(x.dot(DMatrix::from_element(n, n, 1.0)));
    problem.equal(x.trace(), 1.0);
    for (i, j) in (0..n).flat_map(|j| (0..j).map(move |i| (i, j))).filter(|&(i, j)| adjacent(i, j)) {
        problem.equal(x.entry(i, j), 0.0);
    }
    problem
}

/// The Paley graph on a prime of the form 4k + 1, whose Lovász number is its root.
fn paley(prime: usize) -> Problem {
    lovasz(prime, |i, j| (1..prime).any(|k| k * k % prime == j - i))
}

#[test]
fn every_schur_solver_finds_planted_optima() {
    for (seed, schur) in (0..4).flat_map(|seed| [Schur::Sparse, Schur::Iterative].map(|schur| (seed, schur)))
    {
        let planted = Planted::new(seed, Plant::Optimum, &[12, 5, -6], 25, 0.3);
        let solution = planted.standard_form().solve(&with(schur)).unwrap();
        assert_optimum(&solution, planted.optimum.unwrap());
        assert_eq!(solution.schur(), schur);
    }
}

#[test]
fn many_large_eigenvalues_do_not_stop_the_iterative_solver() {
    let mut random = Random(3);
    let problem = lovasz(50, |_, _| random.unit() < 0.3);
    let dense = problem.solve(&with(Schur::Dense)).unwrap();
    assert_optimum(&problem.solve(&with(Schur::Iterative)).unwrap(), dense.dual_objective().unwrap());
}

#[test]
fn a_dense_h_beyond_the_memory_limit_is_never_formed() {
    let mut settings = with(Schur::Auto);
    // H is of order 2,526, and its triangle takes 25 MB.
    settings.memory_limit = Some(16 << 20);
    assert_optimum(&paley(101).solve(&settings).unwrap(), 101f64.sqrt());
    settings.method = Method::PredictorCorrector;
    let solution = paley(101).solve(&settings).unwrap();
    assert_optimum(&solution, 101f64.sqrt());
    assert_eq!(solution.schur(), Schur::Iterative);
}

#[cfg(feature = "gpu")]
#[test]
fn the_gpu_runs_the_iterative_solver_and_dual_scaling() {
    if !crate::gpu::has_adapter() {
        return;
    }
    let mut settings = with(Schur::Iterative);
    settings.backend = Backend::Gpu;
    let solution = paley(13).solve(&settings).unwrap();
    assert_optimum(&solution, 13f64.sqrt());
    assert!(solution.gpu().unwrap().fallbacks.is_empty());
    (settings.schur, settings.method) = (Schur::Auto, Method::DualScaling);
    assert_optimum(&odd_cycle(9).0.solve(&settings).unwrap(), odd_cycle(9).1);
}

/// The shortest path from 0 to 1 + i in n steps has the length √2. The bound on all the steps'
/// heights is one large cone, and their common limit is a dense column.
#[test]
fn many_small_cones_get_a_sparse_factor() {
    let (n, mut problem) = (400, Problem::new());
    let (heights, lengths, longest) =
        (problem.vector_variable(n + 1), problem.vector_variable(n), problem.variable());
    for k in 0..n {
        let step = block_matrix![(heights.entry(k + 1) - heights.entry(k)) * n as f64; 1.0];
        problem.norm_at_most(step, lengths.entry(k));
        problem.at_most(lengths.entry(k), longest);
    }
    problem.norm_at_most(heights, n as f64);
    problem.equal(heights.entry(0), 0.0);
    problem.equal(heights.entry(n), 1.0);
    problem.minimize(lengths.sum() / n as f64 + longest);
    let solution = problem.solve(&with(Schur::Auto)).unwrap();
    assert_optimum(&solution, 2.0 * 2f64.sqrt());
    assert_eq!(solution.schur(), Schur::Sparse);
}

/// The max-cut relaxation of a cycle of odd length, and its value.
fn odd_cycle(n: usize) -> (Problem, f64) {
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.maximize((0..n).map(|i| (1.0 - x.entry(i, (i + 1) % n)) / 2.0).sum::<Expression>());
    problem.equal(x.diagonal(), 1.0);
    (problem, n as f64 * (1.0 + (std::f64::consts::PI / n as f64).cos()) / 2.0)
}

#[test]
fn dual_scaling_finds_known_optima() {
    let mut settings = with(Schur::Auto);
    settings.method = Method::DualScaling;
    let planted = (0..6).map(|seed| Planted::new(seed, Plant::Optimum, &[10, 4, -5], 12, 0.3));
    let planted = planted.map(|planted| (planted.lmi_form(), planted.optimum.unwrap()));
    for (problem, optimum) in planted.chain([odd_cycle(5), odd_cycle(301), (paley(13), 13f64.sqrt())]) {
        let solution = problem.solve(&settings).unwrap();
        assert_optimum(&solution, optimum);
        assert_eq!(solution.method(), Method::DualScaling);
    }
}

fn assert_near(a: &DMatrix<f64>, b: &DMatrix<f64>, tolerance: f64) {
    assert!((a - b).amax() <= tolerance, "they differ by {}", (a - b).amax());
}

/// A random tree of triangles with a few more edges, as a symmetric matrix.
fn sparse_weights(seed: u64, n: usize) -> DMatrix<f64> {
    let (mut random, mut weights) = (Random(seed), DMatrix::zeros(n, n));
    for j in (1..n).flat_map(|j| [j; 2]) {
        let i = j - 1 - (random.unit() * j.min(6) as f64) as usize;
        weights[(i * 7 % n, j * 7 % n)] = random.unit() - 0.3;
    }
    &weights + weights.transpose()
}

#[test]
fn a_decomposed_variable_is_completed() {
    for (seed, n) in [(1, 300), (2, 401)] {
        let (weights, mut problem) = (sparse_weights(seed, n), Problem::new());
        let x = problem.psd_variable(n);
        problem.minimize(x.dot(&weights));
        let unit = problem.equal(x.diagonal(), 1.0);
        let solution = problem.solve(&with(Schur::Auto)).unwrap();
        assert!(solution.cliques() > 5);
        assert_eq!(problem.check(&solution, 1e-7).unwrap(), Some(Status::Optimal));

        // The conditions of optimality, on the full matrices.
        let (value, prices) = (solution.value(x).unwrap(), solution.dual(unit).unwrap());
        let slack = &weights - DMatrix::from_diagonal(&prices);
        assert_optimum(&solution, value.dot(&weights));
        assert_optimum(&solution, prices.sum());
        assert!(value.diagonal().add_scalar(-1.0).amax() < 1e-6);
        assert!([&value, &slack].iter().all(|matrix| matrix.symmetric_eigenvalues().min() > -1e-6));
        assert_near(&solution.reduced_cost(x).unwrap(), &slack, 1e-6);
        let factor = solution.factor(x).unwrap();
        assert!(factor.ncols() < n / 5);
        assert_near(&(&factor * factor.transpose()), &value, 1e-6);
    }
}

/// An SDPA file for the least eigenvalue of the Laplacian of a path with fixed ends, negated.
fn path_file(n: usize) -> String {
    let entries = (1..=n).map(|i| {
        let beside = if i < n { format!("0 1 {i} {} 1\n", i + 1) } else { String::new() };
        format!("0 1 {i} {i} -2\n1 1 {i} {i} 1\n{beside}")
    });
    format!("1\n1\n{n}\n1\n{}", entries.collect::<String>())
}

fn solve_path(n: usize, settings: &Settings) -> (Problem, Solution, String) {
    let problem = Problem::read_from(path_file(n).as_bytes(), &ReadOptions::default()).unwrap();
    let (solution, mut text) = (problem.solve(settings).unwrap(), Vec::new());
    assert_optimum(&solution, 2.0 * (std::f64::consts::PI / (n + 1) as f64).cos() - 2.0);
    assert!(solution.cliques() > 5);
    solution.write_to(&mut text).unwrap();
    (problem, solution, String::from_utf8(text).unwrap())
}

#[test]
fn a_decomposed_lmi_is_written_in_full() {
    let (problem, solution, text) = solve_path(400, &with(Schur::Auto));
    let [x, y] = [solution.variable_blocks().next(), solution.dual_blocks().next()]
        .map(|block| block.unwrap().unwrap());
    assert_eq!(text.lines().filter(|line| line.starts_with("2 1 ")).count(), 400 * 401 / 2);
    assert_eq!(
        text.lines().filter(|line| line.starts_with("1 1 ")).count(),
        400 * 401 / 2
            - solution
                .slack_blocks()
                .flatten()
                .map(|s| s.iter().filter(|&&entry| entry == 0.0).count() / 2)
                .sum::<usize>()
    );
    assert_eq!(problem.check_blocks(&[x], &[y], 2e-7).unwrap(), Some(Status::Optimal));
}

#[test]
fn a_block_too_large_to_complete_stays_on_its_pattern() {
    let mut settings = with(Schur::Auto);
    settings.memory_limit = Some(200 << 20);
    let (_, solution, text) = solve_path(10_001, &settings);
    assert!(text.starts_with("LOEWNERSOLUTION") && text.contains("\nPATTERNY\n") && !text.contains("PSDY"));
    assert!(matches!(solution.dual_blocks().next(), Some(Err(Error::Memory { needed: 800_160_008, .. }))));
    assert!((solution.dual_block_factor(0).unwrap().norm_squared() - 1.0).abs() < 1e-4);
}

#[test]
fn a_decomposed_problem_can_be_infeasible() {
    let (n, mut problem) = (400, Problem::new());
    let x = problem.psd_variable(n);
    problem.equal(x.diagonal(), 1.0);
    problem.at_least((1..n).map(|i| x.entry(i - 1, i)).sum::<Expression>(), n as f64);
    let solution = problem.solve(&with(Schur::Auto)).unwrap();
    assert!(solution.status() == Status::PrimalInfeasible && solution.cliques() > 5);
    assert!(solution.reduced_cost(x).unwrap().symmetric_eigenvalues().min() > -1e-9);
}

#[test]
fn auto_takes_dual_scaling_where_only_that_fits() {
    let (mut random, mut settings) = (Random(5), with(Schur::Auto));
    let (n, mut problem) = (150, Problem::new());
    let weights = DMatrix::from_fn(n, n, |_, _| random.unit() - 0.5);
    let (x, weights) = (problem.psd_variable(n), &weights + weights.transpose());
    problem.maximize(x.dot(&weights));
    problem.equal(x.trace(), 1.0);
    settings.memory_limit = Some(1);
    let Err(Error::Memory { needed, .. }) = problem.solve(&settings) else { panic!("it was not refused") };
    settings.memory_limit = Some(needed - 1);
    let solution = problem.solve(&settings).unwrap();
    assert_optimum(&solution, weights.symmetric_eigenvalues().max());
    assert_eq!(solution.method(), Method::DualScaling);
}
