// L₂₁ = H₂₁L₁₁⁻ᵀ in place, where L₁₁ is the factored BLOCK × BLOCK block at (corner, corner), and H₂₁ is
// all that lies below it.
//
// Buffers:
//   h      the strip of H that holds these columns; see strip.wgsl
//   panel  gets a copy of L₂₁, from its column `first_column` on; its columns are as long as H's
//
// An invocation takes one row. The update of the trailing matrix reads the copy, because one launch
// can't bind a buffer both for reading and for writing.

struct Launch { first_group: u32, corner: u32, first_column: u32, @align(16) strip: Strip }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage, read_write> h: array<Number>;
@group(0) @binding(2) var<storage, read_write> panel: array<Number>;

var<workgroup> l: array<Number, BLOCK * BLOCK>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    for (var k = lane; k < BLOCK * BLOCK; k += LANES) {
        l[k] = h[address(launch.strip, launch.corner + k % BLOCK, launch.corner + k / BLOCK)];
    }
    workgroupBarrier();
    let row = launch.corner + BLOCK + (launch.first_group + group.x) * LANES + lane;
    if row >= launch.strip.order { return; }
    var x: array<Number, BLOCK>;
    for (var j = 0u; j < BLOCK; j++) {
        var sum = zero();
        for (var k = 0u; k < j; k++) { sum = mul_add(x[k], l[k * BLOCK + j], sum); }
        let at = address(launch.strip, row, launch.corner + j);
        let value = div(sub(h[at], sum), l[j * BLOCK + j]);
        x[j] = value;
        h[at] = value;
        panel[(launch.first_column + j) * launch.strip.order + row] = value;
    }
}
