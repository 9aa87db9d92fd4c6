//! The BLACS process grid, and the tile size of the block-cyclic distribution over it.

use std::ffi::{c_char, c_int};

use mpi::ffi::MPI_Comm;
use mpi::raw::AsRaw;

use super::World;
use crate::schur::block_cyclic::TileSet;

/// Products of this depth run at nearly full speed. With wider tiles, the other ranks wait longer
/// for those that factor a column of them.
const LARGEST_TILE: usize = 128;
/// The CPU forms this many columns at once.
const SMALLEST_TILE: usize = 8;
/// The columns of a triangle differ in cost, so each rank should have several tiles across.
const TILES_ACROSS: usize = 8;
/// The grid has at least this many times as many columns as rows, unless it is a single rank. A square
/// grid would communicate least. But the ranks of one grid column each need UFⱼV for the same j, and
/// wait for each other in every step of the factorisation.
const LEAST_ASPECT: usize = 2;

unsafe extern "C" {
    fn Csys2blacs_handle(communicator: MPI_Comm) -> c_int;
    fn Cfree_blacs_system_handle(handle: c_int);
    fn Cblacs_gridinit(context: *mut c_int, order: *const c_char, rows: c_int, columns: c_int);
    fn Cblacs_gridexit(context: c_int);
}

/// The rows and columns of the grid for so many ranks.
fn shape(ranks: usize) -> [usize; 2] {
    let rows = (1..=(ranks / LEAST_ASPECT).isqrt()).rfind(|&rows| ranks.is_multiple_of(rows)).unwrap_or(1);
    [rows, ranks / rows]
}

pub(crate) struct Grid<'a> {
    pub world: &'a World,
    handle: c_int,
    pub(super) context: c_int,
}

impl<'a> Grid<'a> {
    pub fn new(world: &'a World) -> Self {
        let [rows, columns] = shape(world.size()).map(|count| count as c_int);
        // SAFETY: the communicator outlives the grid, and has rows × columns ranks.
        unsafe {
            let handle = Csys2blacs_handle(world.communicator.as_raw());
            let mut context = handle;
            Cblacs_gridinit(&mut context, c"Row".as_ptr(), rows, columns);
            Self { world, handle, context }
        }
    }

    /// This rank's tiles of a matrix of order m.
    pub(super) fn tile_set(&self, m: usize) -> TileSet {
        let (grid @ [_, columns], rank) = (shape(self.world.size()), self.world.rank());
        let tile =
            (m / (TILES_ACROSS * columns)).next_multiple_of(SMALLEST_TILE).clamp(SMALLEST_TILE, LARGEST_TILE);
        TileSet::new(tile, grid, [rank / columns, rank % columns])
    }
}

impl Drop for Grid<'_> {
    fn drop(&mut self) {
        // SAFETY: both came from the BLACS, and every matrix on the grid borrows it.
        unsafe {
            Cblacs_gridexit(self.context);
            Cfree_blacs_system_handle(self.handle);
        }
    }
}
