// Hᵢᵢ ← Hᵢᵢ·factor, or 1 where Hᵢᵢ ≤ 0, in one strip.
//
// Buffers:
//   factor  one number, 1 + shift
//   h       a strip of the whole of H; see strip.wgsl
//
// An invocation takes one diagonal entry.

struct Launch { first_group: u32, @align(16) strip: Strip }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> factor: Number;
@group(0) @binding(2) var<storage, read_write> h: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let i = launch.strip.first + (launch.first_group + group.x) * LANES + lane;
    if i >= launch.strip.end { return; }
    let at = address(launch.strip, i, i);
    if is_at_most_zero(h[at]) { h[at] = one(); } else { h[at] = mul(h[at], factor); }
}
