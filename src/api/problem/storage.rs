//! How variables, constraints and the objective enter a problem's data.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::panic::Location;

use super::Problem;
use crate::api::constraint::{Constraint, ConstraintKind, ConstraintRows, finite_terms};
use crate::api::expression::affine::{Affine, ModelResult, Unknown};
use crate::api::form::Form;
use crate::api::functions::sum::Terms;
use crate::api::handle::{Handle, Packing};
use crate::api::outline::Outline;
use crate::data::conic::{Coefficient, Conic, Sense};
use crate::data::error::Error;
use crate::data::machine::allowed_bytes;
use crate::data::outer::Posed;
use crate::data::space::{ConeKind, Space};
use crate::{Shape, Variable};

/// Names a part of the model for an error message, with the file and line of the user's call.
#[track_caller]
fn place_of(what: &str) -> String {
    let caller = Location::caller();
    format!("{what} ({}:{})", caller.file(), caller.line())
}

impl Problem {
    pub(crate) fn from_conic(conic: Conic) -> Self {
        Self { conic, ..Self::default() }
    }

    /// The problem with its objective reduced to an affine and a quadratic term.
    fn reformulated(&self) -> &Self {
        let Some((terms, place)) = self.convex_objective.as_ref().filter(|_| self.mistake.is_none()) else {
            return self;
        };
        self.reformulated.get_or_init(|| {
            let mut copy = Self {
                conic: self.conic.clone(),
                forms: self.forms.clone(),
                outers: self.outers.clone(),
                variable_stamps: self.variable_stamps.clone(),
                constraint_stamps: self.constraint_stamps.clone(),
                ..Self::default()
            };
            let stored = copy.split_objective(*terms.clone()).and_then(|(affine, quadratic)| {
                copy.conic.quadratic = quadratic;
                copy.store_objective(affine)
            });
            copy.mistake = stored.err().map(|cause| (place.clone(), cause));
            Box::new(copy)
        })
    }

    /// The problem's data, or the first mistake made while building it.
    pub(crate) fn posed(&self) -> Result<Posed<'_>, Error> {
        let Self { conic, outers, mistake, .. } = self.reformulated();
        match mistake.clone() {
            Some((place, cause)) => Err(Error::Model { place, cause }),
            None => Ok(Posed { conic, outers }),
        }
    }

    /// As [`Self::posed`], with each form vᵀXv expanded into coefficients.
    pub(crate) fn conic(&self) -> Result<Cow<'_, Conic>, Error> {
        self.posed()?.expanded(|| allowed_bytes(None))
    }

    /// The block of a semidefinite variable of this problem.
    pub(crate) fn block_of(&self, handle: Handle) -> Option<usize> {
        if handle.rows == 0 || self.variable_stamps.binary_search(&handle.stamp).is_err() {
            return None;
        }
        let block = self.conic.variables.block_of(handle.start);
        self.conic.variables.blocks[block].is_matrix().then_some(block)
    }

    /// Whether an unknown is a coordinate of one of the problem's variables.
    pub(crate) fn has_variable(&self, unknown: Unknown) -> bool {
        self.variable_stamps.binary_search(&unknown.stamp).is_ok()
    }

    pub(crate) fn outline(&self) -> Outline {
        let Self { conic, variable_stamps, constraint_stamps, .. } = self.reformulated();
        Outline {
            sense: conic.sense,
            from_sdpa: self.from_sdpa,
            variables: conic.variables.clone(),
            rows: conic.rows.clone(),
            forms: self.forms.clone(),
            stamps: Some([variable_stamps.clone(), constraint_stamps.clone()]),
        }
    }

    /// Remembers a mistake, unless there was an earlier one.
    #[track_caller]
    fn record(&mut self, what: &str, cause: String) {
        let place = place_of(what);
        self.mistake.get_or_insert((place, cause));
    }

    fn place_variable(
        &mut self,
        cone: ConeKind,
        rows: usize,
        columns: usize,
        packing: Packing,
    ) -> ModelResult<Handle> {
        self.reformulated.take();
        let handle = Handle::unplaced(rows, columns, packing)?;
        let size = block_size(&cone, handle);
        let handle = Handle { start: append(&mut self.conic.variables, cone, size)?, ..handle };
        self.variable_stamps.push(handle.stamp);
        Ok(handle)
    }

    /// Adds a free variable that the user doesn't see.
    pub(crate) fn auxiliary(&mut self, rows: usize, columns: usize, packing: Packing) -> ModelResult<Affine> {
        self.place_variable(ConeKind::Free, rows, columns, packing).map(Affine::variable)
    }

    #[track_caller]
    pub(super) fn add_variable<V: Shape>(
        &mut self,
        cone: ConeKind,
        rows: usize,
        columns: usize,
        packing: Packing,
    ) -> Variable<V> {
        match self.place_variable(cone, rows, columns, packing) {
            Ok(handle) => Variable::new(handle),
            Err(cause) => {
                self.record(&format!("variable {}", self.variable_stamps.len() + 1), cause);
                Variable::new(Handle::INVALID)
            }
        }
    }

    /// `terms` are those of the function to minimise.
    #[track_caller]
    pub(super) fn set_objective(&mut self, sense: Sense, terms: ModelResult<Terms>) {
        self.reformulated.take();
        self.outers.retain(|(row, _)| row.is_some());
        self.conic.objective.clear();
        self.conic.sense = sense;
        self.conic.objective_constant = 0.0;
        self.convex_objective = None;
        let stored = match terms.map(Terms::into_affine) {
            Ok(Ok(affine)) => self.store_objective(affine),
            Ok(Err(terms)) => {
                self.convex_objective = Some((terms, place_of("the objective")));
                Ok(())
            }
            Err(cause) => Err(cause),
        };
        if let Err(cause) = stored {
            self.record("the objective", cause);
        }
    }

    /// Stores the affine part of the function to minimise.
    fn store_objective(&mut self, affine: Affine) -> ModelResult<()> {
        for term in finite_terms(affine)? {
            let value = self.conic.sense.sign() * term.value;
            if term.unknown == Unknown::ONE {
                self.conic.objective_constant = value;
            } else if let Some(outer) = Form::find(&self.forms, term.unknown, value) {
                self.outers.push((None, outer));
            } else if let Some(value) = self.stored_coefficient(term.unknown, value)? {
                self.conic.objective.push((term.unknown.coordinate, value));
            }
        }
        Ok(())
    }

    #[track_caller]
    pub(super) fn add_constraint<V>(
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
            ConstraintKind::Membership => unreachable!("`in_cones` passes its own cones"),
        };
        let added = rows.and_then(|rows| self.add_rows(cone, rows));
        self.constraint(kind, added)
    }

    /// The user's handle for the `added` rows. If adding them failed, this records the mistake.
    #[track_caller]
    pub(crate) fn constraint<V>(
        &mut self,
        kind: ConstraintKind,
        added: ModelResult<Handle>,
    ) -> Constraint<V> {
        let handle = match added {
            Ok(handle) => {
                self.constraint_stamps.push(handle.stamp);
                handle
            }
            Err(cause) => {
                self.record(&format!("constraint {}", self.constraint_stamps.len() + 1), cause);
                Handle::INVALID
            }
        };
        Constraint { handle, kind, shape: PhantomData }
    }

    pub(crate) fn add_rows(&mut self, cone: ConeKind, rows: ConstraintRows) -> ModelResult<Handle> {
        let size = block_size(&cone, rows.handle);
        self.add_blocks([(cone, size)], rows)
    }

    /// Adds rows that fill these `blocks`, each a cone with its size.
    pub(crate) fn add_blocks(
        &mut self,
        blocks: impl IntoIterator<Item = (ConeKind, usize)>,
        rows: ConstraintRows,
    ) -> ModelResult<Handle> {
        self.reformulated.take();
        let handle = Handle { start: self.conic.rows.dimension(), ..rows.handle };
        for (cone, size) in blocks {
            append(&mut self.conic.rows, cone, size)?;
        }
        let (mut absent, mut outers, first) = (Vec::new(), Vec::new(), self.conic.coefficients.len());
        self.conic.coefficients.reserve(rows.entries.len());
        for (offset, unknown, value) in rows.entries.into_iter().filter(|entry| entry.2 != 0.0) {
            let row = handle.start + offset;
            if value.is_infinite() {
                absent.push(row);
            } else if unknown == Unknown::ONE {
                self.conic.constants.push((row, value));
            } else if let Some(outer) = Form::find(&self.forms, unknown, value) {
                outers.push((Some(row), outer));
            } else if let Some(value) = self.stored_coefficient(unknown, value)? {
                self.conic.coefficients.push(Coefficient { row, column: unknown.coordinate, value });
            }
        }
        self.conic.mark_absent(absent, first);
        self.outers
            .extend(outers.into_iter().filter(|(row, _)| !row.is_some_and(|row| self.conic.is_absent(row))));
        Ok(handle)
    }

    /// The coefficient that [`Conic`] stores for `value` · `unknown`, or `None` if it is zero. It is halved off a
    /// matrix's diagonal, where inner products count an entry twice.
    fn stored_coefficient(&self, unknown: Unknown, value: f64) -> ModelResult<Option<f64>> {
        if !self.has_variable(unknown) {
            return Err("it uses a variable of another problem".into());
        }
        Ok(Some(value / self.conic.variables.weight(unknown.coordinate)).filter(|&value| value != 0.0))
    }
}

/// The size of the block that holds a variable or a constraint.
fn block_size(cone: &ConeKind, handle: Handle) -> usize {
    match (cone, handle.packing) {
        (ConeKind::Semidefinite, Packing::Embedded) => 2 * handle.rows,
        (ConeKind::Semidefinite, _) => handle.rows,
        (_, packing) => packing.length(handle.rows, handle.columns),
    }
}

/// Adds a block at the end of a space, and returns its first coordinate. Consecutive blocks of one linear cone are joined.
fn append(space: &mut Space, cone: ConeKind, size: usize) -> ModelResult<usize> {
    if !space.can_append(&cone, size) {
        return Err("it makes the problem too large".into());
    }
    let start = space.dimension();
    match space.blocks.last_mut() {
        Some(last) if last.cone == cone && cone.is_linear() => last.size += size,
        _ if size > 0 => _ = space.push(cone, size),
        _ => {}
    }
    Ok(start)
}
