//! Constraints, and how an affine matrix becomes rows.

use std::marker::PhantomData;

use super::expression::affine::{Affine, AffineTerm, ModelResult, Unknown};
use super::handle::{ComplexPart, Handle, Packing};
use crate::data::absent::InfinityFault;
use crate::data::space::{ConeKind, Space};

/// Entries (i, j) and (j, i) count as equal when they differ by less than this, relative to the largest
/// coefficient of the same unknown. It allows for the rounding in products of dense data.
const SYMMETRY_TOLERANCE: f64 = 1e-12;

/// A constraint of one [`Problem`](crate::Problem), whose dual has the type `V`.
///
/// Pass it to [`Solution::dual`](crate::Solution::dual).
#[derive(Debug)]
pub struct Constraint<V = f64> {
    pub(crate) handle: Handle,
    pub(crate) kind: ConstraintKind,
    pub(crate) shape: PhantomData<fn() -> V>,
}

impl<V> Clone for Constraint<V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Constraint<V> {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ConstraintKind {
    Equation,
    Inequality,
    NormBound,
    SquaredNormBound,
    Lmi,
    Membership,
}

/// The rows of one constraint. No pair of a row and an unknown occurs twice. The values are finite, except
/// that the constant of an absent bound is +∞.
pub struct ConstraintRows {
    pub(crate) handle: Handle,
    pub(crate) entries: Vec<(usize, Unknown, f64)>,
}

impl ConstraintRows {
    /// The rows of `matrix` = 0.
    pub(crate) fn equations(matrix: Affine, complex: bool) -> ModelResult<Self> {
        Self::entrywise(matrix, complex, false)
    }

    /// The rows of `matrix` ≥ 0.
    pub(crate) fn inequalities(matrix: Affine) -> ModelResult<Self> {
        Self::entrywise(matrix, false, true)
    }

    /// One row for each real number in the matrix. A symmetric or Hermitian matrix gives only its upper
    /// triangle.
    fn entrywise(matrix: Affine, complex: bool, is_inequality: bool) -> ModelResult<Self> {
        let (rows, columns) = (matrix.rows, matrix.columns);
        let terms = checked_terms(matrix, |_| is_inequality)?;
        if rows == columns
            && (rows > 1 || complex)
            && let Ok(triangle) = upper_triangle(&terms)
        {
            let packing = if complex { Packing::Hermitian } else { Packing::Symmetric };
            return Self::place(rows, columns, packing, &triangle);
        }
        Self::place(rows, columns, if complex { Packing::Complex } else { Packing::Real }, &terms)
    }

    /// The scalar bounds, followed by every real number of the matrix.
    pub(crate) fn norm_bound(matrix: Affine, complex: bool, bounds: Vec<Affine>) -> ModelResult<Self> {
        let packing = if complex { Packing::Complex } else { Packing::Real };
        let (rows, columns) = (matrix.rows, matrix.columns);
        let mut entries = Self::place(rows, columns, packing, &finite_terms(matrix)?)?.entries;
        for (row, ..) in &mut entries {
            *row += bounds.len();
        }
        let length = packing.length(rows, columns) + bounds.len();
        for (row, bound) in bounds.into_iter().enumerate() {
            entries.extend(finite_terms(bound)?.iter().map(|term| (row, term.unknown, term.value)));
        }
        Ok(Self { handle: Handle::unplaced(length, 1, Packing::Real)?, entries })
    }

    /// The entries of a vector that is to lie in these `cones`.
    pub(crate) fn in_cones(vector: Affine, cones: &Space) -> ModelResult<Self> {
        let length = vector.rows;
        if length != cones.dimension() {
            return Err(format!("the cones hold {} entries, and the vector {length}", cones.dimension()));
        }
        let terms =
            checked_terms(vector, |row| cones.blocks[cones.block_of(row)].cone == ConeKind::Nonnegative)?;
        Self::place(length, 1, Packing::Real, &terms)
    }

    /// The upper triangle of a symmetric H, or that of [Re H, −Im H; Im H, Re H] for a Hermitian one.
    pub(crate) fn lmi(matrix: Affine, complex: bool) -> ModelResult<Self> {
        matrix.check_square("an LMI")?;
        let n = matrix.rows;
        let triangle = upper_triangle(&checked_terms(matrix, |_| n == 1 && !complex)?).map_err(
            |(i, j)| match complex {
                true => {
                    format!("the LMI is not Hermitian: entry ({i}, {j}) is not the conjugate of ({j}, {i})")
                }
                false => format!("the LMI is not symmetric: entries ({i}, {j}) and ({j}, {i}) differ"),
            },
        )?;
        Self::place(n, n, if complex { Packing::Embedded } else { Packing::Symmetric }, &triangle)
    }

    fn place(rows: usize, columns: usize, packing: Packing, terms: &[AffineTerm]) -> ModelResult<Self> {
        let handle = Handle::unplaced(rows, columns, packing)?;
        let mut entries = Vec::with_capacity(terms.len());
        for term in terms {
            handle.for_entry(term.i, term.j, |row, part, factor| {
                if part == term.part {
                    entries.push((row, term.unknown, factor * term.value));
                }
            });
        }
        Ok(Self { handle, entries })
    }
}

pub(crate) fn finite_terms(matrix: Affine) -> ModelResult<Vec<AffineTerm>> {
    checked_terms(matrix, |_| false)
}

/// The merged terms, all finite. In a row of `matrix` that is an inequality ≥ 0, the constant may be +∞.
fn checked_terms(matrix: Affine, is_inequality: impl Fn(usize) -> bool) -> ModelResult<Vec<AffineTerm>> {
    let terms = matrix.into_merged_terms()?;
    for &AffineTerm { i, j, unknown, value, .. } in terms.iter().filter(|term| !term.value.is_finite()) {
        let is_inequality = is_inequality(i);
        if value.is_nan() {
            return Err(format!("a coefficient in entry ({i}, {j}) overflows, or is ∞ − ∞"));
        } else if unknown != Unknown::ONE {
            return Err(format!("the coefficient of a variable in entry ({i}, {j}) is infinite"));
        } else if !is_inequality || value < 0.0 {
            let fault = if is_inequality { InfinityFault::WrongSign } else { InfinityFault::NotAnInequality };
            return Err(format!("the constant in entry ({i}, {j}) is infinite: {fault}"));
        }
    }
    Ok(terms)
}

/// The upper triangle of (M + Mᴴ)/2, or an entry at which M and Mᴴ differ.
fn upper_triangle(merged: &[AffineTerm]) -> Result<Vec<AffineTerm>, (usize, usize)> {
    let place = |term: &AffineTerm| (term.i.max(term.j), term.i.min(term.j), term.part);
    let mut terms = merged.to_vec();
    terms.sort_unstable_by_key(|term| (term.unknown, place(term)));
    let mut triangle = Vec::new();
    for matrix in terms.chunk_by(|a, b| a.unknown == b.unknown) {
        let sizes = matrix.iter().map(|term| term.value.abs());
        let largest = sizes.filter(|size| size.is_finite()).fold(0.0, f64::max);
        for pair in matrix.chunk_by(|a, b| place(a) == place(b)) {
            let (j, i, part) = place(&pair[0]);
            let at =
                |i, j| pair.iter().find(|term| (term.i, term.j) == (i, j)).map_or(0.0, |term| term.value);
            let (upper, mirror) = (at(i, j), if part == ComplexPart::Real { at(j, i) } else { -at(j, i) });
            if upper != mirror && (upper - mirror).abs() > SYMMETRY_TOLERANCE * largest {
                return Err((i, j));
            }
            triangle.push(AffineTerm { i, j, value: upper.midpoint(mirror), ..pair[0] });
        }
    }
    Ok(triangle)
}
