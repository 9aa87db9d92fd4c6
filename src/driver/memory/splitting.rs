//! The memory of the splitting method, none of which grows with the square of the number of constraints.

use super::{Need, PROGRAM_BYTES, SPARE_CAPACITY, reserved_bytes, resident_limit};
use crate::data::conic::Conic;
use crate::data::error::Error;
use crate::data::options::Options;
use crate::methods::splitting::MEMORY;

/// A nonzero: in the problem (24), in the eliminations (32), in the form (24), and in the back end or the factor's plan (32).
const NONZERO_BYTES: f64 = 112.0;
/// A variable or a row: the record of its elimination or its place in the form (150), and three points of the check (48).
const LINE_BYTES: f64 = 200.0;
/// The vectors of the method: the acceleration's, 8 of the iteration, 7 of the functions, and 4 of an eigendecomposition.
const VECTORS: f64 = (2 * MEMORY + 2 + 8 + 7 + 4) as f64;
/// Indices are held in 32 bits.
const MOST_COUNT: f64 = (1_u64 << 31) as f64;

/// Refuses a problem whose data don't fit, or else returns the bytes that are left. `scalars` counts the scalars and
/// the equations of the separable form, and is zero until that is made.
pub(crate) fn spare_bytes(conic: &Conic, scalars: usize, options: &Options) -> Result<f64, Error> {
    let spaces = [&conic.variables, &conic.rows];
    let nonzeros =
        (conic.coefficients.len() + conic.quadratic.entries.len() + conic.quadratic.factor.len()) as f64;
    let lines =
        spaces.iter().map(|space| space.dimension() as f64).sum::<f64>() + conic.quadratic.rank as f64;
    let matrices = conic.blocks().filter(|block| block.is_matrix());
    let numbers = matrices.map(|block| (block.size as f64).powi(2)).sum::<f64>() + scalars as f64;
    let (resident, reserved) =
        (NONZERO_BYTES * nonzeros + LINE_BYTES * lines + 8.0 * VECTORS * numbers, reserved_bytes(options));
    let address = resident * (1.0 + SPARE_CAPACITY) + reserved;
    Need { resident, address }.check(options)?;
    if nonzeros.max(lines).max(numbers) >= MOST_COUNT {
        let cause = "splitting takes fewer than 2³¹ nonzeros, constraints and entries of matrices".into();
        return Err(Error::Setting { name: "method", cause });
    }
    let address = options.address_space.map_or(f64::INFINITY, |space| space.limit as f64 - address);
    Ok((resident_limit(options) as f64 - resident.min(PROGRAM_BYTES) - resident).min(address))
}
