//! The cheapest formula for each row of H in one block, chosen once from the structure.
//!
//! With G = UFᵢV, Hᵢⱼ = ⟨G, Fⱼ⟩. Row i needs only the j from i on, and so only the entries of G
//! at their positions (Fujisawa, Kojima and Nakata, "Exploiting sparsity in primal-dual
//! interior-point methods for semidefinite programming").

use std::ops::Range;

use super::outer::Outers;
use crate::backend::cpu::dense::PRODUCT_RATE;
use crate::backend::cpu::square::SPARSE_SHARE;
use crate::backend::layout::BlockMatrices;
use crate::backend::share::Share;

/// Rows of H are formed this many at a time, one in each lane of a vector register.
pub(super) const LANES: usize = 8;
/// The most outer products whose factors are held at once.
pub(super) const PAIRS: usize = 4;
/// Results are handed on in runs of this many, while they are still in the first cache.
pub(super) const RUN: usize = 128;

/// Multiplications per cycle of a core when every operand is loaded from the second cache.
const STREAM_RATE: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Formula {
    /// G from Fᵢ's outer products, afresh for each entry of each Fⱼ.
    Direct,
    /// G from Fᵢ's outer products, once for each position.
    Shared,
    /// FᵢV in full, then G by one inner product for each position.
    Sampled,
    /// G in full, by matrix products.
    Dense,
}

/// One constraint's part in the block.
pub(super) struct Row {
    /// The constraint's place in [`BlockMatrices`].
    pub source: usize,
    pub formula: Formula,
    /// Its range of [`Outers::products`].
    pub products: Range<usize>,
    /// How many of the first positions this row and those after it use.
    pub positions: usize,
    /// The estimated cycles to form it.
    pub cost: f64,
}

/// The block's constraints in the order of H. For a [`Share`], only those of its columns have
/// products, and only those of its rows have entries.
pub(super) struct BlockPlan {
    pub order: usize,
    /// Each row's index in H, ascending.
    pub ranks: Vec<u32>,
    pub rows: Vec<Row>,
    /// The rows that have entries, in runs of at most [`RUN`].
    pub runs: Vec<Range<usize>>,
    pub outers: Outers,
    /// The distinct positions (r, s) of all entries, those of the last rows first.
    pub positions: Vec<[u32; 2]>,
    /// Where each row's entries start, and the end of the last.
    pub starts: Vec<usize>,
    /// For each entry, its index in `positions`.
    pub slots: Vec<u32>,
    /// For each entry, the coefficient of Gᵣₛ + Gₛᵣ.
    pub coefficients: Vec<f64>,
}

impl BlockPlan {
    /// `rank` gives each constraint's index in H. `exact` is as for [`Outers::push`].
    pub fn new(order: usize, matrices: &BlockMatrices, rank: &[u32], share: Share, exact: bool) -> Self {
        let rank_of = |source: usize| rank[matrices.constraints[source] as usize];
        let mut sources: Vec<usize> = (0..matrices.constraints.len()).collect();
        sources.sort_by_key(|&source| rank_of(source));
        let (mut starts, mut runs) = (vec![0], Vec::<Range<usize>>::new());
        for (k, &source) in sources.iter().enumerate() {
            let own = share.rows.owns(rank_of(source) as usize);
            starts.push(starts[k] + if own { matrices.range(source).len() } else { 0 });
            match runs.last_mut() {
                Some(run) if own && run.end == k && run.len() < RUN => run.end += 1,
                _ => runs.extend(own.then_some(k..k + 1)),
            }
        }
        let total = starts[sources.len()];
        let mut plan = Self {
            order,
            ranks: sources.iter().map(|&source| rank_of(source)).collect(),
            rows: Vec::with_capacity(sources.len()),
            runs,
            outers: Outers::default(),
            positions: Vec::new(),
            starts,
            slots: vec![0; total],
            coefficients: vec![0.0; total],
        };
        // One more than each position's slot. Pages that stay zero are never touched.
        let mut slot_after = vec![0_u32; order * (order + 1) / 2];
        let mut degree = vec![0; order];
        for (k, &source) in sources.iter().enumerate().rev() {
            let entries = &matrices.entries[matrices.range(source)];
            for (entry, at) in entries.iter().zip(plan.starts[k]..plan.starts[k + 1]) {
                let (r, s) = (entry.row as usize, entry.column as usize);
                let slot = &mut slot_after[s * (s + 1) / 2 + r];
                if *slot == 0 {
                    plan.positions.push([entry.row, entry.column]);
                    *slot = plan.positions.len() as u32;
                }
                plan.slots[at] = *slot - 1;
                plan.coefficients[at] = if r == s { 0.5 * entry.value } else { entry.value };
            }
            let own = share.columns.owns(rank_of(source) as usize);
            let products = if own { plan.outers.push(entries, &mut degree, exact) } else { 0..0 };
            let (formula, cost) = plan.cheapest(products.len(), entries.len(), total - plan.starts[k]);
            let cost = if own { cost + ((sources.len() - k) / share.rows.hands) as f64 } else { 0.0 };
            plan.rows.push(Row { source, formula, products, positions: plan.positions.len(), cost });
        }
        plan.rows.reverse();
        plan
    }

    /// The cycles for G at `positions` positions by [`Formula::Sampled`] and by [`Formula::Dense`],
    /// for a matrix with `entries` entries.
    pub fn full_costs(&self, entries: usize, positions: usize) -> [f64; 2] {
        let (n, nonzeros, positions) = (self.order as f64, 2.0 * entries as f64, positions as f64);
        let product = n * n * n / PRODUCT_RATE + 200.0;
        let half =
            n * n + if nonzeros <= SPARSE_SHARE * n * n { nonzeros * n / STREAM_RATE } else { product };
        [half + n * n + positions * (20.0 + 2.0 * n / STREAM_RATE), half + product + 2.0 * positions]
    }

    /// The formula and its cycles, for a row with `later` entries in it and after it.
    fn cheapest(&self, products: usize, entries: usize, later: usize) -> (Formula, f64) {
        let (n, pairs, lanes) = (self.order as f64, 2.0 * products as f64, LANES as f64);
        let (positions, later) = (self.positions.len() as f64, later as f64);
        let own = &self.outers.products[self.outers.products.len() - products..];
        let nonzeros: usize = own.iter().map(|outer| outer.p.len() + outer.q.len()).sum();
        let factors = 2.0 * n * (pairs + nonzeros as f64 / STREAM_RATE);
        let sums = 2.0 * later / lanes;
        let [sampled, dense] = self.full_costs(entries, self.positions.len());
        let direct =
            if 2 * products <= PAIRS { factors + 2.0 * pairs * later / lanes } else { f64::INFINITY };
        let choices = [
            (Formula::Direct, direct),
            (Formula::Shared, factors + (2.0 * pairs + 1.0) * positions / lanes + sums),
            (Formula::Sampled, sampled + sums),
            (Formula::Dense, dense + sums),
        ];
        choices.into_iter().fold(choices[0], |best, choice| if choice.1 < best.1 { choice } else { best })
    }
}
