//! Problems on which a method can stall near its end, or jam on the way.

use loewner::{Expression, Method, Precision, Problem, ReadOptions, Settings, Solution, Status};

use crate::generate::Random;
use crate::graphs::banded;

/// The solve is optimal, and the predictor-corrector started cold at most once.
#[track_caller]
pub fn assert_no_restart(solution: &Solution) {
    let names = Vec::from_iter(solution.attempts().iter().map(|attempt| attempt.name.as_str()));
    assert_eq!(solution.status(), Status::Optimal, "{names:?}");
    let is_first = |name: &str| ["/dual", "/quick", "/quick extended"].iter().any(|end| name.ends_with(end));
    assert!(names.iter().all(|name| !name.starts_with("auxiliary") && is_first(name)), "{names:?}");
}

/// The relaxation of a quadratic assignment problem by Zhao, Karisch, Rendl and Wolkowicz, with the cost of the
/// identity. Its matrix has no interior, and the optimum of its dual is not attained.
fn assignment(seed: u64, n: usize) -> (Problem, f64) {
    let (mut random, mut problem) = (Random::scrambled(seed), Problem::new());
    let (x, at) = (problem.psd_variable(n * n + 1), |i: usize, j: usize| 1 + i * n + j);
    let [flows, distances] = [(); 2].map(|()| Vec::from_iter((0..n * n).map(|_| random.below(8) as f64)));
    let weight = |table: &[f64], i: usize, k: usize| table[i.min(k) * n + i.max(k)];
    let (mut terms, mut of_identity) = (Vec::new(), 0.0);
    problem.equal(x.entry(0, 0), 1.0);
    for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
        problem.equal(x.entry(at(i, j), at(i, j)), x.entry(0, at(i, j)));
        for (k, l) in (i * n + j + 1..n * n).map(|k| (k / n, k % n)) {
            let (entry, cost) =
                (x.entry(at(i, j), at(k, l)), weight(&flows, i, k) * weight(&distances, j, l));
            if i == k || j == l {
                problem.equal(entry, 0.0);
            } else {
                terms.push(cost * entry);
                of_identity += if i == j && k == l { cost } else { 0.0 };
            }
        }
    }
    for i in 0..n {
        problem.equal((0..n).map(|j| x.entry(0, at(i, j))).sum::<Expression>(), 1.0);
        if i > 0 {
            problem.equal((0..n).map(|j| x.entry(0, at(j, i))).sum::<Expression>(), 1.0);
        }
    }
    problem.minimize(terms.into_iter().sum::<Expression>());
    (problem, of_identity)
}

/// A slack that starts small must grow by many short steps, and rounding spoils them.
#[test]
fn a_dual_optimum_that_is_not_attained_takes_few_steps() {
    let mut settings = Settings::default();
    (settings.method, settings.tolerance) = (Method::PredictorCorrector, 1e-7);
    let mut steps = 0;
    for seed in 0..2 {
        let (problem, of_identity) = assignment(seed, 9);
        let solution = problem.solve(&settings).unwrap();
        assert_no_restart(&solution);
        assert!(solution.primal_objective().unwrap() <= of_identity);
        steps += solution.iterations();
    }
    assert!(steps <= 2 * 19, "{steps}");
}

#[test]
fn cliques_go_on_in_double_double_with_a_sparse_factor() {
    let mut settings = Settings::default();
    let value = banded(3000, 0.0).solve(&settings).unwrap().primal_objective().unwrap();
    settings.tolerance = 1e-13;
    let solution = banded(3000, 0.0).solve(&settings).unwrap();
    assert_no_restart(&solution);
    assert!(solution.attempts().last().is_some_and(|attempt| attempt.name == "chordal/quick extended"));
    assert!(
        solution.schur_order() > 5000 && (solution.primal_objective().unwrap() / value - 1.0).abs() < 1e-7
    );
}

/// The relaxation of restoring a noisy chequered image (Keuchel, Schnörr, Schellewald and Cremers, "Binary
/// partitioning, perceptual grouping, and restoration with semidefinite programming"), with the value of the clean
/// image. Its one dense row gives the slack an eigenvalue far below the others.
fn restoration(side: usize) -> (Problem, f64) {
    let (n, mut random, mut clean) = (side * side + 1, Random(1), 0.0);
    let mut text = format!("{n}\n1\n{n}\n{}\n", "1 ".repeat(n));
    let colour = |a: usize| {
        if a == n || ((a - 1) / side / 7 + (a - 1) % side / 7).is_multiple_of(2) { 1.0 } else { -1.0 }
    };
    for a in 1..n {
        let seen = if random.unit() < 0.2 { -colour(a) } else { colour(a) };
        let edges = [(n, 0.5 * seen, true), (a + 1, 0.75, a % side > 0), (a + side, 0.75, a + side < n)];
        for (b, weight, _) in edges.into_iter().filter(|edge| edge.2) {
            text += &format!("0 1 {a} {b} {weight}\n");
            clean += 2.0 * weight * colour(a) * colour(b);
        }
    }
    text.extend((1..=n).map(|a| format!("{a} 1 {a} {a} 1\n")));
    (Problem::read_from(text.as_bytes(), &ReadOptions::default()).unwrap(), clean)
}

#[test]
fn dual_scaling_does_not_jam_beside_a_dense_row() {
    let (problem, clean) = restoration(28);
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!((solution.status(), solution.method()), (Status::Optimal, Method::DualScaling));
    assert!(solution.primal_objective().unwrap() >= clean);
    assert!(solution.iterations() <= 19, "{}", solution.iterations());
}

#[test]
fn with_no_costs_a_feasible_point_is_optimal_whatever_the_dual_iterate() {
    let (mut problem, mut settings) = (Problem::new(), Settings::default());
    let x = problem.psd_variable(9);
    problem.equal(x.diagonal(), 1.0);
    problem.equal(x.entry(0, 1) + x.entry(2, 3), 0.5);
    (settings.method, settings.precision) = (Method::PredictorCorrector, Precision::Double);
    settings.max_iterations = Some(4);
    let solution = problem.solve(&settings).unwrap();
    assert_eq!((solution.status(), solution.dual_objective()), (Status::Optimal, Some(0.0)));
}

/// Each of the `blocks` is the Laplacian of a grid less a constant, and a variable weighs one edge in all of them.
fn weighted_grids(blocks: usize, [width, height]: [usize; 2]) -> Problem {
    let n = width * height;
    let steps = [(0, 1), (0, 2), (1, -2), (1, -1), (1, 0), (1, 1), (1, 2)];
    let edge = |(a, (dx, dy)): (usize, (usize, isize))| {
        let y = (a % height).checked_add_signed(dy).filter(|&y| y < height && a / height + dx < width)?;
        Some((a + 1, (a / height + dx) * height + y + 1))
    };
    let edges = Vec::from_iter((0..n).flat_map(|a| steps.map(|step| (a, step))).filter_map(edge));
    let mut text = format!(
        "{}\n{blocks}\n{}\n{}\n",
        edges.len(),
        format!("{n} ").repeat(blocks),
        "1 ".repeat(edges.len())
    );
    for block in 1..=blocks {
        text.extend((1..=n).map(|a| format!("0 {block} {a} {a} {}\n", if a == block { -1e3 } else { 1.0 })));
        for (k, (a, b)) in (1..).zip(&edges) {
            text += &format!("{k} {block} {a} {a} 1\n{k} {block} {b} {b} 1\n{k} {block} {a} {b} -1\n");
        }
    }
    Problem::read_from(text.as_bytes(), &ReadOptions::default()).unwrap()
}

#[test]
fn blocks_that_share_their_equations_are_priced_together() {
    let mut settings = Settings::default();
    settings.max_iterations = Some(0);
    let cliques = |blocks| weighted_grids(blocks, [20, 14]).solve(&settings).unwrap().cliques();
    assert!(cliques(1) > 1);
    assert_eq!(cliques(4), 0);
}
