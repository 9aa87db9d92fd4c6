//! The boosts (βx₀, x₁/β, …) that give both ends of each rotated cone one size.
//!
//! The standard form holds x₀ ± x₁, which loses the smaller of the two where they differ widely, as
//! they do in t ≥ ‖r‖² with a large or a tiny r.

use crate::data::conic::{Conic, Point};
use crate::data::space::{Block, ConeKind, Space};

/// A boost under this power of two would win back too few digits to be worth another solve.
const LEAST_EXPONENT: f64 = 3.0;
const LARGEST_EXPONENT: f64 = 100.0;

pub(crate) fn is_rotated(block: &Block) -> bool {
    block.cone == ConeKind::RotatedSecondOrder && block.size > 1
}

/// For the blocks of the rows and of the variables, from a point near the optimum, if any is needed.
pub(crate) fn balancing(conic: &Conic, point: &Point) -> Option<[Vec<f64>; 2]> {
    // Scaling multiplies s and z by the factors, and divides y and x by them.
    let boosts = [of_space(&conic.rows, &point.s, &point.y), of_space(&conic.variables, &point.z, &point.x)];
    boosts.iter().flatten().any(|&boost| boost != 1.0).then_some(boosts)
}

/// A complementary pair has u₁/u₀ = v₀/v₁, and β² is the geometric mean of the two.
fn of_space(space: &Space, u: &[f64], v: &[f64]) -> Vec<f64> {
    let boost = |block: &Block| {
        let at = is_rotated(block).then_some(block.start)?;
        let estimates = [u[at + 1] / u[at], v[at] / v[at + 1]].map(|ratio| 0.5 * ratio.abs().log2());
        let sound: Vec<f64> = estimates.into_iter().filter(|estimate| estimate.is_finite()).collect();
        let exponent = (sound.iter().sum::<f64>() / sound.len() as f64).round();
        (exponent.abs() >= LEAST_EXPONENT).then(|| exponent.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).exp2())
    };
    space.blocks.iter().map(|block| boost(block).unwrap_or(1.0)).collect()
}
