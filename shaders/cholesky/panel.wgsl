// L₂₁ = A₂₁L₁₁⁻ᵀ in place, where L₁₁ is the factored leading block of each job, and A₂₁ is all that lies
// below it.
//
// Buffers: those of job.wgsl, and
//   a       the matrices
//   copies  gets a copy of L₂₁
//
// An invocation takes one row. The update of the trailing matrix reads the copy, because one launch
// can't bind a buffer both for reading and for writing.

const LANES = 64u;

@group(0) @binding(2) var<storage, read_write> a: array<Number>;
@group(0) @binding(3) var<storage, read_write> copies: array<Number>;

// The job that a workgroup belongs to, by binary search.
fn find_job(group: u32) -> Job {
    var low = 0u;
    var high = launch.jobs;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if jobs[middle].first_group <= group { low = middle; } else { high = middle; }
    }
    return jobs[low];
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = find_job(launch.first_group + group.x);
    for (var first = 0u; first < BLOCK * BLOCK; first += LANES) {
        let k = first + lane;
        l[k] = a[job.offset + k / BLOCK * job.stride + k % BLOCK];
    }
    workgroupBarrier();
    let row = BLOCK + (launch.first_group + group.x - job.first_group) * LANES + lane;
    if row >= job.rows { return; }
    var x: array<Number, BLOCK>;
    for (var j = 0u; j < BLOCK; j++) {
        var sum = zero();
        for (var k = 0u; k < j; k++) { sum = mul_add(x[k], l[k * BLOCK + j], sum); }
        let at = job.offset + j * job.stride + row;
        let value = div(sub(a[at], sum), l[j * BLOCK + j]);
        x[j] = value;
        a[at] = value;
        copies[job.copy_offset + j * job.copy_stride + row] = value;
    }
}
