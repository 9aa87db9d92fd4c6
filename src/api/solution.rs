//! The answer to a problem.

use nalgebra::{Complex, DMatrix};

use super::constraint::{Constraint, ConstraintKind};
use super::expression::Variable;
use super::expression::affine::Unknown;
use super::expression::operators::Operand;
use super::expression::shape::Shape;
use super::expression::shape::sealed::FromEntries as _;
use super::form::Form;
use super::handle::{ComplexPart, Handle, Packing, Stamp};
use super::outline::Outline;
use super::problem::Problem;
use crate::data::conic::Point;
use crate::data::error::Error;
use crate::data::factored::Factored;
use crate::data::machine::allowed_bytes;
use crate::data::method::Method;
use crate::data::options::Schur;
use crate::data::report::{Attempt, GpuReport, Proof, Summary};
use crate::data::space::{Space, unpacked};
use crate::data::status::Status;
use crate::data::values::{Pieces, Values};
use crate::driver::Answer;

/// The outcome of a solve.
///
/// Look at [`status`](Self::status) first. After [`Status::PrimalInfeasible`] the duals are the
/// certificate and the variables are zero. After [`Status::DualInfeasible`] the variables are an
/// improving ray and the duals are zero. Where there is a [`chain`](Self::chain), that is the
/// certificate, and the ray is only its last link.
///
/// With the feature `serde` it can be stored. A restored solution takes the variables and
/// constraints of any problem that was built in the same order, and can't tell those of another.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) summary: Summary,
    /// In the coordinates of the decomposed problem, if there are `pieces`.
    pub(crate) point: Point,
    pub(crate) pieces: Option<Pieces>,
    /// The half of the point that `point` lacks, if its matrices are held as factors.
    pub(crate) factored: Option<Factored>,
    pub(crate) outline: Outline,
}

impl Solution {
    pub(crate) fn new(problem: &Problem, summary: Summary, point: Point) -> Self {
        Self { summary, point, pieces: None, factored: None, outline: problem.outline() }
    }

    pub(super) fn from_answer(problem: &Problem, answer: Answer, memory_limit: Option<u64>) -> Self {
        let Answer { summary, point, decomposition, factored } = answer;
        let factored = factored.map(|factored| Factored { memory_limit, ..factored });
        let pieces = decomposition.map(|parts| Pieces::new(parts, &point, allowed_bytes(memory_limit)));
        Self { pieces, factored, ..Self::new(problem, summary, point) }
    }

    /// x, s, y and z. Every read of the point goes through here.
    pub(crate) fn values(&self) -> Point<Values<'_>> {
        Values::of(&self.point, self.pieces.as_ref(), self.factored.as_ref())
    }

    /// The point with any decomposed or factored blocks in full. The caller must know that it fits in memory.
    pub(crate) fn whole_point(&self) -> Point {
        let (Point { x, s, y, z }, Outline { variables, rows, .. }) = (self.values(), &self.outline);
        let all = |values: Values, space: &Space| (0..space.dimension()).map(|k| values.at(k)).collect();
        Point { x: all(x, variables), s: all(s, rows), y: all(y, rows), z: all(z, variables) }
    }

    /// How the solve ended.
    pub fn status(&self) -> Status {
        self.summary.status
    }

    /// The objective of the problem as it was posed. A certificate of infeasibility has none.
    pub fn primal_objective(&self) -> Option<f64> {
        self.summary.primal_objective
    }

    /// The objective of the dual problem. A certificate of infeasibility has none.
    pub fn dual_objective(&self) -> Option<f64> {
        self.summary.dual_objective
    }

    /// The six DIMACS errors: the dual's residual and distance from its cone, the same two for
    /// the primal, the gap between the objectives, and complementarity. A certificate has none.
    pub fn dimacs(&self) -> Option<[f64; 6]> {
        self.summary.dimacs
    }

    /// The number of Newton steps taken. A step of [`Method::LowRank`] is up to 25 evaluations of its gradient, and
    /// one of [`Method::Splitting`] is ten projections.
    pub fn iterations(&self) -> usize {
        self.summary.iterations
    }

    /// What the solve tried, in order, and why each attempt ended. Their steps add up to
    /// [`iterations`](Self::iterations). A solution that was read from a file or through serde has none.
    pub fn attempts(&self) -> &[Attempt] {
        &self.summary.attempts
    }

    /// What a reader of this answer should know, as sentences. They say which rows were taken for rounding
    /// noise, and how much an inexact ray proves. The wording may change in any release.
    pub fn warnings(&self) -> &[String] {
        &self.summary.warnings
    }

    /// The order of the Schur system that each Newton step solves. Its cube drives the cost. After
    /// [`Method::LowRank`] or [`Method::Splitting`], it is the number of constraints that the method worked with.
    pub fn schur_order(&self) -> usize {
        self.summary.schur_order
    }

    /// The wall-clock time of the solve.
    pub fn seconds(&self) -> f64 {
        self.summary.seconds
    }

    /// How the last Schur system was solved. A dense one may have gone unformed in the early steps. It is
    /// [`Schur::Auto`] after [`Method::LowRank`] or [`Method::Splitting`], which have no such system.
    pub fn schur(&self) -> Schur {
        self.summary.schur
    }

    /// The number of cliques into which large sparse blocks were decomposed; zero if none was.
    pub fn cliques(&self) -> usize {
        let blocks = self.pieces.iter().flat_map(|pieces| &pieces.decomposition.blocks);
        blocks.filter_map(|block| block.1.as_ref()).map(|tree| tree.cliques.len()).sum()
    }

    /// The number of columns of the widest factor, if the answer is from [`Method::LowRank`].
    pub fn rank(&self) -> Option<usize> {
        self.summary.low_rank.map(|report| report.rank)
    }

    /// For an answer from [`Method::LowRank`], the test that bounded the distance of the slack matrix from its cone.
    /// An optimal one always has such a test.
    pub fn proof(&self) -> Option<Proof> {
        self.summary.low_rank?.proof
    }

    /// For an answer from [`Method::LowRank`], a bound on the optimum that its [`proof`](Self::proof) establishes. It is
    /// the objective of the side with the slack matrix, where that side was shown to be feasible with no error at all.
    pub fn bound(&self) -> Option<f64> {
        self.summary.low_rank?.bound
    }

    /// The method that took the last step, or the first-order method before it if that had the better answer.
    pub fn method(&self) -> Method {
        self.summary.method
    }

    /// What the GPU did, if one was used.
    pub fn gpu(&self) -> Option<&GpuReport> {
        self.summary.gpu.as_ref()
    }

    /// The chain of facial reductions that proves infeasibility where no ray does; usually empty.
    ///
    /// Each link (block, i, j, sign) is a ray whose only nonzero is `sign`, at entry (i, j) with
    /// i ≥ j of one of the [`dual_blocks`](Self::dual_blocks), or for [`Status::DualInfeasible`] of
    /// the [`variable_blocks`](Self::variable_blocks). `docs/accuracy.md` says how to read it.
    pub fn chain(&self) -> impl ExactSizeIterator<Item = (usize, usize, usize, f64)> {
        let is_dual = self.status() == Status::PrimalInfeasible;
        let space = if is_dual { &self.outline.rows } else { &self.outline.variables };
        self.summary.chain.iter().map(move |&(at, sign)| {
            let number = space.block_of(at);
            let block = &space.blocks[number];
            let (j, i) = if block.is_matrix() { unpacked(at - block.start) } else { (0, at - block.start) };
            (number, i, j, sign)
        })
    }

    /// The value of a variable or an expression.
    ///
    /// It is an error if the expression has a mistake, or a variable that the solved problem lacks.
    pub fn value<E: Operand>(&self, expression: E) -> Result<E::Value, Error> {
        let mistake = |cause| Error::Model { place: "the value of an expression".into(), cause };
        let affine = expression.into_affine().map_err(mistake)?;
        if let Some(handle) = affine.as_variable() {
            self.outline.check_variable(handle)?;
            return read(self.values().x, handle, 1.0, 1.0);
        }
        let (rows, columns) = (affine.rows, affine.columns);
        let (x, mut sums) = (self.values().x, Vec::new());
        x.check_memory(rows, columns, size_of::<Complex<f64>>())?;
        if sums.try_reserve_exact(rows.saturating_mul(columns)).is_err() {
            return Err(mistake(format!("a dense matrix of size {} is too large for memory", affine.size())));
        }
        sums.resize(rows * columns, Complex::default());
        for term in affine.into_terms().map_err(mistake)? {
            let mut value = term.value;
            if let Some(form) = Form::find(&self.outline.forms, term.unknown, value) {
                value *= x.quadratic_form(&self.outline.variables.blocks[form.block], &form.vector);
            } else if term.unknown != Unknown::ONE {
                self.outline.check(false, term.unknown.stamp, term.unknown.coordinate + 1)?;
                value *= x.at(term.unknown.coordinate);
            }
            add(&mut sums[term.j * rows + term.i], term.part, value);
        }
        Ok(E::Value::from_fn(rows, columns, |i, j| sums[j * rows + i]))
    }

    /// The dual of a constraint, with the same sign convention for both senses of the objective.
    ///
    /// - For an equation it is the rate at which the optimal value grows with the right side.
    /// - For an inequality, a norm bound or an LMI it lies in the constraint's cone (≥ 0, ⪰ 0), and
    ///   is the rate at which the optimal value improves as the constraint is loosened.
    ///
    /// A matrix dual Y pairs with a change Δ as Re tr(YᴴΔ). It is an error if the solved problem
    /// lacks the constraint.
    pub fn dual<V: Shape>(&self, constraint: Constraint<V>) -> Result<V, Error> {
        let Constraint { handle, kind, .. } = constraint;
        self.outline.check_constraint(handle)?;
        if kind == ConstraintKind::SquaredNormBound {
            // The first row holds half of its factor.
            let dual = |i| self.values().y.at(handle.start + i) * if i == 0 { 0.5 } else { 1.0 };
            return Ok(V::from_fn(handle.rows, 1, |i, _| dual(i).into()));
        }
        if kind == ConstraintKind::Membership {
            let (y, rows) = (self.values().y, &self.outline.rows);
            y.check_memory(handle.rows, 1, size_of::<f64>())?;
            // An entry off the diagonal of a matrix has a factor of √2.
            let dual = |at: usize| y.at(at) * rows.weight(at).sqrt();
            return Ok(V::from_fn(handle.rows, 1, |i, _| dual(handle.start + i).into()));
        }
        let sign = if kind == ConstraintKind::Equation { self.outline.sense.sign() } else { 1.0 };
        // One linear row stands for entries (i, j) and (j, i), so each gets half of its multiplier.
        let shared =
            kind != ConstraintKind::Lmi && matches!(handle.packing, Packing::Symmetric | Packing::Hermitian);
        read(self.values().y, handle, sign, if shared { sign / 2.0 } else { sign })
    }

    /// The dual of a variable's own constraint x ≥ 0 or X ⪰ 0. It is zero for a free variable.
    pub fn reduced_cost<V: Shape>(&self, variable: Variable<V>) -> Result<V, Error> {
        self.outline.check_variable(variable.handle)?;
        // The real dual of an embedded variable holds two copies of the complex one.
        let scale = if variable.handle.packing == Packing::Embedded { 0.5 } else { 1.0 };
        read(self.values().z, variable.handle, scale, scale)
    }

    /// The variables of a problem that was read from a file, block by block.
    ///
    /// A semidefinite block is a square matrix, and any other is one column. An SDPA file has
    /// one block, x, unless it has no variables. A decomposed or factored block that is too large for memory
    /// in full is an error.
    pub fn variable_blocks(&self) -> impl ExactSizeIterator<Item = Result<DMatrix<f64>, Error>> {
        blocks(self.values().x, &self.outline.variables)
    }

    /// The values of a file's constraints, block by block: S = Σ xᵢFᵢ − F₀ for SDPA.
    pub fn slack_blocks(&self) -> impl ExactSizeIterator<Item = Result<DMatrix<f64>, Error>> {
        blocks(self.values().s, &self.outline.rows)
    }

    /// The duals of a file's constraints, block by block: Y for SDPA.
    pub fn dual_blocks(&self) -> impl ExactSizeIterator<Item = Result<DMatrix<f64>, Error>> {
        blocks(self.values().y, &self.outline.rows)
    }
}

fn add(sum: &mut Complex<f64>, part: ComplexPart, value: f64) {
    match part {
        ComplexPart::Real => sum.re += value,
        ComplexPart::Imaginary => sum.im += value,
    }
}

/// The matrix at a handle, with its entries on and off the diagonal scaled.
fn read<V: Shape>(values: Values, handle: Handle, diagonal: f64, off_diagonal: f64) -> Result<V, Error> {
    let parts = if handle.packing == Packing::Embedded { 2 } else { 1 };
    values.check_memory(handle.rows, handle.columns, parts * size_of::<f64>())?;
    Ok(V::from_fn(handle.rows, handle.columns, |i, j| {
        let mut sum = Complex::default();
        handle
            .for_entry(i, j, |coordinate, part, factor| add(&mut sum, part, factor * values.at(coordinate)));
        sum * if i == j { diagonal } else { off_diagonal }
    }))
}

fn blocks<'a>(
    values: Values<'a>,
    space: &'a Space,
) -> impl ExactSizeIterator<Item = Result<DMatrix<f64>, Error>> {
    space.blocks.iter().map(move |block| {
        let (columns, packing) =
            if block.is_matrix() { (block.size, Packing::Symmetric) } else { (1, Packing::Real) };
        read(
            values,
            Handle { stamp: Stamp::NONE, start: block.start, rows: block.size, columns, packing },
            1.0,
            1.0,
        )
    })
}
