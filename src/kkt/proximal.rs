//! The proximal term, which bounds the weights of the scalar cones in H (Friedlander and Orban, "A primal-dual
//! regularized interior-point method for convex quadratic programs").
//!
//! Near the optimum some weights grow like 1/μ, and their rounding spoils AΔX = r_p beyond what refinement can mend. The
//! term δ‖ΔX‖²/2 in the objective turns the dual equation into A*Δy + ΔS − δΔX = R_d, and so 𝒲 into (𝒲⁻¹ + δI)⁻¹. The
//! step then leaves an error of δΔX in that equation, where there is usually room to spare.

use super::{Newton, Triple};
use crate::data::breakdown::Breakdown;
use crate::linalg::Vector;
use crate::linalg::real::Real;
use crate::linalg::slice::axpy;

/// The largest δ, and so the inverse of the least weight of a free coordinate in a solver of the whole system. It is √ε,
/// where the errors of the term and of rounding in the factor are alike.
pub(crate) const LARGEST_DELTA: f64 = 1e-8;

impl<T: Real> Newton<T> {
    /// Whether the solver can take a proximal term.
    pub fn takes_proximal_term(&self) -> bool {
        self.schur.is_whole()
    }

    /// Multiplies the target by (I + δ𝒲)⁻¹, which is I − δ times the regularised 𝒲.
    pub(super) fn damp_target(&mut self, target: &mut Vector<T>) -> Result<(), Breakdown> {
        let (delta, first, [scaled, _]) =
            (self.scalar_weights.delta, self.operator.layout.unconstrained(), &mut self.scratch);
        if delta > T::ZERO {
            self.cones.apply_to_scalars(target, scaled)?;
            axpy(&mut target.scalars_mut()[first..], -delta, &scaled.scalars()[first..]);
        }
        Ok(())
    }

    /// Turns R_d − A*Δy into ΔS.
    pub(super) fn finish_slack(&self, step: &mut Triple<T>) {
        let (unconstrained, others) = step.s.scalars_mut().split_at_mut(self.operator.layout.unconstrained());
        unconstrained.fill(T::ZERO);
        if self.scalar_weights.delta > T::ZERO {
            axpy(others, self.scalar_weights.delta, &step.x.scalars()[unconstrained.len()..]);
        }
    }
}
