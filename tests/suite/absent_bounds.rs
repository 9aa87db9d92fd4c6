//! Linear inequalities with an infinite constant.

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{
    Error, Expression, Format, Measure, Method, Problem, ReadOptions, Settings, Solution, Status, Variable,
    Verdict, block_matrix,
};

const INF: f64 = f64::INFINITY;

/// Minimise x + y with x ≥ −∞ as a 1 × 1 block, [x, 1; 1, y] ⪰ 0, y ≥ −∞ and x ≥ 2. The optimum is 2.5.
const SPARSE: &str = "2\n3\n1 2 -2\n1 1\n0 1 1 1 -inf\n0 2 1 2 -1\n0 3 1 1 -Infinity\n0 3 2 2 2\n\
    1 1 1 1 1\n1 2 1 1 1\n1 3 2 2 1\n2 2 2 2 1\n2 3 1 1 1\n";
const DENSE: &str = "2\n3\n1 2 -2\n1 1\n{−∞} {{0, -1}, {-1, 0}} {-Inf, 2}\n\
    {1} {{1, 0}, {0, 0}} {0, 1}\n{0} {{0, 0}, {0, 1}} {1, 0}\n";
/// The same, with x − ∞ ≤ 0 as well.
const CBF: &str = "VER\n1\nOBJSENSE\nMIN\nVAR\n2 1\nF 2\nCON\n3 2\nL- 1\nL+ 2\nPSDCON\n2\n1\n2\n\
    BCOORD\n3\n1 +inf\n0 -inf\n2 -2\nDCOORD\n2\n0 0 0 INF\n1 1 0 1\nOBJACOORD\n2\n0 1\n1 1\n\
    ACOORD\n3\n0 0 1\n1 1 1\n2 0 1\nHCOORD\n3\n0 0 0 0 1\n1 0 0 0 1\n1 1 1 1 1\n";

fn read(text: impl AsRef<[u8]>) -> Result<Problem, Error> {
    Problem::read_from(text.as_ref(), &ReadOptions::default())
}

fn written(problem: &Problem, format: Format) -> Vec<u8> {
    let mut text = Vec::new();
    problem.write_to(&mut text, format).unwrap();
    text
}

#[track_caller]
fn optimum(problem: &Problem, settings: &Settings, value: f64) -> Solution {
    let solution = problem.solve(settings).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
    assert!((solution.primal_objective().unwrap() - value).abs() < 1e-6 * (1.0 + value.abs()));
    assert_eq!(problem.check(&solution, settings.tolerance).unwrap(), Some(Status::Optimal));
    solution
}

#[test]
fn a_file_keeps_its_blocks_through_every_format() {
    // The absent rows, by block and entry.
    let files =
        [(SPARSE, &[(0, 0), (2, 0)][..]), (DENSE, &[(0, 0), (2, 0)]), (CBF, &[(0, 0), (1, 0), (2, 0)])];
    for (text, absent) in files {
        let (problem, settings) = (read(text).unwrap(), Settings::default());
        let solution = optimum(&problem, &settings, 2.5);
        let duals: Vec<_> = solution.dual_blocks().map(Result::unwrap).collect();
        assert!(absent.iter().all(|&(block, entry)| duals[block][entry] == 0.0));
        assert!((duals[if text == CBF { 1 } else { 2 }][1] - 0.75).abs() < 1e-4);

        let mut file = Vec::new();
        solution.write_to(&mut file).unwrap();
        assert_eq!(problem.read_solution_from(&file[..], &settings).unwrap().status(), Status::Optimal);
        for format in [Format::Sdpa, Format::Cbf] {
            let text = written(&problem, format);
            assert_eq!(String::from_utf8_lossy(&text).matches("inf").count(), absent.len());
            let again = read(&text).unwrap();
            optimum(&again, &settings, 2.5);
            assert_eq!(written(&again, format), text);
        }
    }
}

#[test]
fn a_file_may_have_no_other_infinity() {
    let (elsewhere, wrong_sign) = ("only the constant of a linear inequality", "opposite sign");
    for (text, old, new, line, cause) in [
        (SPARSE, "-inf", "inf", 5, wrong_sign),
        (SPARSE, "-Infinity", "Infinity", 7, wrong_sign),
        (SPARSE, "0 2 1 2 -1", "0 2 1 1 -inf", 6, elsewhere),
        (SPARSE, "2 3 1 1 1", "2 3 1 1 -inf", 13, elsewhere),
        (SPARSE, "0 3 2 2 2", "0 3 1 1 2", 8, "already given"),
        (SPARSE, "\n1 1\n", "\n1 inf\n", 4, "finite"),
        (SPARSE, "-inf", "-1e999", 5, "too large"),
        (DENSE, "-Inf", "Inf", 5, wrong_sign),
        (DENSE, "{-1, 0}", "{-inf, 0}", 5, elsewhere),
        (DENSE, "{1, 0}\n", "{-inf, 0}\n", 7, elsewhere),
        (CBF, "+inf", "-inf", 18, wrong_sign),
        (CBF, "0 -inf", "0 inf", 19, wrong_sign),
        (CBF, "INF", "-INF", 23, wrong_sign),
        (CBF, "L- 1", "L= 1", 19, elsewhere),
        (CBF, "L- 1", "F 1", 19, elsewhere),
        (CBF, "L+ 2", "Q 2", 18, elsewhere),
        (CBF, "\n1 1 0 1\n", "\n1 0 0 inf\n", 24, elsewhere),
        (CBF, "\n2 0 1\n", "\n2 0 inf\n", 33, elsewhere),
        (CBF, "\n0 1\n", "\n0 inf\n", 27, elsewhere),
    ] {
        let message = read(text.replace(old, new)).unwrap_err().to_string();
        assert!(
            message.starts_with(&format!("line {line}: ")) && message.contains(cause),
            "{new}: {message}"
        );
    }
}

#[test]
fn every_method_takes_the_steps_of_the_problem_without_the_row() {
    let without = read("2\n2\n2 -1\n1 1\n0 1 1 2 -1\n0 2 1 1 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n").unwrap();
    for &method in Method::ALL.iter() {
        let mut settings = Settings::default();
        (settings.method, settings.tolerance) = (method, 1e-4);
        let [found, expected] = [&read(SPARSE).unwrap(), &without].map(|problem| {
            let solution = problem.solve(&settings).unwrap();
            (solution.status(), solution.iterations(), solution.primal_objective(), solution.dimacs())
        });
        assert_eq!(found, expected, "{method}");
    }
}

#[test]
fn only_the_infinite_entries_are_absent() -> Result<(), Error> {
    let mut problem = Problem::new();
    let x = problem.vector_variable(3);
    let upper = problem.at_most(x, DVector::from_row_slice(&[1.0, INF, 5.0]));
    let lower = problem.at_least(2.0 * (x - DVector::from_row_slice(&[-INF, 2.0, -INF])), 0.0);
    let none = problem.at_least(x, -INF);
    let lmi = problem.psd(Expression::from_diagonal([INF - x.sum()].into_iter().collect::<Expression<_>>()));
    problem.maximize(x.dot(DVector::from_row_slice(&[1.0, -4.0, 3.0])));
    let solution = optimum(&problem, &Settings::default(), 8.0);
    for (constraint, expected) in [(upper, [1.0, 0.0, 3.0]), (lower, [0.0, 2.0, 0.0]), (none, [0.0; 3])] {
        let dual = solution.dual(constraint)?;
        assert!(
            dual.iter().zip(expected).all(|(dual, value)| (dual - value).abs() <= 1e-6 * value),
            "{dual}"
        );
    }
    assert_eq!(solution.dual(lmi)?[0], 0.0);
    assert_eq!(problem.feasibility(Measure::Max, &Settings::default())?.status(), Verdict::Feasible);

    let mut unbounded = problem.clone();
    unbounded.maximize(x.entry(1));
    assert_eq!(unbounded.solve(&Settings::default())?.status(), Status::DualInfeasible);

    let conflict = problem.at_most(x, DVector::from_row_slice(&[INF, 1.0, INF]));
    let certificate = problem.solve(&Settings::default())?;
    assert_eq!(certificate.status(), Status::PrimalInfeasible);
    assert_eq!(certificate.dual(conflict)?[0], 0.0);
    let phase_one = problem.feasibility(Measure::Sum, &Settings::default())?;
    assert!(phase_one.blames(conflict)? && phase_one.blames(lower)? && !phase_one.blames(none)?);
    Ok(())
}

#[test]
fn a_problem_may_have_only_absent_rows() {
    for (cost, status) in [(0.0, Status::Optimal), (1.0, Status::DualInfeasible)] {
        let mut problem = Problem::new();
        let x = problem.variable();
        problem.at_most(x, INF);
        problem.maximize(x * cost);
        assert_eq!(problem.solve(&Settings::default()).unwrap().status(), status);
        assert_eq!(
            problem.feasibility(Measure::Max, &Settings::default()).unwrap().status(),
            Verdict::Feasible
        );
    }
}

#[test]
fn an_infinite_bound_hides_no_asymmetry() {
    for (bounds, value) in
        [([1.0, 5.0, 3.0, INF], 4.0), ([1.0, INF, 3.0, INF], 4.0), ([1.0, 2.0, 2.0, INF], 3.0)]
    {
        let mut problem = Problem::new();
        let x = problem.symmetric_variable(2);
        problem.at_most(x, DMatrix::from_row_slice(2, 2, &bounds));
        problem.maximize(x.entry(0, 0) + x.entry(0, 1));
        optimum(&problem, &Settings::default(), value);
    }
}

#[test]
fn a_model_may_have_no_other_infinity() {
    let check = |cause: &str, build: fn(&mut Problem, Variable)| {
        let mut problem = Problem::new();
        let x = problem.variable();
        build(&mut problem, x);
        let message = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("absent_bounds.rs:"), "{message}");
    };
    check("opposite sign", |p, x| _ = p.at_most(x, -INF));
    check("opposite sign", |p, x| _ = p.at_least(x, INF));
    check("linear inequality", |p, x| _ = p.equal(x, INF));
    check("linear inequality", |p, x| _ = p.norm_at_most(x, INF));
    check("linear inequality", |p, x| _ = p.psd(block_matrix![INF, x; x, 1.0]));
    check("linear inequality", |p, x| p.minimize(x + INF));
    check("coefficient of a variable", |p, x| _ = p.at_most(x * INF, INF));
    check("∞ − ∞", |p, x| _ = p.at_most(x + INF, INF));
    check("overflows", |p, x| _ = p.at_most((x - 1e200) * 1e200, 0.0));
    check("overflows", |p, x| _ = p.at_most((x - 1e200) / 1e-200, 0.0));
    check("overflows", |p, x| _ = p.at_most(x - f64::MAX, f64::MAX));
    check("another problem", |p, _| _ = p.at_most(Problem::new().variable(), INF));
}

/// Minimise Σ xᵢ with diag(x) + P ⪰ 0 for the adjacency matrix P of a path, and xᵢ ≤ `bound`. The optimum is
/// 2(n − 1) if the bound is at least 2.
fn path(n: usize, bound: f64) -> Problem {
    let mut problem = Problem::new();
    let x = problem.vector_variable(n);
    problem
        .psd(Expression::from_diagonal(x) + Expression::sparse_symmetric(n, (1..n).map(|i| (i - 1, i, 1.0))));
    problem.at_most(x, DVector::from_fn(n, |i, _| if i % 2 == 0 { bound } else { 3.0 }));
    problem.minimize(x.sum());
    problem
}

#[test]
fn cliques_checkpoints_and_warm_starts_take_absent_rows() {
    for n in [5, 400] {
        let (problem, value) = (path(n, INF), 2.0 * (n - 1) as f64);
        let directory = tempfile::tempdir().unwrap();
        let mut settings = Settings::default();
        (settings.checkpoint, settings.max_iterations) = (Some(directory.path().join("state")), Some(3));
        assert_eq!(problem.solve(&settings).unwrap().status(), Status::IterationLimit);
        settings.max_iterations = None;
        let solution = optimum(&problem, &settings, value);
        assert_eq!(solution.cliques() > 0, n == 400);
        let duals = solution.dual_blocks().nth(1).unwrap().unwrap();
        assert!(duals.iter().step_by(2).all(|&dual| dual == 0.0));

        let mut warm = Settings::default();
        warm.warm_start = Some(solution.into());
        warm.warm_start = Some(optimum(&path(n, 4.0), &warm, value).into());
        optimum(&problem, &warm, value);
    }
}
