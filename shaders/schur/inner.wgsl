// Hᵢⱼ += ⟨Tᵢ, Fⱼ⟩ with Tᵢ = U Fᵢ V, for some dense Fᵢ of one block and one bin of its Fⱼ.
//
// Buffers:
//   dense_rows  the row i of H for each dense Fᵢ
//   matrices    for each Fⱼ: its row j of H, whether it is dense, and the range of its entries
//   positions   the (s, t) of each entry
//   values      the b of each entry, which stands for b(e_s e_tᵀ + e_t e_sᵀ)
//   products    the Tᵢ, one after another from `offset` on, each stored by columns
//   h           a strip of H; see strip.wgsl
//
// A team of `team` invocations sums one pair (i, j). A bin of longer matrices has larger teams.

struct Matrix { constraint: u32, dense: u32, start: u32, end: u32 }

struct Launch {
    first_group: u32, order: u32, offset: u32, team: u32,
    // The range of the i in `dense_rows`, and that of the j in `matrices`.
    first_dense: u32, dense_count: u32, first_matrix: u32, matrices: u32,
    // A launch covers at most `window` entries of each Fⱼ, after the first `skip`.
    skip: u32, window: u32,
    @align(16) strip: Strip,
    @align(16) tile_set: TileSet,
}

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> dense_rows: array<u32>;
@group(0) @binding(2) var<storage> matrices: array<Matrix>;
@group(0) @binding(3) var<storage> positions: array<vec2u>;
@group(0) @binding(4) var<storage> values: array<Number>;
@group(0) @binding(5) var<storage> products: array<Number>;
@group(0) @binding(6) var<storage, read_write> h: array<Number>;

var<workgroup> sums: array<Number, LANES>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let tile = launch.first_group + group.x;
    let p = tile % launch.dense_count;
    let q = tile / launch.dense_count * (LANES / launch.team) + lane / launch.team;
    let i = dense_rows[launch.first_dense + p];
    let f = matrices[launch.first_matrix + min(q, launch.matrices - 1u)];
    let in_h = vec2u(max(i, f.constraint), min(i, f.constraint));
    let entry = local_entry(launch.tile_set, in_h);
    // A pair of dense matrices occurs as (i, j) and as (j, i), so only j ≥ i is added.
    let contributes = q < launch.matrices && (f.dense == 0u || f.constraint >= i)
        && owns(launch.tile_set, in_h) && entry.y >= launch.strip.first && entry.y < launch.strip.end;

    var sum = zero();
    if contributes {
        let t = launch.offset + p * launch.order * launch.order;
        let end = min(f.end, f.start + launch.skip + launch.window);
        for (var k = f.start + launch.skip + lane % launch.team; k < end; k += launch.team) {
            let e = positions[k];
            let both = add(products[t + e.y * launch.order + e.x], products[t + e.x * launch.order + e.y]);
            sum = mul_add(values[k], both, sum);
        }
    }
    sums[lane] = sum;
    workgroupBarrier();
    if contributes && lane % launch.team == 0u {
        for (var k = 1u; k < launch.team; k++) { sum = add(sum, sums[lane + k]); }
        let at = address(launch.strip, entry.x, entry.y);
        h[at] = add(h[at], sum);
    }
}
