//! Gᵣₛ + Gₛᵣ at the positions of a block that the constraints nearly fill, a square tile at a time.
//!
//! One position at a time, each product needs two loads. A tile uses each load for a whole row or column.

use crate::linalg::lanes::Lanes;
use crate::linalg::real::Real;
use crate::linalg::slice::{has_many_registers, vectorized};

pub(super) const SIDE: usize = 4;
/// The most outer products in one pass over the tiles. More of their factors would fall out of the L2 cache.
pub(super) const TILED_PAIRS: usize = 16;
/// Tiles are taken in bands of this many columns, whose factors stay in the L1 cache.
const BAND: usize = 3 * SIDE;

/// A square of [`SIDE`]² positions whose top left corner is (`top`, `left`).
pub(crate) struct Tile {
    top: u32,
    left: u32,
    /// The least of the slots.
    first: u32,
    /// The slot of each position, by columns, or `u32::MAX` if no constraint uses it.
    slots: [[u32; SIDE]; SIDE],
}

/// The index of a position's tile in a packed triangle of tiles.
pub(super) fn tile_index([r, s]: [u32; 2]) -> usize {
    let (r, s) = (r as usize / SIDE, s as usize / SIDE);
    s * (s + 1) / 2 + r
}

/// The tiles that hold these positions, in the order in which they are summed.
pub(super) fn tiles_of(positions: &[[u32; 2]]) -> Vec<Tile> {
    let mut slots: Vec<usize> = (0..positions.len()).collect();
    slots.sort_by_key(|&slot| tile_index(positions[slot]));
    let tile = |slots: &[usize]| {
        let [top, left] = positions[slots[0]].map(|index| index - index % SIDE as u32);
        let mut tile = Tile { top, left, first: slots[0] as u32, slots: [[u32::MAX; SIDE]; SIDE] };
        for &slot in slots {
            let [r, s] = positions[slot];
            tile.slots[(s - left) as usize][(r - top) as usize] = slot as u32;
        }
        tile
    };
    let mut tiles: Vec<Tile> =
        slots.chunk_by(|&a, &b| tile_index(positions[a]) == tile_index(positions[b])).map(tile).collect();
    tiles.sort_by_key(|tile| (tile.left as usize / BAND, tile.top));
    tiles
}

/// Sets the `sums` for G = Σ fgᵀ, or `adds` to them. For each run of [`SIDE`] indices, `factors` holds their entries
/// of the first of the `pairs` (f, g), then of the second, and so on.
pub(super) fn sum_in_tiles<T: Real>(
    tiles: &[Tile],
    factors: &[[[Lanes<T>; 2]; SIDE]],
    pairs: usize,
    adds: bool,
    sums: &mut [Lanes<T>],
) {
    let is_wide = has_many_registers() && size_of::<T>() <= size_of::<f64>();
    vectorized(
        #[inline(always)]
        || {
            for tile in tiles {
                if tile.first as usize >= sums.len() {
                    continue;
                }
                let [rows, columns] =
                    [tile.top, tile.left].map(|index| &factors[index as usize / SIDE * pairs..][..pairs]);
                if is_wide {
                    sum_part::<T, SIDE>(tile, [0, 0], rows, columns, adds, sums);
                } else {
                    for corner in [[0, 0], [2, 0], [0, 2], [2, 2]] {
                        sum_part::<T, 2>(tile, corner, rows, columns, adds, sums);
                    }
                }
            }
        },
    );
}

/// The same for a square of side N within one tile, whose sums stay in registers.
#[inline(always)]
fn sum_part<T: Real, const N: usize>(
    tile: &Tile,
    [top, left]: [usize; 2],
    rows: &[[[Lanes<T>; 2]; SIDE]],
    columns: &[[[Lanes<T>; 2]; SIDE]],
    adds: bool,
    sums: &mut [Lanes<T>],
) {
    let mut part = [[Lanes::ZERO; N]; N];
    for (rows, columns) in rows.iter().zip(columns) {
        // Written out, since the compiler keeps the sums in memory unless every loop over them is unrolled.
        macro_rules! add {
            ($($j:literal)*) => {$(
                add!(@ $j: 0 1 2 3);
            )*};
            (@ $j:literal: $($i:literal)*) => {$(
                if usize::max($i, $j) < N {
                    let ([f_r, g_r], [f_s, g_s]) = (&rows[top + $i], &columns[left + $j]);
                    let sum = &mut part[$j % N][$i % N];
                    // Every processor with registers enough for a whole tile has fused multiplications.
                    *sum = if N == SIDE {
                        sum.fused(f_r, g_s).fused(f_s, g_r)
                    } else {
                        sum.plus_product(f_r, g_s).plus_product(f_s, g_r)
                    };
                }
            )*};
        }
        add!(0 1 2 3);
    }
    for (part, slots) in std::hint::black_box(part).iter().zip(&tile.slots[left..]) {
        for (value, &slot) in part.iter().zip(&slots[top..]) {
            if let Some(sum) = sums.get_mut(slot as usize) {
                *sum = if adds { sum.plus(value) } else { *value };
            }
        }
    }
}
