//! The cones that aren't symmetric, as a user names or brings them.

use std::fmt;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::expression::affine::Checked;
use super::space::{ConeKind, Family};

/// Damped Newton steps allowed for finding a custom cone's central point.
const CENTRING_STEPS: usize = 2000;
/// The share by which ⟨−∇F(x), x⟩ may miss ν, which leaves room for approximate derivatives.
const DEGREE_TOLERANCE: f64 = 0.1;

/// A cone for [`Problem::in_cone`](crate::Problem::in_cone), with its entries in the order of CBF.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cone {
    /// The closure of x₀ ≥ x₁ exp(x₂/x₁) with x₁ > 0.
    Exponential,
    /// The closure of x₀ ≥ −x₂ exp(x₁/x₂ − 1) with x₂ < 0.
    DualExponential,
    /// Π xᵢ^αᵢ ≥ ‖z‖₂ for the vector (x, z), with one xᵢ ≥ 0 for each of these positive weights.
    /// The αᵢ are the weights over their sum.
    Power(Vec<f64>),
    /// Π (xᵢ/αᵢ)^αᵢ ≥ ‖z‖₂, in the same terms.
    DualPower(Vec<f64>),
    /// A cone of your own.
    Custom(Arc<dyn CustomCone>),
}

/// A closed, pointed, convex cone with a self-concordant barrier F, for which
/// F(tx) = F(x) − ν ln t.
///
/// The two tests of membership must be exact, since a solution is checked with them. The
/// derivatives only steer, so they may be off by a percent or so in the norm of the Hessian. F and
/// its derivatives are asked for at interior points only.
pub trait CustomCone: Send + Sync {
    /// The barrier's parameter ν ≥ 1.
    fn degree(&self) -> f64;

    /// Any interior point. Its length is the cone's dimension n.
    fn interior_point(&self) -> Vec<f64>;

    /// Whether `x` is in the interior of the cone.
    fn is_interior(&self, x: &[f64]) -> bool;

    /// Whether `s` is in the interior of the dual cone.
    fn is_dual_interior(&self, s: &[f64]) -> bool;

    /// F(x).
    fn value(&self, x: &[f64]) -> f64;

    /// Writes ∇F(x) over n zeros.
    fn gradient(&self, x: &[f64], out: &mut [f64]);

    /// Writes both triangles of ∇²F(x) over n × n zeros.
    fn hessian(&self, x: &[f64], out: &mut [f64]);
}

impl fmt::Debug for dyn CustomCone {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("CustomCone").field("degree", &self.degree()).finish_non_exhaustive()
    }
}

/// A user's cone that has passed its checks.
#[derive(Clone, Debug)]
pub(crate) struct Custom {
    pub cone: Arc<dyn CustomCone>,
    /// The point e with −∇F(e) = e.
    pub unit: Arc<[f64]>,
}

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.cone, &other.cone)
    }
}

impl Custom {
    fn new(cone: Arc<dyn CustomCone>, size: usize) -> Checked<Self> {
        let (start, degree) = (cone.interior_point(), cone.degree());
        if start.len() != size || size == 0 {
            return Err(format!("the custom cone has dimension {}, and the vector {size}", start.len()));
        }
        if !(start.iter().all(|entry| entry.is_finite()) && cone.is_interior(&start)) {
            return Err("the custom cone's interior point is not interior".into());
        }
        let (start, mut gradient) = (DVector::from_vec(start), DVector::zeros(size));
        cone.gradient(start.as_slice(), gradient.as_mut_slice());
        let implied = -gradient.dot(&start);
        if !(degree >= 1.0 && (implied / degree - 1.0).abs() <= DEGREE_TOLERANCE) {
            return Err(format!("the custom cone's degree is {degree}, but −⟨∇F(x), x⟩ is {implied}"));
        }
        let unit = central_point(&*cone, start.normalize() * degree.sqrt())
            .ok_or("the custom cone's derivatives are not those of a self-concordant barrier")?;
        if !cone.is_dual_interior(unit.as_slice()) {
            return Err("the custom cone's dual doesn't hold −∇F(x)".into());
        }
        Ok(Self { cone, unit: unit.as_slice().into() })
    }
}

/// Minimises F(x) + ‖x‖²/2 by damped Newton steps, until the decrement is small and stops falling.
fn central_point(cone: &dyn CustomCone, mut x: DVector<f64>) -> Option<DVector<f64>> {
    let (n, mut last) = (x.len(), f64::INFINITY);
    for _ in 0..CENTRING_STEPS {
        cone.is_interior(x.as_slice()).then_some(())?;
        let (mut gradient, mut hessian) = (DVector::zeros(n), DMatrix::zeros(n, n));
        cone.gradient(x.as_slice(), gradient.as_mut_slice());
        cone.hessian(x.as_slice(), hessian.as_mut_slice());
        gradient += &x;
        let step = (hessian + DMatrix::identity(n, n)).cholesky()?.solve(&gradient);
        let decrement = Some(step.dot(&gradient).abs().sqrt()).filter(|size| size.is_finite())?;
        if decrement < 0.25 && decrement >= 0.9 * last {
            return Some(x);
        }
        x -= step / (1.0 + decrement);
        last = decrement;
    }
    None
}

impl Cone {
    /// The cone for a vector of this length, or why there is none.
    pub(crate) fn kind(self, size: usize) -> Checked<ConeKind> {
        let dual = matches!(self, Self::DualExponential | Self::DualPower(_));
        let family = match self {
            Self::Exponential | Self::DualExponential if size == 3 => Family::Exponential,
            Self::Exponential | Self::DualExponential => {
                return Err(format!("an exponential cone holds 3 entries, not {size}"));
            }
            Self::Power(weights) | Self::DualPower(weights) => {
                if let Some(weight) = weights.iter().find(|&&weight| !(weight > 0.0 && weight.is_finite())) {
                    return Err(format!("a power cone's weight must be positive and finite, not {weight}"));
                }
                if !(1..=size).contains(&weights.len()) {
                    let count = weights.len();
                    return Err(format!("a power cone of {size} entries can't have {count} weights"));
                }
                Family::Power(weights.into())
            }
            Self::Custom(cone) => Family::Custom(Custom::new(cone, size)?),
        };
        Ok(ConeKind::Nonsymmetric { family, dual })
    }
}
