// H₁₁ = L₁₁L₁₁ᵀ in place, for the diagonal block at `corner`. An invocation takes one row.
//
// `pivots` counts the good pivots of the whole matrix, so it reaches the order only if the matrix
// is positive definite and every block was reached.

struct Launch { first_group: u32, corner: u32, @align(16) strip: Strip }

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage, read_write> h: array<Number>;
@group(0) @binding(2) var<storage, read_write> pivots: u32;

var<workgroup> l: array<Number, BLOCK * BLOCK>;
var<workgroup> square: Number;

@compute @workgroup_size(BLOCK)
fn main(@builtin(local_invocation_index) i: u32) {
    let size = min(BLOCK, launch.strip.order - launch.corner);
    var good = 0u;
    for (var j = 0u; j < size; j++) {
        let mine = i >= j && i < size;
        let at = place(launch.strip, launch.corner + i, launch.corner + j);
        var value = zero();
        if mine {
            var sum = zero();
            for (var k = 0u; k < j; k++) { sum = mul_add(l[k * BLOCK + i], l[k * BLOCK + j], sum); }
            value = sub(h[at], sum);
        }
        if i == j { square = value; }
        workgroupBarrier();
        var pivot = one();
        if is_positive_and_finite(square) {
            pivot = root(square);
            good++;
        }
        if i == j { value = pivot; } else { value = div(value, pivot); }
        if mine {
            l[j * BLOCK + i] = value;
            h[at] = value;
        }
        workgroupBarrier();
    }
    if i == 0u { pivots += good; }
}
