// out = Dr/‖Dr‖ in f32, the right side of a solve with the f32 factor of DHD. The division keeps it in the
// range of f32.
//
// Buffers:
//   d, out  `count` numbers each
//   r       `count` numbers, from `offset` on
//
// One workgroup does the work.

struct Launch { first_group: u32, count: u32, offset: u32 }

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> d: array<Number>;
@group(0) @binding(2) var<storage> r: array<Number>;
@group(0) @binding(3) var<storage, read_write> out: array<f32>;

@compute @workgroup_size(LANES)
fn main(@builtin(local_invocation_index) lane: u32) {
    var sum = zero();
    for (var i = lane; i < launch.count; i += LANES) {
        let value = mul(d[i], r[launch.offset + i]);
        sum = mul_add(value, value, sum);
    }
    gather(lane, sum);
    let factor = inverse_root(total());
    for (var i = lane; i < launch.count; i += LANES) {
        out[i] = to_single(mul(factor, mul(d[i], r[launch.offset + i])));
    }
}
