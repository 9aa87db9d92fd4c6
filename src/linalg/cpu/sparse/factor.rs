//! The numerical factor of a [`SparseShape`], and solves with it.

use super::SparseShape;
use crate::data::monitor;
use crate::linalg::cpu::dense::Dense;
use crate::linalg::cpu::square::for_columns;
use crate::linalg::cpu::substitute::{backward, forward};
use crate::linalg::krylov::lanczos::{MAX_STEPS, least_eigenvalue, step_to_boundary};
use crate::linalg::slice::zeros;

/// The Cholesky factor L of S = LLᵀ.
#[derive(Default)]
pub(crate) struct SparseFactor {
    /// The values of the sparse columns, at the rows [`SparseShape::rows`].
    pub(super) head: Vec<f64>,
    /// The lower triangle of the tail, by columns.
    pub(super) tail: Vec<f64>,
    work: Vec<f64>,
}

/// Writes column j of the matrix, less the updates from the columns of the head, to `out`. That slice
/// starts at row `first`, and must be zero from row j on.
fn reduce_column(shape: &SparseShape, matrix: &[f64], head: &[f64], j: usize, first: usize, out: &mut [f64]) {
    for at in shape.matrix_column(j) {
        out[shape.matrix_rows[at] as usize - first] = matrix[at];
    }
    for update in &shape.updates[j] {
        let range = update.start as usize..update.end as usize;
        let factor = head[range.start];
        for (&row, &value) in shape.rows[range.clone()].iter().zip(&head[range]) {
            out[row as usize - first] -= factor * value;
        }
    }
}

impl SparseFactor {
    /// Factors the matrix with these values. Returns ln det, if it is positive definite.
    pub fn factor(&mut self, shape: &SparseShape, matrix: &[f64]) -> Option<f64> {
        let (first, t) = (shape.head(), shape.tail());
        if self.work.is_empty() {
            (self.head, self.tail, self.work) = (zeros(shape.rows.len()), zeros(t * t), zeros(shape.order));
        }
        self.work.fill(0.0);
        for j in 0..first {
            reduce_column(shape, matrix, &self.head, j, 0, &mut self.work);
            if !(self.work[j] > 0.0) {
                return None;
            }
            let factor = self.work[j].sqrt().recip();
            for at in shape.starts[j]..shape.starts[j + 1] {
                self.head[at] = factor * std::mem::take(&mut self.work[shape.rows[at] as usize]);
            }
        }
        for_columns(&mut self.tail, t, |j, column| {
            column[j..].fill(0.0);
            reduce_column(shape, matrix, &self.head, first + j, first, column);
        });
        if !f64::cholesky(&mut self.tail, t) || monitor::has_skipped() {
            return None;
        }
        let pivots =
            shape.starts[..first].iter().map(|&at| &self.head[at]).chain(self.tail.iter().step_by(t + 1));
        Some(2.0 * pivots.map(|pivot| pivot.ln()).sum::<f64>()).filter(|log| log.is_finite())
    }

    /// The step from S along `direction` to the boundary of the cone, or `limit` if that is less.
    pub fn step(&mut self, shape: &SparseShape, direction: &[f64], limit: f64, accuracy: f64) -> f64 {
        let (n, first) = (shape.order, shape.head());
        let Self { head, tail, work } = self;
        let column =
            |j: usize| shape.rows[shape.below(j)].iter().map(|&row| row as usize).zip(&head[shape.below(j)]);
        let reciprocals: Vec<f64> = shape.starts[..first].iter().map(|&at| head[at].recip()).collect();
        // The step is −1/λ for the least eigenvalue λ of L⁻¹DL⁻ᵀ, where D is the direction.
        let least = least_eigenvalue(
            n,
            &mut zeros(n * n.min(MAX_STEPS)),
            accuracy,
            1.0 / limit,
            |v: &mut [f64]| {
                backward(tail, n - first, &mut v[first..]);
                for j in (0..first).rev() {
                    v[j] = column(j).fold(v[j], |sum, (row, value)| sum - value * v[row]) * reciprocals[j];
                }
                work.copy_from_slice(v);
                v.fill(0.0);
                for j in 0..n {
                    let (range, own) = (shape.matrix_column(j), work[j]);
                    let mut sum = direction[range.start] * own;
                    for (&row, &value) in
                        shape.matrix_rows[range.clone()].iter().zip(&direction[range]).skip(1)
                    {
                        sum += value * work[row as usize];
                        v[row as usize] += value * own;
                    }
                    v[j] += sum;
                }
                for j in 0..first {
                    let own = v[j] * reciprocals[j];
                    v[j] = own;
                    column(j).for_each(|(row, value)| v[row] -= value * own);
                }
                forward(tail, n - first, &mut v[first..]);
            },
        );
        step_to_boundary(least, limit)
    }
}
