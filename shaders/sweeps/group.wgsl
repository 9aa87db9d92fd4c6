// What the kernels on groups of rows of R share. This text is put in front of them.
//
// Buffers:
//   groups  the rows and the manifold of each of `count` groups
//   scales  the preconditioner P, with a number for each group
//   x       R, and from `spare` on as many numbers again to work in
//
// R, the gradient and each half of a pair have `length` numbers, in rows of `columns`. The halves of the three pairs lie
// one after another in their buffers. An invocation takes one group.

struct Group { start: u32, size: u32, manifold: u32 }

// `slot` is the pair at hand, which `effect` leaves alone (0), replaces (1) or adds to (ADDS).
struct Launch { first_group: u32, count: u32, columns: u32, length: u32, spare: u32, slot: u32, effect: u32 }

const SPHERE = 1u;
const STIEFEL = 2u;
const ADDS = 2u;
const PAIRS = 3u;
const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> groups: array<Group>;
@group(0) @binding(2) var<storage> scales: array<Number>;
@group(0) @binding(3) var<storage, read_write> x: array<Number>;

// The inner product of two runs of `count` numbers of x.
fn inner(a: u32, b: u32, count: u32) -> Number {
    var sum = zero();
    for (var k = 0u; k < count; k++) { sum = mul_add(x[a + k], x[b + k], sum); }
    return sum;
}

// Takes `factor` times the run at b from the run at a.
fn subtract(a: u32, factor: Number, b: u32, count: u32) {
    for (var k = 0u; k < count; k++) { x[a + k] = sub(x[a + k], mul(factor, x[b + k])); }
}

