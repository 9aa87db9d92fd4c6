// Shared by the kernels that touch H. One buffer holds a strip of H's lower triangle: the columns
// first..end, each from row `first` to row `order`, one after another.

struct Strip { first: u32, end: u32, order: u32, unused: u32 }

// The side of the diagonal blocks of the Cholesky factor. No block straddles two strips.
const BLOCK = 32u;

fn place(strip: Strip, row: u32, column: u32) -> u32 {
    return (column - strip.first) * (strip.order - strip.first) + row - strip.first;
}
