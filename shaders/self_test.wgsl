// a + b, a − b, ab, a/b, ab + c, √a, a converted from f32, and the sign of b (−1 for b = 0).
//
// Buffers:
//   operands  the triples (a, b, c), one after another
//   singles   each a in f32
//   results   the eight results of each triple, in the order above
//
// An invocation takes one triple. The operands come from buffers, so that the compiler can't compute the
// results itself.

struct Launch { first_group: u32, count: u32 }

const LANES = 64u;
const RESULTS = 8u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> operands: array<Number>;
@group(0) @binding(2) var<storage> singles: array<f32>;
@group(0) @binding(3) var<storage, read_write> results: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let i = (launch.first_group + group.x) * LANES + lane;
    if i >= launch.count { return; }
    let a = operands[3u * i];
    let b = operands[3u * i + 1u];
    let at = RESULTS * i;
    results[at] = add(a, b);
    results[at + 1u] = sub(a, b);
    results[at + 2u] = mul(a, b);
    results[at + 3u] = div(a, b);
    results[at + 4u] = mul_add(a, b, operands[3u * i + 2u]);
    results[at + 5u] = root(a);
    results[at + 6u] = from_single(singles[i]);
    var side = zero();
    if is_positive_and_finite(b) { side = one(); }
    if is_at_most_zero(b) { side = sub(side, one()); }
    results[at + 7u] = side;
}
