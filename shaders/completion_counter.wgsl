// count ← count + 1.
//
// This is the last dispatch of every submission, so the count shows how many ran to their end.
//
// Buffers:
//   count  one u32

@group(0) @binding(0) var<storage, read_write> count: u32;

@compute @workgroup_size(1)
fn main() {
    count += 1u;
}
