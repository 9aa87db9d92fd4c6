// count += 1, as the last dispatch of every submission: the proof that it ran to its end.

@group(0) @binding(0) var<storage, read_write> count: u32;

@compute @workgroup_size(1)
fn main() {
    count += 1u;
}
