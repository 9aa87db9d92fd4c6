//! A constraint matrix as a short sum of outer products, found once.
//!
//! With F = Σ (pqᵀ + qpᵀ), the product UFV is Σ (Up)(Vq)ᵀ + (Uq)(Vp)ᵀ, which costs O(n) for each
//! nonzero of p and q, and then O(1) for each entry that is wanted.

use std::ops::Range;

use crate::linalg::constraints::Entry;

/// A matrix counts as rank one when each entry agrees to a few roundings.
const RANK_ONE_TOLERANCE: f64 = 8.0 * f64::EPSILON;

/// pqᵀ + qpᵀ, with p and q as ranges of [`Outers::nonzeros`].
#[derive(Clone, Debug)]
pub(crate) struct Outer {
    pub p: Range<usize>,
    pub q: Range<usize>,
    /// True if the halves pqᵀ of all the products with this mark add up to a symmetric matrix. Then pqᵀ
    /// can be counted twice in place of qpᵀ.
    pub doubled: bool,
}

impl Outer {
    /// How many pairs of factors (Up, Vq) the product takes where V ≠ U.
    pub fn pairs(&self) -> usize {
        if self.doubled { 1 } else { 2 }
    }
}

/// The outer products of all the matrices in one block.
#[derive(Default)]
pub(crate) struct Outers {
    pub products: Vec<Outer>,
    pub nonzeros: Vec<(u32, f64)>,
}

impl Outers {
    /// Appends the products of one matrix. `degree` has the block's order, and is zero before
    /// and after. `exact` forbids factors that carry rounding errors.
    pub fn push(&mut self, entries: &[Entry], degree: &mut [u32], exact: bool) -> Range<usize> {
        let start = self.products.len();
        if exact || !self.push_rank_one(entries) {
            let stored = self.nonzeros.len();
            let indices = self.push_stars(entries, degree);
            // A star takes one pair where V = U and up to two otherwise, and a column always takes one.
            // The form with fewer pairs over both cases is kept.
            let stars = &self.products[start..];
            if 2 * indices < stars.len() + stars.iter().map(Outer::pairs).sum::<usize>() {
                self.products.truncate(start);
                self.nonzeros.truncate(stored);
                self.push_columns(entries);
            }
        }
        start..self.products.len()
    }

    fn vector(&mut self, nonzeros: impl Iterator<Item = (u32, f64)>) -> Range<usize> {
        let start = self.nonzeros.len();
        self.nonzeros.extend(nonzeros);
        start..self.nonzeros.len()
    }

    /// Appends F as aaᵀ/aₖ, where a is its last nonzero column and aₖ the last entry of a. Returns false,
    /// and appends nothing, if F is not of rank one.
    fn push_rank_one(&mut self, entries: &[Entry]) -> bool {
        let order = (2 * entries.len()).isqrt();
        if order < 2 || order * (order + 1) / 2 != entries.len() {
            return false;
        }
        let last = &entries[entries.len() - order..];
        let pivot = last[order - 1].value;
        let positions = (0..order).flat_map(|j| (0..=j).map(move |i| (i, j)));
        let fits = entries.iter().zip(positions).all(|(entry, (i, j))| {
            (entry.row, entry.column) == (last[i].row, last[j].row)
                && (entry.value - last[i].value * (last[j].value / pivot)).abs()
                    <= RANK_ONE_TOLERANCE * entry.value.abs()
        });
        if fits {
            let p = self.vector(last.iter().map(|entry| (entry.row, entry.value)));
            let q = self.vector(last.iter().map(|entry| (entry.row, 0.5 * entry.value / pivot)));
            self.products.push(Outer { p, q, doubled: true });
        }
        fits
    }

    /// Appends F as Σ e_c f_cᵀ over its columns f_c, where e_c is a unit vector.
    fn push_columns(&mut self, entries: &[Entry]) {
        let halves = entries.iter().flat_map(|&Entry { row, column, value }| {
            [(row, column, 0.5 * value), (column, row, 0.5 * value)]
                .into_iter()
                .take(1 + usize::from(row != column))
        });
        self.push_spokes(halves.collect(), true);
    }

    /// One product e_c qᵀ for each index c, from the triples (c, index of q, value).
    fn push_spokes(&mut self, mut spokes: Vec<(u32, u32, f64)>, doubled: bool) {
        spokes.sort_by_key(|spoke| spoke.0);
        for star in spokes.chunk_by(|a, b| a.0 == b.0) {
            let centre = star[0].0;
            let p = self.vector(std::iter::once((centre, 1.0)));
            let q = self.vector(star.iter().map(|spoke| (spoke.1, spoke.2)));
            self.products.push(Outer { p, q, doubled: doubled || star.len() == 1 && star[0].1 == centre });
        }
    }

    /// Appends F as a sum of terms e_c qᵀ + q e_cᵀ, each a star with centre c in the graph of F. An entry joins
    /// the star of whichever of its indices has the higher degree. Returns the number of indices that F touches.
    fn push_stars(&mut self, entries: &[Entry], degree: &mut [u32]) -> usize {
        for entry in entries {
            degree[entry.row as usize] += 1;
            degree[entry.column as usize] += 1;
        }
        let spoke = |entry: &Entry| {
            let value = if entry.row == entry.column { 0.5 * entry.value } else { entry.value };
            let row_is_centre = degree[entry.row as usize] >= degree[entry.column as usize];
            if row_is_centre { (entry.row, entry.column, value) } else { (entry.column, entry.row, value) }
        };
        self.push_spokes(entries.iter().map(spoke).collect(), false);
        let indices = entries.iter().flat_map(|entry| [entry.row, entry.column]);
        indices.filter(|&index| std::mem::take(&mut degree[index as usize]) > 0).count()
    }
}
