//! Cholesky's method with diagonal pivoting, which reveals the rank of a semidefinite matrix
//! (Higham, "Analysis of the Cholesky decomposition of a semi-definite matrix").

use crate::data::monitor;

/// A ≈ LLᵀ, for a matrix with a unit diagonal.
pub(super) struct PivotedCholesky {
    /// The indices that were chosen as pivots, in order.
    pub pivots: Vec<usize>,
    /// The other indices, ascending.
    pub rest: Vec<usize>,
    /// The rows of L, by the matrix's own indices.
    pub rows: Vec<Vec<f64>>,
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl PivotedCholesky {
    /// Factors a full matrix of order n, and stops when no pivot exceeds `least`.
    pub fn new(matrix: &[f64], n: usize, least: f64) -> Self {
        let mut factor = Self { pivots: Vec::new(), rest: (0..n).collect(), rows: vec![Vec::new(); n] };
        let mut diagonal = vec![1.0_f64; n];
        loop {
            let largest =
                factor.rest.iter().enumerate().rev().max_by(|a, b| diagonal[*a.1].total_cmp(&diagonal[*b.1]));
            let Some((place, &pivot)) = largest.filter(|pair| diagonal[*pair.1] > least) else {
                return factor;
            };
            if monitor::skips((factor.rest.len() * factor.pivots.len()) as f64) {
                return factor;
            }
            factor.rest.remove(place);
            let (root, mut own) = (diagonal[pivot].sqrt(), std::mem::take(&mut factor.rows[pivot]));
            for &i in &factor.rest {
                let entry = (matrix[pivot * n + i] - dot(&own, &factor.rows[i])) / root;
                factor.rows[i].push(entry);
                diagonal[i] -= entry * entry;
            }
            own.push(root);
            factor.rows[pivot] = own;
            factor.pivots.push(pivot);
        }
    }

    /// The weights w with A[:, `index`] ≈ Σₖ wₖ·A[:, pivotₖ], for an index that is not a pivot.
    pub fn weights(&self, index: usize) -> Vec<f64> {
        self.backward(self.rows[index].clone())
    }

    /// Solves a system with the principal submatrix of A on the pivots.
    pub fn solve(&self, mut values: Vec<f64>) -> Vec<f64> {
        for (k, &pivot) in self.pivots.iter().enumerate() {
            values[k] = (values[k] - dot(&self.rows[pivot], &values[..k])) / self.rows[pivot][k];
        }
        self.backward(values)
    }

    fn backward(&self, mut values: Vec<f64>) -> Vec<f64> {
        for (k, &pivot) in self.pivots.iter().enumerate().rev() {
            let weight = values[k] / self.rows[pivot][k];
            values[..k].iter_mut().zip(&self.rows[pivot]).for_each(|(value, entry)| *value -= weight * entry);
            values[k] = weight;
        }
        values
    }
}
