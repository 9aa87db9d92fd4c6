// The sums of runs of `count` numbers, each in `parts` parts.
//
// Buffers:
//   terms  the runs, one after another from `first_term` on
//   out    gets the parts of one run after those of another, from `first_out` on
//
// A workgroup takes one part.

struct Launch { first_group: u32, count: u32, parts: u32, first_term: u32, first_out: u32 }

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> terms: array<Number>;
@group(0) @binding(2) var<storage, read_write> out: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let index = launch.first_group + group.x;
    let start = launch.first_term + index / launch.parts * launch.count;
    var sum = zero();
    for (var i = index % launch.parts * LANES + lane; i < launch.count; i += launch.parts * LANES) {
        sum = add(sum, terms[start + i]);
    }
    gather(lane, sum);
    if lane == 0u { out[launch.first_out + index] = total(); }
}
