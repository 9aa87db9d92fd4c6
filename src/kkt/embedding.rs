//! The Newton system of the homogeneous self-dual embedding (Xu, Hung and Ye, "A simplified homogeneous and
//! self-dual linear programming algorithm and its implementation"):
//!
//! ```text
//! AX = τb,    A*y + S = τC,    bᵀy − ⟨C, X⟩ = κ,    τκ = μ.
//! ```
//!
//! The iterate is divided by τ after each step, so that τ = 1. A step that changes τ by t is then t·(X, y, S) plus
//! an ordinary direction, whose fraction of the residuals is larger by t and whose target is less by 2tX. The
//! third equation gives t.

use super::{Newton, Residuals, Triple};
use crate::data::breakdown::Breakdown;
use crate::linalg::Vector;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, dot};

/// The embedding's system at one iterate.
pub(crate) struct Embedding<'a, T> {
    point: &'a Triple<T>,
    residuals: Residuals<'a, T>,
    kappa: T,
    /// ⟨X, R_d⟩ − yᵀr_p, which is the gap ⟨C, X⟩ − bᵀy less ⟨X, S⟩.
    overlap: T,
    /// The residual of the third equation: the gap plus κ.
    excess: T,
    /// ⟨R_d, 𝒲(R_d)⟩.
    dual_square: T,
    /// For t = 1, the unknowns of the ordinary direction, and the left side of the third equation.
    unknowns: Vec<T>,
    slope: T,
}

impl<'a, T: Real> Embedding<'a, T> {
    /// `newton` must be factored at `point`, and not yet solved with.
    pub fn new(
        newton: &mut Newton<T>,
        point: &'a Triple<T>,
        kappa: T,
        residuals: Residuals<'a, T>,
        accuracy: f64,
        scratch: &mut Vector<T>,
    ) -> Result<Self, Breakdown> {
        let [mut dual_square, mut overlap] = [T::ZERO; 2];
        if let Some(dual) = residuals.dual {
            newton.dual_image(dual)?;
            [dual_square, overlap] = Vector::dots([[dual, &newton.scratch[0]], [dual, &point.x]]);
        }
        overlap -= dot(&point.y, residuals.primal);
        let gap = point.x.dot(&point.s) + overlap;
        scratch.assign(T::of(-2.0), &point.x);
        let unknowns = newton.eliminate(residuals, [T::ONE; 2], accuracy, scratch)?;
        let excess = gap + kappa;
        let mut system =
            Self { point, residuals, kappa, overlap, excess, dual_square, unknowns, slope: T::ZERO };
        system.slope = system.gap_decrease(newton, T::ONE, scratch, &system.unknowns) - gap + kappa;
        Ok(system)
    }

    /// bᵀΔy − ⟨C, ΔX⟩ for an ordinary direction. In this form it needs no ΔX, and all its terms vanish with μ.
    fn gap_decrease(&self, newton: &Newton<T>, fraction: T, target: &Vector<T>, unknowns: &[T]) -> T {
        let (dy, free) = unknowns.split_at(newton.operator.count());
        let mut sum = dot(self.residuals.primal, dy) + fraction * self.overlap - self.point.s.dot(target);
        if let Some((dual, image)) = self.residuals.dual.zip(newton.dual_image.as_ref()) {
            sum +=
                fraction * self.dual_square - dot(image, dy) - dot(free, dual.scalars()) - dual.dot(target);
        }
        sum
    }

    /// The direction that removes a `fraction` of all three residuals. The target of the cones is given in
    /// `step.x`, and `target` is that of κΔτ + Δκ. Returns Δτ and Δκ, and the error of [`Newton::recover`].
    pub fn direction(
        &self,
        newton: &mut Newton<T>,
        fraction: T,
        target: T,
        accuracy: f64,
        is_refined: bool,
        step: &mut Triple<T>,
    ) -> Result<([f64; 2], f64), Breakdown> {
        let mut unknowns = newton.eliminate(self.residuals, [fraction; 2], accuracy, &mut step.x)?;
        let t = (fraction * self.excess + target - self.gap_decrease(newton, fraction, &step.x, &unknowns))
            / self.slope;
        axpy(&mut unknowns, t, &self.unknowns);
        step.x.axpy(-t - t, &self.point.x);
        let error = newton.recover(
            &unknowns,
            self.residuals,
            [fraction + t; 2],
            is_refined.then_some(accuracy),
            step,
        )?;
        step.axpy(t, self.point);
        Ok(([t, target - self.kappa * t].map(T::to_f64), error))
    }
}
