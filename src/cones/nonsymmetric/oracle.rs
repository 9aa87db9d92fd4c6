//! What is known of one cone that isn't symmetric: its barrier f, and f's conjugate.

use nalgebra::{DMatrix, DVector};

use super::exponential::Exponential;
use super::power::Power;
use crate::data::space::Family;

pub(super) type Vector = DVector<f64>;
pub(super) type Matrix = DMatrix<f64>;

/// Newton's method on a scalar equation needs a few dozen steps at the very most.
const SCALAR_STEPS: usize = 100;
/// Enough halvings to find any step that matters, and then to pin it down.
const BISECTIONS: usize = 200;

pub(super) trait Oracle: Send {
    fn degree(&self) -> f64;

    /// The point e with −∇f(e) = e, which is interior to the cone and to its dual.
    fn unit(&self) -> Vector;

    fn is_interior(&self, x: &[f64]) -> bool;

    fn is_dual_interior(&self, s: &[f64]) -> bool;

    fn value(&self, x: &Vector) -> f64;

    fn gradient(&self, x: &Vector) -> Vector;

    /// A matrix B with ∇²f(x) = BᵀB, largest rows first. Near the boundary the Hessian itself is
    /// singular to rounding, while B has only the root of its condition.
    fn hessian_factor(&self, x: &Vector) -> Option<Matrix>;

    /// −∇f*(s), which is the x with −∇f(x) = s. An interior point near its ray may help.
    fn shadow(&self, s: &Vector, near: &Vector) -> Option<Vector>;

    fn holds(&self, dual: bool, point: &[f64]) -> bool {
        point.iter().all(|entry| entry.is_finite())
            && if dual { self.is_dual_interior(point) } else { self.is_interior(point) }
    }

    /// The upper triangular R with ∇²f(x) = RᵀR.
    fn frame(&self, x: &Vector) -> Option<Matrix> {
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

/// The t with h(t) = `level` > 0, for a rising concave h with h(0) = 0, given as t ↦ [h, h′].
/// Newton's steps from 0 rise to it.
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

/// Narrows [low, high] to the relative width `accuracy`, around the end of `is_low`.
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

/// The standard interior point e of the cone and of its dual.
pub(crate) fn unit(family: &Family, size: usize) -> Vec<f64> {
    oracle(family, size).unit().data.into()
}

/// The least t ≥ 0 that puts the point plus te in the cone or in its dual, rounded up.
pub(crate) fn distance(family: &Family, dual: bool, point: &[f64]) -> f64 {
    let oracle = oracle(family, point.len());
    if point.iter().all(|&entry| entry == 0.0) || oracle.holds(dual, point) {
        return 0.0;
    }
    let (unit, point) = (oracle.unit(), Vector::from_column_slice(point));
    let is_outside = |t: f64| !oracle.holds(dual, (&point + &unit * t).as_slice());
    let first = point.amax().max(f64::MIN_POSITIVE);
    let doubled = std::iter::successors(Some(first), |t| Some(2.0 * t));
    match doubled.take_while(|t| t.is_finite()).find(|&t| !is_outside(t)) {
        Some(high) => bisect(high, 1e-9, is_outside)[1],
        None => f64::INFINITY,
    }
}
