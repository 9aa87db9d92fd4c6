//! The part of H that one process holds in the two-dimensional block-cyclic distribution (Blackford and
//! others, "ScaLAPACK Users' Guide").

use std::cmp::Reverse;
use std::ops::Range;

#[cfg(any(test, feature = "mpi"))]
use super::Weights;
#[cfg(any(test, feature = "mpi"))]
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;

/// The indices of one process along one side of the grid. The indices are cut into tiles, and tile k
/// belongs to process k mod `processes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BlockCyclic {
    pub tile: usize,
    pub processes: usize,
    pub process: usize,
}

impl BlockCyclic {
    pub fn owns(self, index: usize) -> bool {
        self.processes == 1 || index / self.tile % self.processes == self.process
    }

    /// How many indices below this one the process has. For one of its own, that is its local index.
    pub fn before(self, index: usize) -> usize {
        let period = self.tile * self.processes;
        index / period * self.tile + (index % period).saturating_sub(self.process * self.tile).min(self.tile)
    }

    /// The local index, if the process has this index.
    pub fn local(self, index: usize) -> Option<usize> {
        if self.processes == 1 { Some(index) } else { self.owns(index).then(|| self.before(index)) }
    }

    /// The global index for a local one.
    pub fn global(self, local: usize) -> usize {
        (local / self.tile * self.processes + self.process) * self.tile + local % self.tile
    }
}

/// The entries of H in some rows and some columns. They are stored by columns, with no gaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TileSet {
    pub rows: BlockCyclic,
    pub columns: BlockCyclic,
}

impl TileSet {
    pub const WHOLE: Self = Self::new(1, [1, 1], [0, 0]);

    /// The tiles of the process at the row and column `place`, in a `grid` of so many rows and columns.
    pub const fn new(tile: usize, grid: [usize; 2], place: [usize; 2]) -> Self {
        Self {
            rows: BlockCyclic { tile, processes: grid[0], process: place[0] },
            columns: BlockCyclic { tile, processes: grid[1], process: place[1] },
        }
    }

    /// The columns of the set for an H of order m, in runs. The diagonal square of each run lies wholly
    /// inside the set or wholly outside it.
    pub fn strips(self, m: usize) -> impl Iterator<Item = Range<usize>> {
        let columns = self.columns;
        let width = if self.rows.processes * columns.processes == 1 { m.max(1) } else { columns.tile };
        let starts = (0..columns.before(m)).step_by(width).map(move |local| columns.global(local));
        starts.map(move |start| start..m.min(start + width))
    }
}

/// Forms one [`TileSet`] of H, whose rows are in the order of [`Constraints::densest_first`].
#[cfg(any(test, feature = "mpi"))]
pub(crate) trait TileEngine: Send {
    /// Overwrites the entries on and below the diagonal of H, and touches no others.
    fn form(&mut self, weights: Weights<f64>, tiles: &mut [f64]) -> Result<(), Fault>;
}

impl Constraints {
    /// The constraints sorted from the densest down, and each constraint's place in that list.
    pub fn densest_first(&self) -> (Vec<u32>, Vec<u32>) {
        let mut sizes = vec![0; self.count];
        for (i, entries) in self.matrices.iter().flat_map(|matrices| matrices.iter()) {
            sizes[i] = entries.len().max(sizes[i]);
        }
        // Sorting only by magnitude keeps neighbours together, and their memory accesses with them.
        let mut order: Vec<u32> = (0..self.count as u32).collect();
        order.sort_by_key(|&i| Reverse((sizes[i as usize] > 0, (sizes[i as usize] / 4).checked_ilog2())));
        let mut rank = vec![0; self.count];
        for (&i, k) in order.iter().zip(0..) {
            rank[i as usize] = k;
        }
        (order, rank)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_numbers_its_own_indices_in_order() {
        for (tile, processes, process) in [(1, 1, 0), (4, 1, 0), (3, 2, 0), (3, 2, 1), (5, 4, 2), (50, 3, 1)]
        {
            let indices = BlockCyclic { tile, processes, process };
            let own: Vec<_> = (0..47).filter(|index| index / tile % processes == process).collect();
            for index in 0..47 {
                let local = own.partition_point(|&other| other < index);
                assert_eq!((indices.owns(index), indices.before(index)), (own.contains(&index), local));
                assert_eq!(indices.local(index), own.binary_search(&index).ok());
            }
            assert_eq!((0..own.len()).map(|local| indices.global(local)).collect::<Vec<_>>(), own);
        }
    }
}
