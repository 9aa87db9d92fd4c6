// Stores a direction p of conjugate gradients and its image Hp, scaled so that pᵀHp = 1. If that is not
// positive and finite, it stores zeros.
//
// Buffers:
//   p, image            `count` numbers each
//   directions, images  matrices with `count` rows, of which this `column` is written
//
// One workgroup does the work.

struct Launch { first_group: u32, count: u32, column: u32 }

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> p: array<Number>;
@group(0) @binding(2) var<storage> image: array<Number>;
@group(0) @binding(3) var<storage, read_write> directions: array<Number>;
@group(0) @binding(4) var<storage, read_write> images: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(local_invocation_index) lane: u32) {
    var sum = zero();
    for (var i = lane; i < launch.count; i += LANES) { sum = mul_add(p[i], image[i], sum); }
    gather(lane, sum);
    let factor = inverse_root(total());
    for (var i = lane; i < launch.count; i += LANES) {
        let at = launch.column * launch.count + i;
        directions[at] = zero();
        images[at] = zero();
        if is_positive_and_finite(factor) {
            directions[at] = mul(factor, p[i]);
            images[at] = mul(factor, image[i]);
        }
    }
}
