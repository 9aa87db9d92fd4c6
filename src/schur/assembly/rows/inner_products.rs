//! The last step of the formulas: Hᵢⱼ = ⟨G, Fⱼ⟩ for a run of j, added to the sink.

use std::ops::Range;

use super::lanes::{Results, separate};
use super::{ResultSpace, WeightedBlock};
use crate::linalg::lanes::Lanes;
use crate::linalg::real::Real;
use crate::linalg::slice::vectorized;
use crate::schur::assembly::Sink;
use crate::schur::assembly::plan::{BlockPlan, RUN};

impl<T: Real> WeightedBlock<'_, T> {
    /// Adds ⟨G, Fⱼ⟩ to the sink, for the group's rows and all later j. `sum_at` gives Gᵣₛ + Gₛᵣ by slot.
    pub(super) fn emit(
        &self,
        group: &[usize],
        results: &mut ResultSpace<T>,
        sink: &mut dyn Sink<T>,
        sum_at: impl Fn(usize) -> Lanes<T>,
    ) {
        let BlockPlan { starts, slots, coefficients, .. } = self.plan;
        self.send_runs(group, results, sink, &|run, results| {
            vectorized(
                #[inline(always)]
                || {
                    let all = starts[run.start]..starts[run.end];
                    if all.len() == run.len() {
                        let entries = slots[all.clone()].iter().zip(&coefficients[all]);
                        for (at, (&slot, &value)) in (0..RUN).zip(entries) {
                            results[at] = Lanes::ZERO.plus_multiple(value, &sum_at(slot as usize));
                        }
                        return;
                    }
                    for (at, bounds) in (0..RUN).zip(starts[run.start..=run.end].windows(2)) {
                        let (slots, slot_left) = slots[bounds[0]..bounds[1]].as_chunks::<2>();
                        let (values, value_left) = coefficients[bounds[0]..bounds[1]].as_chunks::<2>();
                        let (mut even, mut odd) = (Lanes::ZERO, Lanes::ZERO);
                        for (slots, values) in slots.iter().zip(values) {
                            even = even.plus_multiple(values[0], &sum_at(slots[0] as usize));
                            odd = odd.plus_multiple(values[1], &sum_at(slots[1] as usize));
                        }
                        if let (&[slot], &[value]) = (slot_left, value_left) {
                            even = even.plus_multiple(value, &sum_at(slot as usize));
                        }
                        results[at] = even.plus(&odd);
                    }
                },
            )
        });
    }

    /// Calls `form` on each run of rows from the group's first on, and adds its results to the sink.
    pub(super) fn send_runs(
        &self,
        group: &[usize],
        results: &mut ResultSpace<T>,
        sink: &mut dyn Sink<T>,
        form: &dyn Fn(Range<usize>, &mut Results<T>),
    ) {
        let (ranks, (results, columns)) = (&self.plan.ranks, &mut **results);
        for run in self.plan.runs_from(group[0]) {
            form(run.clone(), results);
            separate(results, run.len(), columns);
            for (&row, values) in group.iter().take_while(|&&row| row < run.end).zip(&*columns) {
                let from = row.max(run.start);
                sink.add(ranks[row] as usize, &ranks[from..run.end], &values[from - run.start..run.len()]);
            }
        }
    }
}
