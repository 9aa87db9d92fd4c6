// The list of products that one launch works on. This text is put in front of the kernels of this folder.
//
// A job is C ← AB, C + AB, −AB or C − AB. The host bounds its depth, by splitting a long sum into
// several jobs. It defines TILE, the side of the square of C that one workgroup computes.
//
// Buffers:
//   jobs  the sizes and positions of each job's matrices, in ascending order of their workgroups
//   a, b  the matrices A and B of all jobs; see `Operand`

// Entry (i, k) of A, or entry (k, i) of B, lies at offset + i·across + k·along. If `zeros` is AFTER, the
// entries with first_term + k > i are zero. If it is BEFORE, those with first_term + k < i are.
struct Operand { offset: u32, across: u32, along: u32, zeros: u32 }

struct Job {
    // The job's first workgroup in each stage.
    first_multiply: u32, first_balance: u32, first_scale: u32,
    rows: u32, columns: u32, depth: u32, first_term: u32,
    a: Operand, b: Operand,
    // Entry (i, j) of C lies at offset + i + j·stride.
    offset: u32, stride: u32,
    flags: u32,
    // Where the job's part of the buffer `exponents` starts, in a sliced product.
    exponents: u32,
}

struct Launch { first_group: u32, jobs: u32, stage: u32 }

// The stages of exponents.wgsl. The kernels that multiply are stage 0.
const BALANCE = 1u;
const SCALE = 2u;

const AFTER = 1u;
const BEFORE = 2u;

// The flags: add to C, negate AB, skip the entries above the diagonal, copy Cᵢⱼ to Cⱼᵢ, and
// balance the terms of a sliced product.
const ACCUMULATE = 1u;
const NEGATE = 2u;
const LOWER = 4u;
const MIRROR = 8u;
const BALANCED = 16u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> a: array<Number>;
@group(0) @binding(3) var<storage> b: array<Number>;

fn first_group(job: Job) -> u32 {
    return select(select(job.first_multiply, job.first_balance, launch.stage == BALANCE), job.first_scale, launch.stage == SCALE);
}

// The job that a workgroup belongs to, by binary search.
fn find_job(group: u32) -> Job {
    var low = 0u;
    var high = launch.jobs;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if first_group(jobs[middle]) <= group { low = middle; } else { high = middle; }
    }
    return jobs[low];
}
