//! Assembles and factors the matrix of a convex quadratic.

use crate::api::expression::affine::{Affine, AffineTerm, ModelResult};
use crate::data::conic::Coefficient;
use crate::data::machine::allowed_bytes;
use crate::data::quadratic::Quadratic;
use crate::linalg::cpu::ldl::root::{RootFault, factored};
use crate::linalg::parallel;

/// Terms `value * x[row] * x[column]`, in any order and with repeats.
#[derive(Default)]
pub(super) struct QuadraticTerms(pub Vec<Coefficient>);

impl QuadraticTerms {
    pub fn of_matrix(matrix: Affine) -> ModelResult<Self> {
        let term = |AffineTerm { i, j, value, .. }| match value.is_finite() {
            true => Ok(Coefficient { row: i, column: j, value }),
            false => Err(format!("entry ({i}, {j}) of a quadratic form's matrix is not finite")),
        };
        matrix.into_terms()?.into_iter().map(term).collect::<Result<_, _>>().map(Self)
    }

    /// Writes the sum of the terms as ½xᵀPx, and factors P.
    pub fn factored(self) -> ModelResult<Quadratic> {
        let mut entries = self.0;
        for p in &mut entries {
            let value = if p.row == p.column { 2.0 * p.value } else { p.value };
            *p = Coefficient { row: p.row.min(p.column), column: p.row.max(p.column), value };
        }
        entries.sort_by_key(|p| (p.column, p.row));
        entries.dedup_by(|next, kept| {
            let is_same = (next.row, next.column) == (kept.row, kept.column);
            if is_same {
                kept.value += next.value;
            }
            is_same
        });
        entries.retain(|p| p.value != 0.0);
        if !entries.iter().all(|p| p.value.is_finite()) {
            return Err("a coefficient of a quadratic term overflows".into());
        }
        parallel::sequentially(|| factored(entries, || allowed_bytes(None))).map_err(|fault| match fault {
            RootFault::Indefinite(index) => format!(
                "the matrix of a quadratic form is not positive semidefinite, as its elimination shows at variable {index}"
            ),
            RootFault::TooLarge => "the factor of a quadratic form's matrix is too large for memory".into(),
        })
    }
}
