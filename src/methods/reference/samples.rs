//! Problems for the tests of the theorems, and the means to measure iterates without the methods' help.

use super::{Algorithm, Embedding, Goal};
use crate::cones::{Cones, SelfScaled};
use crate::data::space::{ConeKind, unpacked};
use crate::data::standard::{Standard, StandardPoint, Term};
use crate::kkt::{Newton, Operator, Triple};
use crate::linalg::Vector;
use crate::linalg::layout::Layout;
use crate::linalg::samples::Random;
use crate::linalg::slice::{axpy, dot, zeros};
use crate::schur::Platform;

pub const GOAL: Goal = Goal { tolerance: 1e-5, unit: 1.0 };
/// What rounding may add to a quantity of order 1, at the last gap.
pub const ROUNDING: f64 = 1e-6;

/// Three random equations that X = e satisfies, and C = e + A*y.
pub fn problem(seed: u64, blocks: &[(ConeKind, usize)]) -> Standard {
    let (mut problem, mut random) = (Standard::default(), Random(seed));
    problem.rows.resize(3, Vec::new());
    problem.b.resize(3, 0.0);
    let y = random.numbers(3);
    for (&(ref kind, size), block) in blocks.iter().zip(0..) {
        problem.cones.push(kind.clone(), size);
        let matrix = *kind == ConeKind::Semidefinite;
        for k in 0..if matrix { size * (size + 1) / 2 } else { size } {
            let (row, column) = if matrix { unpacked(k) } else { (k, k) };
            let term = |value| Term { block, row: row as u32, column: column as u32, value };
            let identity = f64::from(match kind {
                ConeKind::SecondOrder => k == 0,
                ConeKind::Free => false,
                _ => row == column,
            });
            let values = random.numbers(3);
            for (row, &value) in problem.rows.iter_mut().zip(&values) {
                row.push(term(value));
            }
            axpy(&mut problem.b, identity, &values);
            problem.objective.push(term(identity + dot(&values, &y)));
        }
    }
    problem
}

/// A problem over each cone, and one over all of them with a free variable.
pub fn problems() -> Vec<Standard> {
    use ConeKind::{Free, Nonnegative, SecondOrder, Semidefinite};
    let shapes: [&[_]; 4] = [
        &[(Nonnegative, 6)],
        &[(SecondOrder, 4), (SecondOrder, 3)],
        &[(Semidefinite, 4)],
        &[(Free, 1), (Nonnegative, 2), (SecondOrder, 3), (Semidefinite, 3)],
    ];
    shapes.into_iter().zip(1..).map(|(blocks, seed)| problem(seed, blocks)).collect()
}

pub fn newton(problem: &Standard) -> Newton<f64> {
    Newton::new(problem, &Platform::cpu()).unwrap()
}

/// The embeddings of [`problems`], with their central starts.
pub fn embeddings() -> Vec<(Standard, StandardPoint)> {
    let embed = |problem: &Standard| {
        let embedding = Embedding::new(problem, &newton(problem), 1.0);
        (embedding.problem, embedding.start)
    };
    problems().iter().map(embed).collect()
}

/// Runs `check` on each of the [`embeddings`].
pub fn on_every_cone(check: impl Fn(Newton<f64>, &StandardPoint)) {
    for (problem, start) in embeddings() {
        check(newton(&problem), &start);
    }
}

/// Steps until the gap is small, within the method's own limit, and checks after each step.
pub fn follow<A: Algorithm>(mut method: A, mut check: impl FnMut(&mut A)) {
    for _ in 0..method.step_limit(GOAL) {
        method.step(GOAL).unwrap();
        check(&mut method);
        let measures = method.measures();
        let sides = [measures.primal.unwrap(), measures.dual.unwrap()];
        assert!(sides.iter().all(|side| side.residual < 1e-9), "{measures:?}");
        if measures.complementarity <= GOAL.tolerance {
            return assert!((sides[0].objective - sides[1].objective).abs() <= 2.0 * GOAL.tolerance);
        }
    }
    panic!("the proved number of steps was not enough");
}

/// Cones that share nothing with the method's.
pub fn fresh(layout: &Layout) -> Cones<f64> {
    Cones::new(layout, &Platform::cpu().backend)
}

/// The eigenvalues of P(a^½)b.
pub fn relative_spectrum(cones: &mut Cones<f64>, a: &Vector<f64>, b: &Vector<f64>) -> Vec<f64> {
    let (mut root, mut scaled, mut spectrum) = (a.zeros_like(), a.zeros_like(), Vec::new());
    let mut algebra = cones.algebra().unwrap();
    algebra.map_spectrum(a, f64::sqrt, &mut root).unwrap();
    algebra.quadratic(&root, b, &mut scaled).unwrap();
    algebra.eigenvalues(&scaled, &mut spectrum).unwrap();
    spectrum
}

/// a + `factor`·b.
pub fn sum(a: &Vector<f64>, factor: f64, b: &Vector<f64>) -> Vector<f64> {
    let mut out = a.clone();
    out.axpy(factor, b);
    out
}

/// `factor`·a.
pub fn times(factor: f64, a: &Vector<f64>) -> Vector<f64> {
    let mut out = a.clone();
    out.scale(factor);
    out
}

/// A problem's data and Jordan algebra. The results of the algebra are zero on free coordinates.
pub struct Jordan {
    pub operator: Operator<f64>,
    cones: Cones<f64>,
    pub rank: f64,
}

impl Jordan {
    pub fn new(problem: &Standard) -> Self {
        let Newton { operator, cones, .. } = newton(problem);
        Self { operator, rank: cones.degree(), cones }
    }

    /// The method's present iterate.
    pub fn point(&self, method: &mut dyn Algorithm) -> Triple<f64> {
        method.keep();
        let (kept, mut point) = (method.kept().unwrap(), Triple::zeros(&self.operator));
        point.x.upload(&self.operator.layout, &kept.x);
        point.s.upload(&self.operator.layout, &kept.s);
        Triple { y: kept.y, ..point }
    }

    /// b − Ax and c − A*y − s.
    pub fn residuals(&self, point: &Triple<f64>) -> (Vec<f64>, Vector<f64>) {
        let (mut primal, mut slack) = (zeros(point.y.len()), self.operator.zeros());
        self.operator.primal_residual(&point.x, &mut primal);
        self.operator.slack(&point.y, &mut slack);
        (primal, sum(&slack, -1.0, &point.s))
    }

    pub fn identity(&self) -> Vector<f64> {
        let mut out = self.operator.zeros();
        self.cones.identity(&mut out);
        out
    }

    pub fn spectrum(&mut self, v: &Vector<f64>) -> Vec<f64> {
        let mut spectrum = Vec::new();
        self.cones.algebra().unwrap().eigenvalues(v, &mut spectrum).unwrap();
        spectrum
    }

    /// v with `function` applied to its eigenvalues.
    pub fn map(&mut self, v: &Vector<f64>, function: fn(f64) -> f64) -> Vector<f64> {
        let mut out = v.zeros_like();
        self.cones.algebra().unwrap().map_spectrum(v, function, &mut out).unwrap();
        out
    }

    /// P(w^½)v.
    pub fn scale(&mut self, w: &Vector<f64>, v: &Vector<f64>) -> Vector<f64> {
        let root = self.map(w, f64::sqrt);
        self.quadratic(&root, v)
    }

    /// P(w^−½)v, whose norm is ‖v‖ at w.
    pub fn unscale(&mut self, w: &Vector<f64>, v: &Vector<f64>) -> Vector<f64> {
        let root = self.map(w, |value| 1.0 / value.sqrt());
        self.quadratic(&root, v)
    }

    fn quadratic(&mut self, w: &Vector<f64>, v: &Vector<f64>) -> Vector<f64> {
        let mut out = v.zeros_like();
        self.cones.algebra().unwrap().quadratic(w, v, &mut out).unwrap();
        out
    }

    /// The Nesterov–Todd point w = P(x^½)(P(x^½)s)^−½.
    pub fn scaling_point(&mut self, point: &Triple<f64>) -> Vector<f64> {
        let product = self.scale(&point.x, &point.s);
        let root = self.map(&product, |value| 1.0 / value.sqrt());
        self.scale(&point.x, &root)
    }

    /// σₓ(p), the least σ ≥ 0 with σx − p in the cone.
    pub fn sigma(&mut self, x: &Vector<f64>, p: &Vector<f64>) -> f64 {
        let relative = self.unscale(x, p);
        self.spectrum(&relative).into_iter().fold(0.0, f64::max)
    }
}
