// C ← AB, C + AB or C − AB, for each of a list of jobs.
//
// Buffers:
//   jobs  the sizes and positions of each job's matrices, in ascending order of `first_tile`
//   a, b  the matrices A and B of all jobs; see `Operand`
//   c     the matrices C of all jobs, each stored by columns
//
// A workgroup of SIDE² invocations computes one tile of C, and each invocation keeps 4 × 4 entries of it
// in registers. With SIDE = 16, each term of the sum takes 2·64² operations for 2·64 numbers read, which
// is 16 per byte in f32. The host defines SIDE, and bounds a job's depth.

// Entry (i, k) of A, or entry (k, i) of B, lies at offset + i·across + k·along.
struct Operand { offset: u32, across: u32, along: u32 }

struct Job {
    first_tile: u32,
    rows: u32, columns: u32, depth: u32,
    a: Operand, b: Operand,
    // Entry (i, j) of C lies at offset + i + j·stride.
    offset: u32, stride: u32,
    flags: u32,
}

struct Launch { first_group: u32, jobs: u32 }

// The flags: add to C, negate AB, skip the entries above the diagonal, copy Cᵢⱼ to Cⱼᵢ.
const ACCUMULATE = 1u;
const NEGATE = 2u;
const LOWER = 4u;
const MIRROR = 8u;

const TILE = 4u * SIDE;
// The number of terms of the sum that are loaded into workgroup memory at a time.
const STEP = 8u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> a: array<Number>;
@group(0) @binding(3) var<storage> b: array<Number>;
@group(0) @binding(4) var<storage, read_write> c: array<Number>;

var<workgroup> a_tile: array<Number, TILE * STEP>;
var<workgroup> b_tile: array<Number, TILE * STEP>;

// Entries of one column of a tile, SIDE rows apart.
struct Four { x: Number, y: Number, z: Number, w: Number }

fn add_multiple(v: Four, factor: Number, sum: Four) -> Four {
    return Four(
        mul_add(v.x, factor, sum.x), mul_add(v.y, factor, sum.y),
        mul_add(v.z, factor, sum.z), mul_add(v.w, factor, sum.w),
    );
}

// The job that a tile belongs to, by binary search.
fn find_job(tile: u32) -> Job {
    var low = 0u;
    var high = launch.jobs;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if jobs[middle].first_tile <= tile { low = middle; } else { high = middle; }
    }
    return jobs[low];
}

// The entry (i, k) of a tile that this loader fetches. Neighbouring loaders read neighbouring addresses.
fn load_position(operand: Operand, loader: u32) -> vec2u {
    return select(vec2u(loader / STEP, loader % STEP), vec2u(loader % TILE, loader / TILE), operand.across == 1u);
}

fn store(job: Job, row: u32, column: u32, sum: Number) {
    if row >= job.rows || column >= job.columns || ((job.flags & LOWER) != 0u && row < column) { return; }
    let at = job.offset + column * job.stride + row;
    var value = sum;
    if (job.flags & NEGATE) != 0u { value = sub(zero(), value); }
    if (job.flags & ACCUMULATE) != 0u { value = add(c[at], value); }
    c[at] = value;
    if (job.flags & MIRROR) != 0u { c[job.offset + row * job.stride + column] = value; }
}

@compute @workgroup_size(SIDE * SIDE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = find_job(launch.first_group + group.x);
    let tile = launch.first_group + group.x - job.first_tile;
    let tiles_down = (job.rows + TILE - 1u) / TILE;
    let top = tile % tiles_down * TILE;
    let left = tile / tiles_down * TILE;
    if (job.flags & LOWER) != 0u && top < left { return; }

    let x = lane % SIDE;
    let y = lane / SIDE;
    let zeros = Four(zero(), zero(), zero(), zero());
    var sums = array(zeros, zeros, zeros, zeros);
    for (var start = 0u; start < job.depth; start += STEP) {
        for (var loader = lane; loader < TILE * STEP; loader += SIDE * SIDE) {
            let p = load_position(job.a, loader);
            var value = zero();
            if top + p.x < job.rows && start + p.y < job.depth {
                value = a[job.a.offset + (top + p.x) * job.a.across + (start + p.y) * job.a.along];
            }
            a_tile[p.y * TILE + p.x] = value;
            let q = load_position(job.b, loader);
            value = zero();
            if left + q.x < job.columns && start + q.y < job.depth {
                value = b[job.b.offset + (left + q.x) * job.b.across + (start + q.y) * job.b.along];
            }
            b_tile[q.y * TILE + q.x] = value;
        }
        workgroupBarrier();
        for (var k = 0u; k < STEP; k++) {
            let i = k * TILE + x;
            let j = k * TILE + y;
            let v = Four(a_tile[i], a_tile[i + SIDE], a_tile[i + 2u * SIDE], a_tile[i + 3u * SIDE]);
            sums[0] = add_multiple(v, b_tile[j], sums[0]);
            sums[1] = add_multiple(v, b_tile[j + SIDE], sums[1]);
            sums[2] = add_multiple(v, b_tile[j + 2u * SIDE], sums[2]);
            sums[3] = add_multiple(v, b_tile[j + 3u * SIDE], sums[3]);
        }
        workgroupBarrier();
    }
    // Rotating the sums keeps every index constant, so that they can stay in registers.
    for (var j = 0u; j < 4u; j++) {
        var v = sums[0];
        for (var i = 0u; i < 4u; i++) {
            store(job, top + x + i * SIDE, left + y + j * SIDE, v.x);
            v = Four(v.y, v.z, v.w, v.x);
        }
        sums = array(sums[1], sums[2], sums[3], sums[0]);
    }
}
