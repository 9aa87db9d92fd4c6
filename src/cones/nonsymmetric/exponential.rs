//! The exponential cone x₀ ≥ x₁ exp(x₂/x₁), with f = −ln ψ − ln x₀ − ln x₁ for
//! ψ = x₁ ln(x₀/x₁) − x₂, and ν = 3.

use super::oracle::{ConeMatrix, ConeVector, Oracle, concave_root};

pub(super) struct Exponential;

/// ψ, which is positive inside the cone.
fn margin(x: &[f64]) -> f64 {
    x[1] * (x[0] / x[1]).ln() - x[2]
}

/// The logarithm of s₀ over its bound −s₂ exp(s₁/s₂ − 1).
fn dual_margin(s: &[f64]) -> f64 {
    (-s[0] / s[2]).ln() - s[1] / s[2] + 1.0
}

/// ∇ψ/ψ.
fn normal(x: &ConeVector) -> [f64; 3] {
    let margin = margin(x.as_slice());
    [x[1] / x[0], (x[0] / x[1]).ln() - 1.0, -1.0].map(|entry| entry / margin)
}

impl Oracle for Exponential {
    fn degree(&self) -> f64 {
        3.0
    }

    fn identity(&self) -> ConeVector {
        ConeVector::from_column_slice(&[1.290_927_709_856_958, 0.805_102_001_584_795, -0.827_838_399_065_679])
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        x[0] > 0.0 && x[1] > 0.0 && (f64::MIN_POSITIVE..f64::INFINITY).contains(&margin(x))
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        s[0] > 0.0 && s[2] < 0.0 && (f64::MIN_POSITIVE..f64::INFINITY).contains(&dual_margin(s))
    }

    fn value(&self, x: &ConeVector) -> f64 {
        -margin(x.as_slice()).ln() - x[0].ln() - x[1].ln()
    }

    fn gradient(&self, x: &ConeVector) -> ConeVector {
        let [a, b, c] = normal(x);
        ConeVector::from_column_slice(&[-a - 1.0 / x[0], -b - 1.0 / x[1], -c])
    }

    /// −∇²ψ = x₁vvᵀ with v = (1/x₀, −1/x₁, 0).
    fn hessian_factor(&self, x: &ConeVector) -> Option<ConeMatrix> {
        let (curvature, a, b) = ((x[1] / margin(x.as_slice())).sqrt(), 1.0 / x[0], 1.0 / x[1]);
        let rows = [normal(x), [curvature * a, -curvature * b, 0.0], [a, 0.0, 0.0], [0.0, b, 0.0]];
        Some(ConeMatrix::from_row_slice(4, 3, rows.as_flattened()))
    }

    /// With t = ψ/x₁, the equations −∇f(x) = s come down to t + ln(1 + t) = the dual margin.
    fn shadow(&self, s: &ConeVector, _: &ConeVector) -> Option<ConeVector> {
        let t = concave_root(dual_margin(s.as_slice()), |t| [t + t.ln_1p(), 1.0 + 1.0 / (1.0 + t)]);
        let (first, second) = ((1.0 + 1.0 / t) / s[0], -1.0 / (t * s[2]));
        Some(ConeVector::from_column_slice(&[first, second, second * (first / second).ln() + 1.0 / s[2]]))
    }
}
