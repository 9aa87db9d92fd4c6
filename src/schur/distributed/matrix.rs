//! This rank's tiles of H, which ScaLAPACK overwrites with those of the Cholesky factor.

use std::ffi::{c_char, c_int};

use memmap2::{MmapMut, MmapOptions};

use super::Grid;
use crate::data::error::Error;
use crate::linalg::real::Real;
use crate::schur::block_cyclic::TileSet;
use crate::schur::dense::shifted;

/// The usual size of a page.
const PAGE_BYTES: usize = 4096;
/// ScaLAPACK's workspace is about this many copies of a row and a column of tiles.
const PANEL_COPIES: usize = 2;

/// ScaLAPACK's array descriptor: the type, the context, the rows and columns of the matrix and of a
/// tile, the grid row and column of the first tile, and the local leading dimension.
type Descriptor = [c_int; 9];

unsafe extern "C" {
    /// This is a Fortran routine, so the length of the string `triangle` is a last argument.
    fn pdpotrf_(
        triangle: *const c_char,
        order: &c_int,
        a: *mut f64,
        a_row: &c_int,
        a_column: &c_int,
        a_descriptor: &Descriptor,
        info: &mut c_int,
        triangle_length: usize,
    );
    fn pdtrsv_(
        triangle: *const c_char,
        transposed: *const c_char,
        diagonal: *const c_char,
        order: &c_int,
        a: *const f64,
        a_row: &c_int,
        a_column: &c_int,
        a_descriptor: &Descriptor,
        x: *mut f64,
        x_row: &c_int,
        x_column: &c_int,
        x_descriptor: &Descriptor,
        x_step: &c_int,
    );
}

pub(super) struct DistributedMatrix<'a> {
    grid: &'a Grid<'a>,
    tile_set: TileSet,
    order: usize,
    /// ScaLAPACK needs addresses for the upper triangle too. Those pages are never touched, so they take
    /// no memory.
    pages: MmapMut,
}

impl<'a> DistributedMatrix<'a> {
    /// The bytes that this rank's part of a matrix of order m comes to occupy.
    pub fn bytes(grid: &Grid, m: usize) -> u64 {
        let tile_set @ TileSet { rows, columns } = grid.tile_set(m);
        let column = |start: usize| size_of::<f64>() * (rows.before(m) - rows.before(start)) + PAGE_BYTES;
        let tiles: usize = tile_set.strips(m).map(|strip| strip.clone().map(column).sum::<usize>()).sum();
        (tiles + size_of::<f64>() * PANEL_COPIES * rows.tile * (rows.before(m) + columns.before(m))) as u64
    }

    pub fn new(grid: &'a Grid<'a>, order: usize) -> Result<Self, Error> {
        let tile_set = grid.tile_set(order);
        let entries = tile_set.rows.before(order).saturating_mul(tile_set.columns.before(order));
        if entries.max(order) > c_int::MAX as usize {
            return Err(Error::Cluster(format!(
                "its part of a Schur system of order {order} is more than ScaLAPACK's 32-bit indices reach; \
                 use more than {:.0} ranks",
                (order as f64).powi(2) / f64::from(c_int::MAX)
            )));
        }
        let pages = MmapOptions::new().len(size_of::<f64>() * entries.max(1)).no_reserve_swap().map_anon();
        let pages =
            pages.map_err(|cause| Error::Cluster(format!("there is no room for its tiles: {cause}")))?;
        // A huge page would commit memory for the upper triangle along with the lower. The call fails,
        // harmlessly, on a kernel that has no huge pages.
        #[cfg(target_os = "linux")]
        let _ = pages.advise(memmap2::Advice::NoHugePage);
        Ok(Self { grid, tile_set, order, pages })
    }

    /// This rank's tiles, as one local matrix that is stored by columns.
    pub fn tiles(&mut self) -> &mut [f64] {
        let entries = self.height() * self.tile_set.columns.before(self.order);
        &mut bytemuck::cast_slice_mut(&mut self.pages)[..entries]
    }

    fn height(&self) -> usize {
        self.tile_set.rows.before(self.order)
    }

    /// The descriptor of a matrix with this many columns, and with the rows and the distribution of H.
    fn descriptor(&self, columns: usize) -> Descriptor {
        let [order, columns, tile, height] =
            [self.order, columns, self.tile_set.rows.tile, self.height().max(1)].map(|size| size as c_int);
        [1, self.grid.context, order, columns, tile, tile, 0, 0, height]
    }

    /// Where this rank's entries of the diagonal lie among its tiles.
    fn diagonal(&self) -> impl Iterator<Item = usize> + use<> {
        let (TileSet { rows, columns }, height) = (self.tile_set, self.height());
        (0..columns.before(self.order)).filter_map(move |j| Some(j * height + rows.local(columns.global(j))?))
    }

    /// As [`crate::schur::SchurEngine::factor`], for the tiles that all ranks have formed.
    pub fn factor(&mut self, shift: f64) -> bool {
        for at in self.diagonal() {
            self.tiles()[at] = shifted(self.tiles()[at], shift);
        }
        let (order, descriptor, mut info) = (self.order as c_int, self.descriptor(self.order), 0);
        // SAFETY: the tiles are as large as the descriptor says, and all ranks make this call.
        unsafe {
            pdpotrf_(c"L".as_ptr(), &order, self.tiles().as_mut_ptr(), &1, &1, &descriptor, &mut info, 1)
        };
        // ScaLAPACK takes a NaN for a positive pivot.
        let is_definite = info == 0 && self.diagonal().all(|at| Real::is_positive(self.tiles()[at]));
        self.grid.world.lowest_rank_where(!is_definite).is_none()
    }

    /// Solves with the factor, for an r that all ranks have. Only rank 0 gets the solution.
    pub fn solve(&mut self, r: &[f64]) -> Vec<f64> {
        let TileSet { rows, columns } = self.tile_set;
        let mut own: Vec<_> = (0..self.height()).map(|i| r[rows.global(i)]).collect();
        let (order, matrix, vector) = (self.order as c_int, self.descriptor(self.order), self.descriptor(1));
        // For one right side, `pdpotrs` takes four times as long as these two.
        for transposed in [c"N", c"T"] {
            let ([lower, transposed, non_unit], a, x) =
                ([c"L", transposed, c"N"].map(|text| text.as_ptr()), self.tiles().as_ptr(), own.as_mut_ptr());
            // SAFETY: both arrays are as large as their descriptors say, and all ranks make this call.
            unsafe {
                pdtrsv_(lower, transposed, non_unit, &order, a, &1, &1, &matrix, x, &1, &1, &vector, &1)
            };
        }
        let mut part = vec![0.0; self.order];
        if columns.owns(0) {
            for (i, &value) in own.iter().enumerate() {
                part[rows.global(i)] = value;
            }
        }
        self.grid.world.sum(&part)
    }
}
