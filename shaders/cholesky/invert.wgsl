// L₁₁⁻¹, where L₁₁ is the leading diagonal block of each job.
//
// Buffers: those of job.wgsl, and
//   lower     the Cholesky factors
//   inverses  gets the lower triangles of the inverses
//
// A workgroup takes one job, and an invocation finds one column by forward substitution.

@group(0) @binding(2) var<storage> lower: array<Number>;
@group(0) @binding(3) var<storage, read_write> inverses: array<Number>;

@compute @workgroup_size(BLOCK)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) j: u32) {
    let job = jobs[launch.first_group + group.x];
    let order = min(BLOCK, job.rows);
    for (var k = 0u; k < launch.width; k++) {
        l[k * BLOCK + j] = lower[job.offset + min(k, order - 1u) * job.stride + min(j, order - 1u)];
    }
    workgroupBarrier();
    var x: array<Number, BLOCK>;
    for (var i = j; i < order; i++) {
        var sum = zero();
        for (var k = j; k < i; k++) { sum = mul_add(l[k * BLOCK + i], x[k], sum); }
        var right = zero();
        if i == j { right = one(); }
        let value = div(sub(right, sum), l[i * BLOCK + i]);
        x[i] = value;
        inverses[job.copy_offset + j * job.copy_stride + i] = value;
    }
}
