//! The epigraph of each atom, as cone constraints on auxiliary variables. The formulas are those of Ben-Tal and
//! Nemirovski, "Lectures on modern convex optimization".

use std::f64::consts::FRAC_1_SQRT_2;

use super::atom::{Atom, Kind};
use super::quadratic::QuadraticTerms;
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

/// The block matrix `[first, corner; cornerᴴ, second]`.
fn bordered(first: Affine, corner: Affine, second: Affine) -> ModelResult<Affine> {
    let mirror = corner.clone().transpose()?.conjugate()?;
    first.beside(corner)?.above(mirror.beside(second)?)
}

impl Problem {
    /// Adds the epigraph of each atom, and returns an affine scalar whose minimum over the auxiliary variables is
    /// the function.
    pub(super) fn upper_bound(&mut self, Terms { affine, atoms }: Terms) -> ModelResult<Affine> {
        atoms
            .into_iter()
            .try_fold(affine, |sum, (weight, atom)| sum.plus(self.bound_atom(atom)?.times_number(weight)?))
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

    /// Requires (aᵢ, bᵢ, cᵢ) to lie in `cone` for every i.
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

    /// An upper bound on Σ xᵢ ln(xᵢ/yᵢ).
    fn relative_entropy(&mut self, x: Affine, y: Affine) -> ModelResult<Affine> {
        let u = self.auxiliary_vector(x.rows)?;
        self.require_triples(Cone::Exponential, [y, x, u.clone().negated()?])?;
        u.sum()
    }

    /// A new vector u with u ≥ x and u ≥ y. If `length` is 1, the scalar u bounds every entry of both.
    fn at_least_both(&mut self, length: usize, x: Affine, y: Affine) -> ModelResult<Affine> {
        let u = self.auxiliary_vector(length)?;
        for side in [x, y] {
            let spread = if length == 1 { u.clone().spread(side.rows, 1)? } else { u.clone() };
            self.require_nonnegative(spread.minus(side)?)?;
        }
        Ok(u)
    }

    fn bound_atom(&mut self, Atom { kind, argument, is_complex, second }: Atom) -> ModelResult<Affine> {
        let (rows, columns) = (argument.rows, argument.columns);
        if rows == 0 || columns == 0 {
            return Ok(Affine::zeros(1, 1));
        }
        match kind {
            Kind::Norm2 => {
                let t = self.auxiliary_vector(1)?;
                let cone = ConstraintRows::norm_bound(argument, is_complex, vec![t.clone()])?;
                self.add_rows(ConeKind::SecondOrder, cone).map(|_| t)
            }
            // ‖x‖² ≤ 2·t·½.
            Kind::SumSquares => {
                let (t, half) = (self.auxiliary_vector(1)?, constant(1, 1, [(0, 0, 0.5)].into_iter())?);
                let cone = ConstraintRows::norm_bound(argument, is_complex, vec![t.clone(), half])?;
                self.add_rows(ConeKind::RotatedSecondOrder, cone).map(|_| t)
            }
            // xᵀQx = ‖Fx/√2‖², where FᵀF = Q + Qᵀ.
            Kind::QuadraticForm => {
                let root = QuadraticTerms::of_matrix(second)?.factored()?;
                let entries = root.factor.iter().map(|f| (f.row, f.column, f.value * FRAC_1_SQRT_2));
                let image = constant(root.rank, rows, entries)?.times(argument)?;
                self.bound_atom(Atom::new(Kind::SumSquares, image, false)?)
            }
            // [tI, X; Xᴴ, tI] ⪰ 0.
            Kind::SpectralNorm => {
                let t = self.auxiliary_vector(1)?;
                let matrix = bordered(identity_times(&t, rows)?, argument, identity_times(&t, columns)?)?;
                self.require_psd(matrix, is_complex).map(|()| t)
            }
            // (tr U + tr V)/2, with [U, X; Xᴴ, V] ⪰ 0.
            Kind::NuclearNorm => {
                let packing = if is_complex { Packing::Hermitian } else { Packing::Symmetric };
                let u = self.auxiliary(rows, rows, packing)?;
                let v = self.auxiliary(columns, columns, packing)?;
                let matrix = bordered(u, argument, v)?;
                let half_trace = matrix.diagonal()?.sum()?.times_number(0.5)?;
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
                let matrix = bordered(argument, z, diagonal.clone().into_diagonal_matrix()?)?;
                self.require_psd(matrix, is_complex)?;
                self.relative_entropy(ones(rows)?, diagonal)
            }
            _ => self.bound_entrywise(kind, argument.flattened()?, second),
        }
    }

    /// A new lower triangular matrix with a real diagonal.
    fn triangular(&mut self, order: usize, is_complex: bool) -> ModelResult<Affine> {
        let mut terms = self.triangle_terms(order, ComplexPart::Real)?;
        if is_complex {
            terms.extend(self.triangle_terms(order, ComplexPart::Imaginary)?);
        }
        Ok(Affine::new(order, order, terms))
    }

    /// A new variable for one `part` of each entry of a lower triangle. The imaginary part skips the diagonal.
    fn triangle_terms(&mut self, order: usize, part: ComplexPart) -> ModelResult<Vec<AffineTerm>> {
        let skipped = usize::from(part == ComplexPart::Imaginary);
        let places = (skipped..order).flat_map(|i| (0..=i - skipped).map(move |j| (i, j)));
        let entries = self.auxiliary_vector(packed(0, order - skipped))?.into_terms()?;
        Ok(entries.into_iter().zip(places).map(|(term, (i, j))| AffineTerm { i, j, part, ..term }).collect())
    }

    /// The cases of [`Self::bound_atom`] that take the argument as a real vector x.
    fn bound_entrywise(&mut self, kind: Kind, x: Affine, second: Affine) -> ModelResult<Affine> {
        let n = x.rows;
        match kind {
            Kind::Norm1 => self.at_least_both(n, x.clone(), x.negated()?)?.sum(),
            Kind::NormInf => self.at_least_both(1, x.clone(), x.negated()?),
            Kind::SumPositive => self.at_least_both(n, x, Affine::zeros(n, 1))?.sum(),
            Kind::Max => self.at_least_both(1, x, Affine::zeros(0, 1)),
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
