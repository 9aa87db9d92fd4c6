//! The formulas that form FᵢV as a dense matrix, one row of H at a time.

use super::{WeightedBlock, Workspace, grown};
use crate::linalg::cpu::square::{for_mirror_pairs, product};
use crate::linalg::lanes::Lanes;
use crate::linalg::real::Real;
use crate::linalg::slice::{dot_inline, vectorized};
use crate::linalg::{Factor, FactorShape};
use crate::schur::assembly::Sink;
use crate::schur::assembly::plan::Formula;

impl<T: Real> WeightedBlock<'_, T> {
    /// A group of rows by [`Formula::Sampled`] or [`Formula::Dense`].
    pub(super) fn by_matrix_products(
        &self,
        group: &[usize],
        work: &mut Workspace<T>,
        sink: &mut dyn Sink<T>,
    ) {
        let (plan, n) = (self.plan, self.plan.order);
        let sums = grown(&mut work.sums, plan.rows[group[0]].positions, Lanes::ZERO);
        let [f, half] = work.matrices.each_mut().map(|matrix| grown(matrix, n * n, T::ZERO));
        for (lane, row) in group.iter().map(|&row| &plan.rows[row]).enumerate() {
            f.fill(T::ZERO);
            for entry in &self.matrices.entries[self.matrices.range(row.source)] {
                let (r, s) = (entry.row as usize, entry.column as usize);
                (f[s * n + r], f[r * n + s]) = (T::of(entry.value), T::of(entry.value));
            }
            let positions = &plan.positions[..row.positions];
            self.sums_of_product(f, half, row.formula, positions, |slot, sum| sums[slot].set(lane, sum));
        }
        self.emit(
            group,
            &mut work.results,
            sink,
            #[inline(always)]
            |slot| sums[slot],
        );
    }

    /// Calls `keep` with the slot and Gᵣₛ + Gₛᵣ of each position, for G = UFV. It overwrites `f` and `half`.
    fn sums_of_product(
        &self,
        f: &mut [T],
        half: &mut [T],
        formula: Formula,
        positions: &[[u32; 2]],
        mut keep: impl FnMut(usize, T),
    ) {
        let n = self.plan.order;
        product(half, n, Factor::full(self.v.unwrap_or(self.u)), Factor::new(f, FactorShape::Sparse), false);
        let positions = positions.iter().map(|&[r, s]| (r as usize, s as usize)).enumerate();
        if formula == Formula::Dense {
            product(f, n, Factor::full(half), Factor::full(self.u), self.v.is_none());
            return positions.for_each(|(slot, (r, s))| keep(slot, f[s * n + r] + f[r * n + s]));
        }
        for_mirror_pairs(half, n, |lower, upper| (upper, lower));
        vectorized(
            #[inline(always)]
            || {
                for (slot, (r, s)) in positions {
                    let entry = dot_inline(&self.u[r * n..][..n], &half[s * n..]);
                    let mirror = if r == s || self.v.is_none() {
                        entry
                    } else {
                        dot_inline(&self.u[s * n..][..n], &half[r * n..])
                    };
                    keep(slot, entry + mirror);
                }
            },
        );
    }
}
