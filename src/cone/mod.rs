//! The cones. Each type holds all of a problem's cones of one kind, on one flat slice.

mod layout;
pub(crate) mod nonsymmetric;
mod orthant;
mod product;
mod second_order;
mod semidefinite;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(crate) use layout::{Layout, Part};
pub(crate) use product::Cones;

use crate::backend::Breakdown;
use crate::backend::cpu::vector::update;
use crate::backend::real::Real;

/// The cone of X, or the dual cone of S.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Primal,
    Dual,
}

/// How XS = μI is linearised on matrix blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Linearization {
    /// 𝒲(V) = WVW with WSW = X: the most accurate, for an eigendecomposition per iteration.
    NesterovTodd,
    /// 𝒲(V) is the symmetric part of XVS⁻¹ (Helmberg, Kojima, Monteiro and their coauthors).
    Hkm,
}

/// A point and a direction from it.
#[derive(Clone, Copy)]
pub(crate) struct Ray<'a, T> {
    pub point: &'a [T],
    pub direction: &'a [T],
}

impl<T> Ray<'_, T> {
    fn part(&self, range: &Range<usize>) -> Self {
        Self { point: &self.point[range.clone()], direction: &self.direction[range.clone()] }
    }
}

/// The operator 𝒲, in the form in which the Schur complement takes it.
pub(crate) enum Scaling<'a, T> {
    /// 𝒲 = diag(`diagonal`) + Σ `weights`ₖ uₖuₖᵀ, where `vectors` holds each uₖ on its span.
    Vector { diagonal: &'a [T], vectors: &'a [T], weights: &'a [T] },
    /// 𝒲(M) is the symmetric part of UMV, with V = U by default.
    Matrix { u: &'a [T], v: Option<&'a [T]> },
}

/// A cone with a logarithmically homogeneous self-concordant barrier F.
///
/// It holds one positive definite operator 𝒲, and a Newton step obeys ΔX + 𝒲(ΔS) = target.
pub(crate) trait Barrier<T>: Send {
    /// The barrier parameter ν.
    fn degree(&self) -> f64;

    /// The point e with −∇F(e) = e.
    fn unit(&self, out: &mut [T]);

    /// Whether the point is interior. If so, it becomes this side's current point.
    fn locate(&mut self, side: Side, point: &[T]) -> bool;

    /// F(x), or the conjugate F*(s) = max −⟨s, x⟩ − F(x), at this side's current point.
    fn value(&mut self, side: Side, point: &[T]) -> f64;

    /// ∇F(x) or ∇F*(s), at this side's current point.
    fn gradient(&mut self, side: Side, point: &[T], out: &mut [T]) -> Result<(), Breakdown>;

    /// Sets 𝒲 to ∇²F(x)⁻¹ or to ∇²F*(s), at this side's current point.
    fn scale_by_hessian(&mut self, side: Side, point: &[T]) -> Result<(), Breakdown>;

    /// The coordinates of each rank-one term of 𝒲.
    fn spans(&self) -> Vec<Range<usize>> {
        Vec::new()
    }

    fn scaling(&self) -> Scaling<'_, T>;

    /// out = 𝒲(v).
    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown>;

    /// out = 𝒲⁻¹(v), for any scaling but [`Linearization::Hkm`].
    fn apply_inverse(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown>;
}

/// What a primal-dual method needs of a cone.
pub(crate) trait Cone<T>: Barrier<T> {
    /// Sets 𝒲 so that 𝒲(s) = x, for the two current points.
    fn scale(&mut self, x: &[T], s: &[T], linearization: Linearization) -> Result<(), Breakdown>;

    /// The target of a step from the current points to the central path at `mu`, with the
    /// second-order correction for the predictor in `x` and `s`, whose own target was −x.
    fn corrector(&mut self, x: Ray<T>, s: Ray<T>, mu: T, out: &mut [T]) -> Result<(), Breakdown>;

    /// The steps from the two current points to the boundary, or `limit` if that is less.
    /// They may be off by the fraction `accuracy`, almost always on the short side.
    fn steps(&mut self, rays: [Ray<T>; 2], limit: f64, accuracy: f64) -> [f64; 2];

    /// Whether steps of these lengths end near enough to the central path, where `mu` gives the
    /// mean complementarity at their end. A symmetric cone's scaling is good anywhere.
    fn stays_central(&self, _rays: [Ray<T>; 2], _lengths: [f64; 2], _mu: &dyn Fn() -> f64) -> bool {
        true
    }

    /// The interior x and s = −∇F(x) with x − s = z. For a large z they are near its projections
    /// onto the cone and, negated, onto the polar cone.
    fn split(&mut self, z: &[T], x: &mut [T], s: &mut [T]) -> Result<(), Breakdown>
    where
        T: Real,
    {
        // (√(z² + 4) + z)/2, without cancellation.
        let root = |z: T| {
            let larger = T::of(0.5) * ((z * z + T::of(4.0)).sqrt() + z.abs());
            if z > T::ZERO { larger } else { T::ONE / larger }
        };
        self.self_scaled().ok_or(Breakdown::Numerical)?.map_spectrum(z, root, x)?;
        update(s, [x, z], |_, [x, z]| x - z);
        Ok(())
    }

    fn self_scaled(&mut self) -> Option<&mut dyn SelfScaled<T>> {
        None
    }
}

/// A symmetric cone, as the squares of a Jordan algebra whose trace form is the inner product,
/// whose identity is e and whose rank is ν. Then F(x) = −Σ ln λᵢ(x).
pub(crate) trait SelfScaled<T> {
    /// The point w with 𝒲 = P(w) = ∇²F(w)⁻¹, for any scaling but [`Linearization::Hkm`].
    #[cfg_attr(not(test), allow(dead_code, reason = "the suite of identities checks the rest by it"))]
    fn scaling_point(&self, out: &mut [T]);

    /// out = a∘b.
    #[cfg_attr(not(test), allow(dead_code, reason = "the suite of identities checks the rest by it"))]
    fn jordan_product(&mut self, a: &[T], b: &[T], out: &mut [T]) -> Result<(), Breakdown>;

    /// out = P(w)v, the quadratic representation.
    fn quadratic(&mut self, w: &[T], v: &[T], out: &mut [T]) -> Result<(), Breakdown>;

    /// Appends the eigenvalues of v, exact to rounding.
    fn eigenvalues(&mut self, v: &[T], out: &mut Vec<f64>) -> Result<(), Breakdown>;

    /// `out` is v with `function` applied to its eigenvalues.
    fn map_spectrum(&mut self, v: &[T], function: fn(T) -> T, out: &mut [T]) -> Result<(), Breakdown>;
}

/// F or F* of a symmetric cone of rank ν, from ln det of the point.
fn symmetric_value(side: Side, log_det: f64, degree: f64) -> f64 {
    -log_det - if side == Side::Dual { degree } else { 0.0 }
}
