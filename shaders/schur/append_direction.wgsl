// Stores a direction p of conjugate gradients and its image Hp, scaled so that pᵀHp = 1. It stores zeros
// if p is lost in rounding, which happens once the earlier directions span the solution. Such a p is not
// conjugate to them, and projections on it would diverge.
//
// Buffers:
//   p, image            `count` numbers each
//   directions, images  matrices with `count` rows, of which this `column` is written
//   overlaps            the `earlier` multiples of the other directions that were subtracted from p
//
// One workgroup does the work.

struct Launch { first_group: u32, count: u32, column: u32, earlier: u32 }

// The least ratio of what is left of pᵀHp to what was subtracted. Cancellation then costs six digits.
const LEAST_REMAINDER = 1e-12;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> p: array<Number>;
@group(0) @binding(2) var<storage> image: array<Number>;
@group(0) @binding(3) var<storage, read_write> directions: array<Number>;
@group(0) @binding(4) var<storage, read_write> images: array<Number>;
@group(0) @binding(5) var<storage> overlaps: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(local_invocation_index) lane: u32) {
    var sum = zero();
    for (var i = lane; i < launch.count; i += LANES) { sum = mul_add(p[i], image[i], sum); }
    gather(lane, sum);
    let square = total();
    sum = zero();
    for (var k = lane; k < launch.earlier; k += LANES) { sum = mul_add(overlaps[k], overlaps[k], sum); }
    gather(lane, sum);
    let is_new = is_positive_and_finite(sub(square, mul(from_single(LEAST_REMAINDER), total())));
    let factor = inverse_root(square);
    for (var i = lane; i < launch.count; i += LANES) {
        let at = launch.column * launch.count + i;
        directions[at] = zero();
        images[at] = zero();
        if is_new && is_positive_and_finite(factor) {
            directions[at] = mul(factor, p[i]);
            images[at] = mul(factor, image[i]);
        }
    }
}
