// The sum of one number from each invocation of a workgroup. This text is put in front of the kernels that
// need it. The host defines SIDE.

const LANES = SIDE * SIDE;

var<workgroup> lane_sums: array<Number, LANES>;
var<workgroup> side_sums: array<Number, SIDE>;

// All invocations must call this together.
fn gather(lane: u32, value: Number) {
    lane_sums[lane] = value;
    workgroupBarrier();
    var sum = zero();
    if lane < SIDE {
        for (var k = 0u; k < SIDE; k++) { sum = add(sum, lane_sums[k * SIDE + lane]); }
        side_sums[lane] = sum;
    }
    workgroupBarrier();
}

// The sum of the values that were last gathered.
fn total() -> Number {
    var sum = zero();
    for (var k = 0u; k < SIDE; k++) { sum = add(sum, side_sums[k]); }
    return sum;
}

// 1/√x, or 0 unless x is positive and finite.
fn inverse_root(x: Number) -> Number {
    let inverse = div(one(), root(x));
    if is_positive_and_finite(x) { return inverse; }
    return zero();
}

