// One block step of solving Lx = r: x₁ = L₁₁⁻¹r₁, and then r₂ ← r₂ − L₂₁x₁. If `transposed` is set, it
// is the same step for Lᵀx = r. L₁₁ starts at (corner, corner), and r₂ is r[first..end].
//
// Buffers:
//   diagonal  the strip of L that holds L₁₁; see strip.wgsl
//   rest      the strip of L that holds the off-diagonal entries of this step
//   r         the right side, which is updated
//   x         the solution
//
// Every workgroup solves for x₁ itself, which saves a launch, and then updates LANES entries of r₂.

struct Launch {
    first_group: u32, corner: u32, transposed: u32, first: u32, end: u32,
    @align(16) diagonal: Strip,
    rest: Strip,
}

const LANES = 128u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> diagonal: array<Number>;
@group(0) @binding(2) var<storage> rest: array<Number>;
@group(0) @binding(3) var<storage, read_write> r: array<Number>;
@group(0) @binding(4) var<storage, read_write> x: array<Number>;

var<workgroup> solved: array<Number, BLOCK>;

// Where entry (i, j) of L, or of Lᵀ, lies.
fn entry(strip: Strip, i: u32, j: u32) -> u32 {
    return address(strip, max(i, j), min(i, j));
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let size = min(BLOCK, launch.diagonal.order - launch.corner);
    let own = launch.corner + lane;
    var pending = lane < size;
    var value = zero();
    if pending { value = r[own]; }
    for (var turn = 0u; turn < size; turn++) {
        let j = select(turn, size - 1u - turn, launch.transposed != 0u);
        if lane == j {
            solved[j] = div(value, diagonal[entry(launch.diagonal, own, own)]);
            pending = false;
        }
        workgroupBarrier();
        if pending {
            value = sub(value, mul(diagonal[entry(launch.diagonal, own, launch.corner + j)], solved[j]));
        }
    }
    let group_index = launch.first_group + group.x;
    if group_index == 0u && lane < size { x[own] = solved[lane]; }

    let i = launch.first + group_index * LANES + lane;
    if i >= launch.end { return; }
    var sum = zero();
    for (var j = 0u; j < size; j++) {
        sum = mul_add(rest[entry(launch.rest, i, launch.corner + j)], solved[j], sum);
    }
    r[i] = sub(r[i], sum);
}
