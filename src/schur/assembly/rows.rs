//! One block's part of H, [`LANES`] rows at a time, by the formulas of its plan.

use std::array::from_fn;
use std::cmp::Reverse;
use std::ops::Range;

use super::Sink;
use super::lanes::{Results, interleave, plus_pairs, separate};
use super::outer::Outers;
use super::plan::{BlockPlan, Formula, PAIRS, RUN};
use super::tiles::{SIDE, TILED_PAIRS, sum_in_tiles};
use crate::data::monitor;
use crate::linalg::constraints::BlockMatrices;
use crate::linalg::cpu::square::{for_mirror_pairs, product};
use crate::linalg::lanes::{LANES, Lanes};
use crate::linalg::real::Real;
use crate::linalg::slice::{dot_inline, vectorized};
use crate::linalg::{Factor, FactorShape};
use crate::schur::block_cyclic::BlockCyclic;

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
    matrices: [Vec<T>; 2],
}

/// A run of each lane's column of H: side by side, and apart.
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

/// One block, with its U and V.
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

    /// The pairs (p, q, factor) with G + Gᵀ = Σ factor·((Up)(Vq)ᵀ + (Vq)(Up)ᵀ).
    fn pairs(&self, row: usize) -> impl Iterator<Item = (Range<usize>, Range<usize>, f64)> {
        self.plan.outers.products[self.plan.rows[row].products.clone()].iter().flat_map(|outer| {
            let (p, q) = (outer.p.clone(), outer.q.clone());
            let twice = outer.doubled || self.v.is_none();
            let mirror = (!twice).then(|| (q.clone(), p.clone(), 1.0));
            std::iter::once((p, q, if twice { 2.0 } else { 1.0 })).chain(mirror)
        })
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

    /// By [`Formula::RankOne`]: with Fⱼ = 2pqᵀ and G = fgᵀ, Hᵢⱼ = 2(qᵀf)(pᵀg).
    fn by_rank_one(&self, group: &[usize], work: &mut Workspace<T>, sink: &mut dyn Sink<T>) {
        let (Outers { products, nonzeros }, rows) = (&self.plan.outers, &self.plan.rows);
        let factors = self.factors::<1>(group, 0, &mut work.factors, &mut work.columns);
        self.send_runs(group, &mut work.results, sink, &|run, results| {
            vectorized(
                #[inline(always)]
                || {
                    for (at, row) in rows[run].iter().enumerate().take(RUN) {
                        let outer = &products[row.products.start];
                        let (mut left, mut right) = (Lanes::ZERO, Lanes::ZERO);
                        for (&(index, p), &(_, q)) in
                            nonzeros[outer.p.clone()].iter().zip(&nonzeros[outer.q.clone()])
                        {
                            let [[f, g]] = &factors[index as usize];
                            (left, right) = (left.plus_multiple(2.0 * q, f), right.plus_multiple(p, g));
                        }
                        results[at] = Lanes::ZERO.plus_product(&left, &right);
                    }
                },
            )
        });
    }

    /// A group of rows by one of the formulas that start from the outer products of Fᵢ.
    fn by_outer_products(&self, group: &[usize], work: &mut Workspace<T>, sink: &mut dyn Sink<T>) {
        if self.plan.rows[group[0]].formula == Formula::RankOne {
            return self.by_rank_one(group, work, sink);
        }
        let pairs = group.iter().map(|&row| self.pairs(row).count()).max().unwrap_or(0);
        let direct = pairs <= PAIRS && self.plan.rows[group[0]].formula == Formula::Direct;
        let is_tiled = self.plan.rows[group[0]].formula == Formula::Tiled;
        if is_tiled {
            self.add_tiled(group, pairs, work);
        }
        for skipped in (0..pairs).step_by(PAIRS).filter(|_| !is_tiled) {
            match pairs - skipped {
                1 => self.add_pairs::<1>(group, skipped, direct, work, sink),
                2 => self.add_pairs::<2>(group, skipped, direct, work, sink),
                3 => self.add_pairs::<3>(group, skipped, direct, work, sink),
                _ => self.add_pairs::<PAIRS>(group, skipped, direct, work, sink),
            }
        }
        if !direct {
            self.emit(
                group,
                &mut work.results,
                sink,
                #[inline(always)]
                |slot| work.sums[slot],
            );
        }
    }

    /// For each index of the block, the entries of factor·Up and of Vq, for K pairs of each row.
    fn factors<'w, const K: usize>(
        &self,
        group: &[usize],
        skipped: usize,
        factors: &'w mut Vec<[Lanes<T>; 2]>,
        columns: &mut Vec<T>,
    ) -> &'w [[[Lanes<T>; 2]; K]] {
        let factors = grown(factors, self.plan.order * K, [Lanes::ZERO; 2]);
        self.write_factors::<K>(group, skipped..skipped + K, factors, columns, |index, pair| {
            index * K + pair
        });
        factors.as_chunks().0
    }

    /// Writes the entries of factor·Up and of Vq for a range of at most K `pairs` of each row. `place` gives the
    /// place for an index of the block and a pair of that range.
    fn write_factors<const K: usize>(
        &self,
        group: &[usize],
        pairs: Range<usize>,
        factors: &mut [[Lanes<T>; 2]],
        columns: &mut Vec<T>,
        place: impl Fn(usize, usize) -> usize,
    ) {
        let nonzeros = &self.plan.outers.nonzeros;
        let mut vectors: [[_; LANES]; K] = from_fn(|_| from_fn(|_| [(&[][..], 0.0); 2]));
        for (lane, &row) in group.iter().enumerate() {
            for (vectors, (p, q, factor)) in vectors.iter_mut().zip(self.pairs(row).skip(pairs.start)) {
                vectors[lane] = [(&nonzeros[p], factor), (&nonzeros[q], 1.0)];
            }
        }
        let columns = grown(columns, self.plan.order * LANES, T::ZERO);
        for (pair, vectors) in vectors.iter().enumerate().take(pairs.len()) {
            for (side, matrix) in [self.u, self.v.unwrap_or(self.u)].into_iter().enumerate() {
                interleave(
                    matrix,
                    from_fn(|lane| vectors[lane][side]),
                    columns,
                    #[inline(always)]
                    |index, entries| factors[place(index, pair)][side] = entries,
                );
            }
        }
    }

    /// Sets the sums at each position by [`Formula::Tiled`], for rows with up to so many `pairs`.
    fn add_tiled(&self, group: &[usize], pairs: usize, work: &mut Workspace<T>) {
        let (plan, per_pass) = (self.plan, pairs.div_ceil(pairs.div_ceil(TILED_PAIRS).max(1)).max(1));
        let sums = grown(&mut work.sums, plan.rows[group[0]].positions, Lanes::ZERO);
        for skipped in (0..pairs).step_by(per_pass) {
            let count = per_pass.min(pairs - skipped);
            // Indices beyond the order keep old numbers, which reach no position.
            let factors =
                grown(&mut work.factors, plan.order.next_multiple_of(SIDE) * count, [Lanes::ZERO; 2]);
            let place = |index: usize, pair: usize| (index / SIDE * count + pair) * SIDE + index % SIDE;
            self.write_factors::<TILED_PAIRS>(
                group,
                skipped..skipped + count,
                factors,
                &mut work.columns,
                place,
            );
            sum_in_tiles(&plan.tiles, factors.as_chunks().0, count, skipped > 0, sums);
        }
    }

    /// Adds K pairs of each row, after the first `skipped`. They go straight into H if `direct`, and
    /// otherwise into the sums at each position.
    fn add_pairs<const K: usize>(
        &self,
        group: &[usize],
        skipped: usize,
        direct: bool,
        work: &mut Workspace<T>,
        sink: &mut dyn Sink<T>,
    ) {
        let (plan, factors) =
            (self.plan, self.factors::<K>(group, skipped, &mut work.factors, &mut work.columns));
        if direct {
            return self.emit(
                group,
                &mut work.results,
                sink,
                #[inline(always)]
                |slot| plus_pairs(Lanes::ZERO, factors, plan.positions[slot]),
            );
        }
        let sums = grown(&mut work.sums, plan.rows[group[0]].positions, Lanes::ZERO);
        vectorized(
            #[inline(always)]
            || {
                for (sum, &position) in sums.iter_mut().zip(&plan.positions) {
                    *sum = plus_pairs(if skipped == 0 { Lanes::ZERO } else { *sum }, factors, position);
                }
            },
        );
    }

    /// A group of rows by [`Formula::Sampled`] or [`Formula::Dense`].
    fn by_matrix_products(&self, group: &[usize], work: &mut Workspace<T>, sink: &mut dyn Sink<T>) {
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

    /// Gives `keep` Gᵣₛ + Gₛᵣ at each position, for G = UFV. Both matrices are overwritten.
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

    /// Sends the sink ⟨G, Fⱼ⟩ for the group's rows and all later j. `sum_at` gives Gᵣₛ + Gₛᵣ by slot.
    fn emit(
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
    fn send_runs(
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
