//! Which of some sparse vectors are combinations of the others.
//!
//! A vector with a key of its own is independent, and is peeled off. Multiples among the rest are
//! found by hashing, and what then remains by its Gram matrix, if that is cheap enough.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::presolve::pivoted::Pivoted;

/// A vector is a suspect when its squared sine to the span of the others is less than this.
const SUSPECT: f64 = 1e-11;
/// A combination vanishes when its norm is less than this share of its parts'.
const VANISHING: f64 = 1e-13;
/// Weights of unit vectors below this are rounding.
const NOISE: f64 = 1e-14;
/// The Gram matrix of more vectors than this would need memory that no one has planned for.
const LARGEST_GRAM: usize = 3000;

/// Pairs of a key and a nonzero value.
pub(crate) type Vector = Vec<(u32, f64)>;
/// Vectors and weights whose sum vanishes. The first has weight 1, and is in no other relation
/// but those before its own.
pub(crate) type Relation = Vec<(usize, f64)>;

/// The multiplications that one Gram matrix may cost.
pub(crate) struct Allowance {
    pub work: f64,
    /// Whether one was left out for its cost.
    pub exceeded: bool,
}

struct Search<'a> {
    vectors: &'a [Vector],
    /// For each key, how many open vectors hold it, and the exclusive or of their numbers.
    holders: Vec<(u32, u32)>,
    open: Vec<bool>,
    /// By key; zero between uses.
    sum: Vec<f64>,
    relations: Vec<Relation>,
}

/// The relations among vectors whose keys are less than `keys`.
pub(crate) fn relations(vectors: &[Vector], keys: usize, allowance: &mut Allowance) -> Vec<Relation> {
    let mut holders = vec![(0, 0); keys];
    for (vector, number) in vectors.iter().zip(0..) {
        for &(key, _) in vector {
            let (count, sum) = holders[key as usize];
            holders[key as usize] = (count + 1, sum ^ number);
        }
    }
    let open: Vec<bool> = vectors.iter().map(|vector| !vector.is_empty()).collect();
    let relations = (0..vectors.len()).filter(|&i| !open[i]).map(|i| vec![(i, 1.0)]).collect();
    let mut search = Search { vectors, holders, open, sum: vec![0.0; keys], relations };
    search.close(search.holders.iter().filter(|pair| pair.0 == 1).map(|pair| pair.1 as usize).collect());
    search.multiples();
    search.combinations(allowance);
    search.relations
}

/// A number that multiples of a vector share, but for rare accidents of rounding.
pub(crate) fn fingerprint<K: Hash>(entries: impl Iterator<Item = (K, f64)>) -> u64 {
    let (mut hasher, mut lead) = (DefaultHasher::new(), None);
    for (key, value) in entries {
        (key, ((value / *lead.get_or_insert(value)) as f32).to_bits()).hash(&mut hasher);
    }
    hasher.finish()
}

fn norm(vector: &Vector) -> f64 {
    vector.iter().map(|entry| entry.1 * entry.1).sum::<f64>().sqrt()
}

impl Search<'_> {
    fn remaining(&self) -> Vec<usize> {
        (0..self.vectors.len()).filter(|&i| self.open[i]).collect()
    }

    /// Closes some vectors, and then each that is left alone with a key.
    fn close(&mut self, mut queue: Vec<usize>) {
        while let Some(i) = queue.pop() {
            if std::mem::take(&mut self.open[i]) {
                for &(key, _) in &self.vectors[i] {
                    let holders = &mut self.holders[key as usize];
                    *holders = (holders.0 - 1, holders.1 ^ i as u32);
                    queue.extend((holders.0 == 1).then_some(holders.1 as usize));
                }
            }
        }
    }

    fn scatter(&mut self, relation: &[(usize, f64)]) {
        for &(i, weight) in relation {
            self.vectors[i].iter().for_each(|&(key, value)| self.sum[key as usize] += weight * value);
        }
    }

    /// The norm of what was scattered, which is cleared.
    fn gather(&mut self, relation: &[(usize, f64)]) -> f64 {
        let entries = relation.iter().flat_map(|part| &self.vectors[part.0]);
        entries.map(|entry| std::mem::take(&mut self.sum[entry.0 as usize]).powi(2)).sum::<f64>().sqrt()
    }

    /// Keeps a relation if it holds.
    fn propose(&mut self, relation: Relation) {
        let size: f64 = relation.iter().map(|&(i, weight)| weight.abs() * norm(&self.vectors[i])).sum();
        self.scatter(&relation);
        if self.gather(&relation) < VANISHING * size && size.is_finite() {
            self.relations.push(relation);
        }
    }

    fn multiples(&mut self) {
        let (mut seen, before) = (HashMap::new(), self.relations.len());
        for i in self.remaining() {
            let first = *seen.entry(fingerprint(self.vectors[i].iter().copied())).or_insert(i);
            if first != i {
                self.propose(vec![(i, 1.0), (first, -self.vectors[i][0].1 / self.vectors[first][0].1)]);
            }
        }
        self.close(self.relations[before..].iter().map(|relation| relation[0].0).collect());
    }

    fn combinations(&mut self, allowance: &mut Allowance) {
        let core = self.remaining();
        let products: f64 = self.holders.iter().map(|holders| f64::from(holders.0).powi(2) / 2.0).sum();
        if core.len() > LARGEST_GRAM || products + (core.len() as f64).powi(3) / 6.0 > allowance.work {
            allowance.exceeded |= core.len() <= LARGEST_GRAM;
            return;
        }
        let norms: Vec<f64> = core.iter().map(|&i| norm(&self.vectors[i])).collect();
        let factor = Pivoted::new(&self.cosines(&core, &norms), core.len(), SUSPECT);
        for &suspect in &factor.rest {
            let relation = |weights: &[f64]| -> Relation {
                let parts = factor.pivots.iter().zip(weights).filter(|part| part.1.abs() > NOISE);
                let parts = parts.map(|(&k, weight)| (core[k], -weight * norms[suspect] / norms[k]));
                std::iter::once((core[suspect], 1.0)).chain(parts).collect()
            };
            // The Gram matrix squares the condition number, which one refinement makes up for.
            let mut weights = factor.weights(suspect);
            let rough = relation(&weights);
            self.scatter(&rough);
            let cosine = |&k: &usize| {
                let terms = self.vectors[core[k]].iter().map(|&(key, value)| value * self.sum[key as usize]);
                terms.sum::<f64>() / (norms[k] * norms[suspect])
            };
            let changes = factor.solve(factor.pivots.iter().map(cosine).collect());
            weights.iter_mut().zip(changes).for_each(|(weight, change)| *weight += change);
            self.gather(&rough);
            self.propose(relation(&weights));
        }
    }

    fn cosines(&self, core: &[usize], norms: &[f64]) -> Vec<f64> {
        let n = core.len();
        let unit =
            |k: usize| self.vectors[core[k]].iter().map(move |&(key, value)| (key, k, value / norms[k]));
        let mut entries: Vec<_> = (0..n).flat_map(unit).collect();
        entries.sort_by_key(|entry| entry.0);
        let mut cosines = vec![0.0; n * n];
        for holders in entries.chunk_by(|a, b| a.0 == b.0) {
            for (count, &(_, j, value)) in holders.iter().enumerate() {
                let column = &mut cosines[j * n..][..n];
                holders[..count].iter().for_each(|&(_, i, other)| column[i] += value * other);
            }
        }
        (0..n).for_each(|j| (0..j).for_each(|i| cosines[i * n + j] = cosines[j * n + i]));
        cosines
    }
}
