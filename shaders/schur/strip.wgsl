// The storage of the Schur complement H. This text is put in front of the kernels of this folder that use it.
//
// One buffer holds a strip of H's lower triangle: the columns first..end, one after another, each with
// the rows top..order. If the device holds the whole of H, then `top` equals `first`. If it holds one
// process's tiles, then all four are local indices, which count only that process's rows or columns.

struct Strip { first: u32, end: u32, order: u32, top: u32 }

// The tiles of one process in a block-cyclic distribution. `grid` is the size of the process grid, and
// `process` is the position in it, each as (row, column). `tile` is the side of a tile.
struct TileSet { grid: vec2u, process: vec2u, tile: u32 }

// Where the entry at this row and column lies in the strip's buffer.
fn address(strip: Strip, row: u32, column: u32) -> u32 {
    return (column - strip.first) * (strip.order - strip.top) + row - strip.top;
}

// Whether the tile set has the entry at this row and column of H.
fn owns(tile_set: TileSet, entry: vec2u) -> bool {
    return all(entry / tile_set.tile % tile_set.grid == tile_set.process);
}

// The local row and column of an entry that the tile set has.
fn local_entry(tile_set: TileSet, entry: vec2u) -> vec2u {
    return entry / (tile_set.tile * tile_set.grid) * tile_set.tile + entry % tile_set.tile;
}
