//! One block's part of H, [`LANES`] rows at a time, by the formulas of its plan.
//!
//! A *group* is a list of at most that many rows, ascending, with one in each lane. Its first row decides the formula.

mod inner_products;
mod lanes;
mod matrix_products;
mod outer_products;

use std::array::from_fn;
use std::cmp::Reverse;
use std::ops::Range;

use super::Sink;
use super::plan::{BlockPlan, Formula, PAIRS, RUN};
use crate::data::monitor;
use crate::linalg::constraints::BlockMatrices;
use crate::linalg::lanes::{LANES, Lanes};
use crate::linalg::real::Real;
use crate::schur::block_cyclic::BlockCyclic;
use lanes::Results;

/// All lanes take as long as the row with the most products, so this many rows are sorted before they are grouped.
const SORTED_ROWS: usize = 8 * LANES;

/// One thread's scratch space. It grows during the first iteration and is then reused.
pub(super) struct Workspace<T: Real> {
    /// For each index of the block and each pair, the entries of Up and Vq.
    factors: Vec<[Lanes<T>; 2]>,
    /// Gᵣₛ + Gₛᵣ for each position.
    sums: Vec<Lanes<T>>,
    results: ResultSpace<T>,
    /// A vector Up or Vq for each lane.
    columns: Vec<T>,
    /// Two dense matrices of the block's order, for the matrix products.
    matrices: [Vec<T>; 2],
}

/// A run of each lane's column of H, interleaved and then as separate columns.
type ResultSpace<T> = Box<(Results<T>, [[T; RUN]; LANES])>;

impl<T: Real> Default for Workspace<T> {
    fn default() -> Self {
        let results = Box::new(([Lanes::ZERO; RUN], [[T::ZERO; RUN]; LANES]));
        Self { factors: vec![], sums: vec![], results, columns: vec![], matrices: [vec![], vec![]] }
    }
}

/// The first `length` items of a buffer, which is extended if it is shorter.
fn grown<V: Clone>(buffer: &mut Vec<V>, length: usize, zero: V) -> &mut [V] {
    if buffer.len() < length {
        buffer.resize(length, zero);
    }
    &mut buffer[..length]
}

/// One block, with its U and V. `v` is `None` if V = U.
pub(crate) struct WeightedBlock<'a, T> {
    pub plan: &'a BlockPlan,
    pub matrices: &'a BlockMatrices,
    pub u: &'a [T],
    pub v: Option<&'a [T]>,
}

impl<T: Real> WeightedBlock<'_, T> {
    /// Adds the block's part of H on and below the diagonal, in those of the `columns` that are in `own`.
    pub(super) fn add_columns(
        &self,
        columns: &Range<usize>,
        own: BlockCyclic,
        work: &mut Workspace<T>,
        sink: &mut dyn Sink<T>,
    ) {
        let plan = self.plan;
        let [mut first, end] =
            [columns.start, columns.end].map(|rank| plan.ranks.partition_point(|&r| (r as usize) < rank));
        let is_own = |k: usize| own.owns(plan.ranks[k] as usize);
        while let Some(next) = (first..end).find(|&k| is_own(k)) {
            first = next;
            if monitor::skips(LANES as f64 * plan.rows[first].cost) {
                return;
            }
            if plan.rows[first].formula == Formula::Diagonal {
                self.by_entries(first, work, sink);
                first += 1;
                continue;
            }
            if plan.rows[first].formula == Formula::Tiled {
                let is_tiled = |&k: &usize| is_own(k) && plan.rows[k].formula == Formula::Tiled;
                let mut rows: Vec<usize> = (first..end).take(SORTED_ROWS).take_while(is_tiled).collect();
                first += rows.len();
                rows.sort_by_cached_key(|&row| Reverse(self.pairs(row).count()));
                for group in rows.chunks_mut(LANES) {
                    group.sort_unstable();
                    self.by_outer_products(group, work, sink);
                }
                continue;
            }
            let mut group = first..end.min(first + LANES);
            let by_products = |k: usize| !matches!(plan.rows[k].formula, Formula::Sampled | Formula::Dense);
            // A group has rows of like width, since all lanes take as long as the widest.
            let width = |k: usize| plan.rows[k].products.len().div_ceil(PAIRS);
            let alike = |k: usize| {
                by_products(k) == by_products(first) && (!by_products(k) || 2 * width(k) >= width(first))
            };
            group.end = group.clone().find(|&k| !is_own(k) || !alike(k)).unwrap_or(group.end);
            let rows: [usize; LANES] = from_fn(|lane| first + lane);
            if by_products(first) {
                self.by_outer_products(&rows[..group.len()], work, sink);
            } else {
                self.by_matrix_products(&rows[..group.len()], work, sink);
            }
            first = group.end;
        }
    }

    /// One row by [`Formula::Diagonal`].
    fn by_entries(&self, row: usize, work: &mut Workspace<T>, sink: &mut dyn Sink<T>) {
        let (plan, n) = (self.plan, self.plan.order);
        let own = self.matrices.entries[self.matrices.range(plan.rows[row].source).start];
        let [u, v] = [self.u, self.v.unwrap_or(self.u)].map(|matrix| &matrix[own.row as usize * n..][..n]);
        let results = &mut work.results.1[0];
        for run in plan.runs_from(row) {
            let entries = plan.starts[run.start]..plan.starts[run.end];
            let entries = plan.slots[entries.clone()].iter().zip(&plan.coefficients[entries]);
            for (result, (&slot, &half)) in results.iter_mut().zip(entries) {
                let r = plan.positions[slot as usize][0] as usize;
                *result = T::of(2.0 * own.value) * T::of(half) * (u[r] * v[r]);
            }
            sink.add(plan.ranks[row] as usize, &plan.ranks[run.clone()], &results[..run.len()]);
        }
    }
}
