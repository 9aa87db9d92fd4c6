//! The cones and the auxiliary variables that bound each function from above. The formulas are those of Ben-Tal and
//! Nemirovski, "Lectures on modern convex optimization".

use super::atom::{Atom, Kind};
use super::objective::QuadraticTerms;
use super::sum::Terms;
use crate::api::constraint::ConstraintRows;
use crate::api::expression::affine::{Affine, AffineTerm, ModelResult};
use crate::api::handle::{ComplexPart, Packing};
use crate::data::space::{ConeKind, packed};
use crate::{Cone, Problem};

fn constant(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, usize, f64)>,
) -> ModelResult<Affine> {
    Affine::constant(rows, columns, entries.map(|(i, j, value)| (i, j, value.into())))
}

fn ones(length: usize) -> ModelResult<Affine> {
    constant(length, 1, (0..length).map(|i| (i, 0, 1.0)))
}

fn identity_times(scalar: &Affine, order: usize) -> ModelResult<Affine> {
    scalar.clone().spread(order, 1)?.into_diagonal_matrix()
}

/// [`first`, `corner`; `corner`ᴴ, `second`].
fn bordered(first: Affine, corner: Affine, second: Affine) -> ModelResult<Affine> {
    let mirror = corner.clone().transpose()?.conjugate()?;
    first.beside(corner)?.above(mirror.beside(second)?)
}

impl Problem {
    /// An affine scalar that is at least the function, and can equal it.
    pub(super) fn upper_bound(&mut self, Terms { affine, atoms }: Terms) -> ModelResult<Affine> {
        atoms.into_iter().try_fold(affine, |sum, (weight, atom)| {
            sum.plus(self.bound_atom(atom)?.map_values(|term| weight * term.value)?)
        })
    }

    pub(super) fn auxiliary_vector(&mut self, length: usize) -> ModelResult<Affine> {
        self.auxiliary(length, 1, Packing::Real)
    }

    fn require_nonnegative(&mut self, matrix: Affine) -> ModelResult<()> {
        self.add_rows(ConeKind::Nonnegative, ConstraintRows::inequalities(matrix)?).map(drop)
    }

    fn require_psd(&mut self, matrix: Affine, is_complex: bool) -> ModelResult<()> {
        self.add_rows(ConeKind::Semidefinite, ConstraintRows::lmi(matrix, is_complex)?).map(drop)
    }

    /// Requires the entries of three vectors at each index to lie in a cone.
    fn require_triples(&mut self, cone: Cone, [a, b, c]: [Affine; 3]) -> ModelResult<()> {
        let count = a.rows;
        let triples = a.beside(b)?.beside(c)?.transpose()?;
        self.add_cones(triples, std::iter::repeat_n((cone, 3), count)).map(drop)
    }

    /// A vector u with uᵢ ≥ exp xᵢ.
    fn exponentials(&mut self, x: Affine) -> ModelResult<Affine> {
        let u = self.auxiliary_vector(x.rows)?;
        self.require_triples(Cone::Exponential, [u.clone(), ones(x.rows)?, x])?;
        Ok(u)
    }

    /// A bound on Σ xᵢ ln(xᵢ/yᵢ).
    fn relative_entropy(&mut self, x: Affine, y: Affine) -> ModelResult<Affine> {
        let u = self.auxiliary_vector(x.rows)?;
        self.require_triples(Cone::Exponential, [y, x, u.clone().negated()?])?;
        u.sum()
    }

    /// A vector u of this length with u ≥ x and u ≥ y. One of length 1 bounds all their entries.
    fn at_least_both(&mut self, length: usize, x: Affine, y: Affine) -> ModelResult<Affine> {
        let u = self.auxiliary_vector(length)?;
        for side in [x, y] {
            let spread = if length == 1 { u.clone().spread(side.rows, 1)? } else { u.clone() };
            self.require_nonnegative(spread.minus(side)?)?;
        }
        Ok(u)
    }

    fn bound_atom(&mut self, Atom { kind, argument, is_complex, second }: Atom) -> ModelResult<Affine> {
        let (rows, columns, n) =
            (argument.rows, argument.columns, argument.rows.saturating_mul(argument.columns));
        let square = if is_complex { Packing::Hermitian } else { Packing::Symmetric };
        if n == 0 {
            return Ok(Affine::new(1, 1, Vec::new()));
        }
        match kind {
            Kind::Norm2 => {
                let t = self.auxiliary_vector(1)?;
                let cone = ConstraintRows::norm_bound(argument, is_complex, vec![t.clone()])?;
                self.add_rows(ConeKind::SecondOrder, cone).map(|_| t)
            }
            Kind::SumSquares => {
                let (t, half) = (self.auxiliary_vector(1)?, constant(1, 1, [(0, 0, 0.5)].into_iter())?);
                let cone = ConstraintRows::norm_bound(argument, is_complex, vec![t.clone(), half])?;
                self.add_rows(ConeKind::RotatedSecondOrder, cone).map(|_| t)
            }
            Kind::QuadraticForm => {
                let root = QuadraticTerms::of_matrix(second)?.factored()?;
                let entries =
                    root.factor.iter().map(|f| (f.row, f.column, f.value * std::f64::consts::FRAC_1_SQRT_2));
                self.bound_atom(Atom::new(
                    Kind::SumSquares,
                    constant(root.rank, rows, entries)?.times(argument)?,
                    false,
                )?)
            }
            Kind::SpectralNorm => {
                let t = self.auxiliary_vector(1)?;
                let matrix = bordered(identity_times(&t, rows)?, argument, identity_times(&t, columns)?)?;
                self.require_psd(matrix, is_complex).map(|()| t)
            }
            Kind::NuclearNorm => {
                let matrix = bordered(
                    self.auxiliary(rows, rows, square)?,
                    argument,
                    self.auxiliary(columns, columns, square)?,
                )?;
                let half_trace = matrix.diagonal()?.sum()?.map_values(|term| 0.5 * term.value)?;
                self.require_psd(matrix, is_complex).map(|()| half_trace)
            }
            Kind::LambdaMax => {
                let t = self.auxiliary_vector(1)?;
                self.require_psd(identity_times(&t, rows)?.minus(argument)?, is_complex).map(|()| t)
            }
            // det X ≥ Π Zᵢᵢ for a triangular Z with [X, Z; Zᴴ, diag Z] ⪰ 0.
            Kind::MinusLogDet => {
                let z = self.triangular(rows, is_complex)?;
                let diagonal = z.diagonal()?;
                self.require_psd(
                    bordered(argument, z, diagonal.clone().into_diagonal_matrix()?)?,
                    is_complex,
                )?;
                self.relative_entropy(ones(rows)?, diagonal)
            }
            _ => self.bound_entrywise(kind, argument.flattened()?, second),
        }
    }

    /// A new triangular matrix with a real diagonal.
    fn triangular(&mut self, order: usize, is_complex: bool) -> ModelResult<Affine> {
        let mut terms = Vec::new();
        for (part, skipped) in [(ComplexPart::Real, 0), (ComplexPart::Imaginary, 1)]
            .into_iter()
            .take(1 + usize::from(is_complex))
        {
            let places = (skipped..order).flat_map(|i| (0..=i - skipped).map(move |j| (i, j)));
            let entries = self.auxiliary_vector(packed(0, order - skipped))?.into_terms()?;
            terms.extend(entries.into_iter().zip(places).map(|(term, (i, j))| AffineTerm {
                i,
                j,
                part,
                ..term
            }));
        }
        Ok(Affine::new(order, order, terms))
    }

    /// The same for the functions of a real vector x.
    fn bound_entrywise(&mut self, kind: Kind, x: Affine, second: Affine) -> ModelResult<Affine> {
        let (n, zeros) = (x.rows, |length: usize| Affine::new(length, 1, Vec::new()));
        match kind {
            Kind::Norm1 => self.at_least_both(n, x.clone(), x.negated()?)?.sum(),
            Kind::NormInf => self.at_least_both(1, x.clone(), x.negated()?),
            Kind::SumPositive => self.at_least_both(n, x, zeros(n))?.sum(),
            Kind::Max => self.at_least_both(1, x, zeros(0)),
            // |xᵢ| ≤ rᵢ^(1/p)·t^(1 − 1/p), with t = Σ rᵢ.
            Kind::PNorm(p) => {
                let (r, t) = (self.auxiliary_vector(n)?, self.auxiliary_vector(1)?);
                self.add_cones(r.clone().sum()?.minus(t.clone())?, [(Cone::Zero, 1)])?;
                self.require_triples(Cone::Power(vec![1.0, p - 1.0]), [r, t.clone().spread(n, 1)?, x])
                    .map(|()| t)
            }
            Kind::MinusGeoMean => {
                let t = self.auxiliary_vector(1)?;
                self.add_cones(x.above(t.clone())?, [(Cone::Power(vec![1.0; n]), n + 1)])?;
                t.negated()
            }
            Kind::MinusSumLog => self.relative_entropy(ones(n)?, x),
            Kind::MinusEntropy => self.relative_entropy(x, ones(n)?),
            Kind::RelativeEntropy => self.relative_entropy(x, second.flattened()?),
            Kind::SumExp => self.exponentials(x)?.sum(),
            // Σ exp(xᵢ − t) ≤ 1.
            Kind::LogSumExp => {
                let t = self.auxiliary_vector(1)?;
                let sum = self.exponentials(x.minus(t.clone().spread(n, 1)?)?)?.sum()?;
                self.require_nonnegative(ones(1)?.minus(sum)?).map(|()| t)
            }
            // exp(−tᵢ) + exp(xᵢ − tᵢ) ≤ 1.
            Kind::SumLogistic => {
                let t = self.auxiliary_vector(n)?;
                let sum =
                    self.exponentials(t.clone().negated()?)?.plus(self.exponentials(x.minus(t.clone())?)?)?;
                self.require_nonnegative(ones(n)?.minus(sum)?)?;
                t.sum()
            }
            _ => unreachable!("`bound_atom` takes the other kinds"),
        }
    }
}
