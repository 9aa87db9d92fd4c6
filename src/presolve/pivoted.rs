//! Cholesky's method with diagonal pivoting, which reveals the rank of a semidefinite matrix
//! (Higham, "Analysis of the Cholesky decomposition of a semi-definite matrix").

/// A ≈ LLᵀ, for a matrix with a unit diagonal.
pub(super) struct Pivoted {
    /// The indices that were pivots, in turn, and the others.
    pub pivots: Vec<usize>,
    pub rest: Vec<usize>,
    /// The rows of L, by the matrix's own indices.
    pub rows: Vec<Vec<f64>>,
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Pivoted {
    /// Stops when no pivot exceeds `least`.
    pub fn new(matrix: &[f64], n: usize, least: f64) -> Self {
        let mut factor = Self { pivots: Vec::new(), rest: (0..n).collect(), rows: vec![Vec::new(); n] };
        let mut left = vec![1.0_f64; n];
        loop {
            let largest =
                factor.rest.iter().enumerate().rev().max_by(|a, b| left[*a.1].total_cmp(&left[*b.1]));
            let Some((place, &pivot)) = largest.filter(|pair| left[*pair.1] > least) else { return factor };
            factor.rest.remove(place);
            let (root, mut own) = (left[pivot].sqrt(), std::mem::take(&mut factor.rows[pivot]));
            for &i in &factor.rest {
                let entry = (matrix[pivot * n + i] - dot(&own, &factor.rows[i])) / root;
                factor.rows[i].push(entry);
                left[i] -= entry * entry;
            }
            own.push(root);
            factor.rows[pivot] = own;
            factor.pivots.push(pivot);
        }
    }

    /// The weights by which the pivots' columns of A add up to that of another index.
    pub fn weights(&self, index: usize) -> Vec<f64> {
        self.backward(self.rows[index].clone())
    }

    /// Solves with the pivots' part of A.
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
