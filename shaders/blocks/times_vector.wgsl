// out = Mx, for a block-diagonal matrix.
//
// Buffers: those of block.wgsl, and
//   m       the matrix as it is stored
//   x, out  `rows` numbers each
//
// A workgroup takes SIDE rows, with SIDE invocations for each.

struct Launch { first_group: u32, blocks: u32, rows: u32, mode: u32 }

// M is the stored lower triangle, or its transpose. In any other mode it is symmetric.
const LOWER = 0u;
const LOWER_TRANSPOSED = 1u;
const SIDE = 16u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(2) var<storage> m: array<Number>;
@group(0) @binding(3) var<storage> x: array<Number>;
@group(0) @binding(4) var<storage, read_write> out: array<Number>;

var<workgroup> sums: array<Number, SIDE * SIDE>;

@compute @workgroup_size(SIDE * SIDE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    // An invocation's row and first term. Neighbouring invocations read neighbouring addresses.
    let place = select(vec2u(lane / SIDE, lane % SIDE), vec2u(lane % SIDE, lane / SIDE), launch.mode == LOWER);
    let top = (launch.first_group + group.x) * SIDE;
    let row = min(top + place.x, launch.rows - 1u);
    let block = find_block(launch.blocks, row, true);
    let i = row - block.first_row;
    let steps = select(vec2u(block.order, 1u), vec2u(1u, block.order), launch.mode == LOWER);
    let end = select(block.order, i + 1u, launch.mode == LOWER);
    var sum = zero();
    for (var k = select(0u, i, launch.mode == LOWER_TRANSPOSED) + place.y; k < end; k += SIDE) {
        sum = mul_add(m[block.start + i * steps.x + k * steps.y], x[block.first_row + k], sum);
    }
    sums[place.y * SIDE + place.x] = sum;
    workgroupBarrier();
    if lane < SIDE && top + lane < launch.rows {
        sum = zero();
        for (var k = 0u; k < SIDE; k++) { sum = add(sum, sums[k * SIDE + lane]); }
        out[top + lane] = sum;
    }
}
