// The powers of two by which sliced.wgsl scales A and B. With e(x) the exponent of x:
//
//   stage BALANCE  sₖ = (maxⱼ e(Bₖⱼ) − maxᵢ e(Aᵢₖ))/2, or 0 for a job that is not BALANCED
//   stage SCALE    pᵢ = maxₖ (e(Aᵢₖ) + sₖ) and qⱼ = maxₖ (e(Bₖⱼ) − sₖ)
//
// Then no entry of Aᵢₖ·2^(sₖ − pᵢ) or Bₖⱼ·2^(−sₖ − qⱼ) reaches 2, and 2^(pᵢ + qⱼ) is at most twice the
// largest term AᵢₖBₖⱼ of the whole product. A NaN has a huge exponent, which reaches the result.
//
// Buffers: those of job.wgsl, and
//   exponents  for each job, s, p and q, one after another
//
// A workgroup scans TILE lines of A and TILE of B, with TILE invocations for each line.

@group(0) @binding(4) var<storage, read_write> exponents: array<i32>;

var<workgroup> a_maxima: array<i32, TILE * TILE>;
var<workgroup> b_maxima: array<i32, TILE * TILE>;

// The rows or columns of a factor, each of `length` entries. Entry k of line i lies at
// offset + i·across + k·along.
struct Lines { count: u32, length: u32, offset: u32, across: u32, along: u32 }

fn lines_of(operand: Operand, count: u32, depth: u32) -> Lines {
    var lines = Lines(count, depth, operand.offset, operand.across, operand.along);
    if launch.stage == BALANCE { lines = Lines(depth, count, operand.offset, operand.along, operand.across); }
    return lines;
}

// An invocation's line and first entry. Neighbouring invocations read neighbouring addresses.
fn place_in(lines: Lines, lane: u32) -> vec2u {
    return select(vec2u(lane / TILE, lane % TILE), vec2u(lane % TILE, lane / TILE), lines.across == 1u);
}

// The largest exponent among every TILE-th entry of a line, from entry `first` on.
fn scan(job: Job, lines: Lines, is_a: bool, line: u32, first: u32) -> i32 {
    let shifted = launch.stage == SCALE && (job.flags & BALANCED) != 0u;
    var most = ZERO_EXPONENT;
    for (var k = first; k < select(0u, lines.length, line < lines.count); k += TILE) {
        let at = lines.offset + line * lines.across + k * lines.along;
        var entry = zero();
        if is_a { entry = a[at]; } else { entry = b[at]; }
        var shift = 0;
        if shifted { shift = select(-1, 1, is_a) * exponents[job.exponents + k]; }
        let own = unpack(entry).exponent;
        if own != ZERO_EXPONENT { most = max(most, own - BIAS + shift); }
    }
    return most;
}

@compute @workgroup_size(TILE * TILE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = find_job(launch.first_group + group.x);
    let first_line = (launch.first_group + group.x - first_group(job)) * TILE;
    let of_a = lines_of(job.a, job.rows, job.depth);
    let of_b = lines_of(job.b, job.columns, job.depth);
    let in_a = place_in(of_a, lane);
    let in_b = place_in(of_b, lane);
    a_maxima[in_a.y * TILE + in_a.x] = scan(job, of_a, true, first_line + in_a.x, in_a.y);
    b_maxima[in_b.y * TILE + in_b.x] = scan(job, of_b, false, first_line + in_b.x, in_b.y);
    workgroupBarrier();
    if lane >= TILE { return; }

    var most = vec2i(ZERO_EXPONENT);
    for (var k = 0u; k < TILE; k++) { most = max(most, vec2i(a_maxima[k * TILE + lane], b_maxima[k * TILE + lane])); }
    let line = first_line + lane;
    if launch.stage == BALANCE {
        if line < job.depth { exponents[job.exponents + line] = (most.y - most.x) >> 1u; }
    } else {
        if line < job.rows { exponents[job.exponents + job.depth + line] = most.x; }
        if line < job.columns { exponents[job.exponents + job.depth + job.rows + line] = most.y; }
    }
}
