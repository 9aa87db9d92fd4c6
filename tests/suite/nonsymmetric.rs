//! Problems over exponential and power cones and their duals.

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Backend, Cone, Format, Problem, ReadOptions, Settings, Solution, Status, block_matrix};

/// "Tens of iterations", with every attempt counted.
const MOST_ITERATIONS: usize = 60;

fn solve(problem: &Problem, backend: Backend) -> Solution {
    let mut settings = Settings::default();
    settings.backend = backend;
    problem.solve(&settings).unwrap()
}

#[track_caller]
fn assert_optimum(problem: &Problem, backend: Backend, expected: f64) -> Solution {
    let solution = solve(problem, backend);
    assert_eq!(solution.status(), Status::Optimal);
    let found = solution.primal_objective().unwrap();
    assert!((found - expected).abs() <= 1e-6 * (1.0 + expected.abs()), "{found} is not {expected}");
    assert!(solution.iterations() <= MOST_ITERATIONS, "{} iterations", solution.iterations());
    solution
}

/// A cone, a point on its boundary, and an orthogonal one on that of its dual.
fn complementary(kind: usize, draw: &mut impl FnMut() -> f64) -> (Cone, Vec<f64>, Vec<f64>) {
    let (cones, x, s) = if kind % 4 < 2 {
        let r = 2.0 * draw();
        ([Cone::Exponential, Cone::DualExponential], vec![r.exp(), 1.0, r], vec![(-r).exp(), r - 1.0, -1.0])
    } else {
        let weights: Vec<f64> = (0..2 + kind % 3).map(|_| 1.1 + draw()).collect();
        let exponents = weights.iter().map(|weight| weight / weights.iter().sum::<f64>());
        let mut x: Vec<f64> = weights.iter().map(|_| draw().exp()).collect();
        let mean: f64 = x.iter().zip(exponents.clone()).map(|(x, alpha)| x.powf(alpha)).product();
        let mut s: Vec<f64> = x.iter().zip(exponents).map(|(x, alpha)| alpha * mean / x).collect();
        let axis = DVector::from_fn(1 + kind % 5 / 3, |_, _| draw()).normalize();
        x.extend((&axis * mean).iter());
        s.extend((-axis).iter());
        ([Cone::Power(weights.clone()), Cone::DualPower(weights)], x, s)
    };
    let cone = cones[kind % 2].clone();
    if kind.is_multiple_of(2) { (cone, x, s) } else { (cone, s, x) }
}

/// A problem with its optimal value. Even seeds pose the standard form, and odd ones its dual.
fn planted(seed: usize, count: usize) -> (Problem, f64) {
    let mut state = seed as u64 + 1;
    let mut draw = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    };
    let blocks: Vec<_> = (0..count).map(|k| complementary(seed / 2 + k, &mut draw)).collect();
    let x = DVector::from_vec(blocks.iter().flat_map(|block| block.1.clone()).collect());
    let s = DVector::from_vec(blocks.iter().flat_map(|block| block.2.clone()).collect());
    let (n, m) = (x.len(), x.len() / 2);
    let (a, y) = (DMatrix::from_fn(m, n, |_, _| draw()), DVector::from_fn(m, |_, _| draw()));
    let mut problem = Problem::new();
    let (member, value) = if seed.is_multiple_of(2) {
        let (v, cost) = (problem.vector_variable(n), a.tr_mul(&y) + s);
        problem.equal(&a * v, &a * &x);
        problem.minimize(v.dot(&cost));
        (DMatrix::<f64>::identity(n, n) * v, cost.dot(&x))
    } else {
        let (v, cost) = (problem.vector_variable(m), &a * s);
        problem.minimize(v.dot(&cost));
        (a.transpose() * v + (x - a.tr_mul(&y)), cost.dot(&y))
    };
    let mut start = 0;
    for (cone, x, _) in blocks {
        problem.in_cone(DMatrix::from_fn(x.len(), n, |i, j| f64::from(j == start + i)) * &member, cone);
        start += x.len();
    }
    (problem, value)
}

#[test]
fn planted_optima_are_found() {
    for seed in 0..24 {
        let (problem, value) = planted(seed, 1 + seed % 9);
        assert_optimum(&problem, Backend::Cpu, value);
    }
}

#[test]
#[cfg(feature = "gpu")]
fn planted_optima_are_found_on_the_gpu() {
    for seed in (0..2).filter(|_| crate::gpu::has_adapter()) {
        let (problem, value) = planted(seed, 6);
        assert!(assert_optimum(&problem, Backend::Gpu, value).gpu().unwrap().dispatches > 0);
    }
}

#[test]
fn cbf_holds_every_cone() {
    let (problem, value) = planted(1, 8);
    let written = |problem: &Problem| {
        let mut text = Vec::new();
        problem.write_to(&mut text, Format::Cbf).unwrap();
        text
    };
    let read = Problem::read_from(&written(&problem)[..], &ReadOptions::default()).unwrap();
    assert_eq!(written(&read), written(&problem));
    assert_optimum(&read, Backend::Cpu, value);
    let refusal = problem.write_to(Vec::new(), Format::Sdpa).unwrap_err();
    assert!(refusal.to_string().contains("exponential cone"), "{refusal}");
}

#[test]
fn the_uniform_distribution_has_the_most_entropy() {
    let n = 30;
    let mut problem = Problem::new();
    let (p, t) = (problem.vector_variable(n), problem.vector_variable(n));
    let terms: Vec<_> = (0..n)
        .map(|i| problem.in_cone(block_matrix![1.0; p.entry(i); t.entry(i)], Cone::Exponential))
        .collect();
    problem.equal(p.sum(), 1.0);
    problem.maximize(t.sum());
    let entropy = (n as f64).ln();
    let dual = assert_optimum(&problem, Backend::Cpu, entropy).dual(terms[0]).unwrap();
    assert!((dual - DVector::from_vec(vec![1.0 / n as f64, entropy - 1.0, -1.0])).norm() < 1e-3);
}

#[test]
fn a_budget_is_split_by_the_exponents() {
    let alpha: [f64; 3] = [0.2, 0.3, 0.5];
    let best = alpha.iter().map(|alpha| alpha.powf(*alpha)).product();
    for (cone, value) in [(Cone::Power(vec![2.0, 3.0, 5.0]), best), (Cone::DualPower(alpha.into()), 1.0)] {
        let mut problem = Problem::new();
        let (x, t) = (problem.vector_variable(3), problem.variable());
        problem.in_cone(block_matrix![x; t], cone);
        problem.at_most(x.sum(), 1.0);
        problem.maximize(t);
        assert_optimum(&problem, Backend::Cpu, value);
    }
}

#[test]
fn rays_are_certified() {
    let mut problem = Problem::new();
    let (x, t) = (problem.variable(), problem.variable());
    problem.in_cone(block_matrix![t; 1.0; x], Cone::Exponential);
    problem.minimize(t + x);
    assert_eq!(solve(&problem, Backend::Cpu).status(), Status::DualInfeasible);
    // eˣ ≥ 1 + x.
    problem.at_most(t, x + 0.5);
    assert_eq!(solve(&problem, Backend::Cpu).status(), Status::PrimalInfeasible);
}

#[test]
fn a_cone_that_does_not_fit_is_a_mistake() {
    for (cone, cause) in [
        (Cone::DualExponential, "3 entries, not 2"),
        (Cone::Power(vec![]), "0 weights"),
        (Cone::Power(vec![1.0; 3]), "3 weights"),
        (Cone::DualPower(vec![1.0, f64::NAN]), "not NaN"),
    ] {
        let mut problem = Problem::new();
        let x = problem.vector_variable(2);
        problem.in_cone(x, cone);
        let error = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(error.contains("constraint 1") && error.contains(cause), "{error}");
    }
}

#[test]
fn methods_that_need_only_a_barrier_take_these_cones_and_the_primal_potentials_refuse() {
    use loewner::Method;
    let mut settings = Settings::default();
    settings.tolerance = 1e-6;
    for seed in 0..2 {
        let (problem, optimum) = planted(seed, 4);
        for method in [Method::ShortStep, Method::InexactShortStep, Method::Barrier, Method::PrimalPath] {
            settings.method = method;
            let solution = problem.solve(&settings).unwrap();
            assert_eq!(solution.status(), Status::Optimal, "{method}, seed {seed}");
            assert!((solution.primal_objective().unwrap() - optimum).abs() <= 1e-5 * (1.0 + optimum.abs()));
        }
        for method in [Method::Karmarkar, Method::AffinePotential] {
            settings.method = method;
            let message = problem.solve(&settings).unwrap_err().to_string();
            assert!(message.contains(method.name()) && message.contains("only symmetric cones"), "{message}");
        }
    }
}
