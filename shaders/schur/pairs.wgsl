// Hᵢⱼ += tr(U Fᵢ V Fⱼ), summed over pairs of entries, for i in one bin and j ≤ i in another.
//
// An entry a at (r, c) stands for a(e_r e_cᵀ + e_c e_rᵀ), so the host halves those on the diagonal. With
// an entry b at (s, t) of the same block, it gives
//   ab(U_tr V_cs + U_sr V_ct + U_tc V_rs + U_sc V_rt).
// The mode SCALARS computes H += M diag(w) Mᵀ for a sparse matrix M instead. There `block` is a column k
// of M, `u` holds w, and two entries of that column give ab·w_k.
//
// Buffers:
//   segments  ranges of entries, each from one constraint
//   entries   the position of each entry
//   values    the value of each entry
//   u, v      the blocks of U and V, one after another, each stored by columns
//   h         a strip of H; see strip.wgsl
//
// An invocation takes one pair of segments. The host bounds the length of a segment.

struct Segment { constraint: u32, start: u32, end: u32 }
// `block` is where the block starts in U. A segment's entries are sorted by it.
struct Entry { block: u32, order: u32, row: u32, column: u32 }

struct Launch {
    first_group: u32, mode: u32,
    first_row: u32, rows: u32, first_column: u32, columns: u32,
    @align(16) strip: Strip,
    @align(16) tile_set: TileSet,
}

const SCALARS = 0u;
const V_IS_U = 1u;
const SIDE = 8u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> segments: array<Segment>;
@group(0) @binding(2) var<storage> entries: array<Entry>;
@group(0) @binding(3) var<storage> values: array<Number>;
@group(0) @binding(4) var<storage> u: array<Number>;
@group(0) @binding(5) var<storage> v: array<Number>;
@group(0) @binding(6) var<storage, read_write> h: array<Number>;

fn weight(e: Entry, f: Entry) -> Number {
    if launch.mode == SCALARS { return u[e.block]; }
    let s = f.block + f.row * f.order;
    let t = f.block + f.column * f.order;
    let half = mul_add(u[t + e.row], v[s + e.column], mul(u[s + e.row], v[t + e.column]));
    if launch.mode == V_IS_U { return add(half, half); }
    return add(half, mul_add(u[t + e.column], v[s + e.row], mul(u[s + e.column], v[t + e.row])));
}

@compute @workgroup_size(SIDE, SIDE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) lane: vec3u) {
    let tile = launch.first_group + group.x;
    let tiles_down = (launch.rows + SIDE - 1u) / SIDE;
    let p = tile % tiles_down * SIDE + lane.x;
    let q = tile / tiles_down * SIDE + lane.y;
    if p >= launch.rows || q >= launch.columns { return; }
    let i = segments[launch.first_row + p];
    let j = segments[launch.first_column + q];
    if i.constraint < j.constraint { return; }

    // One flat loop merges the two lists by block, so its length is easy to bound.
    var sum = zero();
    var x = i.start;
    var y = j.start;
    var block_start = y;
    while x < i.end && block_start < j.end {
        let e = entries[x];
        let f = entries[y];
        if f.block == e.block { sum = mul_add(mul(values[x], values[y]), weight(e, f), sum); }
        y++;
        if f.block < e.block { block_start = y; }
        if f.block > e.block || y == j.end {
            x++;
            y = block_start;
        }
    }
    let entry = local_entry(launch.tile_set, vec2u(i.constraint, j.constraint));
    let at = address(launch.strip, entry.x, entry.y);
    h[at] = add(h[at], sum);
}
