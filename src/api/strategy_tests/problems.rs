//! Problems whose answers are known in closed form or by construction.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::Known;
use crate::{Expression, Problem};

/// Knuth's MMIX generator. It gives small whole numbers, so that planted data are exact.
struct Random(u64);

impl Random {
    /// The first numbers, too, are unrelated to those of the next seed.
    fn new(seed: u64) -> Self {
        let mut random = Self(seed);
        for _ in 0..3 {
            random.whole();
            random.0 ^= random.0 >> 32;
        }
        random
    }

    /// Uniform in −3..=3.
    fn whole(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (7.0 * (self.0 >> 11) as f64 / (1u64 << 53) as f64).floor() - 3.0
    }

    fn matrix(&mut self, rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |_, _| self.whole())
    }

    fn symmetric(&mut self, n: usize) -> DMatrix<f64> {
        let a = self.matrix(n, n);
        &a + a.transpose()
    }
}

/// Minimise cᵀy with F + Σ yᵢAᵢ ⪰ 0.
fn lmi(costs: &[f64], constant: DMatrix<f64>, matrices: &[DMatrix<f64>]) -> Problem {
    let mut problem = Problem::new();
    let y = problem.vector_variable(costs.len());
    problem.minimize(y.dot(DVector::from_column_slice(costs)));
    let sum: Expression<DMatrix<f64>> = matrices.iter().enumerate().map(|(i, a)| y.entry(i) * a).sum();
    problem.psd(sum + constant);
    problem
}

/// Minimise t with A ⪯ tI for a dense A.
pub fn largest_eigenvalue(seed: u64, n: usize) -> Known {
    let (a, mut problem) = (Random::new(seed).symmetric(n), Problem::new());
    let t = problem.variable();
    problem.minimize(t);
    problem.precedes(&a, t * Expression::identity(n));
    Known::optimum(problem, a.symmetric_eigenvalues().max())
}

/// The largest eigenvalue of a graph that joins each point of a circle to `width` neighbours on each
/// side. It is the degree.
pub fn band_eigenvalue(n: usize, width: usize) -> Known {
    let a = DMatrix::from_fn(n, n, |i, j| f64::from(i != j && i.abs_diff(j).min(n - i.abs_diff(j)) <= width));
    Known::optimum(lmi(&[1.0], -a, &[DMatrix::identity(n, n)]), 2.0 * width as f64)
}

/// The max-cut relaxation of a cycle of odd length, whose edges all have one weight.
pub fn odd_cycle(n: usize, weight: f64) -> Known {
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.maximize((0..n).map(|i| weight * (1.0 - x.entry(i, (i + 1) % n)) / 2.0).sum::<Expression>());
    problem.equal(x.diagonal(), 1.0);
    Known::optimum(problem, weight * n as f64 * (1.0 + (PI / n as f64).cos()) / 2.0)
}

/// Minimise Σ yᵢ with L + Diag(y) ⪰ 0, where L is the Laplacian of a path whose edges have one weight.
/// L annihilates the vector of ones, so y = 0 is optimal.
pub fn aligned_path(n: usize, weight: f64) -> Known {
    let differences = DMatrix::from_fn(n - 1, n, |i, j| f64::from(j == i) - f64::from(j == i + 1));
    let mut problem = Problem::new();
    let y = problem.vector_variable(n);
    problem.minimize(y.sum());
    problem.psd(Expression::from_diagonal(y) + weight * differences.tr_mul(&differences));
    Known::optimum(problem, 0.0)
}

/// Minimise the last x, with x₀ ≥ `first` and each x at least `factor` times the one before.
pub fn growth(first: f64, factor: f64, steps: usize) -> Known {
    let mut problem = Problem::new();
    let x = problem.vector_variable(steps + 1);
    problem.minimize(x.entry(steps));
    problem.at_least(x.entry(0), first);
    for i in 0..steps {
        problem.at_least(x.entry(i + 1), factor * x.entry(i));
    }
    Known::optimum(problem, first * factor.powi(steps as i32))
}

/// Minimise t ≥ ‖Ax − b‖², where the entries of b are of the order of `scale`.
pub fn least_squares(seed: u64, scale: f64) -> Known {
    let (mut random, mut problem) = (Random::new(seed), Problem::new());
    let (a, b) = (random.matrix(20, 3), DVector::from_fn(20, |_, _| scale * random.whole()));
    let residual = &a * a.clone().svd(true, true).solve(&b, 0.0).unwrap() - &b;
    let (x, t) = (problem.vector_variable(3), problem.variable());
    problem.minimize(t);
    problem.squared_norm_at_most(&a * x - Expression::new(b), t, 1.0);
    Known::optimum(problem, residual.norm_squared())
}

/// An LMI of order n with m dense matrices and their sum. The sum's cost is `excess` more than theirs
/// together, which is to be as small as the error of a rounded file.
pub fn dependent_matrices(seed: u64, n: usize, m: usize, excess: f64) -> Known {
    let mut random = Random::new(seed);
    let x = DMatrix::from_fn(n, n, |i, j| f64::from(i == j && i < n / 2));
    let mut matrices: Vec<_> = (0..m).map(|_| random.symmetric(n)).collect();
    let constant = matrices.iter().fold(DMatrix::identity(n, n) - &x, |sum, a| sum - random.whole() * a);
    let value = -constant.dot(&x);
    matrices.push(matrices.iter().sum());
    let mut costs: Vec<_> = matrices.iter().map(|a| a.dot(&x)).collect();
    costs[m] += excess;
    Known::optimum(lmi(&costs, constant, &matrices), value)
}

/// The moment relaxation of minimising a polynomial p, on a basis of monomials in x and y. A monomial
/// is its pair of exponents. If p is a sum of squares on that basis and has a root, the value is −p(0).
fn moment_relaxation(basis: &[[usize; 2]], terms: &[([usize; 2], f64)]) -> Known {
    let product = |i: usize, j: usize| [0, 1].map(|k| basis[i][k] + basis[j][k]);
    let n = basis.len();
    let mut monomials: Vec<_> = (0..n * n).map(|k| product(k / n, k % n)).collect();
    monomials.sort_unstable();
    monomials.dedup();
    let places = |&monomial: &_| DMatrix::from_fn(n, n, |i, j| f64::from(product(i, j) == monomial));
    let cost = |monomial: &_| terms.iter().filter(|term| term.0 == *monomial).map(|term| term.1).sum();
    let matrices: Vec<_> = monomials.iter().map(places).collect();
    let costs: Vec<f64> = monomials.iter().map(cost).collect();
    Known::optimum(lmi(&costs[1..], matrices[0].clone(), &matrices[1..]), -costs[0])
}

/// The relaxation of w(y − x²)² + (1 − x)² on all monomials up to degree two.
pub fn rosenbrock(w: f64) -> Known {
    let basis = [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]];
    let terms = [([0, 2], w), ([2, 1], -2.0 * w), ([4, 0], w), ([0, 0], 1.0), ([1, 0], -2.0), ([2, 0], 1.0)];
    moment_relaxation(&basis, &terms)
}

/// The relaxation of q(x)², where the roots of q are multiples of ½ and some of them repeat.
pub fn squared_polynomial(seed: u64, degree: usize) -> Known {
    let (mut random, mut coefficients) = (Random::new(seed), vec![1.0]);
    for root in (0..degree).flat_map(|_| [1.0 + random.whole() / 2.0; 2]) {
        coefficients.insert(0, 0.0);
        for k in 1..coefficients.len() {
            coefficients[k - 1] -= root * coefficients[k];
        }
    }
    let basis: Vec<_> = (0..=degree).map(|k| [k, 0]).collect();
    let terms: Vec<_> = coefficients.into_iter().enumerate().map(|(k, value)| ([k, 0], value)).collect();
    moment_relaxation(&basis, &terms)
}

/// An LMI with a planted optimum, whose dual matrix X has no interior. Only the difference of two
/// equations shows that, so presolve doesn't find the face.
pub struct HiddenFace {
    pub order: usize,
    pub equations: usize,
    /// The rank of the optimal X.
    pub rank: usize,
    /// The eigenvalues of the optimal slack are powers of two up to this one, before the shear.
    pub slack_exponent: i32,
    /// Each vector of the basis gains this multiple of the one before, which spoils the conditioning.
    pub shear: f64,
}

impl HiddenFace {
    pub fn plant(&self, seed: u64) -> Known {
        let (n, rank, mut random) = (self.order, self.rank, Random::new(seed));
        let x = DMatrix::from_fn(n, n, |i, j| f64::from(i == j && i < rank));
        let mut slack = DMatrix::zeros(n, n);
        for i in rank..n {
            slack[(i, i)] = 2_f64.powi(self.slack_exponent * (i + 1 - rank) as i32 / (n - rank) as i32);
        }
        let mut matrices: Vec<_> = (0..self.equations).map(|_| random.symmetric(n)).collect();
        matrices[0] = matrices[1].clone();
        matrices[0][(n - 1, n - 1)] += 1.0;
        let costs: Vec<_> = matrices.iter().map(|a| a.dot(&x)).collect();
        let y: Vec<_> = costs.iter().map(|_| random.whole()).collect();
        let constant = matrices.iter().zip(&y).fold(slack, |sum, (a, &y)| sum - y * a);

        let basis = DMatrix::from_fn(n, n, |i, j| f64::from(j == i) + self.shear * f64::from(j == i + 1));
        let sheared = |a: &DMatrix<f64>| basis.tr_mul(a) * &basis;
        let problem = lmi(&costs, sheared(&constant), &matrices.iter().map(sheared).collect::<Vec<_>>());
        Known::optimum(problem, costs.iter().zip(&y).map(|(cost, y)| cost * y).sum())
    }
}

/// Minimise cᵀx with Ax = b and x ≥ 0, with a planted optimum.
pub fn linear_program(seed: u64, rows: usize, columns: usize) -> Known {
    let (mut random, mut problem) = (Random::new(seed), Problem::new());
    let (a, y) = (random.matrix(rows, columns), DVector::from_fn(rows, |_, _| random.whole()));
    let sizes = DVector::from_fn(columns, |_, _| 4.0 + random.whole());
    let [optimum, slack] = [true, false].map(|is_basic| {
        sizes.map_with_location(|j, _, size| if (j < rows) == is_basic { size } else { 0.0 })
    });
    let (costs, x) = (a.tr_mul(&y) + slack, problem.vector_variable(columns));
    problem.minimize(x.dot(costs.clone()));
    problem.equal(&a * x, &a * &optimum);
    problem.at_least(x, 0.0);
    Known::optimum(problem, costs.dot(&optimum))
}

/// Maximise ⟨vvᵀ, X⟩ over the X ⪰ 0 of trace 1 with no negative entry. v has more weight on its positive entries, so
/// the value is the sum of their squares.
pub fn doubly_nonnegative(n: usize) -> Known {
    let (v, mut problem) =
        (DMatrix::from_fn(n, 1, |i, _| if i % 5 == 0 { -0.5 } else { 1.0 }), Problem::new());
    let x = problem.psd_variable(n);
    problem.maximize(x.dot(&v * v.transpose()));
    problem.equal(x.trace(), 1.0);
    problem.at_least(x, 0.0);
    Known::optimum(problem, (n - n.div_ceil(5)) as f64)
}

/// Maximise the sum of a correlation matrix's entries on the 4n edges of an expander. All ones is optimal.
pub fn positive_edges(n: usize) -> Known {
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    let edges = (0..n).flat_map(|i| [1, 7, 31, 101].map(|factor| x.entry(i, (factor * i + 1) % n)));
    problem.maximize(edges.sum::<Expression>());
    problem.equal(x.diagonal(), 1.0);
    Known::optimum(problem, 4.0 * n as f64)
}
