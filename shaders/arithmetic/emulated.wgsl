// Double precision in software. It uses integers alone, whose results no compiler may change.
//
// A number is the bits of an IEEE double, the low word in x. Sums, products, quotients and roots
// are rounded to nearest, ties to even; `mul_add` keeps 61 bits of its product. Subnormals count
// as zero, zeros have no sign, and whatever overflows or meets an infinity becomes a NaN.

alias Number = vec2u;

const SIGN = 0x80000000u;
const BIAS = 1023;
// The exponents that stand for zero and for NaN. They lie so far out of range that one operation can't
// bring them back. The second is larger in size, so that zero times NaN is NaN.
const ZERO_EXPONENT = -0x10000;
const NAN_EXPONENT = 0x100000;

// The number ±digits · 2^(exponent − BIAS − 60). The lowest bit of `digits` is a sticky bit: it is set
// if any nonzero bit below it was lost.
struct Unpacked { sign: u32, exponent: i32, digits: vec2u }

// Arithmetic on 64-bit integers, with the low word in x.
fn plus(a: vec2u, b: vec2u) -> vec2u {
    let low = a.x + b.x;
    return vec2u(low, a.y + b.y + u32(low < a.x));
}

fn minus(a: vec2u, b: vec2u) -> vec2u { return vec2u(a.x - b.x, a.y - b.y - u32(a.x < b.x)); }
fn doubled(a: vec2u) -> vec2u { return vec2u(a.x << 1u, (a.y << 1u) | (a.x >> 31u)); }
// a ≥ b, for integers that differ by less than 2⁶³.
fn at_least(a: vec2u, b: vec2u) -> bool { return minus(a, b).y < SIGN; }
fn with_sticky_bit(a: vec2u, rest: u32) -> vec2u { return vec2u(a.x | min(rest, 1u), a.y); }

// a >> count with a sticky bit, for a count below 64. A shift by 32 − n is done in two steps, since it
// would wrap at n = 0.
fn shifted_down(a: vec2u, count: u32) -> vec2u {
    let far = count >= 32u;
    let low = select(a.x, a.y, far);
    let high = select(a.y, 0u, far);
    let n = count & 31u;
    let lost = select(0u, a.x, far) | ((low << 1u) << (31u - n));
    return with_sticky_bit(vec2u((low >> n) | ((high << 1u) << (31u - n)), high >> n), lost);
}

fn unpack(a: Number) -> Unpacked {
    let field = i32((a.y >> 20u) & 0x7ffu);
    let keep = select(0xffffffffu, 0u, field == 0);
    let digits = vec2u(a.x << 8u, 0x10000000u | ((a.y & 0xfffffu) << 8u) | (a.x >> 24u));
    let exponent = select(select(field, NAN_EXPONENT, field == 0x7ff), ZERO_EXPONENT, field == 0);
    return Unpacked(a.y & SIGN, exponent, digits & vec2u(keep));
}

fn pack(a: Unpacked) -> Number {
    // Move the leading digit to bit 63.
    let far = a.digits.y == 0u;
    let top = select(a.digits.y, a.digits.x, far);
    let bottom = select(a.digits.x, 0u, far);
    let n = 31u - firstLeadingBit(top | 1u);
    let high = (top << n) | ((bottom >> 1u) >> (31u - n));
    let low = bottom << n;
    let exponent = a.exponent + select(3, -29, far) - i32(n);

    // The leading digit adds one to the exponent's field, and so does a carry out of the rounding.
    let cut = vec2u((low >> 11u) | (high << 21u), (high >> 11u) + (u32(exponent - 1) << 20u));
    let rounded = plus(cut, vec2u(((low & 0x7ffu) + 0x3ffu + (cut.x & 1u)) >> 11u, 0u));
    let keep = select(0xffffffffu, 0u, top == 0u || exponent <= 0);
    let overflow = select(0u, 0x7ff80000u, exponent >= 0x7ff);
    return vec2u(rounded.x & keep, ((rounded.y | a.sign) & keep) | overflow);
}

fn unpacked_sum(a: Unpacked, b: Unpacked) -> Unpacked {
    let swap = a.exponent < b.exponent;
    let large = select(a.digits, b.digits, swap);
    let small = shifted_down(select(b.digits, a.digits, swap), u32(min(abs(a.exponent - b.exponent), 63)));
    let total = select(minus(large, small), plus(large, small), a.sign == b.sign);
    let digits = select(total, minus(vec2u(), total), total.y >= SIGN);
    return Unpacked(select(a.sign, b.sign, swap) ^ (total.y & SIGN), max(a.exponent, b.exponent), digits);
}

// The 53 digits in limbs of 14, so that a column of a long multiplication fits in a word.
fn limbs(a: vec2u) -> vec4u {
    return vec4u(a.x >> 8u, (a.x >> 22u) | (a.y << 10u), a.y >> 4u, a.y >> 18u) & vec4u(0x3fffu);
}

fn unpacked_product(a: Unpacked, b: Unpacked) -> Unpacked {
    let p = limbs(a.digits);
    let q = limbs(b.digits);
    let c0 = p.x * q.x;
    let c1 = p.x * q.y + p.y * q.x + (c0 >> 14u);
    let c2 = p.x * q.z + p.y * q.y + p.z * q.x + (c1 >> 14u);
    let c3 = p.x * q.w + p.y * q.z + p.z * q.y + p.w * q.x + (c2 >> 14u);
    let c4 = p.y * q.w + p.z * q.z + p.w * q.y + (c3 >> 14u);
    let c5 = p.z * q.w + p.w * q.z + (c4 >> 14u);
    let low = ((c3 & 0x3fffu) >> 2u) | ((c4 & 0x3fffu) << 12u) | (c5 << 26u);
    let high = (c5 >> 6u) + ((p.w * q.w) << 8u);
    let lost = ((c0 | c1 | c2) & 0x3fffu) | (c3 & 3u);
    return Unpacked(a.sign ^ b.sign, a.exponent + b.exponent - BIAS, with_sticky_bit(vec2u(low, high), lost));
}

fn zero() -> Number { return vec2u(); }
fn one() -> Number { return vec2u(0u, 0x3ff00000u); }
fn add(a: Number, b: Number) -> Number { return pack(unpacked_sum(unpack(a), unpack(b))); }
fn sub(a: Number, b: Number) -> Number { return add(a, vec2u(b.x, b.y ^ SIGN)); }
fn mul(a: Number, b: Number) -> Number { return pack(unpacked_product(unpack(a), unpack(b))); }

fn mul_add(a: Number, b: Number, c: Number) -> Number {
    return pack(unpacked_sum(unpacked_product(unpack(a), unpack(b)), unpack(c)));
}

fn from_single(a: f32) -> Number {
    let bits = bitcast<u32>(a);
    let field = i32((bits >> 23u) & 0xffu);
    let exponent = select(select(field - 127 + BIAS, NAN_EXPONENT, field == 0xff), ZERO_EXPONENT, field == 0);
    return pack(Unpacked(bits & SIGN, exponent, vec2u(0u, 0x10000000u | ((bits & 0x7fffffu) << 5u))));
}

// Ties are rounded away from zero.
fn to_single(a: Number) -> f32 {
    let field = i32((a.y >> 20u) & 0x7ffu) - BIAS + 127;
    let digits = ((((a.y & 0xfffffu) << 4u) | (a.x >> 28u)) + 1u) >> 1u;
    let size = select(select((u32(field) << 23u) + digits, 0x7fc00000u, field >= 0xff), 0u, field <= 0);
    return bitcast<f32>(size | (a.y & SIGN));
}

// Long division, to 57 binary digits.
fn div(a: Number, b: Number) -> Number {
    let x = unpack(a);
    let y = unpack(b);
    var rest = x.digits;
    var digits = vec2u();
    for (var k = 0u; k < 57u; k++) {
        let fits = at_least(rest, y.digits);
        rest = doubled(select(rest, minus(rest, y.digits), fits));
        digits = doubled(digits) | vec2u(u32(fits), 0u);
    }
    let undefined = y.exponent == ZERO_EXPONENT || y.exponent == NAN_EXPONENT;
    let exponent = select(x.exponent - y.exponent + BIAS + 4, NAN_EXPONENT, undefined);
    return pack(Unpacked(x.sign ^ y.sign, exponent, with_sticky_bit(digits, rest.x | rest.y)));
}

// The square root, digit by digit. After k digits, rest = 2ᵏ(x − digits²).
fn root(a: Number) -> Number {
    let x = unpack(a);
    let power = x.exponent - BIAS;
    var rest = select(x.digits, doubled(x.digits), (power & 1) == 1);
    var digits = vec2u();
    var digit = vec2u(0u, 0x10000000u);
    for (var k = 0u; k < 56u; k++) {
        let trial = plus(doubled(digits), digit);
        let fits = at_least(rest, trial);
        rest = doubled(select(rest, minus(rest, trial), fits));
        digits = select(digits, digits | digit, fits);
        digit = shifted_down(digit, 1u);
    }
    let exponent = select((power >> 1u) + BIAS, NAN_EXPONENT, x.sign != 0u && x.exponent != ZERO_EXPONENT);
    return pack(Unpacked(0u, exponent, with_sticky_bit(digits, rest.x | rest.y)));
}

// Both are false for a NaN.
fn is_at_most_zero(a: Number) -> bool { return a.y < 0x00100000u || (a.y >= SIGN && a.y < 0xfff00000u); }
fn is_positive_and_finite(a: Number) -> bool { return a.y >= 0x00100000u && a.y < 0x7ff00000u; }
