// One block step of solving Lx = r: x₁ = L₁₁⁻¹r₁, and then r₂ ← r₂ − L₂₁x₁. L₁₁ starts at (corner, corner),
// and has `size` ≤ LANES rows.
//
// Buffers:
//   inverses  L₁₁⁻¹, whose entry (i, j) lies at inverse_offset + i + j·inverse_stride
//   l         the strip of L that holds these columns; see strip.wgsl
//   r         the right side, which is updated
//   x         the solution
//
// Every workgroup computes x₁ itself, which saves a launch, and then updates LANES entries of r₂.

struct Launch {
    first_group: u32, corner: u32, size: u32, inverse_offset: u32, inverse_stride: u32,
    @align(16) strip: Strip,
}

const LANES = 256u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> inverses: array<Number>;
@group(0) @binding(2) var<storage> l: array<Number>;
@group(0) @binding(3) var<storage, read_write> r: array<Number>;
@group(0) @binding(4) var<storage, read_write> x: array<Number>;

var<workgroup> right: array<Number, LANES>;
var<workgroup> solved: array<Number, LANES>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let own = min(lane, launch.size - 1u);
    right[lane] = r[launch.corner + own];
    workgroupBarrier();
    var sum = zero();
    for (var j = 0u; j <= own; j++) {
        sum = mul_add(inverses[launch.inverse_offset + j * launch.inverse_stride + own], right[j], sum);
    }
    solved[lane] = sum;
    workgroupBarrier();
    let index = (launch.first_group + group.x) * LANES + lane;
    if index < launch.size { x[launch.corner + index] = sum; }

    let i = launch.corner + launch.size + index;
    if i >= launch.strip.order { return; }
    sum = zero();
    for (var j = 0u; j < launch.size; j++) {
        sum = mul_add(l[address(launch.strip, i, launch.corner + j)], solved[j], sum);
    }
    r[i] = sub(r[i], sum);
}
