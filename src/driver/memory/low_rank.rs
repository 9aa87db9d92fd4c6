//! The memory of the low-rank method, none of which grows with the square of an order.

use super::{Need, PROGRAM_BYTES, resident_limit};
use crate::data::error::Error;
use crate::data::options::Options;
use crate::data::outer::Posed;
use crate::data::sampled::Sides;
use crate::linalg::sweeps::{COLUMN_UNIT, PAIRS};

/// A nonzero: in the problem (24), by position (32), in the Lagrangian (48) and the sweeps (48), in the check (48), and
/// in the matrix that is tested (32).
const NONZERO_BYTES: f64 = 240.0;
/// A line: its interval, factors and multipliers, and the sums of the check.
const LINE_BYTES: f64 = 240.0;
/// An index: its place and its group, the group's multiplier, the sums of the check, and the vectors of the test.
const INDEX_BYTES: f64 = 400.0;
/// An entry of R in host memory: the last iterate, the next, and the point that is checked.
const HOST_BYTES: f64 = 24.0;
/// The copies of R in the sweeps: itself, the gradient and the pairs.
const SWEEP_COPIES: f64 = (2 + 2 * PAIRS) as f64;
/// A Cholesky factor in the check may take this fraction of the memory that the data leave.
const TEST_FRACTION: f64 = 0.3;
/// Indices are held in 32 bits, and a free scalar has two rows.
const MOST_COUNT: f64 = (1_u64 << 30) as f64;

pub(crate) struct Room {
    /// The most columns of R in f32, and in f64.
    pub columns: [usize; 2],
    pub test_bytes: f64,
}

/// Refuses a problem for which even the first columns don't fit.
pub(crate) fn room(posed: Posed, sides: Sides, options: &Options) -> Result<Room, Error> {
    let nonzeros = posed.nonzeros() as f64;
    let blocks = sides.space.blocks.iter();
    let rows: f64 = blocks.map(|block| block.size as f64 * if block.is_matrix() { 1.0 } else { 2.0 }).sum();
    let (rows, lines) = (rows + posed.outers.len() as f64, sides.lines.dimension() as f64);
    let data = NONZERO_BYTES * nonzeros + LINE_BYTES * lines + INDEX_BYTES * rows;
    let column = |bytes: f64| rows.max(1.0) * (HOST_BYTES + SWEEP_COPIES * bytes);
    let least = data + COLUMN_UNIT as f64 * column(8.0) / (1.0 - TEST_FRACTION);
    let reserved = super::reserved_bytes(options);
    Need { resident: least, address: least * (1.0 + super::SPARE_CAPACITY) + reserved }.check(options)?;
    if nonzeros.max(rows).max(lines) >= MOST_COUNT {
        let cause = "low-rank takes fewer than 2³⁰ nonzeros, constraints and rows of blocks".into();
        return Err(Error::Setting { name: "method", cause });
    }
    let address = options.address_space.map_or(f64::INFINITY, |space| space.limit as f64 - reserved);
    let spare =
        (resident_limit(options) as f64 - PROGRAM_BYTES).min(address / (1.0 + super::SPARE_CAPACITY)) - data;
    let columns =
        [4.0, 8.0].map(|bytes| (((1.0 - TEST_FRACTION) * spare / column(bytes)) as usize).max(COLUMN_UNIT));
    Ok(Room { columns, test_bytes: TEST_FRACTION * spare })
}
