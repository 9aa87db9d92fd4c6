//! The Nesterov–Todd scaling by products and Cholesky factors alone, for a back end without eigendecompositions.
//!
//! With X = LLᵀ and M = LᵀSL, the scaling point is W = L·M^(−1/2)·Lᵀ. So R = LF serves as its root, for any F with
//! FFᵀ = M^(−1/2). The scaled point V = RᵀSR = R⁻¹XR⁻ᵀ has the eigenvalues of M^(1/2), but is not diagonal.

use std::mem::swap;

use super::Psd;
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::linalg::polar::{orthogonalize, scale_and_shift};
use crate::linalg::real::Real;
use crate::linalg::{FactorShape, Vector};

/// The relative error that is allowed in the corrector's second-order term, which is itself an estimate.
pub(super) const CORRECTOR_ACCURACY: f64 = 1e-4;
/// Smith's iteration doubles its terms in each round. This many suffice for any V that has a Cholesky factor.
const MOST_ROUNDS: usize = 40;

pub(super) struct ScaledPoint<T> {
    v: Vector<T>,
    /// The geometric mean of a lower and an upper bound on the eigenvalues of V.
    middle: f64,
    scratch: [Vector<T>; 2],
}

impl<T: Real> Psd<T> {
    /// Like [`Self::find_scaling_point`]. If M = CCᵀ, and Q is the polar factor of C, then M^(1/2) = CQᵀ.
    pub(super) fn find_scaling_point_by_products(&mut self, s: &Vector<T>) -> Result<(), Breakdown> {
        let Self { backend, factors, u, root, scaled_point, scratch: [first, second], .. } = self;
        let backend = &**backend;
        let ScaledPoint { v, middle, scratch: [third, _] } = scaled_point.get_or_insert_with(|| {
            ScaledPoint { v: u.zeros_like(), middle: 0.0, scratch: [u.zeros_like(), u.zeros_like()] }
        });
        let lower = &mut factors[Side::Primal as usize];
        backend.clear_upper(lower);
        let lower = lower.factor(FactorShape::Lower);
        // Until the end, `u` holds M and `root` holds C.
        backend.congruence(u, lower.transpose(), s.full(), first)?;
        Breakdown::Scaling.unless(backend.cholesky(root, u))?;
        backend.invert(first, root, second)?;
        backend.clear_upper(root);

        let [of_m, of_inverse] = Vector::dots([[&*u; 2], [&*first; 2]]).map(T::to_f64);
        let (largest, least) = (of_m.powf(0.25), of_inverse.powf(-0.25));
        Breakdown::Scaling.unless(least / largest > f64::EPSILON && least.is_finite())?;
        *middle = (least * largest).sqrt();
        backend.combine(first, T::ZERO, &[(T::of(largest.recip()), root)]);
        let (mut q, mut other) = (&mut *first, &mut *second);
        orthogonalize(backend, (least / largest).min(1.0), &mut q, &mut other, third)?;
        backend.symmetric_product(third, root.factor(FactorShape::Lower), q.full().transpose())?;

        Breakdown::Scaling.unless(backend.cholesky(first, third))?;
        backend.invert(third, first, second)?;
        Breakdown::Scaling.unless(backend.cholesky(first, third))?;
        backend.clear_upper(first);
        backend.congruence(v, first.factor(FactorShape::Lower).transpose(), u.full(), second)?;
        backend.product(root, lower, first.full())?;
        Ok(backend.symmetric_product(u, root.factor(FactorShape::Lower), root.full().transpose())?)
    }

    /// Like [`Self::scaled_corrector`], with V for Λ. For A = (V + pI)⁻¹ and K = I − 2pA, the equation VZ + ZV = 2B
    /// becomes Z = 4p·ABA + KZK, whose series is summed as in Smith, "Matrix equation XA + BX = C".
    pub(super) fn scaled_corrector_by_products(
        &mut self,
        ds: &Vector<T>,
        mu: T,
        out: &mut Vector<T>,
    ) -> Result<(), Breakdown> {
        let Self { backend, factors, root, scaled_point, scratch: [term, scratch], .. } = self;
        let ScaledPoint { v, middle: p, scratch: [k, z] } =
            scaled_point.as_mut().ok_or(Breakdown::Scaling)?;
        let (backend, root, p) = (&**backend, root.factor(FactorShape::Lower), *p);
        backend.combine(scratch, T::ZERO, &[(T::ONE, v)]);
        backend.add_diagonal(scratch, &vec![T::of(p); v.blocks().order()]);
        Breakdown::Scaling.unless(backend.cholesky(term, scratch))?;
        backend.invert(k, term, scratch)?;
        // `out` holds D until the series is summed.
        backend.congruence(out, root.transpose(), ds.full(), scratch)?;
        backend.symmetric_product(term, out.full(), out.full())?;
        backend.congruence(z, k.full(), term.full(), scratch)?;
        scale_and_shift(backend, k, -2.0 * p, 1.0);

        let (mut power, mut other) = (&mut *k, &mut *term);
        for _ in 0..MOST_ROUNDS {
            // The terms that are still missing are KZK, for the latest power K.
            let square = power.dot(power).to_f64();
            backend.congruence(other, power.full(), z.full(), scratch)?;
            backend.combine(z, T::ONE, &[(T::ONE, other)]);
            if !(square * square > CORRECTOR_ACCURACY) {
                break;
            }
            backend.symmetric_product(other, power.full(), power.full())?;
            swap(&mut power, &mut other);
        }
        backend.combine(z, T::of(4.0 * p), &[(T::ONE, out)]);
        backend.congruence(out, root, z.full(), scratch)?;
        backend.invert(term, &factors[Side::Dual as usize], scratch)?;
        backend.combine(out, T::ONE, &[(mu, term)]);
        Ok(())
    }
}
