//! The judgement of a point, from the original data alone.

pub(crate) mod chain;
pub(crate) mod distance;
mod residual;
mod sum;

use crate::data::conic::{Conic, Point};
use crate::data::space::{Block, ConeKind, Space, packed};
use crate::data::standard::{Claim, Standard, StandardPoint, evaluate};
use crate::linalg::slice::{axpy, dot, scale};
use crate::presolve::scaling::Equilibration;
use distance::{blurred_distance, distance};

/// The part of the tolerance that a measure's own rounding may take.
const ROUNDING_SHARE: f64 = 0.01;
/// An entry of a ray's slack may be this share off: it is the true one, rounded. The distance from
/// the orthant and from the semidefinite cone allows for that.
const LAST_BITS: f64 = 2.0 * f64::EPSILON;
/// An optimum must stand a plain eigenvalue routine, whose rounding is about this share of the norm.
const EIGENVALUE_BLUR: f64 = 0.1 * f64::EPSILON;

/// Reductions leave errors up to this size in the data, so a gain no larger proves nothing.
const REDUCTION_NOISE: f64 = 1e-12;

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

/// The distance of a point of the variables and one of the rows from their cones, or from the duals.
fn side_distance(conic: &Conic, half: [&[f64]; 2], dual: bool, negligible: f64, blur: f64) -> f64 {
    let parts = [&conic.variables, &conic.rows].into_iter().zip(half);
    parts.map(|(space, values)| blurred_distance(space, values, dual, negligible, blur)).fold(0.0, worse)
}

/// ⟨s, y⟩ + ⟨x, z⟩, right to within `negligible` or else erring outwards.
fn complementarity(conic: &Conic, point: &Point, negligible: f64) -> f64 {
    let pairs = [(&conic.rows, &point.s, &point.y), (&conic.variables, &point.x, &point.z)];
    let size: f64 = pairs.iter().map(|(space, a, b)| norm(space, a) * norm(space, b)).sum();
    if f64::EPSILON * size <= negligible {
        return pairs.iter().map(|(space, a, b)| inner(space, a, b)).sum();
    }
    sum::outer(pairs.iter().fold([0.0; 3], |total, (space, a, b)| sum::add_inner(total, space, a, b)))
}

/// The six errors of Mittelmann, "An independent benchmarking of SDP and SOCP solvers".
pub(crate) fn dimacs(conic: &Conic, point: &Point, tolerance: f64) -> [f64; 6] {
    let scale = |terms: &[(usize, f64)]| 1.0 + terms.iter().map(|term| term.1.abs()).fold(0.0, f64::max);
    let (b_scale, c_scale) = (scale(&conic.constants), scale(&conic.objective));
    let negligible = ROUNDING_SHARE * tolerance;
    let (b_noise, c_noise) = (negligible * b_scale, negligible * c_scale);
    let ((primal_miss, primal_distance), (dual_miss, dual_distance)) = rayon::join(
        || {
            (
                residual::primal(conic, point, 1.0, b_noise),
                side_distance(conic, [&point.x, &point.s], false, b_noise, EIGENVALUE_BLUR),
            )
        },
        || {
            (
                residual::dual(conic, point, 1.0, c_noise),
                side_distance(conic, [&point.z, &point.y], true, c_noise, EIGENVALUE_BLUR),
            )
        },
    );
    // For the problems that SDPA files hold, the custom is to add up the blocks' norms.
    let is_lmi = conic.variables.blocks.iter().all(|block| block.cone == ConeKind::Free)
        && conic.rows.blocks.iter().all(|block| block.is_matrix() || block.cone == ConeKind::Nonnegative);
    let primal_residual = if is_lmi {
        conic.rows.blocks.iter().map(|block| block_inner(block, &primal_miss, &primal_miss).sqrt()).sum()
    } else {
        norm(&conic.rows, &primal_miss)
    };
    let primal = sum::add_sparse([0.0; 3], conic.sense.sign(), &conic.variables, &conic.objective, &point.x);
    let gap = sum::outer(sum::add_sparse(primal, 1.0, &conic.rows, &conic.constants, &point.y));
    let primal = primal[0] + primal[1];
    let objective_scale = 1.0 + primal.abs() + (primal - gap).abs();
    // A scale that has overflowed would make any gap look small.
    let relative =
        |value: f64| if objective_scale.is_finite() { value / objective_scale } else { f64::INFINITY };
    [
        norm(&conic.variables, &dual_miss) / c_scale,
        dual_distance / c_scale,
        primal_residual / b_scale,
        primal_distance / b_scale,
        relative(gap),
        relative(complementarity(conic, point, negligible * objective_scale)),
    ]
}

/// Which side a ray proves infeasible, if either.
pub(crate) fn proved_by_ray(conic: &Conic, ray: &Point, tolerance: f64) -> Option<Claim> {
    let scaling = Equilibration::of(conic);
    let mut claims = [Claim::PrimalInfeasible, Claim::DualInfeasible].into_iter();
    claims.find(|&claim| ray_error(conic, &scaling, claim, ray, tolerance) <= tolerance)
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
    let dual = claim == Claim::PrimalInfeasible;
    let [high, low, doubt] = if dual {
        sum::add_sparse([0.0; 3], -1.0, &conic.rows, &conic.constants, &point.y)
    } else {
        sum::add_sparse([0.0; 3], -conic.sense.sign(), &conic.variables, &conic.objective, &point.x)
    };
    let gain = (high + low - doubt) / scaling.constants / scaling.objective;
    if !(gain > 0.0 && gain.is_normal() && high.is_normal()) {
        return f64::INFINITY;
    }
    // A power of two changes no digit, and keeps the squares of a tiny ray from vanishing.
    let (factor, mut ray) = ((-gain.log2().round()).exp2(), point.clone());
    [&mut ray.x, &mut ray.s, &mut ray.y, &mut ray.z].into_iter().for_each(|part| scale(part, factor));
    let gain = gain * factor;

    // The residuals scale like the slacks that they are measured against.
    let (variables, rows) = (vec![0.0; ray.x.len()], vec![0.0; ray.s.len()]);
    let mut misses = Point { x: variables.clone(), z: variables, s: rows.clone(), y: rows };
    if dual {
        misses.z = beyond_last_bits(&conic.variables, residual::dual(conic, &ray, 0.0, 0.0), &ray.z);
    } else {
        misses.s = beyond_last_bits(&conic.rows, residual::primal(conic, &ray, 0.0, 0.0), &ray.s);
    }
    scaling.scale(conic, &mut misses);
    scaling.scale(conic, &mut ray);
    let half: [&[f64]; 2] = if dual { [&ray.z, &ray.y] } else { [&ray.x, &ray.s] };
    let distance = side_distance(conic, half, dual, ROUNDING_SHARE * tolerance * gain, 0.0);
    worst(&[norm(&conic.variables, &misses.z), norm(&conic.rows, &misses.s), distance]) / gain
}

fn beyond_last_bits(space: &Space, mut misses: Vec<f64>, slack: &[f64]) -> Vec<f64> {
    let blocks = space
        .blocks
        .iter()
        .filter(|block| block.is_matrix() || block.cone.is_linear() && block.cone != ConeKind::Zero);
    for at in blocks.flat_map(Block::range) {
        if misses[at].abs() <= LAST_BITS * slack[at].abs() {
            misses[at] = 0.0;
        }
    }
    misses
}

/// Whether −A*y itself is in the dual cone, so that it needs no help from the tolerance.
pub(crate) fn is_exact_ray(problem: &Standard, y: &[f64]) -> bool {
    distance(&problem.cones, &problem.slack(y, 0.0), true, 0.0) <= 0.0
}

/// Whether a point meets the equations and cones that a claim needs in a standard form, which is
/// equilibrated. The gap of an optimum is not looked at.
pub(crate) fn holds_of_standard(
    problem: &Standard,
    claim: Claim,
    point: &StandardPoint,
    tolerance: f64,
) -> bool {
    let (cones, data) = (&problem.cones, f64::from(claim == Claim::Optimal));
    let allowed = tolerance
        * match claim {
            Claim::Optimal => 2.0,
            Claim::PrimalInfeasible => dot(&problem.b, &point.y) - REDUCTION_NOISE * worst(&point.y),
            Claim::DualInfeasible => {
                -evaluate(&problem.objective, cones, &point.x) - REDUCTION_NOISE * worst(&point.x)
            }
        };
    let holds = |misses: &[f64], values: &[f64], dual: bool| {
        worse(worst(misses), distance(cones, values, dual, ROUNDING_SHARE * allowed)) < allowed
    };
    let rows = problem.rows.iter().zip(&problem.b);
    let primal_misses: Vec<f64> = rows.map(|(row, b)| evaluate(row, cones, &point.x) - data * b).collect();
    let mut dual_misses = problem.slack(&point.y, data);
    axpy(&mut dual_misses, -1.0, &point.s);
    (claim == Claim::PrimalInfeasible || holds(&primal_misses, &point.x, false))
        && (claim == Claim::DualInfeasible || holds(&dual_misses, &point.s, true))
}
