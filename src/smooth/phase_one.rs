//! Phase I (§11.4): finds a strictly feasible point, or a certificate that there is none.

use super::equations::Equations;
use super::function::without_last;
use super::program::{ALPHA, CheckedProblem, PrimalDualPoint, SolveState, step_lengths};
use super::{DenseMatrix, DenseVector, Function, PhaseOne, Status, barrier};
use crate::data::error::Error;

/// The central path may not exist if the feasible set is unbounded, so the basic method stays in a ball (as in
/// §11.5.4). These radii, times 1 + ‖start‖, are tried in turn.
const RADII: [f64; 4] = [1e2, 1e5, 1e8, 1e12];
/// The equations are inconsistent if their least residual, relative to its terms, is above this. A smaller one
/// may be rounding.
const INCONSISTENT_RESIDUAL: f64 = 1e-10;

/// Moves `point` to a strictly feasible one, or gives it the multipliers of a certificate.
pub(super) fn find(
    program: &CheckedProblem,
    point: &mut PrimalDualPoint,
    run: &mut SolveState,
) -> Result<Status, Error> {
    let equations = &program.equations;
    if is_feasible(program, &point.x, run.settings.tolerance) {
        return Ok(Status::Feasible);
    }
    let projected = equations.project(&point.x);
    if !equations.hold(&projected, run.settings.tolerance) {
        let (nu, residual) = (equations.farkas_multipliers(&projected), equations.residual(&projected));
        let terms = equations.a.abs() * projected.abs() + equations.b.abs();
        if !(nu.dot(&residual) > INCONSISTENT_RESIDUAL * nu.abs().dot(&terms)) {
            return Ok(Status::Stalled);
        }
        point.nu = &nu / nu.dot(&residual);
        return Ok(Status::Infeasible);
    }
    // The basic method needs a start that meets the equations, and can stall at the boundary of a domain.
    if run.settings.phase_one == PhaseOne::Basic && program.infeasibility(&projected) < f64::INFINITY {
        for radius in RADII {
            match basic(program, &projected, radius * (1.0 + projected.norm()), point, run)? {
                Status::Stalled => {}
                status => return Ok(status),
            }
        }
        *point = program.point_at(projected);
    }
    infeasible_newton(program, point, run)
}

fn is_feasible(program: &CheckedProblem, x: &DenseVector, tolerance: f64) -> bool {
    program.infeasibility(x) < 0.0 && program.equations.hold(x, tolerance)
}

/// An s above every fᵢ(x).
fn first_bound(program: &CheckedProblem, x: &DenseVector) -> f64 {
    1.0 + 2.0 * program.infeasibility(x).max(0.0)
}

/// Problem (11.19): minimise s with fᵢ(x) ≤ s and Ax = b, until x is strictly feasible.
fn basic(
    program: &CheckedProblem,
    start: &DenseVector,
    radius: f64,
    point: &mut PrimalDualPoint,
    run: &mut SolveState,
) -> Result<Status, Error> {
    let (n, m, bound) = (start.len(), program.inequalities.len(), first_bound(program, start));
    let last = DenseVector::zeros(n).push(1.0);
    let objective = Function::new(
        |y| if program.objective.value(&without_last(y)).is_finite() { y[n] } else { f64::INFINITY },
        |_| last.clone(),
        |_| DenseMatrix::zeros(n + 1, n + 1),
    );
    let ball = Function::new(
        |x| ((x - start) / radius).norm_squared() - 1.0,
        |x| (x - start) * (2.0 / radius / radius),
        |_| DenseMatrix::identity(n, n) * (2.0 / radius / radius),
    );
    let mut inequalities = program.relaxed_inequalities();
    inequalities.extend([ball.lifted(0.0), Function::affine(-&last, -bound)]);
    let Equations { a, b, .. } = &program.equations;
    let equations = Equations::new(a.clone().resize(b.len(), n + 1, 0.0), b.clone())?;
    let lifted = CheckedProblem { objective: &objective, inequalities: &inequalities, equations };

    let tolerance = run.settings.tolerance;
    barrier::solve(&lifted, &mut lifted.point_at(start.push(bound)), run, |inner, centred| {
        *point = program.point_at(without_last(&inner.x));
        if is_feasible(program, &point.x, tolerance) {
            return Ok(Some(Status::Feasible));
        }
        if !centred {
            return Ok(None);
        }
        point.lambda = DenseVector::from_column_slice(&inner.lambda.as_slice()[..m]);
        if certify(program, start, point, tolerance)? {
            return Ok(Some(Status::Infeasible));
        }
        // The ball's multiplier is the rate at which s would fall if the ball grew. If it far exceeds the gap,
        // the ball is active, and the caller tries a larger one.
        let gap = lifted.slacks(&inner.x).dot(&inner.lambda);
        Ok((inner.lambda[m] > gap / tolerance.sqrt().sqrt()).then_some(Status::Stalled))
    })
}

/// Sets the least-squares ν for λ, and returns whether L = Σ λᵢfᵢ + νᵀ(Ax − b) is positive and stationary.
/// If so, no point within (1 + ‖start‖)/tolerance of the start is feasible, because L is convex and lies above
/// its tangent.
fn certify(
    program: &CheckedProblem,
    start: &DenseVector,
    point: &mut PrimalDualPoint,
    tolerance: f64,
) -> Result<bool, Error> {
    let (local, equations) = (program.local(&point.x)?, &program.equations);
    point.nu = equations.multipliers(&(&local.normals * &point.lambda));
    let PrimalDualPoint { x, lambda, nu } = &*point;
    let slope = &local.normals * lambda + equations.a.tr_mul(nu);
    let value = nu.dot(&equations.residual(x)) - lambda.dot(&local.slacks) + slope.dot(&(start - x));
    // The slope must be small through cancellation, not because the feasible set is far away.
    let terms =
        (local.normals.abs() * lambda).norm() + program.curvature(x, lambda)?.norm() * (1.0 + x.norm());
    Ok(value > tolerance * terms
        && slope.norm() * (1.0 + start.norm()) <= tolerance * value
        && slope.norm() <= tolerance * terms)
}

/// §11.4.2: Newton's method for f₀(x) − Σ log(s − fᵢ(x)) with Ax = b and s = 0, from s > 0.
fn infeasible_newton(
    program: &CheckedProblem,
    point: &mut PrimalDualPoint,
    run: &mut SolveState,
) -> Result<Status, Error> {
    let (n, Equations { a, b, .. }) = (point.x.len(), &program.equations);
    let mut a = a.clone().resize(b.len() + 1, n + 1, 0.0);
    a[(b.len(), n)] = 1.0;
    let objective = program.objective.lifted(0.0);
    let inequalities = program.relaxed_inequalities();
    let lifted = CheckedProblem {
        objective: &objective,
        inequalities: &inequalities,
        equations: Equations::new(a, b.push(0.0))?,
    };
    let equations = &lifted.equations;
    // The joint norm of the dual and primal residuals, with the least-squares ν.
    let residual = |y: &DenseVector| -> Result<f64, Error> {
        let local = lifted.local(y)?;
        let gradient = local.lagrangian_gradient(&local.central_multipliers(1.0));
        let dual = equations.a.tr_mul(&equations.multipliers(&gradient)) + gradient;
        Ok(dual.norm().hypot(equations.residual(y).norm()))
    };

    let mut y = point.x.push(first_bound(program, &point.x));
    'steps: while !is_feasible(program, &point.x, run.settings.tolerance) {
        if run.is_at_iteration_limit() {
            return Ok(Status::IterationLimit);
        }
        let local = lifted.local(&y)?;
        let lambda = local.central_multipliers(1.0);
        let (hessian, gradient) = (lifted.hessian(&y, &local, &lambda)?, local.lagrangian_gradient(&lambda));
        let Some((dy, _)) = equations.newton(&hessian, &gradient, &equations.residual(&y)) else {
            return Ok(Status::Stalled);
        };
        let before = residual(&y)?;
        for length in step_lengths(1.0) {
            let next = &y + &dy * length;
            // A full step satisfies the equations, s = 0 among them, so it need not reduce the residual.
            if lifted.infeasibility(&next) < 0.0
                && (length == 1.0 || residual(&next)? < (1.0 - ALPHA * length) * before)
            {
                (point.x, y) = (without_last(&next), next);
                run.iterations += 1;
                continue 'steps;
            }
        }
        return Ok(Status::Stalled);
    }
    Ok(Status::Feasible)
}
