//! The primal-dual interior-point method, Algorithm 11.2.

use super::Status;
use super::program::{ALPHA, CheckedProblem, Local, PrimalDualPoint, SolveState, step_lengths};
use crate::data::error::Error;

/// The fraction of the way to the boundary of λ ≥ 0 at which the line search starts (§11.7.3).
const STEP_FRACTION: f64 = 0.99;

/// Solves from a point with every fᵢ(x) < 0.
pub(super) fn solve(
    program: &CheckedProblem,
    point: &mut PrimalDualPoint,
    run: &mut SolveState,
) -> Result<Status, Error> {
    let mut local = program.local(&point.x)?;
    point.lambda = local.central_multipliers(1.0);
    while !program.is_optimal(point, run.settings.tolerance)? {
        if run.is_at_iteration_limit() {
            return Ok(Status::IterationLimit);
        }
        let t = run.settings.growth * point.lambda.len() as f64 / local.slacks.dot(&point.lambda);
        let Some(next) = step(program, point, &local, t)? else { return Ok(Status::Stalled) };
        (*point, local) = next;
        run.iterations += 1;
        run.record(program.objective.value(&point.x), local.slacks.dot(&point.lambda));
    }
    Ok(Status::Optimal)
}

/// The direction of (11.55), and the line search on ‖r_t‖.
fn step(
    program: &CheckedProblem,
    point: &PrimalDualPoint,
    local: &Local,
    t: f64,
) -> Result<Option<(PrimalDualPoint, Local)>, Error> {
    let PrimalDualPoint { x, lambda, nu } = point;
    let hessian = program.hessian(x, local, lambda)?;
    let gradient = local.lagrangian_gradient(&local.central_multipliers(t));
    let Some((dx, next_nu)) = program.equations.newton(&hessian, &gradient, &program.equations.residual(x))
    else {
        return Ok(None);
    };
    let (dlambda, dnu) = (local.next_multipliers(lambda, t, &dx) - lambda, next_nu - nu);

    let longest =
        lambda.iter().zip(&dlambda).filter(|pair| *pair.1 < 0.0).map(|(l, d)| -l / d).fold(1.0, f64::min);
    let before = residual(program, point, local, t);
    for length in step_lengths(STEP_FRACTION * longest) {
        let next = PrimalDualPoint {
            x: x + &dx * length,
            lambda: lambda + &dlambda * length,
            nu: nu + &dnu * length,
        };
        if program.infeasibility(&next.x) < 0.0 {
            let local = program.local(&next.x)?;
            if residual(program, &next, &local, t) < (1.0 - ALPHA * length) * before {
                return Ok(Some((next, local)));
            }
        }
    }
    Ok(None)
}

/// ‖r_t‖ of (11.53).
fn residual(program: &CheckedProblem, point: &PrimalDualPoint, local: &Local, t: f64) -> f64 {
    let centrality = point.lambda.component_mul(&local.slacks).add_scalar(-1.0 / t);
    let (dual, primal) = (program.dual_residual(local, point), program.equations.residual(&point.x));
    dual.norm().hypot(centrality.norm()).hypot(primal.norm())
}
