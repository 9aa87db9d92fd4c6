// Hᵢⱼ += ⟨Tᵢ, Fⱼ⟩ with Tᵢ = U Fᵢ V, for some dense Fᵢ of one block and one bin of its Fⱼ.
//
// The Tᵢ lie one after another in `products`. An entry of Fⱼ stands for b(e_s e_tᵀ + e_t e_sᵀ).
// A team of invocations shares one pair (i, j); the longer the bin's matrices, the larger the team.

struct Matrix { constraint: u32, dense: u32, start: u32, end: u32 }

struct Launch {
    first_group: u32, order: u32, offset: u32, team: u32,
    // The i, in `owners`, and the j, in `matrices`.
    first_owner: u32, owners: u32, first_matrix: u32, matrices: u32,
    // A launch covers at most `window` entries of each Fⱼ, after the first `skip`.
    skip: u32, window: u32,
    @align(16) strip: Strip,
    @align(16) share: Share,
}

const LANES = 64u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> owners: array<u32>;
@group(0) @binding(2) var<storage> matrices: array<Matrix>;
@group(0) @binding(3) var<storage> positions: array<vec2u>;
@group(0) @binding(4) var<storage> values: array<Number>;
@group(0) @binding(5) var<storage> products: array<Number>;
@group(0) @binding(6) var<storage, read_write> h: array<Number>;

var<workgroup> sums: array<Number, LANES>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let tile = launch.first_group + group.x;
    let p = tile % launch.owners;
    let q = tile / launch.owners * (LANES / launch.team) + lane / launch.team;
    let i = owners[launch.first_owner + p];
    let f = matrices[launch.first_matrix + min(q, launch.matrices - 1u)];
    let in_h = vec2u(max(i, f.constraint), min(i, f.constraint));
    let entry = within(launch.share, in_h);
    // Two dense matrices meet twice, and one meeting counts.
    let counts = q < launch.matrices && (f.dense == 0u || f.constraint >= i)
        && owns(launch.share, in_h) && entry.y >= launch.strip.first && entry.y < launch.strip.end;

    var sum = zero();
    if counts {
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
    if counts && lane % launch.team == 0u {
        for (var k = 1u; k < launch.team; k++) { sum = add(sum, sums[lane + k]); }
        let at = place(launch.strip, entry.x, entry.y);
        h[at] = add(h[at], sum);
    }
}
