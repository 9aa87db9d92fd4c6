//! The whole reduced Newton system as one sparse quasi-definite matrix.
//!
//! H is the part H₀ of the matrix blocks, plus the weighted [columns] of the scalar cones. A short column is added to
//! H₀. Any other, with its weight in D, keeps an unknown of its own:
//!
//! ```text
//! [ H₀    B  ] [Δy]   [r]
//! [ Bᵀ  −D⁻¹ ] [ t] = [g]
//! ```
//!
//! So the order of elimination decides, column by column, between the Schur complement and the augmented system. For
//! a cone's column g = 0. A free coordinate should have D⁻¹ = 0, and gets a small number instead. That, and a small
//! shift of H₀, are the regularisation, whose effect [refinement](super::refine) removes.

mod columns;
mod constant;
#[cfg(test)]
mod tests;

use super::{SchurSolver, shift};
use crate::data::breakdown::Breakdown;
use crate::linalg::cost::{self, SchurCycles};
use crate::linalg::cpu::ldl::{Ldl, Plan, Structure};

use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::linalg::rows::Rows;
use crate::linalg::slice::axpy;
use crate::schur::Weights;
use crate::schur::blocks::{BlockSchur, cliques_pattern};
use columns::Columns;

/// Up to this many entries, a column makes less fill in H₀ than an unknown of its own is worth. Tuned.
const SHORT_COLUMN: usize = 4;
/// A row that is eliminated before a column has this many ε of that column's term in H added to its diagonal. The first
/// number is for a free column, and the second for a cone's. Less fails to factor, and more needs more refinement.
const LEAST_SHIFTS: [f64; 2] = [2.0, 500.0];

pub(super) struct QuasiDefinite<T: Real> {
    ldl: Ldl<T>,
    blocks: Option<BlockSchur<T>>,
    columns: Columns<T>,
    /// The columns that are added to H₀, and those that keep an unknown. The free ones are the first of these.
    added: Vec<usize>,
    kept: Vec<usize>,
    /// Where the values go, in the order in which [`Self::assemble`] makes them, and where the diagonal is.
    slots: Vec<u32>,
    diagonal_slots: Vec<u32>,
    /// For each entry of a kept column, whether its row is eliminated before it.
    is_row_first: Vec<bool>,
    /// For each row, whether it is one of A that has no entries.
    is_empty: Vec<bool>,
    /// The constant part of the first rows of the tail.
    constant: Vec<T>,
    /// m, and the number of rows with those that the columns add.
    count: usize,
    rows: usize,
    free: usize,
    shift: f64,
    cycles: SchurCycles,
    unknowns: Vec<T>,
}

impl<T: Real> QuasiDefinite<T> {
    /// The solver, if it takes at most `memory` bytes, and a step with it takes at most `rival` cycles apart from the
    /// forming of the blocks' part.
    pub fn new(data: &LinearData, memory: f64, rival: f64) -> Option<Self> {
        let (count, free, columns) = (data.count(), data.layout.free(), Columns::<T>::new(data));
        let (rows, memory) = (count + columns.diagonal.len(), memory - columns.bytes() as f64);
        let most = memory / cost::SPARSE_ENTRY_BYTES;
        let blocks =
            (!data.constraints.matrices.is_empty()).then(|| BlockSchur::new(&data.constraints, most));
        let blocks = blocks.map_or(Some(None), |blocks| blocks.map(Some))?;

        let is_short = |&j: &usize| j >= free && columns.pattern.range(j).len() <= SHORT_COLUMN;
        let (added, mut kept): (Vec<usize>, Vec<usize>) = (0..columns.pattern.count()).partition(is_short);
        let squares = data.layout.squares();
        let mut fixed: Vec<usize> = kept.iter().copied().filter(|j| squares.contains(j)).collect();
        let mut dense = blocks.as_ref().map_or(&[][..], BlockSchur::dense_rows).to_vec();
        if let Some(mut touched) = constant::dense_rows(&columns, &fixed, count) {
            let mut known = dense.clone();
            known.sort_unstable();
            touched.retain(|row| known.binary_search(row).is_err());
            dense.extend(touched);
            kept.retain(|j| !squares.contains(j));
        } else {
            fixed.clear();
        }

        let of_blocks = blocks.iter().flat_map(BlockSchur::cliques);
        let cliques: Vec<&[u32]> = of_blocks.chain(added.iter().map(|&j| columns.pattern.row(j))).collect();
        let mut edges: Rows<u32> = cliques_pattern(rows, &cliques, most)?;
        for &j in &kept {
            edges.push(columns.pattern.row(j).iter().copied());
        }
        let signs: Vec<i8> = (0..edges.count()).map(|node| if node < rows { 1 } else { -1 }).collect();
        let structure = Structure { edges: &edges, signs: &signs, dense: &dense };
        let plan = Plan::new(&structure, T::EPSILON < f64::EPSILON, memory / size_of::<T>() as f64)?;

        let pairs = |j: &usize| columns.pattern.range(*j).len() * (columns.pattern.range(*j).len() + 1) / 2;
        let kept_entries = edges.items.len() - edges.starts[rows];
        let of_blocks = blocks.as_ref().map_or(0, |blocks| blocks.entries().count());
        let entries = of_blocks + added.iter().map(pairs).sum::<usize>() + kept_entries;
        drop(edges);
        let constant_len = if fixed.is_empty() { 0 } else { dense.len().pow(2) };
        let bytes = plan.bytes(size_of::<T>())
            + blocks.as_ref().map_or(0, BlockSchur::bytes) as f64
            + (5 * entries + size_of::<T>() * (constant_len + 2 * signs.len()) + 12 * signs.len()) as f64;
        let [factor, solve] = plan.cycles;
        let factor = factor + cost::ldl::assembly(entries);
        if bytes > memory || factor + cost::ldl::SOLVES * solve > rival {
            return None;
        }

        let (mut slots, mut is_row_first) = (Vec::with_capacity(entries), Vec::with_capacity(kept_entries));
        slots.extend(blocks.iter().flat_map(BlockSchur::entries).map(|[i, j]| plan.slot(i, j)));
        for column in added.iter().map(|&j| columns.pattern.row(j)) {
            for (k, &j) in column.iter().enumerate() {
                slots.extend(column[k..].iter().map(|&i| plan.slot(i, j)));
            }
        }
        for (&j, node) in kept.iter().zip(rows as u32..) {
            slots.extend(columns.pattern.row(j).iter().map(|&row| plan.slot(row, node)));
            is_row_first.extend(columns.pattern.row(j).iter().map(|&row| plan.precedes(row, node)));
        }
        let mut is_empty = vec![true; rows];
        let of_blocks = data.constraints.matrices.iter().flat_map(|matrices| &matrices.constraints);
        of_blocks.chain(&columns.pattern.items).for_each(|&row| is_empty[row as usize] = false);
        Some(Self {
            is_empty,
            diagonal_slots: (0..signs.len() as u32).map(|node| plan.slot(node, node)).collect(),
            constant: if fixed.is_empty() {
                Vec::new()
            } else {
                constant::sum(&columns, &fixed, &dense, count)
            },
            cycles: SchurCycles { forming: blocks.as_ref().map_or(0.0, BlockSchur::cycles), factor, solve },
            ldl: Ldl::new(plan),
            unknowns: vec![T::ZERO; signs.len()],
            shift: 0.0,
            blocks,
            columns,
            added,
            kept,
            slots,
            is_row_first,
            count,
            rows,
            free,
        })
    }

    /// Writes the matrix, with H's diagonal multiplied by 1 + `shift`.
    fn assemble(&mut self, weights: Weights<T>, shift: f64) {
        let Self { ldl, blocks, columns, constant, .. } = self;
        ldl.clear();
        let (tail, stride) = ldl.tail_mut();
        let order = constant.len().isqrt();
        for (j, column) in constant.chunks_exact(order.max(1)).enumerate() {
            axpy(&mut tail[j * stride..][j..order], T::ONE, &column[j..]);
        }
        let of_blocks = blocks.as_mut().map_or(&[][..], |blocks| blocks.form(weights, tail, stride));
        let (values, mut slots) = (&mut ldl.values, self.slots.iter().map(|&slot| slot as usize));
        of_blocks.iter().zip(&mut slots).for_each(|(&value, slot)| values[slot] += value);
        for &j in &self.added {
            let column = &columns.values[columns.pattern.range(j)];
            for (k, &entry) in column.iter().enumerate() {
                let factor = columns.weights[j] * entry;
                column[k..].iter().zip(&mut slots).for_each(|(&other, slot)| values[slot] += factor * other);
            }
        }
        // A row's pivot must outweigh the rounding in the columns that come after it.
        let [of_free, of_cones] = LEAST_SHIFTS.map(|least| [shift, shift.max(least * T::EPSILON)].map(T::of));
        let (added, mut is_row_first) = (&mut self.unknowns[..self.rows], self.is_row_first.iter());
        added.fill(T::ZERO);
        for (&j, &diagonal) in self.kept.iter().zip(&self.diagonal_slots[self.rows..]) {
            let (weight, range) = (columns.weights[j], columns.pattern.range(j));
            let (entries, shifts) = (
                columns.pattern.row(j).iter().zip(&columns.values[range]),
                if j < self.free { of_free } else { of_cones }.map(|shift| shift * weight),
            );
            for (((&row, &value), slot), &is_first) in entries.zip(&mut slots).zip(&mut is_row_first) {
                values[slot] = value;
                added[row as usize] += shifts[usize::from(is_first)] * value * value;
            }
            values[diagonal as usize] = -T::ONE / weight;
        }
        axpy(&mut added[self.count..], T::ONE, &columns.diagonal);
        for ((&added, &slot), &is_empty) in added.iter().zip(&self.diagonal_slots).zip(&self.is_empty) {
            let own = &mut values[slot as usize];
            *own += T::of(shift) * *own + added;
            if is_empty {
                *own = T::ONE;
            }
        }
    }
}

impl<T: Real> SchurSolver<T> for QuasiDefinite<T> {
    fn prepare(&mut self, weights: Weights<T>) -> Result<(), Breakdown> {
        self.columns.update(weights);
        let mut shift = self.shift;
        let result = shift::factor_with::<T>(&mut shift, |shift| {
            self.assemble(weights, shift);
            Ok(self.ldl.factor())
        });
        self.shift = shift;
        result
    }

    fn solve(&mut self, _: Weights<T>, r: &mut [T], _: f64) -> Result<(), Breakdown> {
        let (dy, t) = r.split_at_mut(self.count);
        self.unknowns.fill(T::ZERO);
        self.unknowns[..self.count].copy_from_slice(dy);
        self.unknowns[self.rows..][..t.len()].copy_from_slice(t);
        self.ldl.solve(&mut self.unknowns);
        dy.copy_from_slice(&self.unknowns[..self.count]);
        t.copy_from_slice(&self.unknowns[self.rows..][..t.len()]);
        Ok(())
    }

    fn cycles(&self) -> Option<SchurCycles> {
        Some(self.cycles)
    }

    fn is_whole(&self) -> bool {
        true
    }
}
