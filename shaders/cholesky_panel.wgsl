// L₂₁ = H₂₁L₁₁⁻ᵀ in place, below the full diagonal block at `corner`. An invocation takes one row.
//
// A copy goes to `panel`, whose columns are as long as H's, from its column `first_column` on.
// The update of H reads the copy, as one launch can't bind a buffer both to read and to write.

struct Launch { first_group: u32, corner: u32, first_column: u32, @align(16) strip: Strip }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage, read_write> h: array<Number>;
@group(0) @binding(2) var<storage, read_write> panel: array<Number>;

var<workgroup> l: array<Number, BLOCK * BLOCK>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    for (var k = lane; k < BLOCK * BLOCK; k += LANES) {
        l[k] = h[place(launch.strip, launch.corner + k % BLOCK, launch.corner + k / BLOCK)];
    }
    workgroupBarrier();
    let row = launch.corner + BLOCK + (launch.first_group + group.x) * LANES + lane;
    if row >= launch.strip.order { return; }
    var x: array<Number, BLOCK>;
    for (var j = 0u; j < BLOCK; j++) {
        var sum = zero();
        for (var k = 0u; k < j; k++) { sum = mul_add(x[k], l[k * BLOCK + j], sum); }
        let at = place(launch.strip, row, launch.corner + j);
        let value = div(sub(h[at], sum), l[j * BLOCK + j]);
        x[j] = value;
        h[at] = value;
        panel[(launch.first_column + j) * launch.strip.order + row] = value;
    }
}
