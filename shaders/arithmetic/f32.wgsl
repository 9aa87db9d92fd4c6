// Single precision. The host scales the operands into its range.

alias Number = f32;

fn zero() -> Number { return 0.0; }
fn one() -> Number { return 1.0; }
fn from_single(a: f32) -> Number { return a; }
fn to_single(a: Number) -> f32 { return a; }
fn add(a: Number, b: Number) -> Number { return a + b; }
fn sub(a: Number, b: Number) -> Number { return a - b; }
fn mul(a: Number, b: Number) -> Number { return a * b; }
fn div(a: Number, b: Number) -> Number { return a / b; }
fn mul_add(a: Number, b: Number, c: Number) -> Number { return a * b + c; }
fn root(a: Number) -> Number { return sqrt(a); }

// These look at the bits, since fast-math may assume that there is no NaN. A subnormal counts as 0.
fn is_at_most_zero(a: Number) -> bool {
    let bits = bitcast<u32>(a);
    return bits < 0x00800000u || (bits >= 0x80000000u && bits <= 0xff800000u);
}
fn is_positive_and_finite(a: Number) -> bool {
    let bits = bitcast<u32>(a);
    return bits >= 0x00800000u && bits < 0x7f800000u;
}
