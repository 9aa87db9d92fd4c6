//! Models as modelling layers write them: with names for expressions, fixed variables and repeated constraints.

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Expression, Problem, Schur, Settings, Solution, Status};

use crate::generate::Random;

fn solved(problem: &Problem) -> Solution {
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
    solution
}

#[track_caller]
fn assert_same_value(found: &Solution, expected: &Solution) {
    let [found, expected] = [found, expected].map(|solution| solution.primal_objective().unwrap());
    assert!((found - expected).abs() <= 1e-7 * (1.0 + expected.abs()), "{found} is not {expected}");
}

/// An LMI in a few unknowns. Its matrix is named by a variable, and each unknown has a chain of names.
#[test]
fn a_matrix_that_is_tied_to_an_expression_costs_nothing() {
    for seed in 0..4 {
        let solve = |is_named: bool| {
            let (random, mut problem, n) = (&mut Random::scrambled(seed), Problem::new(), 40);
            let y = problem.vector_variable(6);
            let mut lmi = Expression::identity(n);
            for k in 0..6 {
                let (half, mut factor) = (DMatrix::from_fn(n, n, |_, _| random.signed()), y.entry(k));
                for _ in 0..if is_named { k } else { 0 } {
                    let name = problem.variable();
                    problem.equal(2.0 * name, factor);
                    factor = 2.0 * name;
                }
                lmi += factor * (&half + half.transpose());
            }
            problem.minimize(y.sum());
            if is_named {
                let name = problem.symmetric_variable(n);
                problem.equal(name, lmi);
                lmi = Expression::new(name);
            }
            let constraint = problem.psd(lmi);
            let solution = solved(&problem);
            (solution.dual(constraint).unwrap(), solution)
        };
        let ((dual, named), (expected, plain)) = (solve(true), solve(false));
        assert_same_value(&named, &plain);
        assert_eq!(named.schur_order(), 6);
        assert!((dual - expected).amax() < 1e-4);
    }
}

#[test]
fn an_inequality_that_is_written_twice_shares_its_dual() {
    let mut problem = Problem::new();
    let x = problem.vector_variable(2);
    problem.minimize(x.sum());
    let copies = [1.0, 1.0, 4.0]
        .map(|factor| problem.at_least(factor * (x.entry(0) + 2.0 * x.entry(1)), factor * 3.0));
    problem.at_least(2.0 * x.entry(0) + x.entry(1), 3.0);
    problem.at_least(x.entry(0) - x.entry(1), -5.0);
    let solution = solved(&problem);
    let [first, second, third] = copies.map(|copy| solution.dual(copy).unwrap());
    assert!((first + second + 4.0 * third - 1.0 / 3.0).abs() < 1e-7 && (first - second).abs() < 1e-7);
}

/// The states of a system are free variables, and its dynamics are equations. H would be dense without them.
#[test]
fn a_long_horizon_keeps_its_sparsity() {
    let (random, mut problem) = (&mut Random::scrambled(0), Problem::new());
    let a = DMatrix::from_fn(8, 8, |i, j| 0.1 * random.signed() + 0.9 * f64::from(i == j));
    let (b, mut state) =
        (DMatrix::from_fn(8, 2, |_, _| random.signed()), Expression::new(DVector::from_element(8, 1.0)));
    let mut cost = Expression::new(0.0);
    for _ in 0..60 {
        let (next, input, size) =
            (problem.vector_variable(8), problem.vector_variable(2), problem.variable());
        problem.equal(next, &a * state + &b * input);
        problem.norm_at_most(input, 0.2);
        problem.norm_at_most(next, size);
        (state, cost) = (Expression::new(next), cost + size);
    }
    problem.minimize(cost);
    let (sparse, mut settings) = (solved(&problem), Settings::default());
    assert_eq!((sparse.schur(), sparse.attempts().len()), (Schur::Sparse, 1));
    settings.schur = Schur::Dense;
    assert_same_value(&problem.solve(&settings).unwrap(), &sparse);
}

/// Random sparse equations, of which some fix a variable and some are the only ones with theirs.
#[test]
fn eliminated_variables_get_their_values_and_their_equations_their_duals() {
    for seed in 0..40 {
        let (random, mut problem) = (&mut Random::scrambled(seed), Problem::new());
        let (m, free, bounded) = (3 + random.below(20), 1 + random.below(20), 5 + random.below(30));
        let a =
            DMatrix::from_fn(m, free + bounded, |_, _| if random.below(m) < 2 { random.size() } else { 0.0 });
        let (best, y) = (random.vector(free + bounded), random.vector(m));
        let part = |sign: f64| {
            best.map_with_location(|j, _, x| if j < free { x * sign.max(0.0) } else { (sign * x).max(0.0) })
        };
        let (costs, x) = (a.tr_mul(&y) + part(-1.0), problem.vector_variable(free + bounded));
        problem.minimize(x.dot(&costs));
        let equations = problem.equal(&a * x, &a * part(1.0));
        let bounds = problem.at_least(x.subvector(free..free + bounded), 0.0);
        let solution = solved(&problem);
        assert!((solution.primal_objective().unwrap() - costs.dot(&part(1.0))).abs() < 1e-6, "seed {seed}");
        let slack = solution.dual(bounds).unwrap().insert_rows(0, free, 0.0);
        assert!((a.tr_mul(&solution.dual(equations).unwrap()) + slack - costs).amax() < 1e-7, "seed {seed}");
    }
}
