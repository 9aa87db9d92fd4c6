//! Checks of a point in the standard form, before postsolve.

use super::distance::distance;
use super::{ROUNDING_FRACTION, worse, worst};
use crate::data::standard::{Claim, Standard, StandardPoint, evaluate};
use crate::linalg::slice::{axpy, dot};

/// Reductions leave errors up to this size in the data. So a ray proves nothing if its objective, relative
/// to its largest entry, is no larger.
const REDUCTION_NOISE: f64 = 1e-12;

/// Whether a point meets the equations and cones that a claim needs. The standard form is equilibrated, so the
/// errors are absolute. The gap of an optimum is not checked.
pub(crate) fn holds_of_standard(
    problem: &Standard,
    claim: Claim,
    point: &StandardPoint,
    tolerance: f64,
) -> bool {
    let (cones, data_weight) = (&problem.cones, claim.data_weight());
    let allowed = tolerance
        * match claim {
            Claim::Optimal => 2.0,
            Claim::PrimalInfeasible => dot(&problem.b, &point.y) - REDUCTION_NOISE * worst(&point.y),
            Claim::DualInfeasible => {
                -evaluate(&problem.objective, cones, &point.x) - REDUCTION_NOISE * worst(&point.x)
            }
        };
    let holds = |residuals: &[f64], values: &[f64], dual: bool| {
        worse(worst(residuals), distance(cones, values, dual, ROUNDING_FRACTION * allowed)) < allowed
    };
    let rows = problem.rows.iter().zip(&problem.b);
    let mut primal_residuals: Vec<f64> =
        rows.map(|(row, b)| evaluate(row, cones, &point.x) - data_weight * b).collect();
    let mut dual_residuals = problem.slack(&point.y, data_weight);
    axpy(&mut dual_residuals, -1.0, &point.s);
    for at in problem.squares() {
        dual_residuals[at] += data_weight * point.x[at];
        primal_residuals.push((1.0 - data_weight) * point.x[at]);
    }
    (claim == Claim::PrimalInfeasible || holds(&primal_residuals, &point.x, false))
        && (claim == Claim::DualInfeasible || holds(&dual_residuals, &point.s, true))
}
