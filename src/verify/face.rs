//! Where a block of a ray lies in its cone, and which face it must be on if it isn't inside.
//!
//! Every margin here is relative to the `sizes` of the block's coordinates, so no answer depends on units.

use crate::cones::nonsymmetric;
use crate::data::space::{ConeKind, Family, packed};
use crate::linalg::cpu::psd_distance::psd_distance;
use crate::linalg::slice::norm;

/// A block is inside its cone if it stays there when its coordinates change by this fraction of their sizes.
/// That is some thousand times the rounding that a certificate's equations may have.
const MARGIN: f64 = 1e-11;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Position {
    /// Inside the cone, or inside a face on which some coordinates are exactly zero.
    Inside,
    /// On a curved part of the boundary, to within rounding.
    Boundary,
    Outside,
}

/// `rounding` is the error that each value may have, as a fraction of its size.
pub(super) fn position(
    cone: &ConeKind,
    order: usize,
    values: &[f64],
    sizes: &[f64],
    rounding: f64,
) -> Position {
    if !needed_zeros(cone, order, values).is_empty() {
        Position::Outside
    } else if is_on_flat_face(cone, values) || holds(cone, order, values, sizes, MARGIN) {
        Position::Inside
    } else if holds(cone, order, values, sizes, -rounding * (order as f64).sqrt().max(2.0)) {
        Position::Boundary
    } else {
        Position::Outside
    }
}

/// The coordinates that make the cone's defining inequality nonlinear. Without them only signs are left.
fn curved_part(cone: &ConeKind, length: usize) -> std::ops::Range<usize> {
    match cone {
        ConeKind::SecondOrder => 1.min(length)..length,
        ConeKind::RotatedSecondOrder => 2.min(length)..length,
        ConeKind::Nonsymmetric { family: Family::Exponential, dual: false } => 1..2,
        ConeKind::Nonsymmetric { family: Family::Exponential, dual: true } => 2..3,
        ConeKind::Nonsymmetric { family: Family::Power(weights), .. } => weights.len()..length,
        ConeKind::Nonsymmetric { family: Family::Custom(_), .. } | ConeKind::Semidefinite => 0..length,
        ConeKind::Free
        | ConeKind::Zero
        | ConeKind::Nonnegative
        | ConeKind::Nonpositive
        | ConeKind::Squares => 0..0,
    }
}

fn is_on_flat_face(cone: &ConeKind, values: &[f64]) -> bool {
    values[curved_part(cone, values.len())].iter().all(|&value| value == 0.0)
}

/// The nonzero coordinates that must be zero, judged only by the signs of the values.
fn needed_zeros(cone: &ConeKind, order: usize, values: &[f64]) -> Vec<usize> {
    let curved = curved_part(cone, values.len());
    let mut zeros: Vec<usize> = match cone {
        ConeKind::Free | ConeKind::Squares | ConeKind::Nonsymmetric { family: Family::Custom(_), .. } => {
            Vec::new()
        }
        ConeKind::Zero => (0..order).collect(),
        ConeKind::Nonnegative => (0..order).filter(|&k| values[k] < 0.0).collect(),
        ConeKind::Nonpositive => (0..order).filter(|&k| values[k] > 0.0).collect(),
        ConeKind::Semidefinite => {
            let empty = (0..order).filter(|&j| values[packed(j, j)] <= 0.0);
            empty.flat_map(|j| (0..order).map(move |i| packed(i, j))).collect()
        }
        ConeKind::Nonsymmetric { family: Family::Exponential, dual } => {
            // On the flat face, x₂ ≤ 0 in the cone and s₁ ≥ 0 in its dual.
            let (pivot, other, sign) = if *dual { (2, 1, -1.0) } else { (1, 2, 1.0) };
            let is_flat = values[0] <= 0.0 || sign * values[pivot] <= 0.0;
            let wrong =
                [(0, values[0] < 0.0), (pivot, is_flat), (other, is_flat && sign * values[other] > 0.0)];
            wrong.into_iter().filter(|entry| entry.1).map(|entry| entry.0).collect()
        }
        ConeKind::SecondOrder | ConeKind::RotatedSecondOrder | ConeKind::Nonsymmetric { .. } => {
            let leading: Vec<usize> = (0..curved.start).filter(|&k| values[k] <= 0.0).collect();
            if leading.is_empty() { leading } else { leading.into_iter().chain(curved).collect() }
        }
    };
    zeros.retain(|&k| values[k] != 0.0);
    zeros
}

/// The coordinates to set to zero so that a block outside its cone comes onto a face.
pub(super) fn zeros_for_face(cone: &ConeKind, order: usize, values: &[f64]) -> Vec<usize> {
    let zeros = needed_zeros(cone, order, values);
    if zeros.is_empty() {
        curved_part(cone, values.len()).filter(|&k| values[k] != 0.0).collect()
    } else {
        zeros
    }
}

/// Whether the block is in its cone after it is moved outwards by `margin` times its sizes.
fn holds(cone: &ConeKind, order: usize, values: &[f64], sizes: &[f64], margin: f64) -> bool {
    let lowered = |k: usize| values[k] - margin * sizes[k];
    match cone {
        ConeKind::SecondOrder => norm(&scaled(&values[1..], sizes[0])) <= lowered(0) / sizes[0],
        ConeKind::RotatedSecondOrder => {
            let ends = [0, 1].map(|k| (lowered(k) / sizes[k]).max(0.0));
            norm(&scaled(&values[2..], sizes[0].sqrt() * sizes[1].sqrt())) <= (2.0 * ends[0] * ends[1]).sqrt()
        }
        ConeKind::Semidefinite => {
            let support: Vec<usize> = (0..order).filter(|&j| values[packed(j, j)] != 0.0).collect();
            let root = |j: usize| sizes[packed(j, j)].sqrt();
            let mut matrix = Vec::with_capacity(packed(0, support.len()));
            for (k, &j) in support.iter().enumerate() {
                matrix.extend(support[..k].iter().map(|&i| values[packed(i, j)] / root(i) / root(j)));
                matrix.push(lowered(packed(j, j)) / sizes[packed(j, j)]);
            }
            psd_distance(&matrix, support.len(), f64::INFINITY, 0.0) <= 0.0
        }
        ConeKind::Nonsymmetric { family, dual } => {
            let mut point = values.to_vec();
            match family {
                Family::Exponential if *dual => point[1] = lowered(1) - margin * sizes[2],
                Family::Exponential => point[2] += margin * (sizes[1] + sizes[2]),
                Family::Power(weights) => {
                    for (k, value) in point[..weights.len()].iter_mut().enumerate() {
                        *value = lowered(k);
                    }
                }
                Family::Custom(custom) => {
                    for (value, identity) in point.iter_mut().zip(custom.identity.iter()) {
                        *value -= margin * norm(sizes) * identity;
                    }
                }
            }
            nonsymmetric::is_interior(family, *dual, &point)
        }
        ConeKind::Free
        | ConeKind::Zero
        | ConeKind::Nonnegative
        | ConeKind::Nonpositive
        | ConeKind::Squares => true,
    }
}

fn scaled(values: &[f64], size: f64) -> Vec<f64> {
    values.iter().map(|value| value / size).collect()
}
