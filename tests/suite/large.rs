//! Problems too large for a dense H or a dense block.
