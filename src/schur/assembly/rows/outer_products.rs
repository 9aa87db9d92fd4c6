//! The formulas that start from the outer products of Fᵢ.
//!
//! A *pair* is the two vectors (Up, Vq) of one outer product of G = UFᵢV. Each lane holds the pairs of one row.

use std::array::from_fn;
use std::ops::Range;

use super::lanes::{interleave, plus_pairs};
use super::{WeightedBlock, Workspace, grown};
use crate::linalg::lanes::{LANES, Lanes};
use crate::linalg::real::Real;
use crate::linalg::slice::vectorized;
use crate::schur::assembly::Sink;
use crate::schur::assembly::outer::Outers;
use crate::schur::assembly::plan::{Formula, PAIRS, RUN};
use crate::schur::assembly::tiles::{SIDE, TILED_PAIRS, sum_in_tiles};

impl<T: Real> WeightedBlock<'_, T> {
    /// The triples (p, q, factor) with G + Gᵀ = Σ factor·((Up)(Vq)ᵀ + (Vq)(Up)ᵀ).
    pub(super) fn pairs(&self, row: usize) -> impl Iterator<Item = (Range<usize>, Range<usize>, f64)> {
        self.plan.outers.products[self.plan.rows[row].products.clone()].iter().flat_map(|outer| {
            let (p, q) = (outer.p.clone(), outer.q.clone());
            let twice = outer.doubled || self.v.is_none();
            let mirror = (!twice).then(|| (q.clone(), p.clone(), 1.0));
            std::iter::once((p, q, if twice { 2.0 } else { 1.0 })).chain(mirror)
        })
    }

    /// A group of rows by [`Formula::RankOne`]: with Fⱼ = 2pqᵀ and G = fgᵀ, Hᵢⱼ = 2(qᵀf)(pᵀg).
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
    pub(super) fn by_outer_products(&self, group: &[usize], work: &mut Workspace<T>, sink: &mut dyn Sink<T>) {
        if self.plan.rows[group[0]].formula == Formula::RankOne {
            return self.by_rank_one(group, work, sink);
        }
        let pairs = group.iter().map(|&row| self.pairs(row).count()).max().unwrap_or(0);
        let direct = pairs <= PAIRS && self.plan.rows[group[0]].formula == Formula::Direct;
        if self.plan.rows[group[0]].formula == Formula::Tiled {
            self.add_tiled(group, pairs, work);
        } else {
            for skipped in (0..pairs).step_by(PAIRS) {
                match pairs - skipped {
                    1 => self.add_pairs::<1>(group, skipped, direct, work, sink),
                    2 => self.add_pairs::<2>(group, skipped, direct, work, sink),
                    3 => self.add_pairs::<3>(group, skipped, direct, work, sink),
                    _ => self.add_pairs::<PAIRS>(group, skipped, direct, work, sink),
                }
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

    /// Writes the entries of factor·Up and of Vq for a range of at most K `pairs` of each row. Those for an
    /// index of the block and the kth pair of the range go to `factors[place(index, k)]`.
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

    /// Sets the sums at each position by [`Formula::Tiled`], for rows of at most `pairs` pairs.
    fn add_tiled(&self, group: &[usize], pairs: usize, work: &mut Workspace<T>) {
        let (plan, per_pass) = (self.plan, pairs.div_ceil(pairs.div_ceil(TILED_PAIRS).max(1)).max(1));
        let sums = grown(&mut work.sums, plan.rows[group[0]].positions, Lanes::ZERO);
        for skipped in (0..pairs).step_by(per_pass) {
            let count = per_pass.min(pairs - skipped);
            // The padding beyond the order holds stale values, which enter no sum that is kept.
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
}
