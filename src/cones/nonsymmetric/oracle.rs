//! The oracles of one nonsymmetric cone: its barrier f with derivatives, and the gradient of the conjugate
//! barrier f*.

use nalgebra::{DMatrix, DVector};

use super::exponential::Exponential;
use super::power::Power;
use crate::data::space::Family;

pub(super) type ConeVector = DVector<f64>;
pub(super) type ConeMatrix = DMatrix<f64>;

/// Newton's method on a scalar equation needs a few dozen steps at the very most.
const SCALAR_STEPS: usize = 100;
/// Enough halvings to find any step that matters, and then to pin it down.
const BISECTIONS: usize = 200;

pub(super) trait Oracle: Send {
    fn degree(&self) -> f64;

    /// The point e with −∇f(e) = e, which is interior to the cone and to its dual.
    fn identity(&self) -> ConeVector;

    fn is_interior(&self, x: &[f64]) -> bool;

    fn is_dual_interior(&self, s: &[f64]) -> bool;

    fn value(&self, x: &ConeVector) -> f64;

    fn gradient(&self, x: &ConeVector) -> ConeVector;

    /// A matrix B with ∇²f(x) = BᵀB, largest rows first. Near the boundary the Hessian itself is singular
    /// to rounding, while B's condition number is only the square root of the Hessian's.
    fn hessian_factor(&self, x: &ConeVector) -> Option<ConeMatrix>;

    /// The shadow −∇f*(s) of s, which is the x with −∇f(x) = s. An iterative search starts from `near`, an
    /// interior point near the ray of x.
    fn shadow(&self, s: &ConeVector, near: &ConeVector) -> Option<ConeVector>;

    /// Whether the point is finite and interior to the cone, or with `dual` to the dual cone.
    fn contains(&self, dual: bool, point: &[f64]) -> bool {
        point.iter().all(|entry| entry.is_finite())
            && if dual { self.is_dual_interior(point) } else { self.is_interior(point) }
    }

    /// The upper triangular R with ∇²f(x) = RᵀR.
    fn hessian_cholesky(&self, x: &ConeVector) -> Option<ConeMatrix> {
        Some(self.hessian_factor(x)?.qr().unpack_r())
    }
}

pub(super) fn oracle(family: &Family, size: usize) -> Box<dyn Oracle> {
    match family {
        Family::Exponential => Box::new(Exponential),
        Family::Power(weights) => Box::new(Power::new(weights, size)),
        Family::Custom(custom) => Box::new(custom.clone()),
    }
}

/// The t with h(t) = `level` > 0, for an increasing concave h with h(0) = 0, given as t ↦ [h, h′]. Newton's
/// method from 0 converges to it from below.
pub(super) fn concave_root(level: f64, function: impl Fn(f64) -> [f64; 2]) -> f64 {
    let mut t = 0.0;
    for _ in 0..SCALAR_STEPS {
        let [value, slope] = function(t);
        let step = (level - value) / slope;
        t += step;
        if step <= 4.0 * f64::EPSILON * t {
            break;
        }
    }
    t
}

/// Brackets the point of [0, `high`] at which `is_low` turns false, to the relative width `accuracy`.
pub(super) fn bisect(high: f64, accuracy: f64, mut is_low: impl FnMut(f64) -> bool) -> [f64; 2] {
    let mut ends = [0.0, high];
    for _ in 0..BISECTIONS {
        if ends[1] - ends[0] <= accuracy * ends[1] {
            break;
        }
        let middle = f64::midpoint(ends[0], ends[1]);
        ends[usize::from(!is_low(middle))] = middle;
    }
    ends
}

/// The cone's identity e, which is interior to the cone and to its dual.
pub(crate) fn identity(family: &Family, size: usize) -> Vec<f64> {
    oracle(family, size).identity().data.into()
}

/// Whether the point is in the interior of the cone or of its dual.
pub(crate) fn is_interior(family: &Family, dual: bool, point: &[f64]) -> bool {
    oracle(family, point.len()).contains(dual, point)
}

/// The least t ≥ 0 that puts the point plus te in the cone or in its dual, rounded up.
pub(crate) fn distance(family: &Family, dual: bool, point: &[f64]) -> f64 {
    let oracle = oracle(family, point.len());
    if point.iter().all(|&entry| entry == 0.0) || oracle.contains(dual, point) {
        return 0.0;
    }
    let (identity, point) = (oracle.identity(), ConeVector::from_column_slice(point));
    let is_outside = |t: f64| !oracle.contains(dual, (&point + &identity * t).as_slice());
    let first = point.amax().max(f64::MIN_POSITIVE);
    let doubled = std::iter::successors(Some(first), |t| Some(2.0 * t));
    match doubled.take_while(|t| t.is_finite()).find(|&t| !is_outside(t)) {
        Some(high) => bisect(high, 1e-9, is_outside)[1],
        None => f64::INFINITY,
    }
}
