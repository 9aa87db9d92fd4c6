// A₁₁ = L₁₁L₁₁ᵀ in place, where A₁₁ is the leading diagonal block of each job.
//
// Buffers: those of job.wgsl, and
//   a       the matrices
//   pivots  gets the diagonal of L, with a zero for each pivot that is not positive and finite
//
// A workgroup takes one job, and an invocation one row.

@group(0) @binding(2) var<storage, read_write> a: array<Number>;
@group(0) @binding(3) var<storage, read_write> pivots: array<Number>;

var<workgroup> square: Number;

@compute @workgroup_size(BLOCK)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) i: u32) {
    let job = jobs[launch.first_group + group.x];
    for (var j = 0u; j < launch.width; j++) {
        // FXC takes a barrier only after loops that all invocations run, so those above the diagonal sum too.
        let row = max(i, j);
        var sum = zero();
        for (var k = 0u; k < j; k++) { sum = mul_add(l[k * BLOCK + row], l[k * BLOCK + j], sum); }
        let in_triangle = i >= j && i < job.rows;
        let at = job.offset + j * job.stride + i;
        var value = zero();
        if in_triangle { value = sub(a[at], sum); }
        if i == j { square = value; }
        workgroupBarrier();
        let is_valid = is_positive_and_finite(square);
        var pivot = one();
        if is_valid { pivot = square; }
        pivot = root(pivot);
        value = div(value, pivot);
        if i == j { value = pivot; }
        l[j * BLOCK + i] = value;
        if in_triangle { a[at] = value; }
        if in_triangle && i == j {
            if !is_valid { pivot = zero(); }
            pivots[job.pivot + j] = pivot;
        }
        workgroupBarrier();
    }
}
