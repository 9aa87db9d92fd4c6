//! The equations as dense vectors, and an orthonormal basis of each block in which the faces are aligned with the
//! coordinates.

use std::f64::consts::SQRT_2;

use nalgebra::{DMatrix, DVector};

use super::elimination::ColumnSplit;
use crate::data::space::{ConeKind, packed};
use crate::data::standard::Standard;

/// A row of length 1 depends on the others if it is this near to their span.
const DEPENDENT: f64 = 1e-13;
/// If that distance is between [`DEPENDENT`] and this, the span has too few correct digits to show a face.
const INDEPENDENT: f64 = 1e-6;
/// The level of an index that no exposing vector has eliminated.
pub(super) const IN_FACE: usize = usize::MAX;

/// A matrix block, or one nonnegative scalar as a matrix of order 1.
pub(super) struct Part {
    pub block: usize,
    pub order: usize,
    /// Its first coordinate.
    pub start: usize,
}

impl Part {
    /// The entries (i, j) with i ≤ j, in the order of their coordinates.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.order).flat_map(|j| (0..=j).map(move |i| (i, j)))
    }

    pub fn at(&self, i: usize, j: usize) -> usize {
        self.start + packed(i, j)
    }

    /// This part of a dense vector, as a matrix.
    pub fn matrix(&self, values: &[f64]) -> DMatrix<f64> {
        DMatrix::from_fn(self.order, self.order, |i, j| values[self.at(i, j)] / svec_factor(i, j))
    }
}

/// The factor of the entry (i, j) in svec, under which a dot product is the inner product of the matrices.
pub(super) fn svec_factor(i: usize, j: usize) -> f64 {
    if i == j { 1.0 } else { SQRT_2 }
}

/// Each equation is one vector (Aᵢ, bᵢ), by the coordinates of the cones and with bᵢ last.
pub(super) struct Equations {
    pub parts: Vec<Part>,
    /// The coordinates outside the parts, where an exposing vector is zero. They include that of b.
    pub others: Vec<usize>,
    /// The equations, each divided by its length.
    pub rows: DMatrix<f64>,
    pub lengths: Vec<f64>,
    pub split: ColumnSplit,
    /// An orthonormal basis of their span. Combinations of the rows are given by their weights in this basis.
    pub span: DMatrix<f64>,
}

impl Equations {
    pub fn new(problem: &Standard) -> Option<Self> {
        let (cones, last) = (&problem.cones, problem.cones.dimension());
        let (mut parts, mut others) = (Vec::new(), vec![last]);
        for (number, block) in cones.blocks.iter().enumerate() {
            let part = |order, start| Part { block: number, order, start };
            match block.cone {
                ConeKind::Semidefinite => parts.push(part(block.size, block.start)),
                ConeKind::Nonnegative => parts.extend(block.range().map(|start| part(1, start))),
                _ => others.extend(block.range()),
            }
        }
        let (mut rows, mut lengths) = (DMatrix::zeros(last + 1, problem.b.len()), Vec::new());
        for ((mut row, form), &b) in rows.column_iter_mut().zip(&problem.rows).zip(&problem.b) {
            for term in form {
                row[term.coordinate(cones)] =
                    term.value * svec_factor(term.row as usize, term.column as usize);
            }
            row[last] = b;
            let norm = row.norm();
            let length = if norm == 0.0 { 1.0 } else { norm };
            row /= length;
            lengths.push(length);
        }
        let split = ColumnSplit::new(rows.clone(), DEPENDENT);
        let span = &rows * &split.range;
        let is_clear = split.least_pivot >= INDEPENDENT && lengths.iter().all(|length| length.is_normal());
        is_clear.then_some(Self { parts, others, rows, lengths, split, span })
    }
}

/// A chain of faces F₀ ⊃ F₁ ⊃ …, of which F₀ is the whole cone. In each part, Fₗ is spanned by the columns of the
/// basis whose level is at least l.
#[derive(Clone)]
pub(super) struct Frame {
    pub bases: Vec<DMatrix<f64>>,
    pub levels: Vec<Vec<usize>>,
}

impl Frame {
    pub fn new(parts: &[Part]) -> Self {
        Self {
            bases: parts.iter().map(|part| DMatrix::identity(part.order, part.order)).collect(),
            levels: parts.iter().map(|part| vec![IN_FACE; part.order]).collect(),
        }
    }

    /// The indices of part `k` that span the face of this level.
    pub fn face(&self, k: usize, level: usize) -> Vec<usize> {
        (0..self.levels[k].len()).filter(|&i| self.levels[k][i] >= level).collect()
    }

    /// The coordinates of the entries with one index in the face of level `outer`, and one in that of `inner`.
    pub fn between(&self, parts: &[Part], outer: usize, inner: usize) -> Vec<usize> {
        let mut coordinates = Vec::new();
        for (part, levels) in parts.iter().zip(&self.levels) {
            for (i, j) in part.entries() {
                if levels[i].min(levels[j]) >= outer && levels[i].max(levels[j]) >= inner {
                    coordinates.push(part.at(i, j));
                }
            }
        }
        coordinates
    }

    /// The span of the equations, with each matrix A replaced by QᵀAQ for the basis Q.
    pub fn rotated(&self, equations: &Equations) -> DMatrix<f64> {
        let mut span = equations.span.clone();
        for ((part, basis), levels) in equations.parts.iter().zip(&self.bases).zip(&self.levels) {
            if part.order == 1 || levels.iter().all(|&level| level == IN_FACE) {
                continue;
            }
            let transposed = basis.transpose();
            for mut row in span.column_iter_mut() {
                let matrix = &transposed * part.matrix(row.as_slice()) * basis;
                for (i, j) in part.entries() {
                    row[part.at(i, j)] = matrix[(i, j)] * svec_factor(i, j);
                }
            }
        }
        span
    }
}

/// A combination of the rows that vanishes between two faces of a [`Frame`], and outside the parts.
#[derive(Clone)]
pub(super) struct Combination {
    pub weights: DVector<f64>,
    pub outer: usize,
    pub inner: usize,
}

impl Combination {
    /// An exposing vector vanishes between a face and the next. Any other combination vanishes within one face, where
    /// it makes a row redundant.
    pub fn is_exposing(&self) -> bool {
        self.outer < self.inner
    }
}
