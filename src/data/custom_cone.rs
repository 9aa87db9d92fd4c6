//! A cone that the user defines by its barrier.

use std::fmt;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

/// Damped Newton steps allowed for finding a custom cone's central point.
const CENTRING_STEPS: usize = 2000;
/// The relative error that ⟨−∇F(x), x⟩ = ν may have, which allows for approximate derivatives.
const DEGREE_TOLERANCE: f64 = 0.1;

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
    /// The central point e, with −∇F(e) = e.
    pub identity: Arc<[f64]>,
}

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.cone, &other.cone)
    }
}

impl Custom {
    /// Checks a cone for a vector of this size. The error says what is wrong with it.
    pub fn new(cone: Arc<dyn CustomCone>, size: usize) -> Result<Self, String> {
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
        let identity = central_point(&*cone, start.normalize() * degree.sqrt())
            .ok_or("the custom cone's derivatives are not those of a self-concordant barrier")?;
        if !cone.is_dual_interior(identity.as_slice()) {
            return Err("the custom cone's dual doesn't hold −∇F(x)".into());
        }
        Ok(Self { cone, identity: identity.as_slice().into() })
    }
}

/// Minimises F(x) + ‖x‖²/2 by damped Newton steps, until the decrement is small and stops falling.
fn central_point(cone: &dyn CustomCone, mut x: DVector<f64>) -> Option<DVector<f64>> {
    let (n, mut last) = (x.len(), f64::INFINITY);
    for _ in 0..CENTRING_STEPS {
        if !cone.is_interior(x.as_slice()) {
            return None;
        }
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
