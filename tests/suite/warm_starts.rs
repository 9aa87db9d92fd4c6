//! Solves that begin at the solution of a nearby problem.

use loewner::nalgebra::{Complex, DMatrix, DVector};
use loewner::{Cone, Method, Problem, Settings, Solution, Status, block_matrix};

use crate::generate::{Plant, Planted, Random};
use crate::graphs::{banded, lovasz, max_cut};

fn settings(method: Method, earlier: Option<Solution>) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.warm_start) = (method, earlier.map(Into::into));
    settings
}

/// The steps of a warm solve over those of a cold one, whose answer it must reach. The earlier
/// solution goes through a file.
#[track_caller]
fn step_ratio(old: &Problem, new: &Problem, method: Method) -> f64 {
    let (cold, mut file) = (settings(method, None), Vec::new());
    old.solve(&cold).unwrap().write_to(&mut file).unwrap();
    let earlier = new.read_solution_from(&file[..], &cold).unwrap();
    let [cold, warm] = [cold, settings(method, Some(earlier))].map(|settings| new.solve(&settings).unwrap());
    assert_eq!(warm.status(), cold.status());
    let [expected, found] = [&cold, &warm].map(|solution| solution.primal_objective().unwrap_or(0.0));
    assert!((found - expected).abs() <= 1e-6 * (1.0 + expected.abs()), "{found} {expected}");
    warm.iterations() as f64 / cold.iterations() as f64
}

#[test]
fn a_change_of_one_percent_saves_three_steps_in_ten() {
    let families = [
        (lovasz as fn(usize, f64) -> Problem, 40, Method::Auto),
        (max_cut, 60, Method::PredictorCorrector),
        (max_cut, 250, Method::DualScaling),
        (max_cut, 30, Method::Auto),
        (banded, 150, Method::DualScaling),
        (banded, 800, Method::Auto),
    ];
    for (family, n, method) in families {
        let ratio = step_ratio(&family(n, 0.0), &family(n, 0.01), method);
        assert!(ratio <= 0.7, "{n}: {ratio}");
    }
}

/// Each kind meets another step of presolve, or another cone.
fn assorted(kind: usize, change: f64) -> Problem {
    let (mut problem, mut random, n) = (Problem::new(), Random(kind as u64), 6);
    let mut cost = DMatrix::from_fn(n, n, |i, j| random.unit() - 0.5 + change * ((i * j) as f64).sin());
    cost += cost.transpose();
    if kind == 0 {
        let x = problem.hermitian_variable(n);
        let skew = DMatrix::from_fn(n, n, |i, j| Complex::new(cost[(i, j)], 0.1 * (i as f64 - j as f64)));
        problem.psd(x);
        problem.equal(x.real().diagonal(), 1.0);
        problem.minimize(x.dot(&skew));
        return problem;
    }
    let (x, free) = (problem.psd_variable(n), problem.vector_variable(3));
    let scale = if kind == 1 { 1e4 } else { 1.0 };
    problem.equal(x.diagonal() * scale, DVector::from_element(n, scale * (1.0 + change)));
    let mut objective = x.dot(&cost) + free.entry(0);
    match kind {
        1 => _ = problem.equal(x.sum(), 0.0),
        2 => _ = problem.equal(x.entry(0, 0) + x.entry(1, 1), 2.0 * (1.0 + change)),
        3 => {
            let (pair, other) = (problem.nonnegative_vector_variable(2), problem.psd_variable(3));
            problem.equal(x.entry(0, 1) + pair.entry(0) - 2.0 * pair.entry(1), -2.0);
            problem.equal(other.trace(), 1.0);
            objective =
                objective + 0.1 * pair.entry(0) - 0.2 * pair.entry(1) + other.entry(0, 1) + other.entry(2, 2);
        }
        4 => {
            _ = problem.squared_norm_at_most(
                x.entry(0, 1) * DVector::from_element(2, 1.0),
                free.entry(0),
                1.0,
            )
        }
        5 => {
            _ = problem
                .in_cone(block_matrix![free.entry(0); x.entry(0, 0); x.entry(0, 1) + 1.0], Cone::Exponential)
        }
        _ => _ = problem.at_most(x.entry(0, 1) + x.entry(2, 3), free.entry(0) - 3.0),
    }
    problem.norm_at_most(free - DVector::from_element(3, 1.0), 1.0);
    problem.minimize(objective);
    problem
}

#[test]
fn every_form_and_cone_takes_a_warm_start() {
    // A problem's own solution stays where it is, if each step of presolve maps it rightly.
    let outcomes = Vec::from_iter((0..7).map(|kind| {
        let problem = assorted(kind, 0.0);
        let own = problem.solve(&Settings::default()).unwrap();
        let (value, mut settings) = (own.primal_objective().unwrap(), settings(Method::Auto, Some(own)));
        settings.max_iterations = Some(0);
        let start = problem.solve(&settings).unwrap();
        let moved =
            [start.primal_objective(), start.dual_objective()].map(|found| (found.unwrap() - value).abs());
        (moved[0].max(moved[1]), step_ratio(&problem, &assorted(kind, 0.01), Method::Auto))
    }));
    assert!(outcomes.iter().all(|&(moved, ratio)| moved < 1e-3 && ratio <= 0.7), "{outcomes:?}");
}

#[test]
fn a_far_or_infeasible_neighbour_costs_only_steps() {
    let plants = [Plant::Optimum, Plant::Infeasible, Plant::Unbounded];
    for (old, new) in plants.into_iter().flat_map(|old| plants.map(|new| (old, new))) {
        let [old, new] =
            [(1, old), (2, new)].map(|(seed, plant)| Planted::new(seed, plant, &[7, -2], 6, 1.0));
        step_ratio(&old.lmi_form(), &new.lmi_form(), Method::Auto);
        step_ratio(&old.standard_form(), &new.standard_form(), Method::Auto);
    }
    step_ratio(&max_cut(50, 0.0), &max_cut(50, 3.0), Method::DualScaling);
}

#[test]
fn a_solution_in_memory_serves_a_problem_with_another_pattern() {
    let earlier = banded(300, 0.0).solve(&Settings::default()).unwrap();
    let solution = max_cut(300, 0.0).solve(&settings(Method::Auto, Some(earlier))).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
    assert_eq!(
        banded(300, 0.0).solve(&settings(Method::Auto, Some(solution))).unwrap().status(),
        Status::Optimal
    );
}

#[test]
fn another_shape_or_a_method_with_a_start_of_its_own_is_refused() {
    let earlier = max_cut(20, 0.0).solve(&Settings::default()).unwrap();
    for (n, method, cause) in
        [(21, Method::Auto, "free of size 20 there"), (20, Method::FullNtStep, "start of its own")]
    {
        let error = max_cut(n, 0.0).solve(&settings(method, Some(earlier.clone()))).unwrap_err().to_string();
        assert!(error.contains("warm_start") && error.contains(cause), "{error}");
    }
}
