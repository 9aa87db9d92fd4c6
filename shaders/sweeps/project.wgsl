// G = SR less its part normal to each group's manifold, where SR is in the spare part of x.
//
// Further buffers:
//   gradient        G, which is replaced
//   steps, changes  the halves s and y of the pairs. The change of G goes to the y at hand.
//   terms           gets `count` terms for each sum: ⟨R, SR⟩, ‖R‖², GᵀPG, sᵀy, yᵀPy, each sᵀG and each yᵀPG

const LARGEST_GROUP = 6u;
const SUMS = 11u;

@group(0) @binding(4) var<storage, read_write> gradient: array<Number>;
@group(0) @binding(5) var<storage> steps: array<Number>;
@group(0) @binding(6) var<storage, read_write> changes: array<Number>;
@group(0) @binding(7) var<storage, read_write> terms: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let index = (launch.first_group + group.x) * LANES + lane;
    if index >= launch.count { return; }
    let own = groups[index];
    let r = launch.columns;
    let start = own.start * r;
    let count = own.size * r;
    let product = launch.spare + start;
    var sums: array<Number, SUMS>;
    sums[0] = inner(product, start, count);
    if own.manifold == SPHERE { subtract(product, sums[0], start, count); }
    if own.manifold == STIEFEL {
        var overlaps: array<Number, LARGEST_GROUP * LARGEST_GROUP>;
        for (var k = 0u; k < own.size * own.size; k++) {
            overlaps[k] = inner(product + k / own.size * r, start + k % own.size * r, r);
        }
        for (var k = 0u; k < own.size * own.size; k++) {
            let a = k / own.size;
            let b = k % own.size;
            let mean = mul(from_single(0.5), add(overlaps[k], overlaps[b * own.size + a]));
            subtract(product + a * r, mean, start + b * r, r);
        }
    }
    let scale = scales[index];
    for (var at = start; at < start + count; at++) {
        let g = x[launch.spare + at];
        let scaled = mul(scale, g);
        let here = launch.slot * launch.length + at;
        var change = sub(g, gradient[at]);
        if launch.effect == ADDS { change = add(change, changes[here]); }
        if launch.effect != 0u { changes[here] = change; }
        gradient[at] = g;
        sums[1] = mul_add(x[at], x[at], sums[1]);
        sums[2] = mul_add(g, scaled, sums[2]);
        sums[3] = mul_add(steps[here], change, sums[3]);
        sums[4] = mul_add(change, mul(scale, change), sums[4]);
        for (var k = 0u; k < PAIRS; k++) {
            sums[5u + k] = mul_add(steps[k * launch.length + at], g, sums[5u + k]);
            sums[8u + k] = mul_add(changes[k * launch.length + at], scaled, sums[8u + k]);
        }
    }
    for (var k = 0u; k < SUMS; k++) { terms[k * launch.count + index] = sums[k]; }
}
