//! The shift of H's diagonal that lets a factorisation succeed in spite of rounding.

use crate::data::breakdown::{Breakdown, Fault};
use crate::data::monitor;
use crate::linalg::real::Real;

/// If H has no Cholesky factor, its diagonal is shifted, at first by this many times the machine epsilon. A
/// smaller shift seldom outweighs the rounding in H.
const FIRST_SHIFT: f64 = 50.0;
/// Each failure costs a factorisation, so the shift grows fast.
const SHIFT_GROWTH: f64 = 16.0;
/// A larger relative shift would leave nothing of H for refinement to recover.
const LARGEST_SHIFT: f64 = 1e-4;

/// Raises the relative `shift` until `factor` succeeds with it.
pub(super) fn factor_with<T: Real>(
    shift: &mut f64,
    mut factor: impl FnMut(f64) -> Result<bool, Fault>,
) -> Result<(), Breakdown> {
    loop {
        monitor::tick("forming and factoring the Schur complement", None)?;
        if factor(*shift)? {
            return Ok(());
        }
        *shift = (*shift * SHIFT_GROWTH).max(FIRST_SHIFT * T::EPSILON);
        if *shift > LARGEST_SHIFT {
            *shift = 0.0;
            return Err(Breakdown::SchurIndefinite);
        }
    }
}
