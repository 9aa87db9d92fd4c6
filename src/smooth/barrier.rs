//! The barrier method, Algorithm 11.1.

use super::program::{ALPHA, CheckedProblem, PrimalDualPoint, SolveState, step_lengths};
use super::{DenseVector, Status};
use crate::data::error::Error;

/// A point is centred once the square of its Newton decrement is this small.
const CENTRED: f64 = 1e-10;
/// Newton's method converges quadratically once the squared decrement is below this. If it then fails to
/// fall, the cause is rounding, and the point counts as centred.
const NEARLY_CENTRED: f64 = 1e-4;
/// The relative error that a function's value is taken to have.
const VALUE_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// The method has stalled if the gap m/t falls below this fraction of the tolerance with the stopping test
/// still unmet, since a larger t only shrinks the gap.
const STALLED_GAP: f64 = 1e-5;

/// Follows the central path from a strictly feasible point. `stop` is given each iterate and whether it is
/// centred, and ends the run by returning a status.
pub(super) fn solve(
    program: &CheckedProblem,
    point: &mut PrimalDualPoint,
    run: &mut SolveState,
    mut stop: impl FnMut(&PrimalDualPoint, bool) -> Result<Option<Status>, Error>,
) -> Result<Status, Error> {
    let m = program.inequalities.len() as f64;
    // The first gap m/t is of the size of the objective (§11.3.1).
    let mut t = m.max(1.0) / (1.0 + program.objective.value(&point.x).abs());
    // The squared decrement of the last step at this t. Each centring takes at least one step, so the
    // iteration limit ends any run.
    let mut previous = None;
    loop {
        let local = program.local(&point.x)?;
        let lambda = local.central_multipliers(t);
        let hessian = program.hessian(&point.x, &local, &lambda)?;
        let gradient = local.lagrangian_gradient(&lambda);
        let Some((dx, nu)) = program.equations.newton(&hessian, &gradient, &(&point.nu * 0.0)) else {
            return Ok(Status::Stalled);
        };
        let decrement = -t * (gradient + program.equations.a.tr_mul(&nu)).dot(&dx);
        // The point is only nearly central, so the central multipliers get the Newton correction.
        point.lambda = local.next_multipliers(&lambda, t, &dx).map(|value| value.max(0.0));
        point.nu = nu;

        let centred =
            previous.is_some_and(|last| decrement <= CENTRED || (last..NEARLY_CENTRED).contains(&decrement));
        if centred {
            run.record(program.objective.value(&point.x), m / t);
        }
        if let Some(status) = stop(point, centred)? {
            return Ok(status);
        }
        if centred {
            if m.max(1.0) / t < STALLED_GAP * run.settings.tolerance {
                return Ok(Status::Stalled);
            }
            (t, previous) = (t * run.settings.growth, None);
        } else if run.is_at_iteration_limit() {
            return Ok(Status::IterationLimit);
        } else if let Some(x) = line_search(program, t, &point.x, &dx, decrement) {
            (point.x, previous) = (x, Some(decrement));
            run.iterations += 1;
        } else {
            return Ok(Status::Stalled);
        }
    }
}

/// Backtracks on t f₀ + φ, where φ = −Σ ln(−fᵢ) is the barrier. Its slope along Δx is −`decrement`.
fn line_search(
    program: &CheckedProblem,
    t: f64,
    x: &DenseVector,
    dx: &DenseVector,
    decrement: f64,
) -> Option<DenseVector> {
    let (objective, slacks) = (program.objective.value(x), program.slacks(x));
    let rounding = VALUE_ROUNDING * (t * (1.0 + objective.abs()) + slacks.len() as f64);
    for length in step_lengths(1.0) {
        let next = x + dx * length;
        // Outside the domain this is +∞ or NaN.
        let change = t * (program.objective.value(&next) - objective)
            - program.slacks(&next).iter().zip(&slacks).map(|(new, old)| (new / old).ln()).sum::<f64>();
        if change <= rounding - ALPHA * length * decrement && change.is_finite() {
            // A step too short to change x is a failure, unless x is already nearly centred.
            return (next != *x || decrement < NEARLY_CENTRED).then_some(next);
        }
    }
    None
}
