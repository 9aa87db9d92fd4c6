// Hᵢⱼ += tr(U Fᵢ V Fⱼ) entry by entry, for i in one bin and j ≤ i in another.
//
// An entry stands for a(e_r e_cᵀ + e_c e_rᵀ), so the host halves those on the diagonal. Two entries
// of one block, a at (r, c) and b at (s, t), give ab(U_tr V_cs + U_sr V_ct + U_tc V_rs + U_sc V_rt).
// With SCALARS, a block is one column k of A or G, and two entries give ab·U_k.
// An invocation takes one pair of members. The host bounds a member's length.

struct Member { constraint: u32, start: u32, end: u32 }
// `block` is where the block starts in U. A member's entries ascend by it.
struct Entry { block: u32, order: u32, row: u32, column: u32 }

struct Launch {
    first_group: u32, mode: u32,
    first_row: u32, rows: u32, first_column: u32, columns: u32,
    @align(16) strip: Strip,
    @align(16) share: Share,
}

const SCALARS = 0u;
const V_IS_U = 1u;
const SIDE = 8u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> members: array<Member>;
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
    let i = members[launch.first_row + p];
    let j = members[launch.first_column + q];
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
    let entry = within(launch.share, vec2u(i.constraint, j.constraint));
    let at = place(launch.strip, entry.x, entry.y);
    h[at] = add(h[at], sum);
}
