//! Rotated-cone scaling: the map (x₀, x₁, …) ↦ (ρx₀, x₁/ρ, …), with ρ chosen to give x₀ and x₁ one size.
//!
//! The standard form holds x₀ ± x₁, which loses the smaller of the two if they differ widely. They do in t
//! ≥ ‖r‖² with a large or a tiny r.

use crate::data::conic::{Conic, Point};
use crate::data::space::{Block, ConeKind, Space};

/// A factor within this power of two of 1 would win back too few digits to be worth another solve.
const LEAST_EXPONENT: f64 = 3.0;
const LARGEST_EXPONENT: f64 = 100.0;

pub(in crate::presolve) fn is_rotated(block: &Block) -> bool {
    block.cone == ConeKind::RotatedSecondOrder && block.size > 1
}

/// The factor ρ of each block of the rows and of the variables, from a point near the optimum. Returns
/// `None` if all are 1.
pub(in crate::presolve) fn balancing(conic: &Conic, point: &Point) -> Option<[Vec<f64>; 2]> {
    // Scaling multiplies s and z by the factors, and divides y and x by them.
    let factors = [of_space(&conic.rows, &point.s, &point.y), of_space(&conic.variables, &point.z, &point.x)];
    factors.iter().flatten().any(|&factor| factor != 1.0).then_some(factors)
}

/// The factors of one space. A complementary pair (u, v) has u₁/u₀ = v₀/v₁, and ρ² is the geometric mean of
/// the two ratios.
fn of_space(space: &Space, u: &[f64], v: &[f64]) -> Vec<f64> {
    let factor = |block: &Block| {
        if !is_rotated(block) {
            return None;
        }
        let at = block.start;
        let estimates = [u[at + 1] / u[at], v[at] / v[at + 1]].map(|ratio| 0.5 * ratio.abs().log2());
        let finite: Vec<f64> = estimates.into_iter().filter(|estimate| estimate.is_finite()).collect();
        let exponent = (finite.iter().sum::<f64>() / finite.len() as f64).round();
        (exponent.abs() >= LEAST_EXPONENT).then(|| exponent.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).exp2())
    };
    space.blocks.iter().map(|block| factor(block).unwrap_or(1.0)).collect()
}
