// R + aPG + Σ (bₖsₖ + cₖPyₖ), with each group taken back to its manifold.
//
// Further buffers:
//   coefficients    a, the bₖ and the cₖ
//   gradient        G
//   steps, changes  the halves s and y of the pairs. The change of R goes to the s at hand.

@group(0) @binding(4) var<storage> coefficients: array<Number>;
@group(0) @binding(5) var<storage> gradient: array<Number>;
@group(0) @binding(6) var<storage, read_write> steps: array<Number>;
@group(0) @binding(7) var<storage> changes: array<Number>;

fn normalise(start: u32, count: u32) {
    let factor = div(one(), root(inner(start, start, count)));
    for (var at = start; at < start + count; at++) { x[at] = mul(factor, x[at]); }
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let index = (launch.first_group + group.x) * LANES + lane;
    if index >= launch.count { return; }
    let own = groups[index];
    let r = launch.columns;
    let start = own.start * r;
    let count = own.size * r;
    for (var at = start; at < start + count; at++) {
        var scaled = mul(coefficients[0], gradient[at]);
        var sum = zero();
        for (var k = 0u; k < PAIRS; k++) {
            sum = mul_add(coefficients[1u + k], steps[k * launch.length + at], sum);
            scaled = mul_add(coefficients[1u + PAIRS + k], changes[k * launch.length + at], scaled);
        }
        x[launch.spare + at] = add(x[at], mul_add(scales[index], scaled, sum));
    }
    let moved = launch.spare + start;
    if own.manifold == SPHERE { normalise(moved, count); }
    if own.manifold == STIEFEL {
        for (var row = moved; row < moved + count; row += r) {
            for (var other = moved; other < row; other += r) { subtract(row, inner(row, other, r), other, r); }
            normalise(row, r);
        }
    }
    for (var at = start; at < start + count; at++) {
        let here = launch.slot * launch.length + at;
        var change = sub(x[launch.spare + at], x[at]);
        if launch.effect == ADDS { change = add(change, steps[here]); }
        steps[here] = change;
        x[at] = x[launch.spare + at];
    }
}
