//! The errors of a point that is meant to be optimal.

use super::own_scale::{LENIENCE, SideScales, gap_errors};
use super::sum::CompensatedSum;
use super::{ROUNDING_FRACTION, block_inner, data_scale, inner, norm, residual, side_distance, worse, worst};
use crate::data::conic::{Conic, Point};
use crate::data::space::ConeKind;
use crate::presolve::scaling::Equilibration;

/// A matrix that is lifted from a face can be arbitrarily large. It must still pass a check by a plain eigenvalue
/// routine, so it must be inside its cone by that routine's rounding error: about this fraction of its norm.
const EIGENVALUE_MARGIN: f64 = 0.1 * f64::EPSILON;

/// ⟨s, y⟩ + ⟨x, z⟩. Its absolute value is never too small by more than `negligible`.
fn complementarity(conic: &Conic, point: &Point, negligible: f64) -> f64 {
    let pairs = [(&conic.rows, &point.s, &point.y), (&conic.variables, &point.x, &point.z)];
    let size: f64 = pairs.iter().map(|(space, a, b)| norm(space, a) * norm(space, b)).sum();
    if f64::EPSILON * size <= negligible {
        return pairs.iter().map(|(space, a, b)| inner(space, a, b)).sum();
    }
    let total = pairs.iter().fold(CompensatedSum::ZERO, |total, (space, a, b)| total.add_inner(space, a, b));
    total.rounded_outwards()
}

/// A point is optimal if all of these but `aim` are within the tolerance.
#[derive(Clone, Copy)]
pub(crate) struct Errors {
    /// The six errors of Mittelmann, "An independent benchmarking of SDP and SOCP solvers": the dual's residual
    /// and distance from its cone, the same two for the primal, the gap, and complementarity.
    pub dimacs: [f64; 6],
    /// The first four again, with each constraint at [its own scale](super::own_scale).
    pub constraints: [f64; 4],
    /// The larger of the last two, at the scale of the objective's terms.
    pub gap: f64,
    /// What `gap` would be with no allowance for an objective whose terms vanish.
    pub aim: f64,
}

impl Errors {
    pub fn worst(&self) -> f64 {
        worse(self.worst_but_gap(), self.gap)
    }

    pub fn worst_but_gap(&self) -> f64 {
        worse(worst(&self.dimacs), worst(&self.constraints))
    }

    /// Leaves out the distance of the primal from its cone, of the dual, or of both.
    pub fn without_distances(mut self, [primal, dual]: [bool; 2]) -> Self {
        for (is_left_out, index) in [(primal, 3), (dual, 1)] {
            if is_left_out && self.dimacs[index].is_finite() {
                (self.dimacs[index], self.constraints[index]) = (0.0, 0.0);
            }
        }
        self
    }
}

/// The errors of a point. `scaling` is the problem's equilibration.
pub(crate) fn optimum_errors(
    conic: &Conic,
    scaling: &Equilibration,
    point: &Point,
    tolerance: f64,
) -> Errors {
    lifted_errors(conic, scaling, point, tolerance, [false; 2])
}

/// The same for a point whose primal, or whose dual, was `lifted` from a face.
pub(crate) fn lifted_errors(
    conic: &Conic,
    scaling: &Equilibration,
    point: &Point,
    tolerance: f64,
    lifted: [bool; 2],
) -> Errors {
    let (b_scale, c_scale) = (data_scale(&conic.constants), data_scale(&conic.objective));
    let negligible = ROUNDING_FRACTION * tolerance;
    let (b_noise, c_noise) = (negligible * b_scale, negligible * c_scale);
    let side = |dual: bool| {
        let noise = if dual { c_noise } else { b_noise };
        let residual = residual::of_side(conic, point, dual, 1.0, noise);
        let margin = if lifted[usize::from(dual)] { EIGENVALUE_MARGIN } else { 0.0 };
        let distance = side_distance(conic, point, dual, noise, margin);
        let scales = SideScales::new(conic, scaling, point, dual);
        // A point that is this far outside is not even almost optimal, at whatever scale.
        let is_far = distance > tolerance.sqrt() * if dual { c_scale } else { b_scale };
        let own_distance =
            if distance > 0.0 && !is_far { scales.distance(distance, LENIENCE * tolerance) } else { 0.0 };
        let own = [scales.residual(&residual), own_distance];
        (residual, distance, own)
    };
    let ((primal_residual, primal_distance, primal_own), (dual_residual, dual_distance, dual_own)) =
        rayon::join(|| side(false), || side(true));
    // For the problems that SDPA files hold, the custom is to add up the blocks' norms.
    let is_lmi = conic.quadratic.is_empty()
        && conic.variables.blocks.iter().all(|block| block.cone == ConeKind::Free)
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
    let gap = primal
        .add_sparse(1.0, &conic.rows, &conic.constants, &point.y)
        .add_form(&conic.quadratic, &point.x)
        .rounded_outwards();
    let primal = primal.value() + 0.5 * conic.quadratic.form(&point.x);
    let objective_scale = 1.0 + primal.abs() + (primal - gap).abs();
    // A scale that has overflowed would make any gap look small.
    let relative =
        |value: f64| if objective_scale.is_finite() { value / objective_scale } else { f64::INFINITY };
    let complementarity = complementarity(conic, point, negligible * objective_scale);
    let dimacs = [
        norm(&conic.variables, &dual_residual) / c_scale,
        dual_distance / c_scale,
        primal_norm / b_scale,
        primal_distance / b_scale,
        relative(gap),
        relative(complementarity),
    ];
    let [gap, aim] =
        gap_errors(conic, scaling, point, worst(&[gap, complementarity])).map(|error| error / LENIENCE);
    let constraints = [dual_own[0], dual_own[1], primal_own[0], primal_own[1]].map(|error| error / LENIENCE);
    Errors { dimacs, constraints, gap, aim }
}
