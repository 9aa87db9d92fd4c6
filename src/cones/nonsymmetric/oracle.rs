//! The oracles of one nonsymmetric cone: its barrier f with derivatives, and the gradient of the conjugate
//! barrier f*.

use nalgebra::DVector;

use super::exponential::Exponential;
use super::power::Power;
use super::triangular::absorb_row;
use crate::data::space::Family;

/// Newton's method on a scalar equation needs a few dozen steps at the very most.
const SCALAR_STEPS: usize = 100;
/// It converges quadratically, so after a step of this relative size the error is that of rounding.
const LAST_STEP: f64 = 1e-8;
/// Enough halvings to find any step that matters, and then to pin it down.
const BISECTIONS: usize = 200;

/// Is shown a row of a matrix, which it may overwrite.
pub(super) type RowVisitor<'a> = &'a mut dyn FnMut(&mut [f64]);

/// The oracles write to slices, so that a small cone allocates nothing.
pub(super) trait Oracle: Send {
    fn degree(&self) -> f64;

    /// The point e with −∇f(e) = e, which is interior to the cone and to its dual.
    fn identity(&self) -> Vec<f64>;

    fn is_interior(&self, x: &[f64]) -> bool;

    fn is_dual_interior(&self, s: &[f64]) -> bool;

    fn value(&self, x: &[f64]) -> f64;

    fn gradient(&self, x: &[f64], out: &mut [f64]);

    /// Writes to `row` each row of a matrix B with ∇²f(x) = BᵀB, the largest first. Near the boundary the Hessian itself
    /// is singular to rounding, while B's condition number is only the square root of the Hessian's.
    fn hessian_rows(&self, x: &[f64], row: &mut [f64], visit: RowVisitor) -> Option<()>;

    /// Writes the shadow −∇f*(s) of s, which is the x with −∇f(x) = s. On entry `x` is an interior point near the ray
    /// of the shadow, from which an iterative search starts.
    fn shadow(&self, s: &[f64], x: &mut [f64]) -> Option<()>;

    /// Whether the point is finite and interior to the cone, or with `dual` to the dual cone.
    fn contains(&self, dual: bool, point: &[f64]) -> bool {
        point.iter().all(|entry| entry.is_finite())
            && if dual { self.is_dual_interior(point) } else { self.is_interior(point) }
    }

    /// Overwrites the zero matrix `lower` with the L of ∇²f(x) = LLᵀ. `row` is scratch space.
    fn hessian_cholesky(&self, x: &[f64], row: &mut [f64], lower: &mut [f64]) -> Option<()> {
        self.hessian_rows(x, row, &mut |row| absorb_row(lower, row))
    }
}

pub(super) fn oracle(family: &Family, size: usize) -> Box<dyn Oracle> {
    match family {
        Family::Exponential => Box::new(Exponential),
        Family::Power(weights) => Box::new(Power::new(weights, size)),
        Family::Custom(custom) => Box::new(custom.clone()),
    }
}

/// The t with h(t) = `level`, for an increasing concave h that is given as t ↦ [h, h′]. Newton's method converges to it
/// from any `start` below it.
pub(super) fn concave_root(level: f64, start: f64, function: impl Fn(f64) -> [f64; 2]) -> f64 {
    let mut t = start;
    for _ in 0..SCALAR_STEPS {
        let [value, slope] = function(t);
        let step = (level - value) / slope;
        t += step;
        if step <= LAST_STEP * t {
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
    oracle(family, size).identity()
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
    let (identity, point) = (DVector::from_vec(oracle.identity()), DVector::from_column_slice(point));
    let is_outside = |t: f64| !oracle.contains(dual, (&point + &identity * t).as_slice());
    let first = point.amax().max(f64::MIN_POSITIVE);
    let doubled = std::iter::successors(Some(first), |t| Some(2.0 * t));
    match doubled.take_while(|t| t.is_finite()).find(|&t| !is_outside(t)) {
        Some(high) => bisect(high, 1e-9, is_outside)[1],
        None => f64::INFINITY,
    }
}
