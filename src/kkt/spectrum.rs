//! The eigendecomposition of one block of the scaling point W, from which preconditioners are built.

use crate::linalg::Factor;
use crate::linalg::cpu::dense::Dense;
use crate::linalg::cpu::square::product;
use crate::linalg::slice::{scale, zeros};

pub(super) struct Spectrum {
    /// Ascending and positive.
    pub values: Vec<f64>,
    vectors: Vec<f64>,
}

impl Spectrum {
    /// Returns `None` unless the matrix is positive definite.
    pub fn of(matrix: &[f64], n: usize) -> Option<Self> {
        let (mut values, mut vectors) = (zeros(n), zeros(n * n));
        (f64::eigen(&mut matrix.to_vec(), &mut values, Some(&mut vectors)) && values[0] > 0.0)
            .then_some(Self { values, vectors })
    }

    /// The matrix with `function` applied to its eigenvalues.
    pub fn map(&self, function: impl Fn(f64) -> f64, out: &mut [f64]) {
        let (n, mut scaled) = (self.values.len(), self.vectors.clone());
        for (column, &value) in scaled.chunks_exact_mut(n).zip(&self.values) {
            scale(column, function(value));
        }
        product(out, n, Factor::full(&scaled), Factor::full(&self.vectors).transpose(), true);
    }

    /// The eigenvectors of the `rank` largest eigenvalues, each times `weight` of its eigenvalue,
    /// as an n × rank matrix by rows.
    pub fn leading_rows(&self, rank: usize, weight: impl Fn(f64) -> f64) -> Vec<f64> {
        let n = self.values.len();
        (0..n * rank)
            .map(|at| (at / rank, n - rank + at % rank))
            .map(|(row, k)| self.vectors[k * n + row] * weight(self.values[k]))
            .collect()
    }
}
