//! The cheapest formula for each row of H in one block, chosen once from the structure.
//!
//! With G = UFᵢV, Hᵢⱼ = ⟨G, Fⱼ⟩. Row i needs only the j from i on, and so only the entries of G
//! at their positions (Fujisawa, Kojima and Nakata, "Exploiting sparsity in primal-dual
//! interior-point methods for semidefinite programming").

use std::ops::Range;

use super::outer::{Outer, Outers};
use super::tiles::{SIDE, TILED_PAIRS, Tile, tile_index, tiles_of};
use crate::linalg::constraints::BlockMatrices;
use crate::linalg::cost::{RowCounts, entrywise_cycles};
use crate::linalg::lanes::LANES;
use crate::schur::block_cyclic::TileSet;

/// The most outer products whose factors are held at once.
pub(crate) const PAIRS: usize = 4;
/// Results go to the sink in runs of this many, while they are still in the L1 cache.
pub(crate) const RUN: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Formula {
    /// Fᵢ and all later Fⱼ are single diagonal entries, so that Hᵢⱼ is a multiple of UᵣₛVᵣₛ.
    Diagonal,
    /// They are all of rank one, so that Hᵢⱼ is a multiple of (aⱼᵀUaᵢ)(aⱼᵀVaᵢ).
    RankOne,
    /// G from Fᵢ's outer products, afresh for each entry of each Fⱼ.
    Direct,
    /// G from Fᵢ's outer products, once for each position.
    Shared,
    /// The same, in tiles of positions.
    Tiled,
    /// FᵢV in full, then G by one inner product for each position.
    Sampled,
    /// G in full, by matrix products.
    Dense,
}

/// How one constraint's row of H is formed in this block.
pub(crate) struct RowPlan {
    /// The constraint's place in [`BlockMatrices`].
    pub source: usize,
    pub formula: Formula,
    /// Its range of [`Outers::products`].
    pub products: Range<usize>,
    /// This row and those after it use only this many of [`BlockPlan::positions`], from the first on.
    pub positions: usize,
    /// The estimated cycles to form it.
    pub cost: f64,
}

/// The block's constraints in the order of H. For a [`TileSet`], only the constraints in its columns have
/// outer products, and only those in its rows have entries.
pub(crate) struct BlockPlan {
    pub order: usize,
    /// Each row's index in H, ascending.
    pub ranks: Vec<u32>,
    pub rows: Vec<RowPlan>,
    /// The rows that have entries, in runs of at most [`RUN`].
    pub runs: Vec<Range<usize>>,
    pub outers: Outers,
    /// The distinct positions (r, s) of all entries, those of the last rows first.
    pub positions: Vec<[u32; 2]>,
    /// The tiles of those positions that [`Formula::Tiled`] needs.
    pub tiles: Vec<Tile>,
    /// Where each row's entries start, and the end of the last.
    pub starts: Vec<usize>,
    /// For each entry, its *slot*: its index in `positions`.
    pub slots: Vec<u32>,
    /// For each entry, the coefficient of Gᵣₛ + Gₛᵣ.
    pub coefficients: Vec<f64>,
}

impl BlockPlan {
    /// `rank` gives each constraint's index in H. `exact` is as for [`Outers::push`].
    pub fn new(order: usize, matrices: &BlockMatrices, rank: &[u32], tiles: TileSet, exact: bool) -> Self {
        let rank_of = |source: usize| rank[matrices.constraints[source] as usize];
        let mut sources: Vec<usize> = (0..matrices.constraints.len()).collect();
        sources.sort_by_key(|&source| rank_of(source));
        let (mut starts, mut runs) = (vec![0], Vec::<Range<usize>>::new());
        for (k, &source) in sources.iter().enumerate() {
            let own = tiles.rows.owns(rank_of(source) as usize);
            starts.push(starts[k] + if own { matrices.range(source).len() } else { 0 });
            match runs.last_mut() {
                Some(run) if own && run.end == k && run.len() < RUN => run.end += 1,
                _ if own => runs.push(k..k + 1),
                _ => {}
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
            tiles: Vec::new(),
            starts,
            slots: vec![0; total],
            coefficients: vec![0.0; total],
        };
        // For each position, one more than its slot, or zero if it has none yet. Pages that stay zero are
        // never touched.
        let mut slot_after = vec![0_u32; order * (order + 1) / 2];
        let (mut has_tile, mut tile_count) = (vec![false; tile_index([order as u32; 2]) + 1], 0);
        let mut degree = vec![0; order];
        // `peers[k]` counts the rows with about 2ᵏ entries. A row with few of its size leaves lanes idle.
        let (mut peers, magnitude) =
            ([0; 64], |source: usize| matrices.range(source).len().max(1).ilog2() as usize);
        for &source in &sources {
            peers[magnitude(source)] += 1;
        }
        // The rows are planned from the last up. `diagonal` says that all so far are single diagonal
        // entries. While all are of rank one, ±aaᵀ, `rank_one` counts the nonzeros of their vectors a.
        let (mut diagonal, mut rank_one) = (true, Some(0));
        for (k, &source) in sources.iter().enumerate().rev() {
            let entries = &matrices.entries[matrices.range(source)];
            for (entry, at) in entries.iter().zip(plan.starts[k]..plan.starts[k + 1]) {
                let (r, s) = (entry.row as usize, entry.column as usize);
                let slot = &mut slot_after[s * (s + 1) / 2 + r];
                if *slot == 0 {
                    plan.positions.push([entry.row, entry.column]);
                    *slot = plan.positions.len() as u32;
                    tile_count += usize::from(!std::mem::replace(
                        &mut has_tile[tile_index([entry.row, entry.column])],
                        true,
                    ));
                }
                plan.slots[at] = *slot - 1;
                plan.coefficients[at] = if r == s { 0.5 * entry.value } else { entry.value };
            }
            let own = tiles.columns.owns(rank_of(source) as usize);
            let wanted = own || rank_one.is_some();
            let products = if wanted { plan.outers.push(entries, &mut degree, exact) } else { 0..0 };
            diagonal &= matches!(entries, [entry] if entry.row == entry.column);
            rank_one = match &plan.outers.products[products.clone()] {
                [outer] if outer.doubled => {
                    rank_one.map(|sum| sum + outer.p.len() * usize::from(plan.starts[k] < plan.starts[k + 1]))
                }
                _ => None,
            };
            let later = total - plan.starts[k];
            let (formula, cost) = if diagonal {
                (Formula::Diagonal, entrywise_cycles(later))
            } else {
                let busy = peers[magnitude(source).saturating_sub(1)..].iter().sum();
                plan.cheapest(products.len(), entries.len(), later, rank_one, busy, tile_count)
            };
            let cost =
                if own { cost + entrywise_cycles((sources.len() - k) / tiles.rows.processes) } else { 0.0 };
            plan.rows.push(RowPlan { source, formula, products, positions: plan.positions.len(), cost });
        }
        plan.rows.reverse();
        let tiled = plan.rows.iter().find(|row| row.formula == Formula::Tiled);
        plan.tiles = tiles_of(&plan.positions[..tiled.map_or(0, |row| row.positions)]);
        plan
    }

    /// The parts of [`Self::runs`] from this row on.
    pub fn runs_from(&self, row: usize) -> impl Iterator<Item = Range<usize>> {
        let first = self.runs.partition_point(|run| run.end <= row);
        self.runs[first..].iter().map(move |run| run.start.max(row)..run.end)
    }

    /// The estimated cycles of all rows.
    pub fn cycles(&self) -> f64 {
        self.rows.iter().map(|row| row.cost).sum()
    }

    /// The cheapest formula and its cycles, for the row whose `products` were pushed last.
    ///
    /// - `entries` counts the row's nonzeros, and `later` those of this row and all after it.
    /// - `rank_one` counts the nonzeros of those rows' vectors, if all are of rank one.
    /// - `busy` counts the rows that are about as long or longer, and so can fill the other lanes.
    /// - `tiles` counts the tiles that hold the positions so far.
    fn cheapest(
        &self,
        products: usize,
        entries: usize,
        later: usize,
        rank_one: Option<usize>,
        busy: usize,
        tiles: usize,
    ) -> (Formula, f64) {
        let own = &self.outers.products[self.outers.products.len() - products..];
        let pairs: usize = own.iter().map(Outer::pairs).sum();
        let counts = RowCounts {
            order: self.order as f64,
            entries: entries as f64,
            later_entries: later as f64,
            positions: self.positions.len() as f64,
            pairs: pairs as f64,
            pair_nonzeros: own.iter().map(|outer| outer.p.len() + outer.q.len()).sum::<usize>() as f64,
            lanes: LANES as f64,
            busy_lanes: LANES.min(busy) as f64,
        };
        let choices = [
            (Formula::RankOne, rank_one.map_or(f64::INFINITY, |nonzeros| counts.rank_one(nonzeros))),
            (Formula::Direct, if pairs <= PAIRS { counts.direct() } else { f64::INFINITY }),
            (Formula::Shared, counts.shared()),
            (Formula::Tiled, counts.tiled(tiles * SIDE * SIDE, pairs.div_ceil(TILED_PAIRS))),
            (Formula::Sampled, counts.sampled()),
            (Formula::Dense, counts.dense()),
        ];
        choices.into_iter().fold(choices[0], |best, choice| if choice.1 < best.1 { choice } else { best })
    }
}
