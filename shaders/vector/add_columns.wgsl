// out + Mc, or out − Mc if `subtracts` is set.
//
// Buffers:
//   m    the matrix, by columns
//   c    `columns` numbers
//   out  `rows` numbers, from `out_offset` on
//
// An invocation takes one row.

struct Launch { first_group: u32, rows: u32, columns: u32, out_offset: u32, subtracts: u32 }

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> m: array<Number>;
@group(0) @binding(2) var<storage> c: array<Number>;
@group(0) @binding(3) var<storage, read_write> out: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let i = (launch.first_group + group.x) * LANES + lane;
    if i >= launch.rows { return; }
    var sum = zero();
    for (var j = 0u; j < launch.columns; j++) { sum = mul_add(m[j * launch.rows + i], c[j], sum); }
    if launch.subtracts != 0u { sum = sub(zero(), sum); }
    out[launch.out_offset + i] = add(out[launch.out_offset + i], sum);
}
