// out = factor·x, rounded to f32.
//
// Buffers:
//   factor  one number
//   x, out  `count` numbers each
//
// An invocation takes one entry.

struct Launch { first_group: u32, count: u32 }

const LANES = 256u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> factor: Number;
@group(0) @binding(2) var<storage> x: array<Number>;
@group(0) @binding(3) var<storage, read_write> out: array<f32>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let i = (launch.first_group + group.x) * LANES + lane;
    if i < launch.count { out[i] = to_single(mul(factor, x[i])); }
}
