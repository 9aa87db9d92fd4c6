//! The problem that a user poses.

mod storage;

use std::sync::OnceLock;

use nalgebra::{Complex, DMatrix, DVector};

use super::constraint::{Constraint, ConstraintKind, ConstraintRows};
use super::expression::Variable;
use super::expression::affine::{Affine, ModelResult};
use super::expression::operators::Operand;
use super::expression::shape::sealed::FromEntries as _;
use super::expression::shape::{Compare, Plus, Shape};
use super::form::Form;
use super::functions::inequality::{AtLeast, AtMost};
use super::functions::sum::{IntoConcave, IntoConvex, Terms};
use super::handle::{Packing, Stamp};
use crate::data::conic::{Conic, Sense};
use crate::data::outer::Outer;
use crate::data::space::ConeKind;

/// A conic optimisation problem, built in Rust or [read](Self::read) from a file.
///
/// Building never fails: the first mistake is kept, and [`solve`](Self::solve) returns it. A clone
/// accepts the variables and constraints that were made before it.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    conic: Conic,
    /// The forms vᵀXv that [`Self::quadratic_form`] made.
    pub(super) forms: Vec<Form>,
    /// Each use of a form, with its row, or `None` in the objective.
    outers: Vec<(Option<usize>, Outer)>,
    /// The stamps of the variables and of the constraints, each in increasing order.
    variable_stamps: Vec<Stamp>,
    constraint_stamps: Vec<Stamp>,
    /// The place and the cause of the first mistake in the model.
    mistake: Option<(String, String)>,
    /// An objective that is not affine, and the place where it was set.
    convex_objective: Option<(Box<Terms>, String)>,
    /// A copy of the problem with the auxiliary variables and constraints of `convex_objective`, built on first use.
    /// They stay out of `conic` because a later objective may replace this one.
    reformulated: OnceLock<Box<Problem>>,
    /// Whether it was read from an SDPA file, which decides the layout of its solution file.
    pub(crate) from_sdpa: bool,
}

/// The shape of the difference of two operands.
type Difference<L, R> = <<L as Operand>::Value as Compare<<R as Operand>::Value>>::Output;

impl Problem {
    /// A problem with no variables, no constraints and the objective 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a free scalar.
    #[track_caller]
    pub fn variable(&mut self) -> Variable {
        self.add_variable(ConeKind::Free, 1, 1, Packing::Real)
    }

    /// Adds a scalar x ≥ 0.
    #[track_caller]
    pub fn nonnegative_variable(&mut self) -> Variable {
        self.add_variable(ConeKind::Nonnegative, 1, 1, Packing::Real)
    }

    /// Adds a free vector.
    #[track_caller]
    pub fn vector_variable(&mut self, length: usize) -> Variable<DVector<f64>> {
        self.add_variable(ConeKind::Free, length, 1, Packing::Real)
    }

    /// Adds a vector x ≥ 0.
    #[track_caller]
    pub fn nonnegative_vector_variable(&mut self, length: usize) -> Variable<DVector<f64>> {
        self.add_variable(ConeKind::Nonnegative, length, 1, Packing::Real)
    }

    /// Adds a free matrix with no symmetry.
    #[track_caller]
    pub fn matrix_variable(&mut self, rows: usize, columns: usize) -> Variable<DMatrix<f64>> {
        self.add_variable(ConeKind::Free, rows, columns, Packing::Real)
    }

    /// Adds a free symmetric matrix.
    #[track_caller]
    pub fn symmetric_variable(&mut self, order: usize) -> Variable<DMatrix<f64>> {
        self.add_variable(ConeKind::Free, order, order, Packing::Symmetric)
    }

    /// Adds a symmetric matrix X ⪰ 0.
    #[track_caller]
    pub fn psd_variable(&mut self, order: usize) -> Variable<DMatrix<f64>> {
        self.add_variable(ConeKind::Semidefinite, order, order, Packing::Symmetric)
    }

    /// Adds a free Hermitian matrix.
    #[track_caller]
    pub fn hermitian_variable(&mut self, order: usize) -> Variable<DMatrix<Complex<f64>>> {
        self.add_variable(ConeKind::Free, order, order, Packing::Hermitian)
    }

    /// Adds a Hermitian matrix X ⪰ 0.
    #[track_caller]
    pub fn hermitian_psd_variable(&mut self, order: usize) -> Variable<DMatrix<Complex<f64>>> {
        self.add_variable(ConeKind::Semidefinite, order, order, Packing::Embedded)
    }

    /// Sets the objective to minimise, in place of any earlier one. It is affine, or a convex [function](crate::functions).
    #[track_caller]
    pub fn minimize(&mut self, objective: impl IntoConvex) {
        self.set_objective(Sense::Minimize, objective.terms(false));
    }

    /// Sets the objective to maximise, in place of any earlier one. It is affine, or a concave [function](crate::functions).
    #[track_caller]
    pub fn maximize(&mut self, objective: impl IntoConcave) {
        self.set_objective(Sense::Maximize, objective.terms(true));
    }

    /// Requires `left` = `right`. An `f64` side is compared with every entry of the other.
    #[track_caller]
    pub fn equal<L: Operand, R: Operand>(&mut self, left: L, right: R) -> Constraint<Difference<L, R>>
    where
        L::Value: Compare<R::Value>,
    {
        let complex = L::Value::COMPLEX || R::Value::COMPLEX;
        let rows = difference(left, right).and_then(|matrix| ConstraintRows::equations(matrix, complex));
        self.add_constraint(ConstraintKind::Equation, rows)
    }

    /// Requires `left` ≥ `right` in every entry. An entry in which `right` is −∞ constrains nothing.
    ///
    /// `left` may also be a concave [function](crate::functions), and `right` a convex one.
    #[track_caller]
    pub fn at_least<L: AtLeast<R>, R>(&mut self, left: L, right: R) -> Constraint<L::Dual> {
        let rows = left.rows(right, true, self);
        self.add_constraint(ConstraintKind::Inequality, rows)
    }

    /// Requires `left` ≤ `right` in every entry. An entry in which `right` is +∞ constrains nothing.
    ///
    /// `left` may also be a convex [function](crate::functions), and `right` a concave one.
    #[track_caller]
    pub fn at_most<L: AtMost<R>, R>(&mut self, left: L, right: R) -> Constraint<L::Dual> {
        let rows = left.rows(right, false, self);
        self.add_constraint(ConstraintKind::Inequality, rows)
    }

    /// Requires ‖`vector`‖₂ ≤ `bound`. For a matrix this is the Frobenius norm.
    ///
    /// The dual has the bound's multiplier first, then those of the entries column by column, and
    /// then those of any imaginary parts.
    #[track_caller]
    pub fn norm_at_most<L: Operand>(
        &mut self,
        vector: L,
        bound: impl Operand<Value = f64>,
    ) -> Constraint<DVector<f64>> {
        let rows = vector.into_affine().and_then(|vector| {
            ConstraintRows::norm_bound(vector, L::Value::COMPLEX, vec![bound.into_affine()?])
        });
        self.add_constraint(ConstraintKind::NormBound, rows)
    }

    /// Requires ‖`vector`‖₂² ≤ `first` · `second`, with both factors ≥ 0: a rotated second-order cone.
    ///
    /// The dual (λ, μ, u) has the multipliers of the two factors, and then those of the entries as
    /// for [`norm_at_most`](Self::norm_at_most). It satisfies ‖u‖₂² ≤ 4λμ.
    #[track_caller]
    pub fn squared_norm_at_most<L: Operand>(
        &mut self,
        vector: L,
        first: impl Operand<Value = f64>,
        second: impl Operand<Value = f64>,
    ) -> Constraint<DVector<f64>> {
        let rows = vector.into_affine().and_then(|vector| {
            // The cone is 2x₀x₁ ≥ ‖(x₂, …)‖².
            let half = first.into_affine()?.map_values(|term| term.value / 2.0)?;
            ConstraintRows::norm_bound(vector, L::Value::COMPLEX, vec![half, second.into_affine()?])
        });
        self.add_constraint(ConstraintKind::SquaredNormBound, rows)
    }

    /// Requires `matrix` ⪰ 0. It must be symmetric or Hermitian.
    #[track_caller]
    pub fn psd<M: Operand>(&mut self, matrix: M) -> Constraint<M::Value>
    where
        M::Value: Shape<Matrix = M::Value>,
    {
        let rows = matrix.into_affine().and_then(|matrix| ConstraintRows::lmi(matrix, M::Value::COMPLEX));
        self.add_constraint(ConstraintKind::Lmi, rows)
    }

    /// Requires `left` ⪯ `right`: the matrix `right` − `left` is positive semidefinite.
    #[track_caller]
    pub fn precedes<L: Operand, R: Operand, V: Shape<Matrix = V>>(
        &mut self,
        left: L,
        right: R,
    ) -> Constraint<V>
    where
        L::Value: Plus<R::Value, Output = V>,
    {
        let rows =
            difference(left, right).and_then(|matrix| ConstraintRows::lmi(matrix.negated()?, V::COMPLEX));
        self.add_constraint(ConstraintKind::Lmi, rows)
    }
}

/// `left` − `right`, with a scalar side broadcast to the size of the other.
pub(super) fn difference<L: Operand, R: Operand>(left: L, right: R) -> ModelResult<Affine> {
    let (left, right) = (left.into_affine()?, right.into_affine()?);
    match (L::Value::SCALAR, R::Value::SCALAR) {
        (true, false) => left.spread(right.rows, right.columns)?.minus(right),
        (false, true) => {
            let right = right.spread(left.rows, left.columns)?;
            left.minus(right)
        }
        _ => left.minus(right),
    }
}
