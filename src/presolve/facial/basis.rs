//! The change of variables X = VZVᵀ onto a face, with a sparse V.

use super::null_space::{Column, Piece};
use crate::data::space::{Space, packed, unpacked};
use crate::data::standard::Term;
use crate::presolve::regroup::{first_indices, nested_bytes};

/// A sum below this fraction of the sum of its terms' sizes is rounding error, and counts as zero.
const CANCELLED: f64 = 128.0 * f64::EPSILON;
/// A block of VᵀAV is summed in a dense array if that has fewer than this many entries for each product.
const DENSE_ENTRIES_PER_PRODUCT: usize = 8;

/// V, as a map between the indices of the `old` cones and those of the `new` ones, which make up the face.
pub(super) struct FaceBasis {
    pub old: Space,
    pub new: Space,
    firsts: Vec<usize>,
    /// For each old block, its new one, unless nothing is left of it.
    blocks: Vec<Option<u32>>,
    /// Whether each old block changes.
    touched: Vec<bool>,
    /// The rows of V, by the old indices of all blocks.
    rows: Vec<Column>,
}

impl FaceBasis {
    pub fn bytes(&self) -> usize {
        let by_block = size_of_val(&self.firsts[..]) + size_of_val(&self.blocks[..]) + self.touched.len();
        size_of_val(&self.old.blocks[..])
            + size_of_val(&self.new.blocks[..])
            + by_block
            + nested_bytes(&self.rows)
    }

    /// Makes V from the identity, with each piece's null space in place of that piece's indices. Only
    /// pieces with an empty null space may overlap.
    pub fn new<'a>(old: &Space, pieces: impl Iterator<Item = &'a Piece> + Clone) -> Self {
        let firsts = first_indices(old);
        let (mut kept, mut touched) = (vec![true; firsts[old.blocks.len()]], vec![false; old.blocks.len()]);
        for piece in pieces.clone() {
            touched[piece.block as usize] = true;
            for &i in &piece.indices {
                kept[firsts[piece.block as usize] + i as usize] = false;
            }
        }
        let (mut rows, mut sizes) = (vec![Column::new(); kept.len()], vec![0; old.blocks.len()]);
        let mut add = |block: usize, column: &[(u32, f64)]| {
            for &(i, weight) in column {
                rows[firsts[block] + i as usize].push((sizes[block], weight));
            }
            sizes[block] += 1;
        };
        for (k, block) in old.blocks.iter().enumerate() {
            for i in (0..block.size).filter(|i| kept[firsts[k] + i]) {
                add(k, &[(i as u32, 1.0)]);
            }
        }
        for piece in pieces {
            for column in &piece.null_space {
                add(piece.block as usize, column);
            }
        }
        let mut new = Space::default();
        let blocks = old.blocks.iter().zip(sizes).map(|(block, size)| {
            (size > 0).then(|| {
                new.push(block.cone.clone(), size as usize);
                new.blocks.len() as u32 - 1
            })
        });
        Self { old: old.clone(), blocks: blocks.collect(), new, firsts, touched, rows }
    }

    fn row(&self, block: u32, index: u32) -> &Column {
        &self.rows[self.firsts[block as usize] + index as usize]
    }

    /// True if this entry of S can't be recovered from the reduced problem's S, and must come from the
    /// data.
    pub fn is_lost(&self, term: &Term) -> bool {
        let block = term.block as usize;
        self.touched[block]
            && (self.old.blocks[block].is_matrix() || self.row(term.block, term.row).is_empty())
    }

    fn product_count(&self, terms: &[Term]) -> usize {
        terms
            .iter()
            .map(|term| self.row(term.block, term.row).len() * self.row(term.block, term.column).len())
            .sum()
    }

    /// An upper bound on the number of terms of VᵀAV.
    pub fn restricted_count(&self, form: &[Term]) -> usize {
        let count = |terms: &[Term]| {
            let block = self.blocks[terms[0].block as usize]?;
            Some(self.product_count(terms).min(self.new.blocks[block as usize].dimension()))
        };
        form.chunk_by(|a, b| a.block == b.block).filter_map(count).sum()
    }

    /// Visits the products (i, j, value) that add up to the upper triangle of VᵀAV.
    fn products(&self, terms: &[Term], mut visit: impl FnMut(u32, u32, f64)) {
        for term in terms {
            for &(i, left) in self.row(term.block, term.row) {
                for &(j, right) in self.row(term.block, term.column) {
                    if i <= j || !term.is_diagonal() {
                        let copies = if i == j { term.weight() } else { 1.0 };
                        visit(i.min(j), i.max(j), copies * term.value * left * right);
                    }
                }
            }
        }
    }

    /// Restricts a linear form A to the face: VᵀAV.
    pub fn restrict(&self, form: &[Term]) -> Vec<Term> {
        let mut restricted = Vec::new();
        for terms in form.chunk_by(|a, b| a.block == b.block) {
            let Some(block) = self.blocks[terms[0].block as usize] else { continue };
            let mut keep = |(row, column): (u32, u32), [value, size]: [f64; 2]| {
                if value.abs() > CANCELLED * size {
                    restricted.push(Term { block, row, column, value });
                }
            };
            let add = |[sum, size]: [f64; 2], value: f64| [sum + value, size + value.abs()];
            let new = &self.new.blocks[block as usize];
            if new.is_matrix() && DENSE_ENTRIES_PER_PRODUCT * self.product_count(terms) > new.dimension() {
                let mut sums = vec![[0.0; 2]; new.dimension()];
                self.products(terms, |i, j, value| {
                    let sum = &mut sums[packed(i as usize, j as usize)];
                    *sum = add(*sum, value);
                });
                for (at, sum) in sums.into_iter().enumerate().filter(|pair| pair.1[0] != 0.0) {
                    let (i, j) = unpacked(at);
                    keep((i as u32, j as u32), sum);
                }
            } else {
                let mut products = Vec::new();
                self.products(terms, |i, j, value| products.push(((i, j), value)));
                products.sort_by_key(|&((i, j), _)| (j, i));
                for same in products.chunk_by(|a, b| a.0 == b.0) {
                    keep(same[0].0, same.iter().map(|part| part.1).fold([0.0; 2], add));
                }
            }
        }
        restricted
    }

    /// Recovers Z from X = VZVᵀ, as WXWᵀ with W a left inverse of V. Each column of V either is the only
    /// one with a nonzero at some index, or has length 1 and is orthogonal to the others. Either case gives
    /// a row of W.
    pub fn coordinates(&self, values: &[f64]) -> Vec<f64> {
        let mut z = Vec::with_capacity(self.new.dimension());
        for (k, old) in self.old.blocks.iter().enumerate() {
            let Some(new) = self.blocks[k].map(|block| &self.new.blocks[block as usize]) else { continue };
            let (x, rows) = (&values[old.range()], &self.rows[self.firsts[k]..self.firsts[k + 1]]);
            let mut inverse = vec![Vec::new(); new.size];
            for (i, row) in rows.iter().enumerate() {
                for &(j, weight) in row {
                    inverse[j as usize].push((i, weight));
                }
            }
            for row in &mut inverse {
                if let Some(&(i, weight)) = row.iter().find(|&&(i, _)| rows[i].len() == 1) {
                    *row = vec![(i, 1.0 / weight)];
                }
            }
            for (j, right) in inverse.iter().enumerate() {
                if !old.is_matrix() {
                    z.push(right.iter().map(|&(i, weight)| weight * x[i]).sum());
                    continue;
                }
                let entry = |a: usize| right.iter().map(|&(b, weight)| weight * x[packed(a, b)]).sum::<f64>();
                z.extend(
                    inverse[..=j]
                        .iter()
                        .map(|left| left.iter().map(|&(a, weight)| weight * entry(a)).sum::<f64>()),
                );
            }
        }
        z
    }

    /// VZVᵀ. Matrix blocks that change are left at zero, unless `matrices` asks for them.
    pub fn extend(&self, values: &[f64], matrices: bool) -> Vec<f64> {
        let mut extended = vec![0.0; self.old.dimension()];
        for (k, old) in self.old.blocks.iter().enumerate() {
            let Some(new) = self.blocks[k].map(|block| &self.new.blocks[block as usize]) else { continue };
            let (z, x) = (&values[new.range()], &mut extended[old.range()]);
            let rows = &self.rows[self.firsts[k]..self.firsts[k + 1]];
            let times = |row: &Column, vector: &[f64]| row.iter().map(|&(i, v)| v * vector[i as usize]).sum();
            if !self.touched[k] {
                x.copy_from_slice(z);
            } else if !old.is_matrix() {
                for (x, row) in x.iter_mut().zip(rows) {
                    *x = times(row, z);
                }
            } else if matrices {
                for (j, row) in rows.iter().enumerate() {
                    let entry = |i| row.iter().map(|&(k, weight)| weight * z[packed(i, k as usize)]).sum();
                    let column: Vec<f64> = (0..new.size).map(entry).collect();
                    (0..=j).for_each(|i| x[packed(i, j)] = times(&rows[i], &column));
                }
            }
        }
        extended
    }
}
