//! The orthogonal polar factor of a matrix, by products alone. That of a symmetric matrix is its sign.

use std::mem::swap;

use super::real::Real;
use super::{Backend, Vector};
use crate::data::breakdown::Fault;

/// A = βA + αI.
pub(crate) fn scale_and_shift<T: Real>(backend: &dyn Backend<T>, a: &mut Vector<T>, beta: f64, alpha: f64) {
    backend.combine(a, T::of(beta), &[]);
    backend.add_diagonal(a, &vec![T::of(alpha); a.blocks().order()]);
}

/// Replaces Q, whose singular values lie between `least` and 1, with its orthogonal polar factor. A smaller singular value
/// ends between 0 and 1. This is the Newton–Schulz iteration, scaled as in Chen and Chow, "A stable scaling of
/// Newton-Schulz for improving the sign function computation of a Hermitian matrix". The bound tells when it has
/// converged, so the host never waits.
///
/// The references are swapped, and not the vectors, since a device reuses what it recorded for the same buffers.
pub(crate) fn orthogonalize<'a, T: Real>(
    backend: &dyn Backend<T>,
    mut least: f64,
    q: &mut &'a mut Vector<T>,
    next: &mut &'a mut Vector<T>,
    gram: &mut Vector<T>,
) -> Result<(), Fault> {
    loop {
        let alpha = (3.0 / (1.0 + least + least * least)).sqrt();
        let (linear, cubic) = (1.5 * alpha, -0.5 * alpha.powi(3));
        backend.symmetric_product(gram, q.full().transpose(), q.full())?;
        scale_and_shift(backend, gram, cubic, linear);
        backend.product(next, q.full(), gram.full())?;
        swap(q, next);
        // A round squares the error.
        if 1.0 - least <= f64::EPSILON.sqrt() {
            return Ok(());
        }
        least *= linear + cubic * least * least;
    }
}
