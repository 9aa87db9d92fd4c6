// Sums of rows of x, each written to another row of x: Σ valueₖ·weight(sourceₖ)·row(columnₖ).
//
// Buffers:
//   sums      for each sum, the range of its summands and the row that gets it
//   summands  the row and the source of each summand
//   values    a number for each summand
//   weights   a number for each source
//   x         rows of `columns` numbers
//
// An invocation takes one entry of a sum, so neighbours read neighbouring numbers. No sum of one launch reads the
// result of another.

struct Sum { start: u32, end: u32, row: u32 }
struct Summand { column: u32, source: u32 }

struct Launch { first_group: u32, first_sum: u32, sums: u32, columns: u32 }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> sums: array<Sum>;
@group(0) @binding(2) var<storage> summands: array<Summand>;
@group(0) @binding(3) var<storage> values: array<Number>;
@group(0) @binding(4) var<storage> weights: array<Number>;
@group(0) @binding(5) var<storage, read_write> x: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let index = (launch.first_group + group.x) * LANES + lane;
    if index >= launch.sums * launch.columns { return; }
    let own = sums[launch.first_sum + index / launch.columns];
    let column = index % launch.columns;
    var sum = zero();
    for (var k = own.start; k < own.end; k++) {
        let summand = summands[k];
        sum = mul_add(mul(values[k], weights[summand.source]), x[summand.column * launch.columns + column], sum);
    }
    x[own.row * launch.columns + column] = sum;
}
