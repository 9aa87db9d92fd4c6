//! Constraints, and how an affine matrix becomes rows.

use std::marker::PhantomData;

use super::expression::affine::{Affine, Checked, Term, Unknown};
use super::handle::{Handle, Layout, Part};

/// Mirror entries count as equal when they differ by less than this, relative to the largest
/// coefficient of the same unknown. It allows for the rounding in products of dense data.
const SYMMETRY_TOLERANCE: f64 = 1e-12;

/// A constraint of one [`Problem`](crate::Problem), whose dual has the type `V`.
///
/// Pass it to [`Solution::dual`](crate::Solution::dual).
#[derive(Debug)]
pub struct Constraint<V = f64> {
    pub(crate) handle: Handle,
    pub(crate) kind: Relation,
    pub(crate) shape: PhantomData<fn() -> V>,
}

impl<V> Clone for Constraint<V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Constraint<V> {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Equation,
    Inequality,
    NormBound,
    SquaredNormBound,
    Lmi,
    Membership,
}

/// The rows of one constraint. No pair of a row and an unknown occurs twice.
pub(crate) struct Rows {
    pub handle: Handle,
    pub entries: Vec<(usize, Unknown, f64)>,
}

impl Rows {
    /// One row for each real number that the matrix has, leaving out mirror images.
    pub fn entrywise(matrix: Affine, complex: bool) -> Checked<Self> {
        let (rows, columns) = (matrix.rows, matrix.columns);
        let terms = finite_terms(matrix)?;
        if rows == columns
            && (rows > 1 || complex)
            && let Ok(triangle) = upper_triangle(&terms)
        {
            let layout = if complex { Layout::Hermitian } else { Layout::Symmetric };
            return Self::place(rows, columns, layout, &triangle);
        }
        Self::place(rows, columns, if complex { Layout::Complex } else { Layout::Real }, &terms)
    }

    /// The scalar bounds, followed by every real number of the matrix.
    pub fn norm_bound(matrix: Affine, complex: bool, bounds: Vec<Affine>) -> Checked<Self> {
        let layout = if complex { Layout::Complex } else { Layout::Real };
        let (rows, columns) = (matrix.rows, matrix.columns);
        let mut entries = Self::place(rows, columns, layout, &finite_terms(matrix)?)?.entries;
        entries.iter_mut().for_each(|(row, ..)| *row += bounds.len());
        let length = layout.length(rows, columns) + bounds.len();
        for (row, bound) in bounds.into_iter().enumerate() {
            entries.extend(finite_terms(bound)?.iter().map(|term| (row, term.unknown, term.value)));
        }
        Ok(Self { handle: Handle::unplaced(length, 1, Layout::Real)?, entries })
    }

    /// The upper triangle of a symmetric H, or that of [Re H, −Im H; Im H, Re H] for a Hermitian one.
    pub fn lmi(matrix: Affine, complex: bool) -> Checked<Self> {
        matrix.check_square("an LMI")?;
        let n = matrix.rows;
        let triangle = upper_triangle(&finite_terms(matrix)?).map_err(|(i, j)| match complex {
            true => format!("the LMI is not Hermitian: entry ({i}, {j}) is not the conjugate of ({j}, {i})"),
            false => format!("the LMI is not symmetric: entries ({i}, {j}) and ({j}, {i}) differ"),
        })?;
        Self::place(n, n, if complex { Layout::Embedded } else { Layout::Symmetric }, &triangle)
    }

    fn place(rows: usize, columns: usize, layout: Layout, terms: &[Term]) -> Checked<Self> {
        let handle = Handle::unplaced(rows, columns, layout)?;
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

pub(crate) fn finite_terms(matrix: Affine) -> Checked<Vec<Term>> {
    let terms = matrix.into_merged_terms()?;
    match terms.iter().find(|term| !term.value.is_finite()) {
        Some(term) => Err(format!("a coefficient in entry ({}, {}) overflows", term.i, term.j)),
        None => Ok(terms),
    }
}

/// The upper triangle of (M + Mᴴ)/2, or an entry at which M and Mᴴ differ.
fn upper_triangle(merged: &[Term]) -> Result<Vec<Term>, (usize, usize)> {
    let place = |term: &Term| (term.i.max(term.j), term.i.min(term.j), term.part);
    let mut terms = merged.to_vec();
    terms.sort_unstable_by_key(|term| (term.unknown, place(term)));
    let mut triangle = Vec::new();
    for matrix in terms.chunk_by(|a, b| a.unknown == b.unknown) {
        let largest = matrix.iter().fold(0.0, |largest, term| term.value.abs().max(largest));
        for pair in matrix.chunk_by(|a, b| place(a) == place(b)) {
            let (j, i, part) = place(&pair[0]);
            let at =
                |i, j| pair.iter().find(|term| (term.i, term.j) == (i, j)).map_or(0.0, |term| term.value);
            let (upper, mirror) = (at(i, j), if part == Part::Real { at(j, i) } else { -at(j, i) });
            if (upper - mirror).abs() > SYMMETRY_TOLERANCE * largest {
                return Err((i, j));
            }
            triangle.push(Term { i, j, value: upper.midpoint(mirror), ..pair[0] });
        }
    }
    Ok(triangle)
}
