//! A change of basis for constraint matrices whose nonzeros are mostly multiples of a few shared vectors.
//!
//! In AᵀP + PA, the matrix of each entry of P is made of two rows of A. With those rows as the
//! columns of B and E = [I B], Fᵢ = EF̃ᵢEᵀ for an F̃ᵢ of a few entries. Then
//! tr(UFᵢVFⱼ) = tr(ŨF̃ᵢṼF̃ⱼ) with Ũ = EᵀUE and Ṽ = EᵀVE, which takes a factor n off the cost of H.

use faer::linalg::matmul::triangular::BlockStructure::Rectangular;
use faer::reborrow::*;
use faer::{Accum, MatRef};

use crate::data::monitor;
use crate::linalg::constraints::{BlockMatrices, Entry};
use crate::linalg::cpu::dense::{square, square_mut};
use crate::linalg::cpu::square::for_mirror_pairs;
use crate::linalg::real::Real;

/// A row of a matrix is worth replacing if it has this many entries.
const LONG_ROW: usize = 8;
/// A matrix with more long rows than this is left as it is.
const MOST_LONG_ROWS: usize = 4;
/// The search is given up at this many vectors for each index of the block.
const MOST_VECTORS: usize = 2;
/// It is also given up if B, Ũ and Ṽ would hold more numbers than this for each entry of the matrices. Such a
/// basis saves little, and the solve's estimate of its memory relies on this bound.
const NUMBERS_PER_ENTRY: f64 = 3.0;
/// Two entries count as equal when they agree to a few roundings.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The matrix B by columns, and the short matrices F̃ᵢ.
pub(crate) struct RowBasis<T> {
    order: usize,
    vectors: Vec<T>,
    pub matrices: BlockMatrices,
}

/// A column of B, as far as it is known. Where two long rows of a matrix cross, the entry is a sum from
/// which neither vector can be read.
struct PartialVector {
    values: Vec<Option<f64>>,
    nonzeros: Vec<u32>,
}

/// The part `factor`·(e bᵀ + b eᵀ) of a matrix, for the unit vector e at `index` and a column b of B.
struct Cross {
    index: u32,
    vector: usize,
    factor: f64,
}

impl PartialVector {
    /// The factor by which a long row is a multiple of this vector, apart from a few entries, if it is
    /// one.
    fn multiple(&self, row: &[(u32, f64)]) -> Option<f64> {
        let mut known = row.iter().filter_map(|&(at, value)| Some((value, self.values[at as usize]?)));
        let factor = known.next().map(|(value, own)| value / own).filter(|factor| factor.is_normal())?;
        let agrees = |(value, own): (f64, f64)| (value - factor * own).abs() <= ROUNDING * value.abs();
        (self.nonzeros.len() <= row.len() + MOST_LONG_ROWS && known.all(agrees)).then_some(factor)
    }

    fn fill_in(&mut self, row: &[(u32, f64)], factor: f64) {
        for &(at, value) in row {
            if self.values[at as usize].is_none() {
                self.values[at as usize] = Some(value / factor);
                self.nonzeros.push(at);
            }
        }
    }
}

/// The numbers in B, Ũ and Ṽ, if B has `vectors` columns.
fn numbers(order: usize, vectors: usize) -> f64 {
    order as f64 * vectors as f64 + 2.0 * ((order + vectors) as f64).powi(2)
}

/// An upper bound on the numbers in the bases of all blocks. `squares` is the sum of the blocks' squared
/// orders, and `entries` counts the nonzeros of their matrices.
pub(super) fn most_numbers(largest_order: usize, squares: f64, entries: usize) -> f64 {
    let allowed = NUMBERS_PER_ENTRY * entries as f64;
    if largest_order < LONG_ROW - 1 { 0.0 } else { allowed.min(numbers(1, MOST_VECTORS) * squares) }
}

/// The indices of the long rows of a matrix, or none if there are too many. `degree` is scratch space of
/// the block's order, and is zero before and after.
fn long_rows(entries: &[Entry], degree: &mut [usize]) -> Vec<u32> {
    let indices = || entries.iter().flat_map(|entry| [entry.row, entry.column]);
    for index in indices() {
        degree[index as usize] += 1;
    }
    let long: Vec<u32> =
        indices().filter(|&index| std::mem::take(&mut degree[index as usize]) >= LONG_ROW).collect();
    if long.len() <= MOST_LONG_ROWS { long } else { Vec::new() }
}

/// The columns of B and each matrix's crosses, or `None` if too few long rows repeat.
fn match_rows(order: usize, matrices: &BlockMatrices) -> Option<(Vec<PartialVector>, Vec<Vec<Cross>>)> {
    let (mut vectors, mut all, mut degree) = (Vec::<PartialVector>::new(), Vec::new(), vec![0; order]);
    for (_, entries) in matrices.iter() {
        let (long, mut crosses) = (long_rows(entries, &mut degree), Vec::new());
        for &index in &long {
            if monitor::skips(monitor::NONZERO_CYCLES * (entries.len() + vectors.len()) as f64) {
                return None;
            }
            let own = entries.iter().filter(|entry| entry.row == index || entry.column == index);
            let others = own.map(|entry| (entry.row + entry.column - index, entry.value));
            let row: Vec<_> = others.filter(|(other, _)| !long.contains(other)).collect();
            let found = vectors.iter().enumerate().find_map(|(k, vector)| Some((k, vector.multiple(&row)?)));
            let (vector, factor) = found.unwrap_or((vectors.len(), 1.0));
            if found.is_none() {
                let is_too_large =
                    numbers(order, vectors.len() + 1) > NUMBERS_PER_ENTRY * matrices.entries.len() as f64;
                if vectors.len() >= MOST_VECTORS * order || is_too_large {
                    return None;
                }
                let mut values = vec![Some(0.0); order];
                for &at in long.iter().chain(row.iter().map(|pair| &pair.0)) {
                    values[at as usize] = None;
                }
                vectors.push(PartialVector { values, nonzeros: Vec::new() });
            }
            vectors[vector].fill_in(&row, factor);
            crosses.push(Cross { index, vector, factor });
        }
        all.push(crosses);
    }
    (all.iter().map(Vec::len).sum::<usize>() > 2 * vectors.len()).then_some((vectors, all))
}

/// Appends F̃ to `out`. It has an entry for each cross, and what remains of F after the crosses are
/// subtracted, so a poor match costs time but no accuracy.
fn shorten(
    order: usize,
    entries: &[Entry],
    crosses: &[Cross],
    vectors: &[PartialVector],
    out: &mut Vec<Entry>,
) {
    let mut parts = entries.to_vec();
    for &Cross { index, vector, factor } in crosses {
        parts.push(Entry { row: index, column: (order + vector) as u32, value: factor });
        parts.extend(vectors[vector].nonzeros.iter().map(|&at| {
            let copies = if at == index { 2.0 } else { 1.0 };
            let value = -copies * factor * vectors[vector].values[at as usize].unwrap_or(0.0);
            Entry { row: at.min(index), column: at.max(index), value }
        }));
    }
    parts.sort_by_key(|entry| (entry.column, entry.row));
    for same in parts.chunk_by(|a, b| (a.row, a.column) == (b.row, b.column)) {
        let value: f64 = same.iter().map(|entry| entry.value).sum();
        let largest = same.iter().map(|entry| entry.value.abs()).fold(0.0, f64::max);
        if value.abs() > ROUNDING * largest {
            out.push(Entry { value, ..same[0] });
        }
    }
}

impl<T: Real> RowBasis<T> {
    /// The basis for one block, if enough of its long rows repeat.
    pub fn find(order: usize, matrices: &BlockMatrices) -> Option<Self> {
        if matrices.entries.len() < LONG_ROW * matrices.constraints.len() / 2 {
            return None;
        }
        let (vectors, crosses) = match_rows(order, matrices)?;
        let mut short = BlockMatrices { constraints: matrices.constraints.clone(), ..Default::default() };
        for ((_, entries), crosses) in matrices.iter().zip(&crosses) {
            shorten(order, entries, crosses, &vectors, &mut short.entries);
            short.ends.push(short.entries.len());
        }
        let values = vectors.iter().flat_map(|vector| &vector.values);
        Some(Self {
            order,
            vectors: values.map(|value| T::of(value.unwrap_or(0.0))).collect(),
            matrices: short,
        })
    }

    /// The order of the F̃ᵢ.
    pub fn width(&self) -> usize {
        self.order + self.vectors.len() / self.order
    }

    /// out = EᵀUE.
    pub fn widen(&self, u: &[T], out: &mut Vec<T>) {
        let (n, width) = (self.order, self.width());
        out.resize(width * width, T::ZERO);
        for (out, u) in out.chunks_exact_mut(width).zip(u.chunks_exact(n)) {
            out[..n].copy_from_slice(u);
        }
        let (b, u) = (MatRef::from_column_major_slice(&self.vectors, n, width - n), square(u, n));
        let (_, mut right, _, last) = square_mut(out, width).split_at_mut(n, n);
        T::multiply(right.rb_mut(), Rectangular, Accum::Replace, T::ONE, (u, Rectangular), (b, Rectangular));
        T::multiply(
            last,
            Rectangular,
            Accum::Replace,
            T::ONE,
            (b.transpose(), Rectangular),
            (right.rb(), Rectangular),
        );
        for_mirror_pairs(out, width, |_, upper| (upper, upper));
    }
}
