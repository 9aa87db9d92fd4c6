// Shared by the kernels that touch H. One buffer holds a strip of H's lower triangle: the columns
// first..end, each from row `top` to row `order`, one after another. In the whole of H, `top` is
// `first`. In one process's share of it, all four count only the rows or columns of the share.

struct Strip { first: u32, end: u32, order: u32, top: u32 }

// Indices are cut into tiles, which are dealt out in turn. `hands` and `hand` are for the rows and
// then for the columns.
struct Share { hands: vec2u, hand: vec2u, tile: u32 }

// The side of the diagonal blocks of the Cholesky factor. No block straddles two strips.
const BLOCK = 32u;

fn place(strip: Strip, row: u32, column: u32) -> u32 {
    return (column - strip.first) * (strip.order - strip.top) + row - strip.top;
}

// Whether the share has the entry at this row and column of H.
fn owns(share: Share, entry: vec2u) -> bool {
    return all(entry / share.tile % share.hands == share.hand);
}

// The row and column of an entry within its share.
fn within(share: Share, entry: vec2u) -> vec2u {
    return entry / (share.tile * share.hands) * share.tile + entry % share.tile;
}
