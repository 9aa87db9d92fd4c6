//! Lasserre's relaxations of polynomial problems, most of which have no interior.

use std::collections::BTreeMap;

use loewner::{Expression, Method, Precision, Problem, Settings, Status};
use nalgebra::DMatrix;

use crate::end_game::assert_no_restart;
use crate::planted::assert_optimum;

/// The variables of a monomial, sorted, with repeats.
type Monomial = Vec<usize>;
type Polynomial = Vec<(Monomial, f64)>;

fn monomials(variables: usize, degree: usize) -> Vec<Monomial> {
    let mut all = vec![vec![]];
    let mut next = 0;
    while let Some(short) = all.get(next).filter(|short| short.len() < degree).cloned() {
        all.extend((short.last().copied().unwrap_or(0)..variables).map(|k| [&short[..], &[k]].concat()));
        next += 1;
    }
    all
}

/// The relaxation of order 2, whose constraints are quadratic.
struct Relaxation {
    problem: Problem,
    variables: usize,
    moments: BTreeMap<Monomial, Expression>,
}

impl Relaxation {
    fn new(variables: usize, objective: &Polynomial) -> Self {
        let mut problem = Problem::new();
        let moment = |monomial: Monomial| {
            let value = if monomial.is_empty() { Expression::new(1.0) } else { 1.0 * problem.variable() };
            (monomial, value)
        };
        let moments = monomials(variables, 4).into_iter().map(moment).collect();
        let mut relaxation = Self { problem, variables, moments };
        relaxation.localize(&vec![(vec![], 1.0)], 2);
        relaxation.problem.minimize(relaxation.mean(objective, &[]));
        relaxation
    }

    /// The mean of a polynomial times a monomial.
    fn mean(&self, polynomial: &Polynomial, factor: &[usize]) -> Expression {
        let term = |(monomial, value): &(Monomial, f64)| {
            let mut product = [monomial, factor].concat();
            product.sort_unstable();
            *value * self.moments[&product].clone()
        };
        polynomial.iter().map(term).sum()
    }

    fn localize(&mut self, polynomial: &Polynomial, degree: usize) {
        let basis = monomials(self.variables, degree);
        let n = basis.len();
        let entry = |k: usize| {
            let mean = self.mean(polynomial, &[&basis[k / n][..], &basis[k % n]].concat());
            mean * DMatrix::from_fn(n, n, |i, j| f64::from(i * n + j == k))
        };
        let matrix: Expression<DMatrix<f64>> = (0..n * n).map(entry).sum();
        self.problem.psd(matrix);
    }
}

/// Minimise Σ (xᵢ⁴ + `slope`·xᵢ²) with Σ xᵢ² = `square`. The value is square²/n + slope·square.
fn on_a_sphere(n: usize, square: f64, slope: f64) -> Problem {
    let objective = (0..n).flat_map(|k| [(vec![k; 4], 1.0), (vec![k; 2], slope)]).collect();
    let sphere: Polynomial = (0..n).map(|k| (vec![k; 2], 1.0)).chain([(vec![], -square)]).collect();
    let mut relaxation = Relaxation::new(n, &objective);
    for factor in monomials(n, 2) {
        relaxation.problem.equal(relaxation.mean(&sphere, &factor), 0.0);
    }
    relaxation.problem
}

#[test]
fn each_equation_on_the_moments_removes_one_row_of_h() {
    let mut settings = Settings::default();
    for (n, square, slope) in [(6, 1.0, 0.0), (6, 3.0, -0.7), (7, 0.3, 2.0)] {
        let problem = on_a_sphere(n, square, slope);
        assert_optimum(&problem, &Settings::default(), square * square / n as f64 + slope * square, n as u64);
        let cold = problem.solve(&Settings::default()).unwrap();
        assert_eq!(cold.schur_order(), monomials(n, 4).len() - 1 - monomials(n, 2).len());
        assert_no_restart(&cold);
        let steps = cold.iterations();
        settings.warm_start = Some(cold.into());
        assert!(2 * problem.solve(&settings).unwrap().iterations() <= steps);
    }
}

#[test]
fn a_certificate_holds_for_the_equations_that_were_eliminated() {
    let solution = on_a_sphere(6, -1.0, 0.0).solve(&Settings::default()).unwrap();
    assert_eq!((solution.status(), solution.schur_order()), (Status::PrimalInfeasible, 181));
    assert_eq!(solution.attempts().len(), 1 + usize::from(solution.attempts()[0].name.ends_with("dual")));
}

/// Each equation xᵢ² = xᵢ is written as two opposite matrix inequalities, which presolve doesn't join.
#[test]
fn the_first_attempt_finishes_without_an_interior_and_without_more_digits() {
    let mut settings = Settings::default();
    (settings.method, settings.precision) = (Method::PredictorCorrector, Precision::Double);
    for n in [3, 4, 5] {
        let cost = |k: usize| (1.0 + k as f64).cos();
        let mut relaxation = Relaxation::new(n, &(0..n).map(|k| (vec![k], cost(k))).collect());
        for (k, sign) in (0..n).flat_map(|k| [(k, 1.0), (k, -1.0)]) {
            relaxation.localize(&vec![(vec![k, k], sign), (vec![k], -sign)], 1);
        }
        assert_optimum(&relaxation.problem, &settings, (0..n).map(|k| cost(k).min(0.0)).sum(), n as u64);
        let solution = relaxation.problem.solve(&settings).unwrap();
        assert_no_restart(&solution);
        assert!(solution.iterations() <= 20);
    }
}
