// out = AB, where B is zero outside a known pattern.
//
// Buffers: those of block.wgsl, and
//   starts     for each column, and for one more, where its part of `rows` starts
//   rows       the rows of the pattern, within their blocks, column after column
//   a, b, out  block-diagonal matrices of `count` entries
//
// An invocation takes one entry.

struct Launch { first_group: u32, blocks: u32, count: u32 }

const LANES = 256u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(2) var<storage> starts: array<u32>;
@group(0) @binding(3) var<storage> rows: array<u32>;
@group(0) @binding(4) var<storage> a: array<Number>;
@group(0) @binding(5) var<storage> b: array<Number>;
@group(0) @binding(6) var<storage, read_write> out: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let at = (launch.first_group + group.x) * LANES + lane;
    if at >= launch.count { return; }
    let block = find_block(launch.blocks, at, false);
    let i = (at - block.start) % block.order;
    let column = block.first_row + (at - block.start) / block.order;
    var sum = zero();
    for (var entry = starts[column]; entry < starts[column + 1u]; entry++) {
        let k = rows[entry];
        sum = mul_add(a[block.start + k * block.order + i], b[at - i + k], sum);
    }
    out[at] = sum;
}
