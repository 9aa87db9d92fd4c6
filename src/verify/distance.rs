//! How far a point lies outside a cone: the least t ≥ 0 that puts the point plus te inside, where e is the
//! cone's identity or central point.

use std::f64::consts::FRAC_1_SQRT_2;

use rayon::prelude::*;

use super::worse;
use crate::cones::nonsymmetric;
use crate::data::space::{ConeKind, Space};
use crate::linalg::cpu::psd_distance::psd_distance;
use crate::linalg::slice::norm;

/// The distance from the cones of `space`, or from their duals. It is never too small by more than
/// `negligible`.
pub(crate) fn distance(space: &Space, values: &[f64], dual: bool, negligible: f64) -> f64 {
    distance_with_margin(space, values, dual, negligible, 0.0)
}

/// Like [`distance`], but a matrix must be inside its cone by `relative_margin` times its norm, if that is more than
/// negligible.
pub(super) fn distance_with_margin(
    space: &Space,
    values: &[f64],
    dual: bool,
    negligible: f64,
    relative_margin: f64,
) -> f64 {
    let distances = space.blocks.par_iter().map(|block| {
        let values = &values[block.range()];
        let largest = |size: fn(f64) -> f64| values.iter().copied().map(size).fold(0.0, f64::max);
        // The rounding error of a difference of two numbers of this size, beyond what is negligible.
        let rounding = |length: f64| (4.0 * f64::EPSILON * length - negligible).max(0.0);
        match block.cone.dual_if(dual) {
            _ if values.is_empty() => 0.0,
            _ if !values.iter().all(|value| value.is_finite()) => f64::INFINITY,
            ConeKind::Free | ConeKind::Squares => 0.0,
            ConeKind::Zero => largest(f64::abs),
            ConeKind::Nonnegative => largest(|value| -value),
            ConeKind::Nonpositive => largest(|value| value),
            ConeKind::RotatedSecondOrder if values.len() > 1 => {
                let [sum, difference] =
                    [1.0, -1.0].map(|sign| FRAC_1_SQRT_2 * (values[0] + sign * values[1]));
                beyond_axis(sum, difference, [values[0], 2.0 * values[1]], norm(&values[2..]), rounding)
            }
            ConeKind::SecondOrder | ConeKind::RotatedSecondOrder => {
                let by_size = |&i: &usize, &j: &usize| values[i].abs().total_cmp(&values[j].abs());
                let Some(k) = (1..values.len()).max_by(by_size) else { return -values[0] };
                let rest = norm(&values[1..k]).hypot(norm(&values[k + 1..]));
                beyond_axis(
                    values[0],
                    values[k],
                    [values[0] - values[k], values[0] + values[k]],
                    rest,
                    rounding,
                )
            }
            ConeKind::Nonsymmetric { family, dual } => nonsymmetric::distance(&family, dual, values),
            ConeKind::Semidefinite => psd_distance(values, block.size, negligible, relative_margin),
        }
    });
    distances.reduce(|| 0.0, worse)
}

/// ‖(`side`, `rest`)‖ − `axis`, where the two `factors` multiply to `axis`² − `side`². It avoids the cancellation
/// that would lose the smaller factor.
fn beyond_axis(axis: f64, side: f64, factors: [f64; 2], rest: f64, rounding: impl Fn(f64) -> f64) -> f64 {
    let length = side.hypot(rest);
    if !(axis > 0.0) {
        return length - axis;
    }
    let [square, product] = [[rest, rest], factors].map(|[a, b]| a / (length + axis) * b);
    square - product + rounding(square + product.abs())
}
