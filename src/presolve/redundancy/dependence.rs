//! Finds the linear dependences among sparse vectors.
//!
//! A *key* is the position of a nonzero. If only one vector has some key, that vector is in no dependence. It
//! is set aside, which may create further such singletons. Multiples among the rest are found by hashing.
//! The dependences among those that then remain come from a pivoted Cholesky factor of their Gram matrix,
//! if that is cheap enough.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::data::monitor;
use crate::presolve::pivoted::PivotedCholesky;

/// A vector is tested for dependence if the squared sine of its angle to the pivots' span is below this.
const CANDIDATE_SQUARED_SINE: f64 = 1e-11;
/// A combination vanishes if its norm is below this fraction of the sum of its terms' norms.
const VANISHING: f64 = 1e-13;
/// In a combination of vectors of length 1, a weight below this is rounding error.
const NOISE: f64 = 1e-14;
/// The Gram matrix of more vectors than this would need memory that the solve's estimate leaves out.
const LARGEST_GRAM: usize = 3000;

/// Pairs of a key and a nonzero value.
pub(super) type KeyedVector = Vec<(u32, f64)>;
/// Pairs of a vector's number and a weight, whose weighted sum vanishes. The first vector has weight 1, and
/// occurs in no later dependence.
pub(super) type Dependence = Vec<(usize, f64)>;

/// The limit on the work for one Gram matrix.
pub(in crate::presolve) struct WorkBudget {
    /// The most multiplications.
    pub work: f64,
    /// True if a Gram matrix was skipped because of this limit.
    pub exceeded: bool,
}

struct DependenceSearch<'a> {
    vectors: &'a [KeyedVector],
    /// For each key, how many open vectors hold it, and the exclusive or of their numbers.
    holders: Vec<(u32, u32)>,
    /// For each vector, whether it is still *open*: neither set aside nor known to be dependent.
    open: Vec<bool>,
    /// Scratch space for a weighted sum of vectors, by key. It is zero between uses.
    sum: Vec<f64>,
    dependences: Vec<Dependence>,
}

/// The dependences among vectors whose keys are less than `keys`.
pub(super) fn dependences(vectors: &[KeyedVector], keys: usize, budget: &mut WorkBudget) -> Vec<Dependence> {
    let mut holders = vec![(0, 0); keys];
    for (vector, number) in vectors.iter().zip(0..) {
        for &(key, _) in vector {
            let (count, sum) = holders[key as usize];
            holders[key as usize] = (count + 1, sum ^ number);
        }
    }
    let open: Vec<bool> = vectors.iter().map(|vector| !vector.is_empty()).collect();
    let dependences = (0..vectors.len()).filter(|&i| !open[i]).map(|i| vec![(i, 1.0)]).collect();
    let mut search = DependenceSearch { vectors, holders, open, sum: vec![0.0; keys], dependences };
    search.close(search.holders.iter().filter(|pair| pair.0 == 1).map(|pair| pair.1 as usize).collect());
    search.multiples();
    search.combinations(budget);
    search.dependences
}

/// A hash that is equal for multiples of one vector, unless rounding separates them, which is rare.
pub(in crate::presolve) fn fingerprint<K: Hash>(entries: impl Iterator<Item = (K, f64)>) -> u64 {
    let (mut hasher, mut lead) = (DefaultHasher::new(), None);
    for (key, value) in entries {
        (key, ((value / *lead.get_or_insert(value)) as f32).to_bits()).hash(&mut hasher);
    }
    hasher.finish()
}

pub(in crate::presolve) fn norm(vector: &[(u32, f64)]) -> f64 {
    vector.iter().map(|entry| entry.1 * entry.1).sum::<f64>().sqrt()
}

impl DependenceSearch<'_> {
    fn remaining(&self) -> Vec<usize> {
        (0..self.vectors.len()).filter(|&i| self.open[i]).collect()
    }

    /// Closes some vectors, and then each that has become the only open one with some key.
    fn close(&mut self, mut queue: Vec<usize>) {
        while let Some(i) = queue.pop() {
            if std::mem::take(&mut self.open[i]) {
                for &(key, _) in &self.vectors[i] {
                    let holders = &mut self.holders[key as usize];
                    *holders = (holders.0 - 1, holders.1 ^ i as u32);
                    if holders.0 == 1 {
                        queue.push(holders.1 as usize);
                    }
                }
            }
        }
    }

    fn scatter(&mut self, dependence: &[(usize, f64)]) {
        for &(i, weight) in dependence {
            for &(key, value) in &self.vectors[i] {
                self.sum[key as usize] += weight * value;
            }
        }
    }

    /// Returns the norm of the scattered sum, and clears it.
    fn gather(&mut self, dependence: &[(usize, f64)]) -> f64 {
        let entries = dependence.iter().flat_map(|part| &self.vectors[part.0]);
        entries.map(|entry| std::mem::take(&mut self.sum[entry.0 as usize]).powi(2)).sum::<f64>().sqrt()
    }

    /// Keeps a proposed dependence if its sum vanishes.
    fn propose(&mut self, dependence: Dependence) {
        let size: f64 = dependence.iter().map(|&(i, weight)| weight.abs() * norm(&self.vectors[i])).sum();
        self.scatter(&dependence);
        if self.gather(&dependence) < VANISHING * size && size.is_finite() {
            self.dependences.push(dependence);
        }
    }

    fn multiples(&mut self) {
        let (mut seen, before) = (HashMap::new(), self.dependences.len());
        for i in self.remaining() {
            let first = *seen.entry(fingerprint(self.vectors[i].iter().copied())).or_insert(i);
            if first != i {
                self.propose(vec![(i, 1.0), (first, -self.vectors[i][0].1 / self.vectors[first][0].1)]);
            }
        }
        self.close(self.dependences[before..].iter().map(|dependence| dependence[0].0).collect());
    }

    fn combinations(&mut self, budget: &mut WorkBudget) {
        let core = self.remaining();
        let products: f64 = self.holders.iter().map(|holders| f64::from(holders.0).powi(2) / 2.0).sum();
        if core.len() > LARGEST_GRAM || products + (core.len() as f64).powi(3) / 6.0 > budget.work {
            budget.exceeded |= core.len() <= LARGEST_GRAM;
            return;
        }
        let norms: Vec<f64> = core.iter().map(|&i| norm(&self.vectors[i])).collect();
        let factor = PivotedCholesky::new(&self.cosines(&core, &norms), core.len(), CANDIDATE_SQUARED_SINE);
        for &candidate in &factor.rest {
            if monitor::skips(factor.pivots.len().pow(2) as f64 + self.sum.len() as f64) {
                return;
            }
            let dependence = |weights: &[f64]| -> Dependence {
                let parts = factor.pivots.iter().zip(weights).filter(|part| part.1.abs() > NOISE);
                let parts = parts.map(|(&k, weight)| (core[k], -weight * norms[candidate] / norms[k]));
                std::iter::once((core[candidate], 1.0)).chain(parts).collect()
            };
            // The Gram matrix squares the condition number. One step of iterative refinement makes up for
            // that.
            let mut weights = factor.weights(candidate);
            let rough = dependence(&weights);
            self.scatter(&rough);
            let cosine = |&k: &usize| {
                let terms = self.vectors[core[k]].iter().map(|&(key, value)| value * self.sum[key as usize]);
                terms.sum::<f64>() / (norms[k] * norms[candidate])
            };
            let changes = factor.solve(factor.pivots.iter().map(cosine).collect());
            for (weight, change) in weights.iter_mut().zip(changes) {
                *weight += change;
            }
            self.gather(&rough);
            self.propose(dependence(&weights));
        }
    }

    /// The Gram matrix of the vectors in `core`, each scaled to length 1.
    fn cosines(&self, core: &[usize], norms: &[f64]) -> Vec<f64> {
        let n = core.len();
        let normalised =
            |k: usize| self.vectors[core[k]].iter().map(move |&(key, value)| (key, k, value / norms[k]));
        let mut entries: Vec<_> = (0..n).flat_map(normalised).collect();
        entries.sort_by_key(|entry| entry.0);
        let mut cosines = vec![0.0; n * n];
        for holders in entries.chunk_by(|a, b| a.0 == b.0) {
            if monitor::skips(holders.len().pow(2) as f64) {
                break;
            }
            for (count, &(_, j, value)) in holders.iter().enumerate() {
                let column = &mut cosines[j * n..][..n];
                for &(_, i, other) in &holders[..count] {
                    column[i] += value * other;
                }
            }
        }
        for j in 0..n {
            for i in 0..j {
                cosines[i * n + j] = cosines[j * n + i];
            }
        }
        cosines
    }
}
