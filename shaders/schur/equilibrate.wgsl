// Hᵢⱼ ← dᵢHᵢⱼdⱼ, in one strip.
//
// Buffers:
//   d  one scale for each row of H
//   h  a strip of the whole of H; see strip.wgsl
//
// An invocation takes one entry.

struct Launch { first_group: u32, @align(16) strip: Strip }

const LANES = 256u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> d: array<Number>;
@group(0) @binding(2) var<storage, read_write> h: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let at = (launch.first_group + group.x) * LANES + lane;
    let height = launch.strip.order - launch.strip.first;
    let column = launch.strip.first + at / height;
    if column >= launch.strip.end { return; }
    h[at] = mul(mul(h[at], d[launch.strip.first + at % height]), d[column]);
}
