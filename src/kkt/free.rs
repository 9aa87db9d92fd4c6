//! The reduced system when some coordinates are free.
//!
//! With B their columns of A, it is H₀Δy + Bt = r and BᵀΔy = g, for t their step. H₀ may be
//! singular, so the Schur solver holds H = H₀ + BρBᵀ with positive weights ρ, which changes no
//! solution. What remains is the system in BᵀH⁻¹B, which is close to ρ⁻¹, so conjugate residuals
//! solve it in a few steps (Golub and Greif, "On solving block-structured indefinite linear
//! systems").

use super::Newton;
use crate::data::breakdown::Breakdown;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, dot, update, zeros};

/// A free coordinate's ρ is this many times the weight in H of a positive coordinate of its size.
pub(crate) const FREE_WEIGHT: f64 = 10.0;
/// Refinement takes over from here, and dependent columns would never converge.
const MAX_STEPS: usize = 25;

impl<T: Real> Newton<T> {
    /// Overwrites (r, g) with (Δy, t).
    pub(super) fn solve_reduced(&mut self, unknowns: &mut [T], accuracy: f64) -> Result<(), Breakdown> {
        let Self { operator, schur, scalar_weights, cones, .. } = self;
        let weights = scalar_weights.with_blocks_of(cones);
        let (dy, t) = unknowns.split_at_mut(operator.count());
        if t.is_empty() {
            // Half leaves room for the rounding of ΔX.
            return schur.solve(weights, dy, 0.5 * accuracy);
        }
        let rho = &weights.column_weights[..t.len()];
        let weighted = |v: &[T]| -> Vec<T> { v.iter().zip(rho).map(|(&v, &rho)| rho * v).collect() };
        let projected = |y: &[T]| {
            let mut out = zeros(rho.len());
            operator.adjoint_columns(T::ONE, y, &mut out);
            out
        };
        operator.add_columns(T::ONE, &weighted(t), dy);
        schur.solve(weights, dy, 0.0)?;
        let mut miss = projected(dy);
        axpy(&mut miss, -T::ONE, t);
        t.fill(T::ZERO);

        // The search direction p, H⁻¹Bp and BᵀH⁻¹Bp.
        let mut search = [zeros(t.len()), zeros(dy.len()), zeros(t.len())];
        let mut previous = T::ONE;
        let goal = dot(&miss, &weighted(&miss)) * T::of(T::EPSILON);
        for _ in 0..MAX_STEPS {
            let z = weighted(&miss);
            if !(dot(&miss, &z) > goal) {
                break;
            }
            let mut lifted = zeros(dy.len());
            operator.add_columns(T::ONE, &z, &mut lifted);
            schur.solve(weights, &mut lifted, 0.0)?;
            let image = projected(&lifted);
            let curvature = dot(&z, &image);
            // What is left lies in the null space of B, where the dual equations contradict.
            if !(curvature > T::of(T::EPSILON.sqrt()) * dot(&z, &miss)) {
                break;
            }
            let beta = curvature / std::mem::replace(&mut previous, curvature);
            for (old, new) in search.iter_mut().zip([z, lifted, image]) {
                update(old, [&new], |old, [new]| new + beta * old);
            }
            let alpha = curvature / dot(&search[2], &weighted(&search[2]));
            axpy(t, alpha, &search[0]);
            axpy(dy, -alpha, &search[1]);
            axpy(&mut miss, -alpha, &search[2]);
        }
        // This makes the first equation exact, whatever is left of the second.
        axpy(t, T::ONE, &weighted(&miss));
        Ok(())
    }
}
