//! A strictly feasible, exactly centred start for any problem, by two artificial variables
//! (Monteiro and Adler, "Interior path following primal-dual algorithms"):
//!
//! ```text
//! minimise ⟨C, X⟩ + t   with   AX + (b − ξAe)t/μ = b,   ⟨ηe − C, X⟩/β + u = 1,   t, u ≥ 0.
//! ```
//!
//! Here e is the cones' identity, ξ and η are the sizes of the start, μ = ξη and β = ⟨ηe − C, ξe⟩ + μ. The
//! point (X, t, u) = (ξe, μ, μ/β) with y = (0, −β), whose slack is (ηe, 1, β), lies on the central path at μ.
//! If ξ and η are large enough, t and the last multiplier vanish at the optimum, which then solves the
//! original problem.
//!
//! The cost of t and the last right side are 1 because residuals are judged against the largest entries of
//! C and b. Entries as large as ξ and η would hide the residuals of the original problem.

use super::start_sizes;
use crate::data::breakdown::Breakdown;
use crate::data::space::{ConeKind, Space, unpacked};
use crate::data::standard::{Standard, StandardPoint, Term, evaluate};
use crate::kkt::Newton;
use crate::linalg::slice::{dot, norm};
use crate::methods::{Algorithm, Goal, Measures, SideMeasures, ray_residual};

/// If an artificial variable adds this many times the whole gap to the objective, it is not going to
/// vanish.
const LASTING_COST: f64 = 1e3;
/// The original's gap includes the artificial terms, so the embedding's tolerance is multiplied by this.
const TIGHTENING: f64 = 1e-3;

pub(super) struct Embedding<'a> {
    original: &'a Standard,
    pub problem: Standard,
    /// A point of `problem` with S = −μ∇F(X).
    pub start: StandardPoint,
}

impl<'a> Embedding<'a> {
    /// `newton` is that of `original`. ξ and η are `factor` times what its data suggest.
    pub fn new(original: &'a Standard, newton: &Newton<f64>, factor: f64) -> Self {
        let (cones, layout) = (&original.cones, &newton.operator.layout);
        let [xi, eta] = start_sizes(&newton.operator).map(|size| factor * size);
        // η has to exceed the trace of the optimal S, and not only its eigenvalues.
        let eta = eta * newton.cones.degree().max(1.0);
        let mut identity = newton.operator.zeros();
        newton.cones.identity(&mut identity);
        let identity = identity.download(layout);

        let mut problem = original.clone();
        let block = cones.blocks.len() as u32;
        let artificial = |index, value| Term { block, row: index, column: index, value };
        problem.cones.push(ConeKind::Nonnegative, 2);
        problem.objective.push(artificial(0, 1.0));
        let mu = xi * eta;
        for (row, b) in problem.rows.iter_mut().zip(&original.b) {
            let residual = (b - xi * evaluate(row, cones, &identity)) / mu;
            row.extend((residual != 0.0).then(|| artificial(0, residual)));
        }
        let beta = mu * (newton.cones.degree() + 1.0) - xi * evaluate(&original.objective, cones, &identity);
        let mut bound: Vec<f64> = identity.iter().map(|e| e * eta / beta).collect();
        add(&mut bound, -1.0 / beta, &original.objective, cones);
        let mut bound = terms(&bound, cones);
        problem.b.push(1.0);
        bound.push(artificial(1, 1.0));
        problem.rows.push(bound);

        let x = identity.iter().map(|e| xi * e).chain([mu, mu / beta]).collect();
        let s = identity.iter().map(|e| eta * e).chain([1.0, beta]).collect();
        let y = original.b.iter().map(|_| 0.0).chain([-beta]).collect();
        Self { original, problem, start: StandardPoint { x, y, s } }
    }

    /// Makes a method that runs on [`Self::problem`] look like one on the original problem.
    pub fn wrap(self, method: Box<dyn Algorithm>) -> Result<Embedded<'a>, Breakdown> {
        let mut embedded = Embedded {
            embedding: self,
            method,
            point: StandardPoint::default(),
            kept: StandardPoint::default(),
            measures: Measures::default(),
            is_too_small: false,
        };
        embedded.project()?;
        Ok(embedded)
    }
}

/// A method on an embedding, measured on the original problem. It breaks down once ξ or η proves too small.
/// After each step it copies the inner method's point, if that has both a primal and a dual side.
pub(super) struct Embedded<'a> {
    embedding: Embedding<'a>,
    method: Box<dyn Algorithm>,
    point: StandardPoint,
    kept: StandardPoint,
    measures: Measures,
    is_too_small: bool,
}

impl Embedded<'_> {
    /// Drops the artificial variables from the inner method's point, and measures the rest.
    fn project(&mut self) -> Result<(), Breakdown> {
        let original = self.embedding.original;
        let (n, m, inner) = (original.cones.dimension(), original.b.len(), self.method.measures());
        if inner.primal.is_none() || inner.dual.is_none() {
            self.measures = Measures { primal: None, dual: None, ..inner };
            return Ok(());
        }
        self.method.keep();
        let mut point = self.method.kept()?;
        let cost = point.x[n].max(point.s[n + 1]);
        self.is_too_small = inner.complementarity > 0.0 && cost > LASTING_COST * inner.complementarity;
        point.x.truncate(n);
        point.s.truncate(n);
        point.y.truncate(m);
        let [primal, dual] = sides(original, &point).map(Some);
        (self.point, self.measures) = (point, Measures { primal, dual, ..inner });
        Ok(())
    }
}

impl Algorithm for Embedded<'_> {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        Breakdown::StartTooSmall.unless(!self.is_too_small)?;
        self.method.step(goal)?;
        self.project()
    }

    fn measures(&self) -> Measures {
        self.measures
    }

    fn keep(&mut self) {
        self.kept.clone_from(&self.point);
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Breakdown::NoBound.unless(self.kept.x.len() == self.embedding.original.cones.dimension())?;
        Ok(self.kept.clone())
    }

    fn step_limit(&self, goal: Goal) -> usize {
        self.method.step_limit(Goal { tolerance: TIGHTENING * goal.tolerance, ..goal })
    }

    fn patience(&self) -> usize {
        self.method.patience()
    }
}

/// The measures of X and of (y, S).
fn sides(problem: &Standard, StandardPoint { x, y, s }: &StandardPoint) -> [SideMeasures; 2] {
    let Standard { cones, objective, rows, b } = problem;
    let b_size = b.iter().fold(0.0, |most, b| b.abs().max(most));
    let c_size = objective.iter().fold(0.0, |most, term| term.value.abs().max(most));
    let image: Vec<f64> = rows.iter().map(|row| evaluate(row, cones, x)).collect();
    let residual: Vec<f64> = image.iter().zip(b).map(|(image, b)| image - b).collect();
    let mut adjoint = s.clone();
    for (row, &y) in rows.iter().zip(y) {
        add(&mut adjoint, y, row, cones);
    }
    let adjoint_size = norm(&adjoint);
    add(&mut adjoint, -1.0, objective, cones);
    let (primal, dual) = (evaluate(objective, cones, x), dot(b, y));
    [
        SideMeasures {
            objective: primal,
            residual: norm(&residual) / (1.0 + b_size),
            ray: ray_residual(norm(&image) * c_size, -primal),
        },
        SideMeasures {
            objective: dual,
            residual: norm(&adjoint) / (1.0 + c_size),
            ray: ray_residual(adjoint_size * b_size, dual),
        },
    ]
}

/// Adds `factor` times the coefficients of a linear form to `point`.
fn add(point: &mut [f64], factor: f64, form: &[Term], cones: &Space) {
    for term in form {
        point[term.coordinate(cones)] += factor * term.value;
    }
}

/// The inner product with `point`, as a linear form.
fn terms(point: &[f64], cones: &Space) -> Vec<Term> {
    let mut form = Vec::new();
    for (block, index) in cones.blocks.iter().zip(0..) {
        for (k, &value) in point[block.range()].iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            let (row, column) = if block.is_matrix() { unpacked(k) } else { (k, k) };
            form.push(Term { block: index, row: row as u32, column: column as u32, value });
        }
    }
    form
}
