// left = U[:, S] and right = V F[:, S], where S lists the nonzero columns of a constraint matrix F. Then
// U F V = left·rightᵀ.
//
// Buffers:
//   columns       one record for each nonzero column of each F
//   rows, values  the entries of those columns
//   u, v          the blocks of U and V, one after another, each stored by columns
//   left, right   the results, stored by columns
//
// A workgroup takes one column of F, and neighbouring invocations take neighbouring rows.

struct Column {
    // Where the block starts in U and V, its order, and the column's index in it.
    block: u32, order: u32, index: u32,
    // The column's entries in `rows` and `values`, from both triangles.
    start: u32, end: u32,
    // Where the column starts in `left` and `right`.
    offset: u32,
}

// A launch covers the rows from `top`, at most LANES·rounds of them.
struct Launch { first_group: u32, first_column: u32, top: u32, rounds: u32 }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> columns: array<Column>;
@group(0) @binding(2) var<storage> rows: array<u32>;
@group(0) @binding(3) var<storage> values: array<Number>;
@group(0) @binding(4) var<storage> u: array<Number>;
@group(0) @binding(5) var<storage> v: array<Number>;
@group(0) @binding(6) var<storage, read_write> left: array<Number>;
@group(0) @binding(7) var<storage, read_write> right: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let column = columns[launch.first_column + launch.first_group + group.x];
    let bottom = min(column.order, launch.top + launch.rounds * LANES);
    for (var row = launch.top + lane; row < bottom; row += LANES) {
        var sum = zero();
        for (var k = column.start; k < column.end; k++) {
            sum = mul_add(v[column.block + rows[k] * column.order + row], values[k], sum);
        }
        left[column.offset + row] = u[column.block + column.index * column.order + row];
        right[column.offset + row] = sum;
    }
}
