// y = diag(scales)·x, for an x in f32.
//
// Buffers:
//   x          `count` numbers in f32
//   scales, y  `count` numbers each
//
// An invocation takes one entry.

struct Launch { first_group: u32, count: u32 }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> x: array<f32>;
@group(0) @binding(2) var<storage> scales: array<Number>;
@group(0) @binding(3) var<storage, read_write> y: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let i = (launch.first_group + group.x) * LANES + lane;
    if i < launch.count { y[i] = mul(from_single(x[i]), scales[i]); }
}
