//! The six DIMACS errors of a point that is meant to be optimal.

use super::sum::CompensatedSum;
use super::{ROUNDING_FRACTION, block_inner, inner, norm, residual, side_distance};
use crate::data::conic::{Conic, Point};
use crate::data::space::ConeKind;

/// An optimum must also pass a check by a plain eigenvalue routine, whose rounding error is about this
/// fraction of the norm.
const EIGENVALUE_MARGIN: f64 = 0.1 * f64::EPSILON;

/// ⟨s, y⟩ + ⟨x, z⟩, right to within `negligible` or else erring outwards.
fn complementarity(conic: &Conic, point: &Point, negligible: f64) -> f64 {
    let pairs = [(&conic.rows, &point.s, &point.y), (&conic.variables, &point.x, &point.z)];
    let size: f64 = pairs.iter().map(|(space, a, b)| norm(space, a) * norm(space, b)).sum();
    if f64::EPSILON * size <= negligible {
        return pairs.iter().map(|(space, a, b)| inner(space, a, b)).sum();
    }
    let total = pairs.iter().fold(CompensatedSum::ZERO, |total, (space, a, b)| total.add_inner(space, a, b));
    total.rounded_outwards()
}

/// The six errors of Mittelmann, "An independent benchmarking of SDP and SOCP solvers".
pub(crate) fn dimacs(conic: &Conic, point: &Point, tolerance: f64) -> [f64; 6] {
    let scale = |terms: &[(usize, f64)]| 1.0 + terms.iter().map(|term| term.1.abs()).fold(0.0, f64::max);
    let (b_scale, c_scale) = (scale(&conic.constants), scale(&conic.objective));
    let negligible = ROUNDING_FRACTION * tolerance;
    let (b_noise, c_noise) = (negligible * b_scale, negligible * c_scale);
    let ((primal_residual, primal_distance), (dual_residual, dual_distance)) = rayon::join(
        || {
            (
                residual::primal(conic, point, 1.0, b_noise),
                side_distance(conic, [&point.x, &point.s], false, b_noise, EIGENVALUE_MARGIN),
            )
        },
        || {
            (
                residual::dual(conic, point, 1.0, c_noise),
                side_distance(conic, [&point.z, &point.y], true, c_noise, EIGENVALUE_MARGIN),
            )
        },
    );
    // For the problems that SDPA files hold, the custom is to add up the blocks' norms.
    let is_lmi = conic.variables.blocks.iter().all(|block| block.cone == ConeKind::Free)
        && conic.rows.blocks.iter().all(|block| block.is_matrix() || block.cone == ConeKind::Nonnegative);
    let primal_norm = if is_lmi {
        conic
            .rows
            .blocks
            .iter()
            .map(|block| block_inner(block, &primal_residual, &primal_residual).sqrt())
            .sum()
    } else {
        norm(&conic.rows, &primal_residual)
    };
    let primal =
        CompensatedSum::ZERO.add_sparse(conic.sense.sign(), &conic.variables, &conic.objective, &point.x);
    let gap = primal.add_sparse(1.0, &conic.rows, &conic.constants, &point.y).rounded_outwards();
    let primal = primal.value();
    let objective_scale = 1.0 + primal.abs() + (primal - gap).abs();
    // A scale that has overflowed would make any gap look small.
    let relative =
        |value: f64| if objective_scale.is_finite() { value / objective_scale } else { f64::INFINITY };
    [
        norm(&conic.variables, &dual_residual) / c_scale,
        dual_distance / c_scale,
        primal_norm / b_scale,
        primal_distance / b_scale,
        relative(gap),
        relative(complementarity(conic, point, negligible * objective_scale)),
    ]
}
