//! The problem that a user poses.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::panic::Location;

use nalgebra::{Complex, DMatrix, DVector};

use super::cone::Cone;
use super::constraint::{Constraint, ConstraintKind, ConstraintRows, finite_terms};
use super::expression::Variable;
use super::expression::affine::{Affine, ModelResult, Unknown};
use super::expression::operators::Operand;
use super::expression::shape::sealed::FromEntries as _;
use super::expression::shape::{Compare, Plus, Shape};
use super::form::Form;
use super::handle::{Handle, Packing, Stamp};
use super::outline::Outline;
use crate::data::conic::{Coefficient, Conic, Sense};
use crate::data::error::Error;
use crate::data::machine::allowed_bytes;
use crate::data::outer::{Outer, Posed};
use crate::data::space::{ConeKind, Space};

/// A conic optimisation problem, built in Rust or [read](Self::read) from a file.
///
/// Building never fails: the first mistake is kept, and [`solve`](Self::solve) returns it. A clone
/// accepts the variables and constraints that were made before it.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    conic: Conic,
    /// The quadratic forms that were made, and their uses in the rows and in the objective.
    pub(super) forms: Vec<Form>,
    outers: Vec<(Option<usize>, Outer)>,
    /// The stamps of the variables and of the constraints, each in increasing order.
    variable_stamps: Vec<Stamp>,
    constraint_stamps: Vec<Stamp>,
    /// The place and the cause of the first mistake in the model.
    mistake: Option<(String, String)>,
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

    /// Sets the objective to minimise, in place of any earlier one.
    #[track_caller]
    pub fn minimize(&mut self, objective: impl Operand<Value = f64>) {
        self.set_objective(Sense::Minimize, objective.into_affine());
    }

    /// Sets the objective to maximise, in place of any earlier one.
    #[track_caller]
    pub fn maximize(&mut self, objective: impl Operand<Value = f64>) {
        self.set_objective(Sense::Maximize, objective.into_affine());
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
    #[track_caller]
    pub fn at_least<L: Operand, R: Operand>(&mut self, left: L, right: R) -> Constraint<Difference<L, R>>
    where
        L::Value: Compare<R::Value, Output: Shape<Entry = f64>>,
    {
        let rows = difference(left, right).and_then(ConstraintRows::inequalities);
        self.add_constraint(ConstraintKind::Inequality, rows)
    }

    /// Requires `left` ≤ `right` in every entry. An entry in which `right` is +∞ constrains nothing.
    #[track_caller]
    pub fn at_most<L: Operand, R: Operand>(&mut self, left: L, right: R) -> Constraint<Difference<L, R>>
    where
        L::Value: Compare<R::Value, Output: Shape<Entry = f64>>,
    {
        let rows = difference(left, right).and_then(|matrix| ConstraintRows::inequalities(matrix.negated()?));
        self.add_constraint(ConstraintKind::Inequality, rows)
    }

    /// Requires ‖`vector`‖₂ ≤ `bound`. For a matrix the norm is Frobenius's.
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

    /// Requires `vector` to lie in `cone`. A matrix is read column by column, so
    /// `block_matrix![a; b; c]` serves. The dual is a vector in the dual cone.
    #[track_caller]
    pub fn in_cone<L: Operand>(&mut self, vector: L, cone: Cone) -> Constraint<DVector<f64>>
    where
        L::Value: Shape<Entry = f64>,
    {
        let rows =
            vector.into_affine().and_then(|vector| ConstraintRows::norm_bound(vector, false, Vec::new()));
        self.add_in_cone(
            ConstraintKind::Membership,
            rows.and_then(|rows| Ok((cone.kind(rows.handle.rows)?, rows))),
        )
    }

    pub(crate) fn from_conic(conic: Conic) -> Self {
        Self { conic, ..Self::default() }
    }

    /// The problem's data, or the first mistake made while building it.
    pub(crate) fn posed(&self) -> Result<Posed<'_>, Error> {
        match self.mistake.clone() {
            Some((place, cause)) => Err(Error::Model { place, cause }),
            None => Ok(Posed { conic: &self.conic, outers: &self.outers }),
        }
    }

    /// The same with its quadratic forms written out.
    pub(crate) fn conic(&self) -> Result<Cow<'_, Conic>, Error> {
        self.posed()?.expanded(|| allowed_bytes(None))
    }

    /// The block of a semidefinite variable of this problem.
    pub(super) fn block_of(&self, handle: Handle) -> Option<usize> {
        let is_own = self.variable_stamps.binary_search(&handle.stamp).is_ok() && handle.rows > 0;
        let block = is_own.then(|| self.conic.variables.block_of(handle.start));
        block.filter(|&block| self.conic.variables.blocks[block].is_matrix())
    }

    pub(crate) fn outline(&self) -> Outline {
        Outline {
            sense: self.conic.sense,
            from_sdpa: self.from_sdpa,
            variables: self.conic.variables.clone(),
            rows: self.conic.rows.clone(),
            forms: self.forms.clone(),
            stamps: Some([self.variable_stamps.clone(), self.constraint_stamps.clone()]),
        }
    }

    /// Remembers a mistake with the user's line of code, unless there was an earlier one.
    #[track_caller]
    fn record(&mut self, what: &str, cause: String) {
        let caller = Location::caller();
        self.mistake.get_or_insert_with(|| (format!("{what} ({}:{})", caller.file(), caller.line()), cause));
    }

    #[track_caller]
    fn add_variable<V: Shape>(
        &mut self,
        cone: ConeKind,
        rows: usize,
        columns: usize,
        packing: Packing,
    ) -> Variable<V> {
        let space = &mut self.conic.variables;
        match Handle::unplaced(rows, columns, packing).and_then(|handle| place(space, cone, handle)) {
            Ok(handle) => {
                self.variable_stamps.push(handle.stamp);
                Variable::new(handle)
            }
            Err(cause) => {
                self.record(&format!("variable {}", self.variable_stamps.len() + 1), cause);
                Variable::new(Handle::INVALID)
            }
        }
    }

    #[track_caller]
    fn set_objective(&mut self, sense: Sense, objective: ModelResult<Affine>) {
        self.conic.sense = sense;
        self.conic.objective.clear();
        self.outers.retain(|(row, _)| row.is_some());
        self.conic.objective_constant = 0.0;
        let stored = objective.and_then(finite_terms).and_then(|terms| {
            for term in terms {
                if term.unknown == Unknown::ONE {
                    self.conic.objective_constant = term.value;
                } else if let Some(outer) = Form::find(&self.forms, term.unknown, term.value) {
                    self.outers.push((None, outer));
                } else if let Some(value) = self.stored(term.unknown, term.value)? {
                    self.conic.objective.push((term.unknown.coordinate, value));
                }
            }
            Ok(())
        });
        if let Err(cause) = stored {
            self.record("the objective", cause);
        }
    }

    #[track_caller]
    fn add_constraint<V>(
        &mut self,
        kind: ConstraintKind,
        rows: ModelResult<ConstraintRows>,
    ) -> Constraint<V> {
        let cone = match kind {
            ConstraintKind::Equation => ConeKind::Zero,
            ConstraintKind::Inequality => ConeKind::Nonnegative,
            ConstraintKind::NormBound => ConeKind::SecondOrder,
            ConstraintKind::SquaredNormBound => ConeKind::RotatedSecondOrder,
            ConstraintKind::Lmi => ConeKind::Semidefinite,
            ConstraintKind::Membership => unreachable!("`in_cone` passes its own cone"),
        };
        self.add_in_cone(kind, rows.map(|rows| (cone, rows)))
    }

    #[track_caller]
    fn add_in_cone<V>(
        &mut self,
        kind: ConstraintKind,
        rows: ModelResult<(ConeKind, ConstraintRows)>,
    ) -> Constraint<V> {
        let handle = match rows.and_then(|(cone, rows)| self.add_rows(cone, rows)) {
            Ok(handle) => handle,
            Err(cause) => {
                self.record(&format!("constraint {}", self.constraint_stamps.len() + 1), cause);
                Handle::INVALID
            }
        };
        Constraint { handle, kind, shape: PhantomData }
    }

    fn add_rows(&mut self, cone: ConeKind, rows: ConstraintRows) -> ModelResult<Handle> {
        let handle = place(&mut self.conic.rows, cone, rows.handle)?;
        let (mut absent, mut outers, first) = (Vec::new(), Vec::new(), self.conic.coefficients.len());
        for (offset, unknown, value) in rows.entries.into_iter().filter(|entry| entry.2 != 0.0) {
            let row = handle.start + offset;
            if value.is_infinite() {
                absent.push(row);
            } else if unknown == Unknown::ONE {
                self.conic.constants.push((row, value));
            } else if let Some(outer) = Form::find(&self.forms, unknown, value) {
                outers.push((Some(row), outer));
            } else if let Some(value) = self.stored(unknown, value)? {
                self.conic.coefficients.push(Coefficient { row, column: unknown.coordinate, value });
            }
        }
        self.conic.mark_absent(absent, first);
        self.outers
            .extend(outers.into_iter().filter(|(row, _)| !row.is_some_and(|row| self.conic.is_absent(row))));
        self.constraint_stamps.push(handle.stamp);
        Ok(handle)
    }

    /// What [`Conic`] stores for the term `value` · `unknown`, unless that is zero.
    fn stored(&self, unknown: Unknown, value: f64) -> ModelResult<Option<f64>> {
        if self.variable_stamps.binary_search(&unknown.stamp).is_err() {
            return Err("it uses a variable of another problem".into());
        }
        Ok(Some(value / self.conic.variables.weight(unknown.coordinate)).filter(|&value| value != 0.0))
    }
}

fn difference<L: Operand, R: Operand>(left: L, right: R) -> ModelResult<Affine> {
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

/// Gives a handle its coordinates at the end of a space. Consecutive handles in the same linear cone share
/// one block.
fn place(space: &mut Space, cone: ConeKind, handle: Handle) -> ModelResult<Handle> {
    let size = match (&cone, handle.packing) {
        (ConeKind::Semidefinite, Packing::Embedded) => 2 * handle.rows,
        (ConeKind::Semidefinite, _) => handle.rows,
        (_, packing) => packing.length(handle.rows, handle.columns),
    };
    if !space.can_append(&cone, size) {
        return Err("it makes the problem too large".into());
    }
    let start = space.dimension();
    match space.blocks.last_mut() {
        Some(last) if last.cone == cone && cone.is_linear() => last.size += size,
        _ if size > 0 => _ = space.push(cone, size),
        _ => {}
    }
    Ok(Handle { start, ..handle })
}
