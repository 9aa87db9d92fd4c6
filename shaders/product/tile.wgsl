// The tile of C that a workgroup computes. This text follows job.wgsl in the kernels that multiply.
//
// Buffers:
//   c  the matrices C of all jobs, each stored by columns

@group(0) @binding(4) var<storage, read_write> c: array<Number>;

// The tile's first row and column, and the terms first..end outside which a triangular factor is zero.
struct Tile { top: u32, left: u32, first: u32, end: u32 }

fn nonzero_terms(job: Job, operand: Operand, corner: u32) -> vec2u {
    let diagonal = max(vec2u(corner, corner + TILE), vec2u(job.first_term)) - job.first_term;
    let first = select(0u, diagonal.x, operand.zeros == BEFORE);
    return vec2u(first, select(job.depth, min(diagonal.y, job.depth), operand.zeros == AFTER));
}

// Tiles are numbered down the columns. Under LOWER, each column starts at the diagonal.
fn find_tile(job: Job, group: u32) -> Tile {
    let height = (job.rows + TILE - 1u) / TILE;
    var row = group - job.first_multiply;
    var column = 0u;
    if (job.flags & LOWER) == 0u {
        column = row / height;
        row %= height;
    } else {
        while row >= height {
            column++;
            row -= height - column;
        }
    }
    let of_a = nonzero_terms(job, job.a, row * TILE);
    let of_b = nonzero_terms(job, job.b, column * TILE);
    return Tile(row * TILE, column * TILE, max(of_a.x, of_b.x), min(of_a.y, of_b.y));
}

fn store(job: Job, row: u32, column: u32, sum: Number) {
    if row >= job.rows || column >= job.columns || ((job.flags & LOWER) != 0u && row < column) { return; }
    let at = job.offset + column * job.stride + row;
    var value = zero();
    if (job.flags & ACCUMULATE) != 0u { value = c[at]; }
    if (job.flags & NEGATE) != 0u { value = sub(value, sum); } else { value = add(value, sum); }
    c[at] = value;
    if (job.flags & MIRROR) != 0u { c[job.offset + row * job.stride + column] = value; }
}
