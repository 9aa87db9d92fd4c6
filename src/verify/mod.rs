//! The judgement of a point, from the original data alone.

pub(crate) mod distance;

use crate::backend::cpu::vector::{axpy, dot};
use crate::model::conic::{Conic, Point};
use crate::model::space::{Block, ConeKind, Space, packed};
use crate::model::standard::Claim;
use crate::presolve::equilibrate::Equilibration;
use distance::distance;

/// The part of the tolerance that a measure's own rounding may take.
const ROUNDING_SHARE: f64 = 0.01;

/// The larger of two errors, where one that is not a number is the worst.
fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

/// The largest size among some errors.
pub(crate) fn worst(errors: &[f64]) -> f64 {
    errors.iter().map(|error| error.abs()).fold(0.0, worse)
}

fn block_inner(block: &Block, a: &[f64], b: &[f64]) -> f64 {
    let (a, b) = (&a[block.range()], &b[block.range()]);
    if !block.is_matrix() {
        return dot(a, b);
    }
    2.0 * dot(a, b) - (0..block.size).map(|j| a[packed(j, j)] * b[packed(j, j)]).sum::<f64>()
}

fn inner(space: &Space, a: &[f64], b: &[f64]) -> f64 {
    space.blocks.iter().map(|block| block_inner(block, a, b)).sum()
}

fn norm(space: &Space, a: &[f64]) -> f64 {
    inner(space, a, a).sqrt()
}

/// Ax + `data`·b − s and `data`·σc − A*y − z.
fn residuals(conic: &Conic, point: &Point, data: f64) -> (Vec<f64>, Vec<f64>) {
    let less = |mut values: Vec<f64>, slack: &[f64]| {
        axpy(&mut values, -1.0, slack);
        values
    };
    rayon::join(
        || less(conic.row_values(&point.x, data), &point.s),
        || less(conic.reduced_costs(&point.y, data), &point.z),
    )
}

/// The distance of (x, s) from the cones, and of (y, z) from their duals.
fn distances(conic: &Conic, point: &Point, negligible: [f64; 2]) -> (f64, f64) {
    let side = |variables: &[f64], rows: &[f64], dual: bool| {
        let negligible = ROUNDING_SHARE * negligible[usize::from(dual)];
        worse(
            distance(&conic.variables, variables, dual, negligible),
            distance(&conic.rows, rows, dual, negligible),
        )
    };
    rayon::join(|| side(&point.x, &point.s, false), || side(&point.z, &point.y, true))
}

/// The six errors of Mittelmann, "An independent benchmarking of SDP and SOCP solvers".
pub(crate) fn dimacs(conic: &Conic, point: &Point, tolerance: f64) -> [f64; 6] {
    let scale = |terms: &[(usize, f64)]| 1.0 + terms.iter().map(|term| term.1.abs()).fold(0.0, f64::max);
    let (b_scale, c_scale) = (scale(&conic.constants), scale(&conic.objective));
    let (primal_miss, dual_miss) = residuals(conic, point, 1.0);
    let (primal_distance, dual_distance) =
        distances(conic, point, [tolerance * b_scale, tolerance * c_scale]);
    // For the problems that SDPA files hold, the custom is to add up the blocks' norms.
    let is_lmi = conic.variables.blocks.iter().all(|block| block.cone == ConeKind::Free)
        && conic.rows.blocks.iter().all(|block| block.is_matrix() || block.cone == ConeKind::Nonnegative);
    let primal_residual = if is_lmi {
        conic.rows.blocks.iter().map(|block| block_inner(block, &primal_miss, &primal_miss).sqrt()).sum()
    } else {
        norm(&conic.rows, &primal_miss)
    };
    let (primal, dual) = (conic.primal_value(&point.x), conic.dual_value(&point.y));
    let complementarity =
        inner(&conic.rows, &point.s, &point.y) + inner(&conic.variables, &point.x, &point.z);
    let objective_scale = 1.0 + primal.abs() + dual.abs();
    [
        norm(&conic.variables, &dual_miss) / c_scale,
        dual_distance / c_scale,
        primal_residual / b_scale,
        primal_distance / b_scale,
        (primal - dual) / objective_scale,
        complementarity / objective_scale,
    ]
}

/// The residual and the distance of a ray, whichever is worse, with the data equilibrated and
/// its gain scaled to 1. So scaling a feasible problem can't make it look infeasible.
pub(crate) fn ray_error(
    conic: &Conic,
    scaling: &Equilibration,
    claim: Claim,
    point: &Point,
    tolerance: f64,
) -> f64 {
    let unit = scaling.constants * scaling.objective;
    let gain = if claim == Claim::PrimalInfeasible {
        conic.dual_value(&point.y)
    } else {
        -conic.primal_value(&point.x)
    } / unit;
    if !(gain > 0.0 && gain.is_finite()) {
        return f64::INFINITY;
    }
    // The residuals scale like the slacks that they are measured against.
    let (s, z) = residuals(conic, point, 0.0);
    let mut misses = Point { x: vec![0.0; z.len()], y: vec![0.0; s.len()], s, z };
    let mut scaled = point.clone();
    scaling.scale(conic, &mut misses);
    scaling.scale(conic, &mut scaled);
    let (primal_distance, dual_distance) = distances(conic, &scaled, [tolerance * gain; 2]);
    let errors = match claim {
        Claim::PrimalInfeasible => [norm(&conic.variables, &misses.z), dual_distance],
        _ => [norm(&conic.rows, &misses.s), primal_distance],
    };
    worst(&errors) / gain
}
