//! The low-rank method, against closed forms and against the interior-point methods.

#[cfg(feature = "gpu")]
mod gpu;
mod stored;

use loewner::nalgebra::{Complex, DMatrix, DVector};
use loewner::{
    Error, Expression, Format, Measure, Method, Problem, Proof, ReadOptions, Settings, Solution, Status,
    Variable,
};

use crate::generate::Random;
use crate::graphs;

const TOLERANCE: f64 = 1e-6;

fn settings(method: Method, tolerance: f64) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.tolerance) = (method, tolerance);
    settings
}

fn low_rank() -> Settings {
    settings(Method::LowRank, TOLERANCE)
}

fn edges(n: usize, degree: usize, random: &mut Random) -> Vec<[usize; 2]> {
    (0..n * degree / 2).map(|_| [random.below(n), random.below(n)]).filter(|[i, j]| i != j).collect()
}

/// Maximise Σ sᵢsⱼXᵢⱼ over the edges with a unit diagonal. The optimum is their number, at X = ssᵀ.
fn planted_signs(n: usize) -> (Problem, Variable<DMatrix<f64>>, f64) {
    let (mut problem, mut random) = (Problem::new(), Random::scrambled(1));
    let (x, edges) = (problem.psd_variable(n), edges(n, 16, &mut random));
    let sign = |i: usize| if i.is_multiple_of(3) { -1.0 } else { 1.0 };
    problem.maximize(edges.iter().map(|&[i, j]| sign(i) * sign(j) * x.entry(i, j)).sum::<Expression>());
    problem.equal(x.diagonal(), 1.0);
    (problem, x, edges.len() as f64)
}

fn bisection(n: usize, seed: u64) -> Problem {
    let (mut problem, mut random) = (Problem::new(), Random::scrambled(seed));
    let x = problem.psd_variable(n);
    problem.minimize(
        edges(n, 6, &mut random).iter().map(|&[i, j]| (1.0 - x.entry(i, j)) / 2.0).sum::<Expression>(),
    );
    problem.equal(x.diagonal(), 1.0);
    let sum = problem.quadratic_form(x, &DVector::repeat(n, 1.0));
    problem.equal(sum, 0.0);
    problem
}

/// Rotations of the plane, with a 2 × 2 identity for each on the diagonal.
fn synchronisation(count: usize, seed: u64) -> Problem {
    let (mut problem, mut random) = (Problem::new(), Random::scrambled(seed));
    let x = problem.psd_variable(2 * count);
    let fit = |[i, j]: [usize; 2]| {
        let ((sin, cos), [i, j]) = ((i as f64 - j as f64 + 0.5 * random.signed()).sin_cos(), [2 * i, 2 * j]);
        cos * (x.entry(i, j) + x.entry(i + 1, j + 1)) + sin * (x.entry(i + 1, j) - x.entry(i, j + 1))
    };
    problem.maximize(edges(count, 6, &mut Random::scrambled(!seed)).into_iter().map(fit).sum::<Expression>());
    problem.equal(x.diagonal(), 1.0);
    (0..count).for_each(|i| _ = problem.equal(x.entry(2 * i, 2 * i + 1), 0.0));
    problem
}

fn completion(half: usize, seed: u64) -> Problem {
    let (mut problem, mut random) = (Problem::new(), Random::scrambled(seed));
    let x = problem.psd_variable(2 * half);
    let factor = DMatrix::from_fn(2 * half, 2, |_, _| 30.0 * random.signed());
    problem.minimize(x.trace() / 2.0);
    for (i, j) in
        (0..half).flat_map(|i| (half..2 * half).map(move |j| (i, j))).filter(|_| random.unit() < 0.6)
    {
        problem.equal(x.entry(i, j), factor.row(i).dot(&factor.row(j)));
    }
    problem
}

/// Phases of a Hermitian matrix, a second block with a bounded trace, scalars of every kind, and inequalities.
fn mixed(seed: u64) -> Problem {
    let (mut problem, mut random) = (Problem::new(), Random::scrambled(seed));
    let (z, x) = (problem.hermitian_psd_variable(6), problem.psd_variable(12));
    let (t, u, spare) = (problem.variable(), problem.nonnegative_variable(), problem.nonnegative_variable());
    let phases = DMatrix::from_fn(6, 6, |_, _| Complex::new(random.signed(), random.signed()));
    let costs = DMatrix::from_fn(12, 12, |_, _| random.signed());
    problem.minimize(
        z.dot(&phases + phases.adjoint()) + x.dot(&costs + costs.transpose()) + t + 2.0 * u + 3.0 * spare,
    );
    (0..6).for_each(|i| _ = problem.equal(z.entry(i, i).real(), 1.0 + i as f64));
    problem.at_most(x.trace(), 4.0);
    (0..4).for_each(|i| _ = problem.at_least(t, x.entry(i, i) - x.entry(i, i + 1) - 0.3));
    problem.at_least(x.entry(5, 6) + u + z.entry(0, 1).real(), 0.5);
    problem.at_least(x.entry(7, 7) + u + spare, 1.0);
    problem
}

fn through(format: Format, problem: &Problem) -> Problem {
    let mut file = Vec::new();
    problem.write_to(&mut file, format).unwrap();
    Problem::read_from(&file[..], &ReadOptions::default()).unwrap()
}

#[track_caller]
fn assert_near(found: Option<f64>, expected: f64, tolerance: f64) {
    assert!(
        (found.unwrap() - expected).abs() <= 4.0 * tolerance * (1.0 + expected.abs()),
        "{found:?} is not {expected}"
    );
}

/// The answer must have the value of an interior-point method's, and must pass the check of whole matrices too.
#[track_caller]
fn solved(problem: &Problem) -> Solution {
    let (found, other) = (
        problem.solve(&low_rank()).unwrap(),
        problem.solve(&settings(Method::PredictorCorrector, 1e-8)).unwrap(),
    );
    assert_eq!(
        (found.status(), found.method()),
        (Status::Optimal, Method::LowRank),
        "{:?}",
        found.attempts()
    );
    assert_near(found.primal_objective(), other.primal_objective().unwrap(), 3.0 * TOLERANCE);
    assert_eq!(problem.check(&found, TOLERANCE).unwrap(), Some(Status::Optimal));
    let [x, y] = [Vec::from_iter(found.variable_blocks()), Vec::from_iter(found.dual_blocks())]
        .map(|blocks| Vec::from_iter(blocks.into_iter().map(Result::unwrap)));
    assert_eq!(problem.check_blocks(&x, &y, TOLERANCE).unwrap(), Some(Status::Optimal));
    found
}

#[test]
fn each_family_is_solved_from_rust_and_from_a_file() {
    for seed in 0..2 {
        for problem in [
            bisection(60, seed),
            synchronisation(30, seed),
            completion(20, seed),
            graphs::lovasz(20 + 4 * seed as usize, 0.1 * seed as f64),
        ] {
            for problem in [through(Format::Cbf, &problem), problem] {
                assert!(solved(&problem).bound().is_some());
            }
        }
    }
}

#[test]
fn several_blocks_and_scalars_and_inequalities_are_solved() {
    for seed in 0..4 {
        solved(&mixed(seed));
    }
}

#[test]
fn the_rank_grows_until_the_bound_is_proved() {
    let problem = graphs::max_cut(400, 0.0);
    let (found, optimum) = (solved(&problem), problem.solve(&settings(Method::DualScaling, 1e-9)).unwrap());
    assert!((9..=32).contains(&found.rank().unwrap()));
    assert_eq!((found.proof(), optimum.rank(), optimum.bound()), (Some(Proof::Cholesky), None, None));
    assert!(found.bound().unwrap() >= optimum.primal_objective().unwrap());
    assert!(found.dual_objective().unwrap() <= optimum.primal_objective().unwrap());
}

/// X must have more zeros than a factor of the first 8 columns has entries.
#[test]
fn the_rank_grows_during_a_round_if_the_constraints_need_it() {
    assert!(solved(&graphs::lovasz(100, 0.0)).rank().unwrap() > 8);
}

/// Most rows of R nearly vanish at these optima, so the gradient says little about the lines on them.
#[test]
fn the_multipliers_of_degenerate_constraints_do_not_diverge() {
    for change in [0.5, 0.6, 0.7, 0.9] {
        solved(&graphs::lovasz(40, change));
    }
}

/// The dual optimum is not attained, and a slack this near to it can't be tested in f64.
#[test]
fn a_tolerance_beyond_the_certificate_ends_the_method_early_at_a_good_point() {
    let problem = bisection(60, 1);
    let (found, loose) = (problem.solve(&settings(Method::LowRank, 1e-10)).unwrap(), solved(&problem));
    assert_eq!(found.status(), Status::AlmostOptimal);
    assert!(found.iterations() < 4 * loose.iterations(), "{:?}", found.attempts());
    assert_near(found.primal_objective(), loose.primal_objective().unwrap(), TOLERANCE);
}

/// The whole matrix would take 12 GB.
#[test]
fn a_huge_block_takes_little_memory_and_gives_its_factor() {
    let n = 40_000;
    let (mut problem, x, optimum) = planted_signs(n);
    let sum = problem.quadratic_form(x, &DVector::repeat(n, 1.0 / n as f64));
    problem.at_most(&sum, 0.5);
    let mut settings = settings(Method::Auto, 1e-4);
    settings.memory_limit = Some(400 << 20);
    let found = problem.solve(&settings).unwrap();
    assert_eq!((found.status(), found.proof()), (Status::Optimal, Some(Proof::ConjugateGradients)));
    assert!(found.bound().unwrap() >= optimum);
    assert_near(found.bound(), optimum, 1e-4);
    assert_near(found.value(&sum).ok(), 1.0 / 9.0, 1e-2);
    let factor = found.factor(x).unwrap();
    assert!(factor.nrows() == n && (factor[(0, 0)] * factor[(1, 0)] + 1.0).abs() < 0.05);
    assert!(matches!(found.value(x), Err(Error::Memory { .. })));
}

#[test]
fn the_answer_does_not_depend_on_the_threads() {
    let (problem, mut settings) = (synchronisation(1500, 1), settings(Method::LowRank, 1e-4));
    let [one, three] = [1, 3].map(|threads| {
        settings.threads = Some(threads);
        problem.solve(&settings).unwrap().dimacs()
    });
    assert_eq!(one, three);
}

#[test]
fn a_problem_with_no_optimum_gets_no_claim_and_auto_goes_on_to_a_certificate() {
    let (mut problem, x, _) = planted_signs(30);
    problem.at_least(x.entry(0, 1), 2.0);
    assert_eq!(problem.solve(&low_rank()).unwrap().status(), Status::Stalled);
    let mut unbounded = Problem::new();
    let y = unbounded.psd_variable(30);
    unbounded.maximize(y.entry(0, 1));
    assert_eq!(unbounded.solve(&low_rank()).unwrap().status(), Status::Stalled);

    // With one vertex heavier than all the others together, no vectors can balance.
    let (mut problem, x, _) = planted_signs(600);
    let sum = problem.quadratic_form(x, &DVector::from_fn(600, |i, _| if i == 0 { 700.0 } else { 1.0 }));
    problem.equal(sum, 0.0);
    let found = problem.solve(&settings(Method::Auto, 1e-4)).unwrap();
    assert_eq!(
        (&found.attempts()[0].name[..], found.status()),
        ("factored/low rank", Status::PrimalInfeasible)
    );
    assert_eq!(found.attempts().iter().map(|attempt| attempt.iterations).sum::<usize>(), found.iterations());
}

#[test]
fn auto_takes_it_for_a_large_block_unless_that_has_small_cliques() {
    let method = |problem: Problem| problem.solve(&settings(Method::Auto, 1e-5)).unwrap().method();
    assert_eq!(method(graphs::max_cut(800, 0.0)), Method::LowRank);
    assert_ne!(method(graphs::max_cut(100, 0.0)), Method::LowRank);
    assert_ne!(method(graphs::banded(800, 0.0)), Method::LowRank);
}

#[test]
fn a_limit_returns_the_iterate_with_bounds_on_its_errors() {
    let (problem, mut settings) = (graphs::max_cut(300, 0.0), low_rank());
    settings.max_iterations = Some(1);
    let found = problem.solve(&settings).unwrap();
    assert_eq!((found.status(), found.iterations(), found.bound()), (Status::IterationLimit, 1, None));
    let least = found.slack_blocks().next().unwrap().unwrap().symmetric_eigenvalues().min();
    // The DIMACS divisor is 1 plus a quarter of the largest degree.
    assert!(least < 0.0 && (-least / 8.0..-least * 4.0).contains(&found.dimacs().unwrap()[3]));
}

#[test]
fn what_it_cannot_take_is_refused_with_the_reason() {
    let (mut problem, x, _) = planted_signs(5);
    let message = |error: Error| error.to_string();
    assert!(
        message(problem.feasibility(Measure::Max, &low_rank()).unwrap_err()).contains("no interior points")
    );
    problem.norm_at_most(x.diagonal(), 9.0);
    assert!(message(problem.solve(&low_rank()).unwrap_err()).contains("only linear and semidefinite cones"));
    let huge = Problem::read_from("1\n1\n90000000\n1\n1 1 1 1 1\n".as_bytes(), &ReadOptions::default());
    let mut limited = low_rank();
    limited.memory_limit = Some(8 << 30);
    assert!(matches!(huge.unwrap().solve(&limited), Err(Error::Memory { .. })));

    for (is_psd, vector, cause) in
        [(true, [1.0, f64::NAN], "entry 1"), (false, [1.0, 1.0], "needs a PSD variable")]
    {
        let mut problem = Problem::new();
        let x = if is_psd { problem.psd_variable(2) } else { problem.symmetric_variable(2) };
        let form = problem.quadratic_form(x, &DVector::from_row_slice(&vector));
        problem.minimize(form);
        assert!(message(problem.solve(&low_rank()).unwrap_err()).contains(cause));
    }
}

#[test]
fn a_quadratic_form_is_its_outer_product_in_every_method() {
    let mut random = Random::scrambled(4);
    let [u, v] = [(); 2].map(|()| DVector::from_fn(9, |_, _| random.signed()));
    let mut problem = Problem::new();
    let x = problem.psd_variable(9);
    let [a, b] = [&u, &v].map(|vector| problem.quadratic_form(x, vector));
    problem.minimize(&b);
    problem.maximize(2.0 * &a - &b + x.entry(0, 1));
    problem.equal(x.trace() + &b, 1.0);
    // The optimum is the largest eigenvalue of the objective's matrix relative to that of the constraint.
    let mut costs = 2.0 * &u * u.transpose() - &v * v.transpose();
    (costs[(0, 1)], costs[(1, 0)]) = (costs[(0, 1)] + 0.5, costs[(1, 0)] + 0.5);
    let root = (DMatrix::identity(9, 9) + &v * v.transpose()).cholesky().unwrap().l().try_inverse().unwrap();
    let optimum = (&root * costs * root.transpose()).symmetric_eigenvalues().max();
    for found in [solved(&problem), problem.solve(&Settings::default()).unwrap()] {
        assert_near(found.primal_objective(), optimum, TOLERANCE);
        assert_near(found.value(&a).ok(), u.dot(&(found.value(x).unwrap() * &u)), 1e-12);
    }
}
