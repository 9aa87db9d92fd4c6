//! Splits a convex objective into a quadratic term, which methods take directly, and the other atoms, which are
//! replaced by their epigraphs.

use super::atom::{Atom, Kind};
use super::quadratic::QuadraticTerms;
use super::sum::Terms;
use crate::api::constraint::finite_terms;
use crate::api::expression::affine::{Affine, ModelResult};
use crate::api::handle::ComplexPart;
use crate::data::conic::Coefficient;
use crate::data::quadratic::Quadratic;
use crate::{Cone, Problem};

impl Problem {
    /// Returns the affine and the quadratic part of the objective to minimise, and adds the auxiliary variables and
    /// constraints that they need.
    pub(crate) fn split_objective(&mut self, terms: Terms) -> ModelResult<(Affine, Quadratic)> {
        let is_quadratic = |term: &(f64, Atom)| matches!(term.1.kind, Kind::SumSquares | Kind::QuadraticForm);
        let (squares, atoms): (Vec<_>, Vec<_>) = terms.atoms.into_iter().partition(is_quadratic);
        let mut sum = QuadraticTerms::default();
        for (weight, Atom { kind, argument, is_complex, second }) in squares {
            let real = if is_complex {
                let part = |part| argument.clone().part(part);
                part(ComplexPart::Real)?.beside(part(ComplexPart::Imaginary)?)?
            } else {
                argument
            };
            let entries = self.scaled_coordinates(real.flattened()?)?;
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

    /// Each entry of `vector` as (k, c), meaning c·xₖ, or `None` if it is zero. If any entry has another form, an
    /// auxiliary variable is constrained to equal the whole vector, and takes its place.
    fn scaled_coordinates(&mut self, vector: Affine) -> ModelResult<Vec<Option<(usize, f64)>>> {
        let (length, mut terms) = (vector.rows, finite_terms(vector)?);
        let mut by_entry = terms.chunk_by(|a, b| a.i == b.i);
        if !by_entry.all(|entry| matches!(entry, [term] if self.has_variable(term.unknown))) {
            let copy = self.auxiliary_vector(length)?;
            self.add_cones(Affine::new(length, 1, terms).minus(copy.clone())?, [(Cone::Zero, length)])?;
            terms = copy.into_terms()?;
        }
        let mut entries = vec![None; length];
        for term in terms {
            entries[term.i] = Some((term.unknown.coordinate, term.value));
        }
        Ok(entries)
    }
}

#[cfg(test)]
mod tests {
    use crate::functions::sum_squares;
    use crate::presolve::equation_count;
    use crate::{Expression, Problem};

    #[test]
    fn the_squares_count_as_equations_after_absorbing() {
        let mut problem = Problem::new();
        let x = problem.symmetric_variable(10);
        problem.precedes(Expression::identity(10), x);
        problem.equal(x.trace(), 20.0);
        problem.minimize(sum_squares(x.diagonal()));
        assert_eq!(equation_count(&problem.conic().unwrap()), 1 + 10);
    }
}
