//! The reduced system when some coordinates are free.
//!
//! Let B be their columns of A, t their step, g their dual residual, and H₀ the Schur complement of the
//! other coordinates. The system is H₀Δy + Bt = r and BᵀΔy = g. H₀ may be singular, so the Schur solver
//! holds H = H₀ + BρBᵀ with a positive diagonal ρ, which changes no solution. What remains is a system in
//! BᵀH⁻¹B. That matrix is close to ρ⁻¹, so conjugate residuals solve it in a few steps (Golub and Greif,
//! "On solving block-structured indefinite linear systems").

use super::Newton;
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, dot, update, zeros};

/// A free coordinate's ρ is this many times the weight in H of a positive coordinate of its size.
pub(crate) const FREE_WEIGHT: f64 = 10.0;
/// The most steps of conjugate residuals. With dependent columns they would never converge, and refinement
/// deals with what is left.
const MAX_STEPS: usize = 25;

impl<T: Real> Newton<T> {
    /// Overwrites (r, g) with (Δy, t).
    pub(super) fn solve_reduced(&mut self, unknowns: &mut [T], accuracy: f64) -> Result<(), Breakdown> {
        let Self { operator, schur, scalar_weights, cones, inner_solves, .. } = self;
        *inner_solves = 1;
        let weights = scalar_weights.with_blocks_of(cones);
        if unknowns.len() == operator.count() || schur.is_whole() {
            // The other half of the allowed error is for the rounding in ΔX.
            return schur.solve(weights, unknowns, 0.5 * accuracy);
        }
        let (dy, t) = unknowns.split_at_mut(operator.count());
        let rho = &weights.column_weights[..t.len()];
        let weighted = |v: &[T]| -> Vec<T> { v.iter().zip(rho).map(|(&v, &rho)| rho * v).collect() };
        let projected = |y: &[T]| {
            let mut out = zeros(rho.len());
            operator.adjoint_columns(T::ONE, y, &mut out);
            out
        };
        operator.add_columns(T::ONE, &weighted(t), dy);
        schur.solve(weights, dy, 0.0)?;
        let mut residual = projected(dy);
        axpy(&mut residual, -T::ONE, t);
        t.fill(T::ZERO);

        // The search direction p, H⁻¹Bp and BᵀH⁻¹Bp.
        let mut search = [zeros(t.len()), zeros(dy.len()), zeros(t.len())];
        let mut previous = T::ONE;
        let goal = dot(&residual, &weighted(&residual)) * T::of(T::EPSILON);
        for _ in 0..MAX_STEPS {
            Breakdown::Interrupted.unless(!monitor::skips(monitor::NONZERO_CYCLES * dy.len() as f64))?;
            let z = weighted(&residual);
            if !(dot(&residual, &z) > goal) {
                break;
            }
            let mut lifted = zeros(dy.len());
            operator.add_columns(T::ONE, &z, &mut lifted);
            schur.solve(weights, &mut lifted, 0.0)?;
            *inner_solves += 1;
            let image = projected(&lifted);
            let curvature = dot(&z, &image);
            // The remaining residual lies in the null space of B, where the dual equations are
            // inconsistent.
            if !(curvature > T::of(T::EPSILON.sqrt()) * dot(&z, &residual)) {
                break;
            }
            let beta = curvature / std::mem::replace(&mut previous, curvature);
            for (old, new) in search.iter_mut().zip([z, lifted, image]) {
                update(old, [&new], move |old, [new]| new + beta * old);
            }
            let alpha = curvature / dot(&search[2], &weighted(&search[2]));
            axpy(t, alpha, &search[0]);
            axpy(dy, -alpha, &search[1]);
            axpy(&mut residual, -alpha, &search[2]);
        }
        // This makes the first equation exact, whatever is left of the second.
        axpy(t, T::ONE, &weighted(&residual));
        Ok(())
    }
}
