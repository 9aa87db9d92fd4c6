// The products of job.wgsl in the device's own f32 or f64, with hardly any instruction but multiply-adds
// in the inner loop.
//
// Buffers: those of job.wgsl and tile.wgsl.
//
// A workgroup of SIDE² invocations computes one tile, and each invocation keeps 8 × 8 entries of it in
// registers. So each term takes 64 multiply-adds for four reads of workgroup memory. The loop over the
// terms of a step is written out, since compilers don't unroll the loops that wgpu gives them.

const SIDE = TILE / 8u;
// The number of terms of the sum that are loaded into workgroup memory at a time.
const STEP = 8u;
// A quad is four entries of a column of A or a row of B. Quad q has the entries q + QUADS·(0, 1, 2, 3),
// so that neighbouring invocations read and write neighbouring addresses.
alias Quad = vec4<Number>;
const QUADS = TILE / 4u;
// One quad of padding puts the terms in different banks of workgroup memory.
const PITCH = QUADS + 1u;
// The terms that the workgroup loads if each invocation takes one quad: STEP, or half of it.
const ROUND = SIDE * SIDE / QUADS;

// Each index is clamped. With one array for each term, the terms of a step share their clamped indices.
var<workgroup> a_tile: array<array<Quad, PITCH>, STEP>;
var<workgroup> b_tile: array<array<Quad, PITCH>, STEP>;

// An invocation's part in loading a factor: its term within a step, the addresses of its quad at term 0,
// and the number of the quad.
struct Loader { term: u32, addresses: vec4u, quad: u32 }

// Past the edge of the matrix it loads the last row or column again, whose sums are never stored.
fn new_loader(operand: Operand, corner: u32, count: u32, lane: u32) -> Loader {
    let place = select(vec2u(lane / ROUND, lane % ROUND), vec2u(lane % QUADS, lane / QUADS), operand.across == 1u);
    let lines = min(corner + place.x + QUADS * vec4u(0u, 1u, 2u, 3u), vec4u(count - 1u));
    let addresses = operand.offset + lines * operand.across + place.y * operand.along;
    return Loader(place.y, addresses, place.x);
}

struct Quads { a: Quad, b: Quad }

fn load(job: Job, of_a: Loader, of_b: Loader, start: u32, end: u32) -> Quads {
    var quads = Quads();
    let remaining = end - min(start, end);
    if of_a.term < remaining {
        let at = of_a.addresses + start * job.a.along;
        quads.a = Quad(a[at.x], a[at.y], a[at.z], a[at.w]);
    }
    if of_b.term < remaining {
        let at = of_b.addresses + start * job.b.along;
        quads.b = Quad(b[at.x], b[at.y], b[at.z], b[at.w]);
    }
    return quads;
}

// The sums of one quad of rows and one quad of columns, by columns.
struct Quarter { x: Quad, y: Quad, z: Quad, w: Quad }
struct Sums { top_left: Quarter, bottom_left: Quarter, top_right: Quarter, bottom_right: Quarter }

fn add_outer(sum: Quarter, u: Quad, v: Quad) -> Quarter {
    return Quarter(u * v.x + sum.x, u * v.y + sum.y, u * v.z + sum.z, u * v.w + sum.w);
}

fn add_term(sums: Sums, place: vec2u, k: u32) -> Sums {
    let top = a_tile[k][place.x];
    let bottom = a_tile[k][SIDE + place.x];
    let left = b_tile[k][place.y];
    let right = b_tile[k][SIDE + place.y];
    return Sums(
        add_outer(sums.top_left, top, left), add_outer(sums.bottom_left, bottom, left),
        add_outer(sums.top_right, top, right), add_outer(sums.bottom_right, bottom, right),
    );
}

fn store_quad(job: Job, row: u32, column: u32, sums: Quad) {
    store(job, row, column, sums.x);
    store(job, row + QUADS, column, sums.y);
    store(job, row + 2u * QUADS, column, sums.z);
    store(job, row + 3u * QUADS, column, sums.w);
}

@compute @workgroup_size(SIDE * SIDE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = find_job(launch.first_group + group.x);
    let tile = find_tile(job, launch.first_group + group.x);
    let of_a = new_loader(job.a, tile.top, job.rows, lane);
    let of_b = new_loader(job.b, tile.left, job.columns, lane);
    let place = vec2u(lane % SIDE, lane / SIDE);

    var sums = Sums();
    var early = load(job, of_a, of_b, tile.first, tile.end);
    var late = Quads();
    if ROUND < STEP { late = load(job, of_a, of_b, tile.first + ROUND, tile.end); }
    for (var start = tile.first; start < tile.end; start += STEP) {
        a_tile[of_a.term][of_a.quad] = early.a;
        b_tile[of_b.term][of_b.quad] = early.b;
        if ROUND < STEP {
            a_tile[of_a.term + ROUND][of_a.quad] = late.a;
            b_tile[of_b.term + ROUND][of_b.quad] = late.b;
        }
        workgroupBarrier();
        // The next step's numbers arrive while this one's are multiplied.
        early = load(job, of_a, of_b, start + STEP, tile.end);
        if ROUND < STEP { late = load(job, of_a, of_b, start + STEP + ROUND, tile.end); }
        sums = add_term(add_term(add_term(add_term(sums, place, 0u), place, 1u), place, 2u), place, 3u);
        sums = add_term(add_term(add_term(add_term(sums, place, 4u), place, 5u), place, 6u), place, 7u);
        workgroupBarrier();
    }

    // Rotating the sums keeps every index constant, so that they can stay in registers.
    for (var quarter = 0u; quarter < 4u; quarter++) {
        let row = tile.top + place.x + quarter % 2u * SIDE;
        let column = tile.left + place.y + quarter / 2u * SIDE;
        var rest = sums.top_left;
        for (var j = 0u; j < 4u; j++) {
            store_quad(job, row, column + j * QUADS, rest.x);
            rest = Quarter(rest.y, rest.z, rest.w, rest.w);
        }
        sums = Sums(sums.bottom_left, sums.top_right, sums.bottom_right, sums.bottom_right);
    }
}
