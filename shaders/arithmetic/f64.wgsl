// The device's own double precision. Kernels touch numbers only through these functions.
enable wgpu_f64;

alias Number = f64;

fn zero() -> Number { return 0.0lf; }
fn one() -> Number { return 1.0lf; }
fn from_single(a: f32) -> Number { return f64(a); }
fn to_single(a: Number) -> f32 { return f32(a); }
fn add(a: Number, b: Number) -> Number { return a + b; }
fn sub(a: Number, b: Number) -> Number { return a - b; }
fn mul(a: Number, b: Number) -> Number { return a * b; }
fn div(a: Number, b: Number) -> Number { return a / b; }
fn mul_add(a: Number, b: Number, c: Number) -> Number { return a * b + c; }
fn root(a: Number) -> Number { return sqrt(a); }

// Both are false for a NaN.
fn is_at_most_zero(a: Number) -> bool { return a <= 0.0lf; }
fn is_positive_and_finite(a: Number) -> bool { return a > 0.0lf && a <= 1.7976931348623157e308lf; }
