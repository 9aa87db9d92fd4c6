//! The cones. Each type holds all of a problem's cones of one kind, on one flat slice.

mod layout;
mod orthant;
mod product;
mod second_order;
mod semidefinite;

use std::ops::Range;

pub(crate) use layout::{Layout, Part};
pub(crate) use product::Cones;

use crate::backend::Breakdown;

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

/// What the Newton system and a primal-dual method need of a cone.
///
/// A cone holds one positive definite operator 𝒲, and a Newton step obeys ΔX + 𝒲(ΔS) = target.
pub(crate) trait Cone<T>: Send {
    /// The barrier parameter ν.
    fn degree(&self) -> f64;

    /// The point e with −∇F(e) = e.
    fn unit(&self, out: &mut [T]);

    /// Whether the point is interior. If so, it becomes this side's current point.
    fn locate(&mut self, side: Side, point: &[T]) -> bool;

    /// Sets 𝒲 so that 𝒲(s) = x, for the two current points.
    fn scale(&mut self, x: &[T], s: &[T], linearization: Linearization) -> Result<(), Breakdown>;

    /// The coordinates of each rank-one term of 𝒲.
    fn spans(&self) -> Vec<Range<usize>> {
        Vec::new()
    }

    fn scaling(&self) -> Scaling<'_, T>;

    /// out = 𝒲(v).
    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown>;

    /// The target of a step from the current points to the central path at `mu`, with the
    /// second-order correction for the predictor in `x` and `s`, whose own target was −x.
    fn corrector(&mut self, x: Ray<T>, s: Ray<T>, mu: T, out: &mut [T]) -> Result<(), Breakdown>;

    /// The steps from the two current points to the boundary, or `limit` if that is less.
    /// They may be off by the fraction `accuracy`, almost always on the short side.
    fn steps(&mut self, rays: [Ray<T>; 2], limit: f64, accuracy: f64) -> [f64; 2];
}
