//! The error of a ray that is meant to prove infeasibility.
//!
//! A ray's objective is −⟨b, y⟩ for primal infeasibility, and −σ⟨c, x⟩ for dual infeasibility. It must be
//! positive.

use std::borrow::Cow;

use super::sum::CompensatedSum;
use super::{ROUNDING_FRACTION, certificate, norm, ray_objective, residual, side_distance, worst};
use crate::data::conic::{Conic, Point};
use crate::data::space::{Block, ConeKind, Space};
use crate::data::standard::Claim;
use crate::linalg::slice::scale;
use crate::presolve::scaling::Equilibration;

/// An entry of a ray's slack may have this relative error, since it is the true entry, rounded. A
/// [`certificate`] allows for that.
const LAST_BITS: f64 = 2.0 * f64::EPSILON;

/// Which side a point proves infeasible, if it is within the tolerance of an exact ray for either.
pub(crate) fn proved_by_ray(
    conic: &Conic,
    scaling: &Equilibration,
    ray: &Point,
    tolerance: f64,
) -> Option<Claim> {
    [Claim::PrimalInfeasible, Claim::DualInfeasible].into_iter().find(|&claim| {
        ray_error(conic, scaling, claim, ray, tolerance) <= tolerance
            && certificate(conic, scaling, claim, ray).is_some()
    })
}

/// The problem with the equations Px = 0 that an improving ray must meet (see [`Conic::for_rays`]), its
/// equilibration, and the ray padded with zeros for those rows. It is `None` if no rows are needed.
pub(super) fn with_curvature_rows(
    conic: &Conic,
    claim: Claim,
    ray: &Point,
) -> Option<(Conic, Equilibration, Point)> {
    let Cow::Owned(linear) = conic.for_rays(claim) else { return None };
    let (scaling, mut ray) = (Equilibration::of(&linear), ray.clone());
    ray.s.resize(linear.rows.dimension(), 0.0);
    ray.y.resize(linear.rows.dimension(), 0.0);
    Some((linear, scaling, ray))
}

/// The size, in the user's units, below which a ray with an objective of 1 rules out all feasible points.
///
/// For a ray (y, z) with the residual r = A*y + z, a feasible x has 0 ≤ ⟨s, y⟩ + ⟨x, z⟩ = ⟨x, r⟩ − 1, and so
/// ‖x‖ ≥ 1/‖r‖. A distance from the cones, and the rounding of r's terms, count like a residual.
pub(crate) fn ruled_out_size(conic: &Conic, claim: Claim, ray: &Point) -> f64 {
    if let Some((linear, _, ray)) = with_curvature_rows(conic, claim, ray) {
        return ruled_out_size(&linear, claim, &ray);
    }
    let dual = claim == Claim::PrimalInfeasible;
    let (space, terms) = if dual {
        (&conic.variables, conic.column_terms(ray, 0.0))
    } else {
        (&conic.rows, conic.row_terms(&ray.x, 0.0))
    };
    let residual = residual::of_side(conic, ray, dual, 0.0, 0.0);
    let rounding = f64::EPSILON * norm(space, &terms);
    1.0 / (norm(space, &residual) + rounding + side_distance(conic, ray, dual, 0.0, 0.0))
}

/// The larger of a ray's residual and its distance from the cones, with the data equilibrated and the ray's
/// objective scaled to 1. So scaling a feasible problem can't make it look infeasible.
pub(crate) fn ray_error(
    conic: &Conic,
    scaling: &Equilibration,
    claim: Claim,
    point: &Point,
    tolerance: f64,
) -> f64 {
    if let Some((linear, scaling, ray)) = with_curvature_rows(conic, claim, point) {
        return ray_error(&linear, &scaling, claim, &ray, tolerance);
    }
    let dual = claim == Claim::PrimalInfeasible;
    let (sign, data) = ray_objective(conic, dual);
    let (space, unknown) = if dual { (&conic.rows, &point.y) } else { (&conic.variables, &point.x) };
    let sum = CompensatedSum::ZERO.add_sparse(sign, space, data, unknown);
    let objective = (sum.value() - sum.error_bound) / scaling.constants / scaling.objective;
    if !(objective > 0.0 && objective.is_normal() && sum.high.is_normal()) {
        return f64::INFINITY;
    }
    // A power of two changes no digit, and keeps the squares of a tiny ray from vanishing.
    let (factor, mut ray) = ((-objective.log2().round()).exp2(), point.clone());
    for part in [&mut ray.x, &mut ray.s, &mut ray.y, &mut ray.z] {
        scale(part, factor);
    }
    let objective = objective * factor;

    // The residuals scale like the slacks that they are measured against.
    let (variables, rows) = (vec![0.0; ray.x.len()], vec![0.0; ray.s.len()]);
    let mut residuals = Point { x: variables.clone(), z: variables, s: rows.clone(), y: rows };
    let residual = residual::of_side(conic, &ray, dual, 0.0, 0.0);
    if dual {
        residuals.z = beyond_last_bits(&conic.variables, residual, &ray.z);
    } else {
        residuals.s = beyond_last_bits(&conic.rows, residual, &ray.s);
    }
    scaling.scale(conic, &mut residuals);
    scaling.scale(conic, &mut ray);
    let distance = side_distance(conic, &ray, dual, ROUNDING_FRACTION * tolerance * objective, 0.0);
    worst(&[norm(&conic.variables, &residuals.z), norm(&conic.rows, &residuals.s), distance]) / objective
}

/// Sets to zero the residuals that the rounding of the slack explains: see [`LAST_BITS`].
fn beyond_last_bits(space: &Space, mut residuals: Vec<f64>, slack: &[f64]) -> Vec<f64> {
    let blocks = space
        .blocks
        .iter()
        .filter(|block| block.is_matrix() || block.cone.is_linear() && block.cone != ConeKind::Zero);
    for at in blocks.flat_map(Block::range) {
        if residuals[at].abs() <= LAST_BITS * slack[at].abs() {
            residuals[at] = 0.0;
        }
    }
    residuals
}

/// Whether rounding in the data could explain how a point looks feasible although a ray proves that none is.
/// The ray combines the equations into a contradiction. This is true if the contradiction is negligible beside the
/// point's terms in that combination.
pub(crate) fn escapes_by_rounding(conic: &Conic, claim: Claim, ray: &Point, point: &Point) -> bool {
    let (weights, terms, contradiction) = match claim {
        Claim::PrimalInfeasible => (&ray.y, conic.row_terms(&point.x, 1.0), conic.dual_value(&ray.y)),
        _ => (&ray.x, conic.column_terms(point, 1.0), conic.primal_value(&ray.x)),
    };
    let sum: f64 = weights.iter().zip(terms).map(|(weight, terms)| weight.abs() * terms).sum();
    contradiction.abs() < super::certificate::LEAST_OBJECTIVE * sum
}
