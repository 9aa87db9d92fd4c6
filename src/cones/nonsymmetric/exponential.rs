//! The exponential cone x₀ ≥ x₁ exp(x₂/x₁), with f = −ln ψ − ln x₀ − ln x₁ for
//! ψ = x₁ ln(x₀/x₁) − x₂, and ν = 3.

use super::oracle::{Oracle, RowVisitor, concave_root};
use super::triangular::triple_factor;

pub(super) struct Exponential;

/// ψ, which is positive inside the cone.
fn margin(x: &[f64]) -> f64 {
    x[1] * (x[0] / x[1]).ln() - x[2]
}

/// The logarithm of s₀ over its bound −s₂ exp(s₁/s₂ − 1).
fn dual_margin(s: &[f64]) -> f64 {
    (-s[0] / s[2]).ln() - s[1] / s[2] + 1.0
}

/// The rows of the Hessian's factor. The first is ∇ψ/ψ, and −∇²ψ = x₁vvᵀ with v = (1/x₀, −1/x₁, 0).
#[inline(always)]
fn rows(x: &[f64]) -> [[f64; 3]; 4] {
    let (logarithm, a, b) = ((x[0] / x[1]).ln(), 1.0 / x[0], 1.0 / x[1]);
    let inverse = 1.0 / (x[1] * logarithm - x[2]);
    let curvature = (x[1] * inverse).sqrt();
    let normal = [x[1] * a, logarithm - 1.0, -1.0].map(|entry| entry * inverse);
    [normal, [curvature * a, -curvature * b, 0.0], [a, 0.0, 0.0], [0.0, b, 0.0]]
}

impl Oracle for Exponential {
    fn degree(&self) -> f64 {
        3.0
    }

    fn identity(&self) -> Vec<f64> {
        vec![1.290_927_709_856_958, 0.805_102_001_584_795, -0.827_838_399_065_679]
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        x[0] > 0.0 && x[1] > 0.0 && (f64::MIN_POSITIVE..f64::INFINITY).contains(&margin(x))
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        s[0] > 0.0 && s[2] < 0.0 && (f64::MIN_POSITIVE..f64::INFINITY).contains(&dual_margin(s))
    }

    fn value(&self, x: &[f64]) -> f64 {
        -margin(x).ln() - x[0].ln() - x[1].ln()
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        let [[a, b, c], _, [first, ..], [_, second, _]] = rows(x);
        out.copy_from_slice(&[-a - first, -b - second, -c]);
    }

    fn hessian_rows(&self, x: &[f64], _: &mut [f64], visit: RowVisitor) -> Option<()> {
        rows(x).iter_mut().for_each(|row| visit(row));
        Some(())
    }

    fn hessian_cholesky(&self, x: &[f64], _: &mut [f64], lower: &mut [f64]) -> Option<()> {
        lower.copy_from_slice(&triple_factor(rows(x)));
        Some(())
    }

    /// With t = ψ/x₁, the equations −∇f(x) = s come down to t + ln(1 + t) = the dual margin.
    fn shadow(&self, s: &[f64], x: &mut [f64]) -> Option<()> {
        let level = dual_margin(s);
        let t = concave_root(level, 0.5 * level, |t| [t + t.ln_1p(), 1.0 + 1.0 / (1.0 + t)]);
        let (first, second) = ((1.0 + 1.0 / t) / s[0], -1.0 / (t * s[2]));
        x.copy_from_slice(&[first, second, second * (first / second).ln() + 1.0 / s[2]]);
        Some(())
    }
}
