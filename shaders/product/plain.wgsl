// The products of job.wgsl in any number type. It serves small matrices, and emulated f64, in which an
// unrolled loop would be too long.
//
// Buffers: those of job.wgsl and tile.wgsl.
//
// A workgroup of SIDE² invocations computes one tile, and each invocation keeps 4 × 4 entries of it in
// registers.

const SIDE = TILE / 4u;
// The number of terms of the sum that are loaded into workgroup memory at a time.
const STEP = 8u;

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

// The entry (i, k) of a tile that this loader fetches. Neighbouring loaders read neighbouring addresses.
fn load_position(operand: Operand, loader: u32) -> vec2u {
    return select(vec2u(loader / STEP, loader % STEP), vec2u(loader % TILE, loader / TILE), operand.across == 1u);
}

@compute @workgroup_size(SIDE * SIDE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = find_job(launch.first_group + group.x);
    let tile = find_tile(job, launch.first_group + group.x);
    let x = lane % SIDE;
    let y = lane / SIDE;
    let zeros = Four(zero(), zero(), zero(), zero());
    var sums = array(zeros, zeros, zeros, zeros);
    for (var start = tile.first; start < tile.end; start += STEP) {
        for (var loader = lane; loader < TILE * STEP; loader += SIDE * SIDE) {
            let p = load_position(job.a, loader);
            var value = zero();
            if tile.top + p.x < job.rows && start + p.y < tile.end {
                value = a[job.a.offset + (tile.top + p.x) * job.a.across + (start + p.y) * job.a.along];
            }
            a_tile[p.y * TILE + p.x] = value;
            let q = load_position(job.b, loader);
            value = zero();
            if tile.left + q.x < job.columns && start + q.y < tile.end {
                value = b[job.b.offset + (tile.left + q.x) * job.b.across + (start + q.y) * job.b.along];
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
            store(job, tile.top + x + i * SIDE, tile.left + y + j * SIDE, v.x);
            v = Four(v.y, v.z, v.w, v.x);
        }
        sums = array(sums[1], sums[2], sums[3], sums[0]);
    }
}
