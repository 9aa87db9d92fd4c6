// The inner products of pairs of rows of x.
//
// Buffers:
//   pairs     the two rows of each
//   x         rows of `columns` numbers
//   products  gets `count` numbers
//
// An invocation takes one pair.

struct Launch { first_group: u32, count: u32, columns: u32 }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> pairs: array<vec2u>;
@group(0) @binding(2) var<storage> x: array<Number>;
@group(0) @binding(3) var<storage, read_write> products: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let index = (launch.first_group + group.x) * LANES + lane;
    if index >= launch.count { return; }
    let starts = pairs[index] * launch.columns;
    var sum = zero();
    for (var k = 0u; k < launch.columns; k++) { sum = mul_add(x[starts.x + k], x[starts.y + k], sum); }
    products[index] = sum;
}
