//! The diagonal of H, computed without forming H.

use super::Weights;
use crate::linalg::constraints::{Constraints, Entry};
use crate::linalg::real::Real;

/// Hᵢᵢ is a sum over all pairs of entries of Fᵢ. If there are more than this many pairs for each entry of
/// the block, it is estimated from the pairs of an entry with itself.
const PAIRS_PER_ENTRY: usize = 4;

impl Constraints {
    /// The diagonal of H, or for dense Fᵢ an estimate of it. An entry that is not positive counts as 1.
    pub fn diagonal<T: Real>(&self, weights: Weights<T>) -> Vec<T> {
        let mut diagonal = vec![T::ZERO; self.count];
        for (k, (&n, matrices)) in self.blocks.orders().iter().zip(&self.matrices).enumerate() {
            let (u, v) = (
                &weights.host_u()[self.blocks.range(k)],
                &weights.host_v().unwrap_or(weights.host_u())[self.blocks.range(k)],
            );
            let half = |entry: &Entry| 0.5 * entry.weighted();
            let pair = |a: &Entry, b: &Entry| {
                let [p, q, r, s] = [a.row, a.column, b.row, b.column].map(|index| index as usize);
                let [pr, ps, qr, qs] = [p * n + r, p * n + s, q * n + r, q * n + s];
                T::of(half(a) * half(b)) * (u[pr] * v[qs] + u[qs] * v[pr] + u[ps] * v[qr] + u[qr] * v[ps])
            };
            for (i, entries) in matrices.iter() {
                let all_pairs = entries.len().pow(2) <= PAIRS_PER_ENTRY * n * n;
                for (at, a) in entries.iter().enumerate() {
                    let earlier = if all_pairs { &entries[..at] } else { &[] };
                    diagonal[i] +=
                        pair(a, a) + T::of(2.0) * earlier.iter().fold(T::ZERO, |sum, b| sum + pair(a, b));
                }
            }
        }
        self.with_scalars(diagonal, weights)
    }

    /// An estimate of [`Self::diagonal`] from the diagonals `u` and `v` of U and V, as if they had no other entries.
    #[cfg(feature = "gpu")]
    pub fn rough_diagonal(&self, weights: Weights<f64>, [u, v]: [&[f64]; 2]) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.count];
        for (k, matrices) in self.matrices.iter().enumerate() {
            let (u, v) = (&u[self.blocks.rows(k)], &v[self.blocks.rows(k)]);
            let square = |entry: &Entry| {
                let (p, q) = (entry.row as usize, entry.column as usize);
                0.5 * entry.weighted() * entry.value * (u[p] * v[q] + u[q] * v[p])
            };
            for (i, entries) in matrices.iter() {
                diagonal[i] += entries.iter().map(square).sum::<f64>();
            }
        }
        self.with_scalars(diagonal, weights)
    }

    /// Adds the part of the scalar coordinates to that of the blocks.
    fn with_scalars<T: Real>(&self, mut diagonal: Vec<T>, weights: Weights<T>) -> Vec<T> {
        for (column, &weight) in weights.column_weights.iter().enumerate() {
            for at in self.columns.range(column) {
                diagonal[self.columns.rows[at] as usize] += weight * T::of(self.column_values[at].powi(2));
            }
        }
        for (column, &weight) in weights.term_weights.iter().enumerate() {
            for at in self.terms.range(column) {
                diagonal[self.terms.rows[at] as usize] +=
                    weight * weights.term_values[at] * weights.term_values[at];
            }
        }
        for entry in &mut diagonal {
            if !entry.is_positive() {
                *entry = T::ONE;
            }
        }
        diagonal
    }
}
