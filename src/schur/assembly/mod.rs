//! Forms the columns of H from all the parts of the constraints, on several threads.

pub(super) mod basis;
pub(super) mod columns;
mod outer;
pub(super) mod plan;
mod rows;
mod tiles;

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use super::Weights;
use super::block_cyclic::TileSet;
use crate::data::monitor;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost::change_of_basis_cycles;
use crate::linalg::lanes::LANES;
use crate::linalg::parallel;
use crate::linalg::real::Real;
use basis::RowBasis;
use columns::ColumnPlan;
use plan::BlockPlan;
use rows::{WeightedBlock, Workspace};

/// Fewer cycles than this aren't worth handing to another thread.
const THREADED_CYCLES: f64 = 1e5;
/// The cost model is rough, so each thread gets a few tasks and idle ones steal.
const TASKS_PER_THREAD: usize = 3;

/// Somewhere to add up columns of H.
pub(crate) trait Sink<T> {
    /// Adds the values to the given rows, which ascend, of one column.
    fn add(&mut self, column: usize, rows: &[u32], values: &[T]);
}

/// The plan for H, whose rows are the constraints sorted from the densest down.
pub(crate) struct Assembly<T: Real> {
    pub constraints: Arc<Constraints>,
    /// For each row of H, its constraint.
    pub order: Vec<u32>,
    pub tiles: TileSet,
    pub blocks: Vec<BlockPlan>,
    /// For each block, its form in a [`RowBasis`], if that is cheaper.
    factored: Vec<Option<Box<FactoredBlock<T>>>>,
    /// The plans for A diag(d) Aᵀ and for G diag(g) Gᵀ.
    pub columns: ColumnPlan,
    pub terms: ColumnPlan,
    /// Runs of columns of about equal cost.
    pub tasks: Vec<Range<usize>>,
    /// The estimated cycles of [`Self::form`].
    pub cycles: f64,
    workspaces: Mutex<Vec<Workspace<T>>>,
}

/// A block whose matrices are written in a [`RowBasis`] E.
struct FactoredBlock<T> {
    basis: RowBasis<T>,
    plan: BlockPlan,
    /// EᵀUE and EᵀVE.
    widened: RwLock<[Vec<T>; 2]>,
}

impl<T: Real> Assembly<T> {
    /// Columns of A and G with more than `longest` nonzeros are left to the caller.
    pub fn new(constraints: Arc<Constraints>, longest: usize) -> Self {
        Self::of_tiles(constraints, longest, TileSet::WHOLE)
    }

    /// The plan for only the entries of H in `tiles`.
    pub fn of_tiles(constraints: Arc<Constraints>, longest: usize, tiles: TileSet) -> Self {
        Self::with_columns(constraints, Some(longest), tiles)
    }

    /// The plan for the part of the matrix blocks alone.
    pub fn of_blocks(constraints: Arc<Constraints>) -> Self {
        Self::with_columns(constraints, None, TileSet::WHOLE)
    }

    fn with_columns(constraints: Arc<Constraints>, longest: Option<usize>, tiles: TileSet) -> Self {
        let (m, (order, rank)) = (constraints.count, constraints.densest_first());
        // Factors that are rounded to f64 would spoil a higher precision.
        let exact = T::EPSILON < f64::EPSILON;
        let shapes = constraints.blocks.orders().iter().zip(&constraints.matrices);
        let blocks: Vec<_> = shapes
            .take_while(|(_, matrices)| {
                !monitor::skips(monitor::NONZERO_CYCLES * matrices.entries.len() as f64)
            })
            .map(|(&n, matrices)| BlockPlan::new(n, matrices, &rank, tiles, exact))
            .collect();
        let in_basis = |(whole, matrices): (&BlockPlan, _)| {
            if exact || monitor::has_skipped() {
                return None;
            }
            let basis = RowBasis::find(whole.order, matrices)?;
            let plan = BlockPlan::new(basis.width(), &basis.matrices, &rank, tiles, exact);
            (change_of_basis_cycles(whole.order, basis.width()) + plan.cycles() < whole.cycles())
                .then(|| Box::new(FactoredBlock { basis, plan, widened: RwLock::default() }))
        };
        let factored: Vec<_> = blocks.iter().zip(&constraints.matrices).map(in_basis).collect();
        let [columns, terms] = [&constraints.columns, &constraints.terms].map(|columns| match longest {
            Some(longest) => ColumnPlan::new(columns, &rank, tiles, longest),
            None => ColumnPlan::new(&Default::default(), &rank, tiles, 0),
        });

        let mut costs = vec![0.0; m];
        let plans = blocks
            .iter()
            .zip(&factored)
            .map(|(whole, factored)| factored.as_ref().map_or(whole, |factored| &factored.plan));
        for (&rank, row) in plans.flat_map(|plan| plan.ranks.iter().zip(&plan.rows)) {
            costs[rank as usize] += row.cost;
        }
        columns.add_costs(&mut costs);
        terms.add_costs(&mut costs);
        Self {
            tasks: split_into_tasks(&costs),
            cycles: costs.iter().sum(),
            constraints,
            order,
            tiles,
            blocks,
            factored,
            columns,
            terms,
            workspaces: Mutex::default(),
        }
    }

    pub fn block<'a>(&'a self, k: usize, weights: Weights<'a, T>) -> WeightedBlock<'a, T> {
        let range = self.constraints.blocks.range(k);
        let (u, v) = (&weights.host_u()[range.clone()], weights.host_v().map(|v| &v[range]));
        WeightedBlock { plan: &self.blocks[k], matrices: &self.constraints.matrices[k], u, v }
    }

    /// Adds up the lower triangle of H, apart from the dense columns of A and G. `parts` has the storage
    /// for each task, and `open` makes a sink of it.
    pub fn form<P: Send, S: Sink<T>>(
        &self,
        weights: Weights<T>,
        parts: Vec<P>,
        open: impl Fn(&Range<usize>, P) -> S + Sync,
    ) {
        let factored = self.factored.iter().enumerate().filter_map(|(k, block)| Some((k, block.as_deref()?)));
        parallel::each(factored, &|(k, FactoredBlock { basis, widened, .. })| {
            let (WeightedBlock { u, v, .. }, mut widened) =
                (self.block(k, weights), widened.write().unwrap_or_else(PoisonError::into_inner));
            for (matrix, out) in std::iter::once(u).chain(v).zip(&mut *widened) {
                basis.widen(matrix, out);
            }
        });
        let workspaces = || self.workspaces.lock().unwrap_or_else(PoisonError::into_inner);
        let run = |(columns, part): (&Range<usize>, P)| {
            let mut work = workspaces().pop().unwrap_or_default();
            let mut sink = open(columns, part);
            for (k, factored) in self.factored.iter().enumerate() {
                let mut add = |block: WeightedBlock<T>| {
                    block.add_columns(columns, self.tiles.columns, &mut work, &mut sink)
                };
                match factored.as_deref() {
                    None => add(self.block(k, weights)),
                    Some(FactoredBlock { basis, plan, widened }) => {
                        let [u, v] = &*widened.read().unwrap_or_else(PoisonError::into_inner);
                        add(WeightedBlock {
                            plan,
                            matrices: &basis.matrices,
                            u,
                            v: weights.host_v().map(|_| &v[..]),
                        });
                    }
                }
            }
            let values = &self.constraints.column_values;
            self.columns.add_sparse(columns, |at| T::of(values[at]), weights.column_weights, &mut sink);
            self.terms.add_sparse(columns, |at| weights.term_values[at], weights.term_weights, &mut sink);
            workspaces().push(work);
        };
        parallel::each(self.tasks.iter().zip(parts), &run);
    }
}

/// An upper bound on the bytes that forming H takes beyond its plan.
///
/// `order` is the largest order of a matrix block, `numbers` is the sum of the squared orders, and `entries` counts
/// the nonzeros of the constraint matrices. At most `long_rows` constraints have `order` nonzeros or more.
pub(crate) fn scratch_bytes(order: usize, numbers: f64, entries: usize, long_rows: usize) -> f64 {
    let square = (order as f64).powi(2);
    // A thread that forms a long row holds two matrices, and a sum in each lane for each position.
    let workspace = 2.0 * square + LANES as f64 * (entries as f64).min(0.5 * square);
    8.0 * (long_rows.min(parallel::threads()) as f64 * workspace
        + basis::most_numbers(order, numbers, entries))
}

/// Cuts the columns into runs of about equal cost, at multiples of [`LANES`].
fn split_into_tasks(costs: &[f64]) -> Vec<Range<usize>> {
    let total: f64 = costs.iter().sum();
    let threads = parallel::threads();
    let per_task = if threads == 1 {
        f64::INFINITY
    } else {
        (total / (TASKS_PER_THREAD * threads) as f64).max(THREADED_CYCLES)
    };
    let (mut tasks, mut start, mut cost) = (Vec::new(), 0, 0.0);
    for (k, lanes) in costs.chunks(LANES).enumerate() {
        cost += lanes.iter().sum::<f64>();
        let end = k * LANES + lanes.len();
        if cost >= per_task || end == costs.len() {
            tasks.push(start..end);
            (start, cost) = (end, 0.0);
        }
    }
    tasks
}
