//! Checks of a point, from the original data alone.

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

use crate::data::conic::Conic;
use crate::data::space::{Block, Space, packed};
use crate::linalg::slice::dot;
use distance::distance_with_margin;

/// The fraction of the tolerance that the rounding in computing an error may take.
const ROUNDING_FRACTION: f64 = 0.01;

/// The larger of two errors, where one that is not a number is the worst.
fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

/// The largest size among some errors.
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

/// The larger distance of a point of the variables and a point of the rows from their cones, or from the
/// dual cones.
fn side_distance(conic: &Conic, half: [&[f64]; 2], dual: bool, negligible: f64, relative_margin: f64) -> f64 {
    let parts = [&conic.variables, &conic.rows].into_iter().zip(half);
    parts
        .map(|(space, values)| distance_with_margin(space, values, dual, negligible, relative_margin))
        .fold(0.0, worse)
}
