// out = β·out + α₀a + α₁b.
//
// Buffers:
//   coefficients  β, and α₀ and α₁ from `first_term` on
//   a, b, out     `count` numbers each. Only the first `terms` of a and b are read.
//
// An invocation takes one entry.

struct Launch { first_group: u32, count: u32, old: u32, first_term: u32, terms: u32 }

// The values of `old`, if it is not 0: out is multiplied by β, or it is kept as it is.
const SCALED = 1u;
const KEPT = 2u;
const LANES = 256u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> coefficients: array<Number>;
@group(0) @binding(2) var<storage> a: array<Number>;
@group(0) @binding(3) var<storage> b: array<Number>;
@group(0) @binding(4) var<storage, read_write> out: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let i = (launch.first_group + group.x) * LANES + lane;
    if i >= launch.count { return; }
    var sum = zero();
    if launch.old == SCALED { sum = mul(coefficients[0], out[i]); }
    if launch.old == KEPT { sum = out[i]; }
    if launch.terms > 0u { sum = mul_add(coefficients[launch.first_term], a[i], sum); }
    if launch.terms > 1u { sum = mul_add(coefficients[launch.first_term + 1u], b[i], sum); }
    out[i] = sum;
}
