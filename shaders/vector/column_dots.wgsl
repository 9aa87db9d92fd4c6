// out = Mᵀx, or out − Mᵀx if `subtracts` is set.
//
// Buffers:
//   m    the matrix, whose entry (i, j) lies at offset + i + j·stride
//   x    `rows` numbers, from `x_offset` on
//   out  a number for each column, from `out_offset` on
//
// A workgroup takes one column.

struct Launch { first_group: u32, rows: u32, offset: u32, stride: u32, x_offset: u32, out_offset: u32, subtracts: u32 }

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> m: array<Number>;
@group(0) @binding(2) var<storage> x: array<Number>;
@group(0) @binding(3) var<storage, read_write> out: array<Number>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let j = launch.first_group + group.x;
    var sum = zero();
    for (var i = lane; i < launch.rows; i += LANES) {
        sum = mul_add(m[launch.offset + j * launch.stride + i], x[launch.x_offset + i], sum);
    }
    gather(lane, sum);
    if lane == 0u {
        sum = total();
        if launch.subtracts != 0u { sum = sub(out[launch.out_offset + j], sum); }
        out[launch.out_offset + j] = sum;
    }
}
