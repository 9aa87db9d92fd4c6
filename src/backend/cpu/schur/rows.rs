//! One block's part of H, [`LANES`] rows at a time, by the formulas of its plan.

use std::array::from_fn;
use std::ops::Range;

use super::Sink;
use super::plan::{BlockPlan, Formula, LANES, PAIRS, RUN};
use crate::backend::cpu::square::{for_mirror_pairs, product};
use crate::backend::cpu::vector::{axpy_inline, dot_inline, vectorized};
use crate::backend::layout::BlockMatrices;
use crate::backend::real::Real;
use crate::backend::share::Deal;
use crate::backend::{Factor, Shape};

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes<T>([T; LANES]);

impl<T: Real> Lanes<T> {
    const ZERO: Self = Self([T::ZERO; LANES]);

    #[inline(always)]
    fn plus_product(self, a: &Self, b: &Self) -> Self {
        Self(from_fn(|k| self.0[k] + a.0[k] * b.0[k]))
    }

    #[inline(always)]
    fn plus_multiple(self, factor: f64, a: &Self) -> Self {
        self.plus_product(&Self([T::of(factor); LANES]), a)
    }
}

/// One thread's scratch space. It grows during the first iteration and is then reused.
pub(super) struct Workspace<T> {
    /// For each index of the block and each pair, the entries of Up and Vq.
    factors: Vec<[Lanes<T>; 2]>,
    /// Gᵣₛ + Gₛᵣ for each position.
    sums: Vec<Lanes<T>>,
    results: Vec<[T; LANES]>,
    column: Vec<T>,
    matrices: [Vec<T>; 2],
}

impl<T> Default for Workspace<T> {
    fn default() -> Self {
        Self { factors: vec![], sums: vec![], results: vec![], column: vec![], matrices: [vec![], vec![]] }
    }
}

fn grown<V: Clone>(buffer: &mut Vec<V>, length: usize, zero: V) -> &mut [V] {
    if buffer.len() < length {
        buffer.resize(length, zero);
    }
    &mut buffer[..length]
}

/// One block, with its U and V.
pub(super) struct Block<'a, T> {
    pub plan: &'a BlockPlan,
    pub matrices: &'a BlockMatrices,
    pub u: &'a [T],
    pub v: Option<&'a [T]>,
}

impl<T: Real> Block<'_, T> {
    /// Adds the block's part of the `own` among some columns of H, on and below the diagonal.
    pub fn add_columns(
        &self,
        columns: &Range<usize>,
        own: Deal,
        work: &mut Workspace<T>,
        sink: &mut dyn Sink<T>,
    ) {
        let plan = self.plan;
        let [mut first, end] =
            [columns.start, columns.end].map(|rank| plan.ranks.partition_point(|&r| (r as usize) < rank));
        let is_own = |k: usize| own.owns(plan.ranks[k] as usize);
        while let Some(next) = (first..end).find(|&k| is_own(k)) {
            first = next;
            let mut group = first..end.min(first + LANES);
            let by_products = |k: usize| matches!(plan.rows[k].formula, Formula::Direct | Formula::Shared);
            // A row with many more products than the others would drag them along.
            let width = |k: usize| plan.rows[k].products.len().div_ceil(PAIRS);
            let alike = |k: usize| {
                by_products(k) == by_products(first) && (!by_products(k) || 2 * width(k) >= width(first))
            };
            group.end = group.clone().find(|&k| !is_own(k) || !alike(k)).unwrap_or(group.end);
            if by_products(first) {
                self.by_outer_products(&group, work, sink);
            } else {
                self.by_matrix_products(&group, work, sink);
            }
            first = group.end;
        }
    }

    /// The pairs (p, q, factor) with G + Gᵀ = Σ factor·((Up)(Vq)ᵀ + (Vq)(Up)ᵀ).
    fn pairs(&self, row: usize) -> impl Iterator<Item = (Range<usize>, Range<usize>, f64)> {
        self.plan.outers.products[self.plan.rows[row].products.clone()].iter().flat_map(|outer| {
            let (p, q) = (outer.p.clone(), outer.q.clone());
            let twice = outer.parallel || self.v.is_none();
            let mirror = (!twice).then(|| (q.clone(), p.clone(), 1.0));
            std::iter::once((p, q, if twice { 2.0 } else { 1.0 })).chain(mirror)
        })
    }

    fn by_outer_products(&self, group: &Range<usize>, work: &mut Workspace<T>, sink: &mut dyn Sink<T>) {
        let pairs = group.clone().map(|row| self.pairs(row).count()).max().unwrap_or(0);
        let direct = pairs <= PAIRS && self.plan.rows[group.start].formula == Formula::Direct;
        for skipped in (0..pairs).step_by(PAIRS) {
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

    /// Takes K pairs of each row, either straight into H or into the sums at each position.
    fn add_pairs<const K: usize>(
        &self,
        group: &Range<usize>,
        skipped: usize,
        direct: bool,
        work: &mut Workspace<T>,
        sink: &mut dyn Sink<T>,
    ) {
        let (plan, n) = (self.plan, self.plan.order);
        let factors = grown(&mut work.factors, n * K, [Lanes::ZERO; 2]).as_chunks_mut::<K>().0;
        let column = grown(&mut work.column, n, T::ZERO);
        vectorized(
            #[inline(always)]
            || {
                factors.fill([[Lanes::ZERO; 2]; K]);
                for (lane, row) in group.clone().enumerate().take(LANES) {
                    for (pair, (p, q, factor)) in self.pairs(row).skip(skipped).take(K).enumerate() {
                        for (side, (matrix, vector, factor)) in
                            [(self.u, p, factor), (self.v.unwrap_or(self.u), q, 1.0)].into_iter().enumerate()
                        {
                            let (values, factor) =
                                combine_columns(matrix, &plan.outers.nonzeros[vector], factor, column);
                            for (factors, &value) in factors.iter_mut().zip(values) {
                                factors[pair][side].0[lane] = factor * value;
                            }
                        }
                    }
                }
            },
        );
        let factors = &*factors;
        if direct {
            return self.emit(
                group,
                &mut work.results,
                sink,
                #[inline(always)]
                |slot| plus_pairs(Lanes::ZERO, factors, plan.positions[slot]),
            );
        }
        let sums = grown(&mut work.sums, plan.rows[group.start].positions, Lanes::ZERO);
        vectorized(
            #[inline(always)]
            || {
                for (sum, &position) in sums.iter_mut().zip(&plan.positions) {
                    *sum = plus_pairs(if skipped == 0 { Lanes::ZERO } else { *sum }, factors, position);
                }
            },
        );
    }

    fn by_matrix_products(&self, group: &Range<usize>, work: &mut Workspace<T>, sink: &mut dyn Sink<T>) {
        let (plan, n) = (self.plan, self.plan.order);
        let sums = grown(&mut work.sums, plan.rows[group.start].positions, Lanes::ZERO);
        let [f, half] = work.matrices.each_mut().map(|matrix| grown(matrix, n * n, T::ZERO));
        for (lane, row) in plan.rows[group.clone()].iter().enumerate() {
            f.fill(T::ZERO);
            for entry in &self.matrices.entries[self.matrices.range(row.source)] {
                let (r, s) = (entry.row as usize, entry.column as usize);
                (f[s * n + r], f[r * n + s]) = (T::of(entry.value), T::of(entry.value));
            }
            let positions = &plan.positions[..row.positions];
            self.sums_of_product(f, half, row.formula, positions, |slot, sum| sums[slot].0[lane] = sum);
        }
        self.emit(
            group,
            &mut work.results,
            sink,
            #[inline(always)]
            |slot| sums[slot],
        );
    }

    /// Gives `store` Gᵣₛ + Gₛᵣ at each position, for G = UFV. Both matrices are overwritten.
    pub fn sums_of_product(
        &self,
        f: &mut [T],
        half: &mut [T],
        formula: Formula,
        positions: &[[u32; 2]],
        mut store: impl FnMut(usize, T),
    ) {
        let n = self.plan.order;
        product(half, n, Factor::full(self.v.unwrap_or(self.u)), Factor::new(f, Shape::Sparse), false);
        let positions = positions.iter().map(|&[r, s]| (r as usize, s as usize)).enumerate();
        if formula == Formula::Dense {
            product(f, n, Factor::full(half), Factor::full(self.u), self.v.is_none());
            return positions.for_each(|(slot, (r, s))| store(slot, f[s * n + r] + f[r * n + s]));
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
                    store(slot, entry + mirror);
                }
            },
        );
    }

    /// Hands on ⟨G, Fⱼ⟩ for the group's rows and all j after them; `sum_at` gives Gᵣₛ + Gₛᵣ by slot.
    fn emit(
        &self,
        group: &Range<usize>,
        results: &mut Vec<[T; LANES]>,
        sink: &mut dyn Sink<T>,
        sum_at: impl Fn(usize) -> Lanes<T>,
    ) {
        let plan = self.plan;
        let results = grown(results, RUN, [T::ZERO; LANES]);
        for run in &plan.runs[plan.runs.partition_point(|run| run.end <= group.start)..] {
            let (start, end) = (run.start.max(group.start), run.end);
            vectorized(
                #[inline(always)]
                || {
                    for (result, bounds) in results.iter_mut().zip(plan.starts[start..=end].windows(2)) {
                        let (slots, slot_left) = plan.slots[bounds[0]..bounds[1]].as_chunks::<2>();
                        let (values, value_left) = plan.coefficients[bounds[0]..bounds[1]].as_chunks::<2>();
                        let (mut even, mut odd) = (Lanes::ZERO, Lanes::ZERO);
                        for (slots, values) in slots.iter().zip(values) {
                            even = even.plus_multiple(values[0], &sum_at(slots[0] as usize));
                            odd = odd.plus_multiple(values[1], &sum_at(slots[1] as usize));
                        }
                        if let (&[slot], &[value]) = (slot_left, value_left) {
                            even = even.plus_multiple(value, &sum_at(slot as usize));
                        }
                        *result = from_fn(|k| even.0[k] + odd.0[k]);
                    }
                },
            );
            for (lane, row) in (group.start..group.end.min(end)).enumerate().take(LANES) {
                let from = row.max(start);
                let values = &results[from - start..].as_flattened()[lane..];
                sink.add(plan.ranks[row] as usize, &plan.ranks[from..end], values, LANES);
            }
        }
    }
}

#[inline(always)]
fn plus_pairs<T: Real, const K: usize>(
    mut sum: Lanes<T>,
    factors: &[[[Lanes<T>; 2]; K]],
    [r, s]: [u32; 2],
) -> Lanes<T> {
    for ([up_r, vq_r], [up_s, vq_s]) in factors[r as usize].iter().zip(&factors[s as usize]) {
        sum = sum.plus_product(up_r, vq_s).plus_product(up_s, vq_r);
    }
    sum
}

/// factor·M·p as a vector and a factor still to apply; one column of M needs no copy.
#[inline(always)]
fn combine_columns<'a, T: Real>(
    matrix: &'a [T],
    p: &[(u32, f64)],
    factor: f64,
    column: &'a mut [T],
) -> (&'a [T], T) {
    let n = column.len();
    if let [(index, weight)] = *p {
        return (&matrix[index as usize * n..][..n], T::of(factor * weight));
    }
    column.fill(T::ZERO);
    for &(index, weight) in p {
        axpy_inline(column, T::of(weight), &matrix[index as usize * n..][..n]);
    }
    (column, T::of(factor))
}
