// H₁₁ = L₁₁L₁₁ᵀ in place, where H₁₁ is the diagonal block of H that starts at (corner, corner).
//
// Buffers:
//   h       the strip of H that holds the block; see strip.wgsl
//   pivots  the number of positive, finite pivots so far, over all blocks
//
// One workgroup does the work, and an invocation takes one row. `pivots` reaches the order of H only if
// H is positive definite and every block was factored.

struct Launch { first_group: u32, corner: u32, @align(16) strip: Strip }

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage, read_write> h: array<Number>;
@group(0) @binding(2) var<storage, read_write> pivots: u32;

var<workgroup> l: array<Number, BLOCK * BLOCK>;
var<workgroup> square: Number;

@compute @workgroup_size(BLOCK)
fn main(@builtin(local_invocation_index) i: u32) {
    let size = min(BLOCK, launch.strip.order - launch.corner);
    var positive_pivots = 0u;
    for (var j = 0u; j < size; j++) {
        let in_triangle = i >= j && i < size;
        let at = address(launch.strip, launch.corner + i, launch.corner + j);
        var value = zero();
        if in_triangle {
            var sum = zero();
            for (var k = 0u; k < j; k++) { sum = mul_add(l[k * BLOCK + i], l[k * BLOCK + j], sum); }
            value = sub(h[at], sum);
        }
        if i == j { square = value; }
        workgroupBarrier();
        var pivot = one();
        if is_positive_and_finite(square) {
            pivot = root(square);
            positive_pivots++;
        }
        if i == j { value = pivot; } else { value = div(value, pivot); }
        if in_triangle {
            l[j * BLOCK + i] = value;
            h[at] = value;
        }
        workgroupBarrier();
    }
    if i == 0u { pivots += positive_pivots; }
}
