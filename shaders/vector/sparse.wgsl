// out += Mx, or out += diag(weights)·Mx, for one bin of the rows of a sparse matrix M.
//
// Buffers:
//   rows             for each row, the range of its entries and where its result goes
//   columns, values  the entries of M, row after row
//   weights          one number for each entry of `out`, read only if `weighted` is set
//   x, out           the vectors
//
// A team of `team` invocations sums one row. A bin of longer rows has larger teams.

// The row's result goes to `at`, and a copy of it to `mirror`.
struct Row { start: u32, end: u32, at: u32, mirror: u32 }

struct Launch { first_group: u32, first_row: u32, rows: u32, team: u32, weighted: u32 }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> rows: array<Row>;
@group(0) @binding(2) var<storage> columns: array<u32>;
@group(0) @binding(3) var<storage> values: array<Number>;
@group(0) @binding(4) var<storage> weights: array<Number>;
@group(0) @binding(5) var<storage> x: array<Number>;
@group(0) @binding(6) var<storage, read_write> out: array<Number>;

var<workgroup> sums: array<Number, LANES>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let index = (launch.first_group + group.x) * (LANES / launch.team) + lane / launch.team;
    let row = rows[launch.first_row + min(index, launch.rows - 1u)];
    var sum = zero();
    for (var k = row.start + lane % launch.team; k < row.end; k += launch.team) {
        sum = mul_add(values[k], x[columns[k]], sum);
    }
    sums[lane] = sum;
    workgroupBarrier();
    if index < launch.rows && lane % launch.team == 0u {
        for (var k = 1u; k < launch.team; k++) { sum = add(sum, sums[lane + k]); }
        var weight = one();
        if launch.weighted != 0u { weight = weights[row.at]; }
        sum = mul_add(weight, sum, out[row.at]);
        out[row.at] = sum;
        out[row.mirror] = sum;
    }
}
