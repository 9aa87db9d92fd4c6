// The products of job.wgsl in f64, by 15 products in f32. This follows Ozaki, Ogita, Oishi and Rump,
// "Error-free transformations of matrix multiplication by using fast routines of matrix multiplication
// and its applications".
//
// Each entry is scaled as exponents.wgsl says, and cut into slices:
//
//   2⁷x = x₀ + 2⁻⁹x₁ + 2⁻¹⁸x₂ + 2⁻²⁷x₃ + 2⁻³⁶x̃₄, with integers x₀, …, x₃, and all five at most 256 in size.
//
// Level l of the product is Σ aᵢbⱼ over i + j = l. For l ≤ 3 and 64 terms, that is an integer of at most
// 2²⁴, which f32 holds exactly, in any order and with or without fused multiply-adds. All higher levels
// together are smaller than the product by 2⁻³⁶, so they may be rounded. With the remainders
// x̃ₗ = xₗ + 2⁻⁹x̃ₗ₊₁, their sum in units of level 4 is the tail
//
//   a₀b̃₄ + a₁b̃₃ + ã₂b̃₂ + ã₃b₁ + ã₄b₀.
//
// The host keeps a job's depth within 4,096, so that an i32 holds a whole level.
//
// Buffers: those of job.wgsl and tile.wgsl, and
//   exponents  as exponents.wgsl leaves them
//
// The numbers are those of arithmetic/emulated.wgsl, whose bits are the same as a device's own f64. A
// workgroup computes one tile, and each invocation 4 × 2 entries of it.

const DOWN = TILE / 4u;
const ACROSS = TILE / 2u;
// The number of terms that are cut at a time: one entry of A and one of B for each invocation.
const STEP = 4u;
const_assert STEP * TILE == DOWN * ACROSS;
// The number of terms for which f32 holds the levels exactly.
const EXACT_TERMS = 64u;
const RADIX = 512.0;

@group(0) @binding(5) var<storage> exponents: array<i32>;

// The slices of each entry, as they are cut. The terms of a step share their clamped indices.
var<workgroup> a_digits: array<array<vec4f, TILE>, STEP>;
var<workgroup> b_digits: array<array<vec4f, TILE>, STEP>;
var<workgroup> a_rests: array<array<f32, TILE>, STEP>;
var<workgroup> b_rests: array<array<f32, TILE>, STEP>;

// The slices x₀, x₁, x₂ and x₃, and x̃₄.
struct Slices { digits: vec4f, rest: f32 }

// The slices of x·2^(−scale), which must be less than 2 in size.
fn cut(x: Number, scale: i32) -> Slices {
    let parts = unpack(x);
    // In fixed point, x₀ starts at bit 53 and x̃₄ has 26 bits. Adding half a unit of each slice centres
    // all that follows it on zero.
    let fixed = shifted_down(parts.digits, u32(clamp(scale + BIAS - parts.exponent, 0, 63)));
    let bits = plus(fixed, vec2u(1u << 25u, (1u << 2u) | (1u << 11u) | (1u << 20u)));
    let fields = vec4u(bits.y >> 21u, bits.y >> 12u, bits.y >> 3u, (bits.y << 6u) | (bits.x >> 26u)) & vec4u(511u);
    let digits = vec4f(fields) - vec4f(0.0, 256.0, 256.0, 256.0);
    let rest = f32(i32(bits.x & 0x3ffffffu) - 0x2000000) * 0x1p-17f;
    let sign = select(1.0, -1.0, parts.sign != 0u);
    return Slices(sign * digits, sign * rest);
}

// An invocation's part in loading a factor: its term within a step, the address of its entry at term 0,
// and the place in the tile and the exponent of its row of A or column of B.
struct Loader { term: u32, address: u32, line: u32, exponent: i32 }

// Past the edge of the matrix it loads the last row or column again, whose sums are never stored.
fn new_loader(operand: Operand, corner: u32, count: u32, first_exponent: u32, lane: u32) -> Loader {
    let place = select(vec2u(lane / STEP, lane % STEP), vec2u(lane % TILE, lane / TILE), operand.across == 1u);
    let line = min(corner + place.x, count - 1u);
    let address = operand.offset + line * operand.across + place.y * operand.along;
    return Loader(place.y, address, place.x, exponents[first_exponent + line]);
}

// An entry of A and one of B, with the exponents s of their terms.
struct Entries { a: Number, b: Number, a_shift: i32, b_shift: i32 }

fn load(job: Job, of_a: Loader, of_b: Loader, start: u32, end: u32) -> Entries {
    var entries = Entries();
    if start + of_a.term < end { entries.a = a[of_a.address + start * job.a.along]; }
    if start + of_b.term < end { entries.b = b[of_b.address + start * job.b.along]; }
    if (job.flags & BALANCED) != 0u {
        entries.a_shift = exponents[job.exponents + min(start + of_a.term, end)];
        entries.b_shift = exponents[job.exponents + min(start + of_b.term, end)];
    }
    return entries;
}

// The slices of one entry, and its remainders x̃₂, x̃₃ and x̃₄.
struct Factor { digits: vec4f, rest2: f32, rest3: f32, rest4: f32 }

fn factor(digits: vec4f, rest4: f32) -> Factor {
    let rest3 = digits.w + rest4 * (1.0 / RADIX);
    return Factor(digits, digits.z + rest3 * (1.0 / RADIX), rest3, rest4);
}

fn a_factor(k: u32, line: u32) -> Factor { return factor(a_digits[k][line], a_rests[k][line]); }
fn b_factor(k: u32, line: u32) -> Factor { return factor(b_digits[k][line], b_rests[k][line]); }

// One entry of C, over at most EXACT_TERMS terms, and over all of them.
struct Sum { levels: vec4f, tail: f32 }
struct Total { levels: vec4i, tail: f32 }

fn add_product(sum: Sum, of_a: Factor, of_b: Factor) -> Sum {
    let u = of_a.digits;
    let v = of_b.digits;
    let levels = vec4f(
        sum.levels.x + u.x * v.x,
        sum.levels.y + u.x * v.y + u.y * v.x,
        sum.levels.z + u.x * v.z + u.y * v.y + u.z * v.x,
        sum.levels.w + u.x * v.w + u.y * v.z + u.z * v.y + u.w * v.x,
    );
    let tail = sum.tail + u.x * of_b.rest4 + u.y * of_b.rest3 + of_a.rest2 * of_b.rest2 + of_a.rest3 * v.y + of_a.rest4 * v.x;
    return Sum(levels, tail);
}

// An invocation's entries: four rows, DOWN apart, of two columns, ACROSS apart.
struct SumPair { left: Sum, right: Sum }
struct Sums { x: SumPair, y: SumPair, z: SumPair, w: SumPair }
struct TotalPair { left: Total, right: Total }
struct Totals { x: TotalPair, y: TotalPair, z: TotalPair, w: TotalPair }

fn add_row(sums: SumPair, of_a: Factor, left: Factor, right: Factor) -> SumPair {
    return SumPair(add_product(sums.left, of_a, left), add_product(sums.right, of_a, right));
}

fn add_term(sums: Sums, place: vec2u, k: u32) -> Sums {
    let left = b_factor(k, place.y);
    let right = b_factor(k, place.y + ACROSS);
    return Sums(
        add_row(sums.x, a_factor(k, place.x), left, right),
        add_row(sums.y, a_factor(k, place.x + DOWN), left, right),
        add_row(sums.z, a_factor(k, place.x + 2u * DOWN), left, right),
        add_row(sums.w, a_factor(k, place.x + 3u * DOWN), left, right),
    );
}

fn carry(totals: TotalPair, sums: SumPair) -> TotalPair {
    return TotalPair(
        Total(totals.left.levels + vec4i(sums.left.levels), totals.left.tail + sums.left.tail),
        Total(totals.right.levels + vec4i(sums.right.levels), totals.right.tail + sums.right.tail),
    );
}

// 2⁹·high + level, in 64 bits with a sign.
fn append(high: vec2u, level: i32) -> vec2u {
    return plus(vec2u(high.x << 9u, (high.y << 9u) | (high.x >> 23u)), bitcast<vec2u>(vec2i(level, level >> 31u)));
}

// The entry that a total stands for. `scale` is pᵢ + qⱼ.
fn to_number(total: Total, scale: i32) -> Number {
    let levels = append(append(append(append(vec2u(), total.levels.x), total.levels.y), total.levels.z), total.levels.w);
    let size = select(levels, minus(vec2u(), levels), levels.y >= SIGN);
    let exact = pack(Unpacked(levels.y & SIGN, BIAS + 60, size));
    var sum = unpack(add(exact, from_single(total.tail * (1.0 / RADIX))));
    // Level 3 is in units of 2⁻²⁷, and each factor was multiplied by 2⁷.
    sum.exponent += scale - 41;
    return pack(sum);
}

@compute @workgroup_size(DOWN * ACROSS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = find_job(launch.first_group + group.x);
    let tile = find_tile(job, launch.first_group + group.x);
    let p = job.exponents + job.depth;
    let q = p + job.rows;
    let of_a = new_loader(job.a, tile.top, job.rows, p, lane);
    let of_b = new_loader(job.b, tile.left, job.columns, q, lane);
    let place = vec2u(lane % DOWN, lane / DOWN);

    var totals = Totals();
    var entries = load(job, of_a, of_b, tile.first, tile.end);
    for (var first = tile.first; first < tile.end; first += EXACT_TERMS) {
        var sums = Sums();
        for (var start = first; start < min(first + EXACT_TERMS, tile.end); start += STEP) {
            let a_slices = cut(entries.a, of_a.exponent - entries.a_shift);
            let b_slices = cut(entries.b, of_b.exponent + entries.b_shift);
            a_digits[of_a.term][of_a.line] = a_slices.digits;
            a_rests[of_a.term][of_a.line] = a_slices.rest;
            b_digits[of_b.term][of_b.line] = b_slices.digits;
            b_rests[of_b.term][of_b.line] = b_slices.rest;
            workgroupBarrier();
            // The next step's numbers arrive while this one's are multiplied.
            entries = load(job, of_a, of_b, start + STEP, tile.end);
            sums = add_term(add_term(add_term(add_term(sums, place, 0u), place, 1u), place, 2u), place, 3u);
            workgroupBarrier();
        }
        totals = Totals(carry(totals.x, sums.x), carry(totals.y, sums.y), carry(totals.z, sums.z), carry(totals.w, sums.w));
    }

    // Rotating the totals keeps every index constant, so that they can stay in registers.
    for (var k = 0u; k < 8u; k++) {
        let row = tile.top + place.x + k / 2u * DOWN;
        let column = tile.left + place.y + k % 2u * ACROSS;
        if row < job.rows && column < job.columns {
            store(job, row, column, to_number(totals.x.left, exponents[p + row] + exponents[q + column]));
        }
        totals = Totals(
            TotalPair(totals.x.right, totals.y.left), TotalPair(totals.y.right, totals.z.left),
            TotalPair(totals.z.right, totals.w.left), TotalPair(totals.w.right, totals.w.right),
        );
    }
}
