// The inner product of a and b, in one part for each workgroup.
//
// Buffers:
//   a, b   `count` numbers each
//   parts  gets `groups` parts, from `first_part` on

struct Launch { first_group: u32, count: u32, groups: u32, first_part: u32 }

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> a: array<Number>;
@group(0) @binding(2) var<storage> b: array<Number>;
@group(0) @binding(3) var<storage, read_write> parts: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let part = launch.first_group + group.x;
    var sum = zero();
    for (var i = part * LANES + lane; i < launch.count; i += launch.groups * LANES) {
        sum = mul_add(a[i], b[i], sum);
    }
    gather(lane, sum);
    if lane == 0u { parts[launch.first_part + part] = total(); }
}
