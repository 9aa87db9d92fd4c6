// λ = the nearest point to y − σ(d + form) in each line's interval, or y = λ if `updates` is set.
//
// Buffers:
//   lines        d and the two ends of the interval, for each of `count` lines
//   penalty      σ
//   forms        each ⟨A, X⟩
//   multipliers  y
//   weights      gets −λ, from 1 on
//   terms        gets each λd, and then each (λ − y)²
//
// An invocation takes one line.

struct Launch { first_group: u32, count: u32, updates: u32 }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> lines: array<Number>;
@group(0) @binding(2) var<storage> penalty: array<Number>;
@group(0) @binding(3) var<storage> forms: array<Number>;
@group(0) @binding(4) var<storage, read_write> multipliers: array<Number>;
@group(0) @binding(5) var<storage, read_write> weights: array<Number>;
@group(0) @binding(6) var<storage, read_write> terms: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let i = (launch.first_group + group.x) * LANES + lane;
    if i >= launch.count { return; }
    if launch.updates != 0u {
        multipliers[i] = sub(zero(), weights[i + 1u]);
        return;
    }
    let constant = lines[3u * i];
    var estimate = sub(multipliers[i], mul(penalty[0], add(constant, forms[i])));
    if is_at_most_zero(sub(estimate, lines[3u * i + 1u])) { estimate = lines[3u * i + 1u]; }
    if is_at_most_zero(sub(lines[3u * i + 2u], estimate)) { estimate = lines[3u * i + 2u]; }
    let change = sub(estimate, multipliers[i]);
    weights[i + 1u] = sub(zero(), estimate);
    terms[i] = mul(estimate, constant);
    terms[launch.count + i] = mul(change, change);
}
