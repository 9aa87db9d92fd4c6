// One step of the Lanczos method on each block, with full reorthogonalisation.
//
// Buffers: those of block.wgsl, and
//   image        the operator times the last vector, or the starting vector if `known` is 0
//   basis        a block-diagonal matrix, whose first `known` columns are the vectors so far
//   next         gets the new vector, which also joins the basis
//   tridiagonal  from `offset` on, two numbers for each step of each block: its entries on and below the diagonal
//
// A workgroup takes one block. Each entry of a vector is only ever touched by one invocation.

struct Launch { first_group: u32, known: u32, offset: u32 }

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(2) var<storage> image: array<Number>;
@group(0) @binding(3) var<storage, read_write> basis: array<Number>;
@group(0) @binding(4) var<storage, read_write> next: array<Number>;
@group(0) @binding(5) var<storage, read_write> tridiagonal: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let block = blocks[launch.first_group + group.x];
    // A block takes no more steps than it has rows.
    let rows = select(0u, block.order, launch.known <= block.order);
    for (var i = lane; i < rows; i += LANES) { next[block.first_row + i] = image[block.first_row + i]; }
    var diagonal = zero();
    for (var done = 0u; done < launch.known; done++) {
        let column = block.start + (launch.known - 1u - done) * block.order;
        var sum = zero();
        for (var i = lane; i < rows; i += LANES) { sum = mul_add(basis[column + i], next[block.first_row + i], sum); }
        gather(lane, sum);
        let overlap = total();
        if done == 0u { diagonal = overlap; }
        for (var i = lane; i < rows; i += LANES) {
            next[block.first_row + i] = mul_add(sub(zero(), overlap), basis[column + i], next[block.first_row + i]);
        }
    }
    var sum = zero();
    for (var i = lane; i < rows; i += LANES) { sum = mul_add(next[block.first_row + i], next[block.first_row + i], sum); }
    gather(lane, sum);
    let square = total();
    let factor = inverse_root(square);
    for (var i = lane; i < rows; i += LANES) {
        let value = mul(factor, next[block.first_row + i]);
        next[block.first_row + i] = value;
        if launch.known < rows { basis[block.start + launch.known * block.order + i] = value; }
    }
    if lane == 0u && launch.known > 0u && rows > 0u {
        let at = launch.offset + 2u * (block.first_step + launch.known - 1u);
        tridiagonal[at] = diagonal;
        tridiagonal[at + 1u] = mul(factor, square);
    }
}
