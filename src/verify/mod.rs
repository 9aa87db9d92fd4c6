//! Checks of a point, from the original data alone.
//!
//! A *side* is the primal (x, s), or the dual (y, z) if a flag `dual` is set. Its *unknown* is x or y, and its
//! *slack* is s or z.

mod certificate;
pub(crate) mod chain;
pub(crate) mod distance;
mod face;
pub(crate) mod factored;
mod optimum;
mod own_scale;
mod polish;
mod ray;
mod residual;
mod side_map;
mod standard;
mod sum;

pub(crate) use certificate::certificate;
pub(crate) use optimum::{Errors, lifted_errors, optimum_errors};
pub(crate) use own_scale::value_error;
pub(crate) use polish::polished;
pub(crate) use ray::{escapes_by_rounding, proved_by_ray, ray_error, ruled_out_size};
pub(crate) use standard::holds_of_standard;

use crate::data::conic::{Conic, Point};
use crate::data::space::{Block, Space, packed};
use crate::linalg::slice::dot;
use distance::distance_with_margin;

/// The fraction of the tolerance that the rounding in computing an error may take.
const ROUNDING_FRACTION: f64 = 0.01;

/// The larger of two errors. NaN counts as infinite.
fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

/// The largest absolute value. NaN counts as infinite.
pub(crate) fn worst(errors: &[f64]) -> f64 {
    errors.iter().map(|error| error.abs()).fold(0.0, worse)
}

/// The divisor of the DIMACS errors for these constants or costs.
pub(crate) fn data_scale(data: &[(usize, f64)]) -> f64 {
    1.0 + data.iter().map(|term| term.1.abs()).fold(0.0, f64::max)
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

/// The larger of the distances of one side's unknown and its slack from their cones.
fn side_distance(conic: &Conic, point: &Point, dual: bool, negligible: f64, relative_margin: f64) -> f64 {
    let values = if dual { [&point.z, &point.y] } else { [&point.x, &point.s] };
    let parts = [&conic.variables, &conic.rows].into_iter().zip(values);
    parts
        .map(|(space, values)| distance_with_margin(space, values, dual, negligible, relative_margin))
        .fold(0.0, worse)
}

/// The sign and the data of a ray's objective, which is −⟨b, y⟩ for a dual ray and −σ⟨c, x⟩ for a primal one.
fn ray_objective(conic: &Conic, dual: bool) -> (f64, &[(usize, f64)]) {
    if dual { (-1.0, &conic.constants) } else { (-conic.sense.sign(), &conic.objective) }
}
