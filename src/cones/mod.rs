//! The cones. Each type holds all of a problem's cones of one kind.
//!
//! The traits here are generic over V, the type of a point. That is a slice for the cones of scalar
//! coordinates, and a [`Vector`](crate::linalg::Vector) for the semidefinite blocks.

pub(crate) mod nearest;
mod nonnegative;
pub(crate) mod nonsymmetric;
mod product;
mod psd;
mod second_order;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(crate) use product::{Cones, complementarity_after};
pub(crate) use second_order::Spectrum;

use crate::data::breakdown::Breakdown;
use crate::linalg::HalfLine;
use crate::linalg::real::Real;
use crate::linalg::slice::update;

/// The cone of X, or the dual cone of S.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Primal,
    Dual,
}

/// How XS = μI is linearised on matrix blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Linearization {
    /// 𝒲(V) = WVW with WSW = X. It is the most accurate, and costs an eigendecomposition in each step.
    NesterovTodd,
    /// 𝒲(V) is the symmetric part of XVS⁻¹ (Helmberg, Kojima, Monteiro and their coauthors).
    Hkm,
}

/// The range in which the eigenvalues of XS count as well centred.
#[derive(Clone, Copy)]
pub(crate) struct Band {
    pub low: f64,
    pub high: f64,
}

impl Band {
    /// The change that brings an eigenvalue into the band. A very large one does no harm, so it is only lowered a little.
    fn change(self, value: f64) -> f64 {
        (value.max(self.low).min(self.high) - value).max(-self.high)
    }
}

/// 𝒲 = diag(`diagonal`) + Σ `weights`ₖ uₖuₖᵀ. Each uₖ is zero outside its range in [`ScalarCone::spans`],
/// and `vectors` holds those ranges one after another.
pub(crate) struct ScalarScaling<'a, T> {
    pub diagonal: &'a [T],
    pub vectors: &'a [T],
    pub weights: &'a [T],
}

/// A cone with a logarithmically homogeneous self-concordant barrier F.
///
/// It holds one positive definite operator 𝒲, and a Newton step satisfies ΔX + 𝒲(ΔS) = target.
pub(crate) trait Barrier<T, V: ?Sized = [T]>: Send {
    /// The barrier parameter ν.
    fn degree(&self) -> f64;

    /// The point e with −∇F(e) = e.
    fn identity(&self, out: &mut V);

    /// Whether the point is interior. If so, it becomes this side's current point.
    fn set_point(&mut self, side: Side, point: &V) -> bool;

    /// F(x), or the conjugate F*(s) = max −⟨s, x⟩ − F(x), at this side's current point.
    fn value(&mut self, side: Side, point: &V) -> f64;

    /// ∇F(x) or ∇F*(s), at this side's current point.
    fn gradient(&mut self, side: Side, point: &V, out: &mut V) -> Result<(), Breakdown>;

    /// Sets 𝒲 to ∇²F(x)⁻¹ or to ∇²F*(s), at this side's current point.
    fn scale_by_hessian(&mut self, side: Side, point: &V) -> Result<(), Breakdown>;

    /// out = 𝒲(v).
    fn apply(&mut self, v: &V, out: &mut V) -> Result<(), Breakdown>;

    /// out = 𝒲⁻¹(v), for any scaling but [`Linearization::Hkm`].
    fn apply_inverse(&mut self, v: &V, out: &mut V) -> Result<(), Breakdown>;
}

/// What a primal-dual method needs of a cone.
pub(crate) trait PrimalDual<T, V: ?Sized = [T]>: Barrier<T, V> {
    /// Sets 𝒲 so that 𝒲(s) = x, for the two current points.
    fn scale(&mut self, x: &V, s: &V, linearization: Linearization) -> Result<(), Breakdown>;

    /// Writes the target of a step from the current points to the central path at `mu`, with Mehrotra's
    /// second-order correction. `x` and `s` hold an earlier direction. For matrices with the Nesterov–Todd
    /// scaling, that must have been solved for the target −x.
    fn corrector(&mut self, x: HalfLine<V>, s: HalfLine<V>, mu: T, out: &mut V) -> Result<(), Breakdown>;

    /// The steps from the two current points to the boundary, or `limit` if that is less.
    /// They may be off by the fraction `accuracy`, almost always on the short side.
    fn max_steps(&mut self, lines: [HalfLine<V>; 2], limit: f64, accuracy: f64) -> [f64; 2];

    /// The interior x and s = −∇F(x) with x − s = z. For a large z they are near its projections
    /// onto the cone and, negated, onto the polar cone.
    fn split(&mut self, z: &V, x: &mut V, s: &mut V) -> Result<(), Breakdown>;
}

/// A cone of scalar coordinates, which always lie in host memory.
pub(crate) trait ScalarCone<T>: PrimalDual<T> {
    /// The coordinates of each rank-one term of 𝒲.
    fn spans(&self) -> Vec<Range<usize>> {
        Vec::new()
    }

    /// 𝒲, in the form in which the Schur complement takes it.
    fn scaling(&self) -> ScalarScaling<'_, T>;

    /// Replaces 𝒲 by (𝒲⁻¹ + δI)⁻¹ in [`Barrier::apply`], until the next scaling. [`Self::scaling`] does the same, except
    /// for a second-order cone, where that is left to its reader: see [`Spectrum`].
    fn regularise(&mut self, delta: T);

    /// Whether steps of these lengths end near enough to the central path. `mu` gives the mean
    /// complementarity at their end. A symmetric cone's scaling is good anywhere.
    fn stays_central(&self, _lines: [HalfLine<[T]>; 2], _lengths: [f64; 2], _mu: &dyn Fn() -> f64) -> bool {
        true
    }

    /// See [`Cones::add_centring`]. A cone may leave `out` as it is.
    fn add_centring(&mut self, _lines: [HalfLine<[T]>; 2], _lengths: [f64; 2], _band: Band, _out: &mut [T]) {}

    /// The cone's Jordan algebra, if it is symmetric.
    fn self_scaled(&mut self) -> Option<&mut dyn SelfScaled<T>> {
        None
    }
}

/// A symmetric cone, as the squares of a Jordan algebra whose trace form is the inner product,
/// whose identity is e and whose rank is ν. Then F(x) = −Σ ln λᵢ(x).
pub(crate) trait SelfScaled<T, V: ?Sized = [T]> {
    /// The point w with 𝒲 = P(w) = ∇²F(w)⁻¹, for any scaling but [`Linearization::Hkm`].
    #[cfg_attr(not(test), allow(dead_code, reason = "the tests use it to check the other operations"))]
    fn scaling_point(&self, out: &mut V);

    /// out = a∘b.
    #[cfg_attr(not(test), allow(dead_code, reason = "the tests use it to check the other operations"))]
    fn jordan_product(&mut self, a: &V, b: &V, out: &mut V) -> Result<(), Breakdown>;

    /// out = P(w)v, the quadratic representation.
    fn quadratic(&mut self, w: &V, v: &V, out: &mut V) -> Result<(), Breakdown>;

    /// Appends the eigenvalues of v, exact to rounding.
    fn eigenvalues(&mut self, v: &V, out: &mut Vec<f64>) -> Result<(), Breakdown>;

    /// `out` is v with `function` applied to its eigenvalues.
    fn map_spectrum(&mut self, v: &V, function: fn(T) -> T, out: &mut V) -> Result<(), Breakdown>;
}

/// F or F* of a symmetric cone of rank ν, from ln det of the point.
fn symmetric_value(side: Side, log_det: f64, degree: f64) -> f64 {
    -log_det - if side == Side::Dual { degree } else { 0.0 }
}

/// The x > 0 with x − 1/x = z, which is (√(z² + 4) + z)/2, without cancellation.
fn positive_root<T: Real>(z: T) -> T {
    let larger = T::of(0.5) * ((z * z + T::of(4.0)).sqrt() + z.abs());
    if z > T::ZERO { larger } else { T::ONE / larger }
}

/// [`PrimalDual::split`] for a symmetric cone of scalar coordinates.
fn symmetric_split<T: Real>(
    cone: &mut impl SelfScaled<T>,
    z: &[T],
    x: &mut [T],
    s: &mut [T],
) -> Result<(), Breakdown> {
    cone.map_spectrum(z, positive_root, x)?;
    update(s, [x, z], |_, [x, z]| x - z);
    Ok(())
}
