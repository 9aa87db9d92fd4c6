//! An objective that holds functions. Its squares stay a quadratic term, and the rest is bounded by cones.

use super::atom::{Atom, Kind};
use super::sum::Terms;
use crate::api::constraint::finite_terms;
use crate::api::expression::affine::{Affine, AffineTerm, ModelResult, Unknown};
use crate::api::handle::ComplexPart;
use crate::data::conic::Coefficient;
use crate::data::machine::allowed_bytes;
use crate::data::quadratic::Quadratic;
use crate::linalg::cpu::ldl::root::{RootFault, factored};
use crate::linalg::parallel;
use crate::{Cone, Problem};

/// Terms value·x[row]·x[column], in any order and with repeats.
#[derive(Default)]
pub(super) struct QuadraticTerms(Vec<Coefficient>);

impl QuadraticTerms {
    pub fn of_matrix(matrix: Affine) -> ModelResult<Self> {
        let term = |AffineTerm { i, j, value, .. }| match value.is_finite() {
            true => Ok(Coefficient { row: i, column: j, value }),
            false => Err(format!("entry ({i}, {j}) of a quadratic form's matrix is not finite")),
        };
        matrix.into_terms()?.into_iter().map(term).collect::<Result<_, _>>().map(Self)
    }

    /// Their sum as ½xᵀPx.
    pub fn factored(self) -> ModelResult<Quadratic> {
        let mut entries = self.0;
        for p in &mut entries {
            let value = if p.row == p.column { 2.0 * p.value } else { p.value };
            *p = Coefficient { row: p.row.min(p.column), column: p.row.max(p.column), value };
        }
        entries.sort_by_key(|p| (p.column, p.row));
        entries.dedup_by(|next, kept| {
            let is_same = (next.row, next.column) == (kept.row, kept.column);
            kept.value += if is_same { next.value } else { 0.0 };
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

impl Terms {
    /// The scalar itself, if there are no functions.
    pub(crate) fn into_affine(self) -> Result<Affine, Box<Self>> {
        if self.atoms.is_empty() { Ok(self.affine) } else { Err(Box::new(self)) }
    }
}

impl Problem {
    /// Adds what the objective to minimise needs, and returns its affine and its quadratic part.
    pub(crate) fn split_objective(&mut self, terms: Terms) -> ModelResult<(Affine, Quadratic)> {
        let is_quadratic = |term: &(f64, Atom)| matches!(term.1.kind, Kind::SumSquares | Kind::QuadraticForm);
        let (squares, atoms): (Vec<_>, Vec<_>) = terms.atoms.into_iter().partition(is_quadratic);
        let mut sum = QuadraticTerms::default();
        for (weight, Atom { kind, argument, is_complex, second }) in squares {
            let parts = || {
                argument
                    .clone()
                    .part(ComplexPart::Real)?
                    .beside(argument.clone().part(ComplexPart::Imaginary)?)
            };
            let vector = if is_complex { parts()? } else { argument }.flattened()?;
            let entries = self.as_multiples(vector)?;
            let matrix = match kind {
                Kind::SumSquares => {
                    (0..entries.len()).map(|k| Coefficient { row: k, column: k, value: 1.0 }).collect()
                }
                _ => QuadraticTerms::of_matrix(second)?.0,
            };
            sum.0.extend(matrix.into_iter().filter_map(|p| {
                let ((row, left), (column, right)) = entries[p.row].zip(entries[p.column])?;
                Some(Coefficient { row, column, value: weight * p.value * left * right })
            }));
        }
        Ok((self.upper_bound(Terms { affine: terms.affine, atoms })?, sum.factored()?))
    }

    /// Each entry of a vector as a multiple of one coordinate, unless it is zero. Where the entries are no such
    /// multiples, new variables name them.
    fn as_multiples(&mut self, vector: Affine) -> ModelResult<Vec<Option<(usize, f64)>>> {
        let (length, mut terms) = (vector.rows, finite_terms(vector)?);
        let is_coordinate = |unknown: Unknown| self.has_variable(unknown);
        if !terms
            .chunk_by(|a, b| a.i == b.i)
            .all(|entry| matches!(entry, [term] if is_coordinate(term.unknown)))
        {
            let names = self.auxiliary_vector(length)?;
            self.add_cones(Affine::new(length, 1, terms).minus(names.clone())?, [(Cone::Zero, length)])?;
            terms = names.into_terms()?;
        }
        let mut entries = vec![None; length];
        terms.iter().for_each(|term| entries[term.i] = Some((term.unknown.coordinate, term.value)));
        Ok(entries)
    }
}
