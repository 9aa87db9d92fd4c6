// The shape of a block-diagonal matrix. This text is put in front of the kernels of this folder.
//
// Buffers:
//   blocks  the blocks in order, each of which is stored in full and by columns

// Where a block's entries start, the number of its first row among those of all blocks, and the same for its
// steps of the Lanczos method.
struct Block { start: u32, order: u32, first_row: u32, first_step: u32 }

@group(0) @binding(1) var<storage> blocks: array<Block>;

// The block that holds a row, or an entry, by binary search among `count` blocks.
fn find_block(count: u32, index: u32, is_row: bool) -> Block {
    var low = 0u;
    var high = count;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if select(blocks[middle].start, blocks[middle].first_row, is_row) <= index { low = middle; } else { high = middle; }
    }
    return blocks[low];
}

