// The operations that treat each entry of a block-diagonal matrix A alone. `mode` chooses among them.
//
// Buffers: those of block.wgsl, and
//   d     a number for each row
//   b, a  block-diagonal matrices
//
// An invocation takes one of `count` rows in the first two modes, and one of `count` entries in the others.

struct Launch { first_group: u32, blocks: u32, count: u32, mode: u32 }

// aᵢ ← Bᵢᵢ, where a is a vector.
const COPY_DIAGONAL = 0u;
// Aᵢᵢ ← Aᵢᵢ + dᵢ.
const ADD_DIAGONAL = 1u;
// Aᵢⱼ ← Aᵢⱼdⱼ.
const SCALE_COLUMNS = 2u;
// A ← (A + Aᵀ)/2.
const SYMMETRIZE = 3u;
// Aᵢⱼ ← 0 for i < j.
const CLEAR_UPPER = 4u;
// Aᵢⱼ ← Aᵢⱼ + 2Bᵢⱼ/(dᵢ + dⱼ).
const ADD_LYAPUNOV = 5u;
// Aᵢⱼ ← AᵢⱼBᵢⱼ, Aᵢⱼ/Bᵢⱼ, or the larger or the smaller of the two.
const PRODUCT = 6u;
const QUOTIENT = 7u;
const MAXIMUM = 8u;
const MINIMUM = 9u;
const LANES = 256u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(2) var<storage> d: array<Number>;
@group(0) @binding(3) var<storage> b: array<Number>;
@group(0) @binding(4) var<storage, read_write> a: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let index = (launch.first_group + group.x) * LANES + lane;
    if index >= launch.count { return; }
    let is_row = launch.mode <= ADD_DIAGONAL;
    let block = find_block(launch.blocks, index, is_row);
    let at = select(index, block.start + (index - block.first_row) * (block.order + 1u), is_row);
    let i = (at - block.start) % block.order;
    let j = (at - block.start) / block.order;
    if launch.mode == COPY_DIAGONAL {
        a[index] = b[at];
    } else if launch.mode == ADD_DIAGONAL {
        a[at] = add(a[at], d[index]);
    } else if launch.mode == SCALE_COLUMNS {
        a[at] = mul(a[at], d[block.first_row + j]);
    } else if launch.mode == SYMMETRIZE && i > j {
        let mirror = block.start + i * block.order + j;
        let mean = mul(from_single(0.5), add(a[at], a[mirror]));
        a[at] = mean;
        a[mirror] = mean;
    } else if launch.mode == CLEAR_UPPER && i < j {
        a[at] = zero();
    } else if launch.mode == ADD_LYAPUNOV {
        a[at] = add(a[at], div(add(b[at], b[at]), add(d[block.first_row + i], d[block.first_row + j])));
    } else if launch.mode == PRODUCT {
        a[at] = mul(a[at], b[at]);
    } else if launch.mode == QUOTIENT {
        a[at] = div(a[at], b[at]);
    } else if launch.mode >= MAXIMUM && is_at_most_zero(sub(a[at], b[at])) == (launch.mode == MAXIMUM) {
        a[at] = b[at];
    }
}
