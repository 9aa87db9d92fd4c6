//! How far a point lies outside a cone: the least t ≥ 0 that puts the point plus te inside.

use std::f64::consts::FRAC_1_SQRT_2;

use rayon::prelude::*;

use crate::backend::cpu::dense::Dense;
use crate::backend::cpu::square::for_mirror_pairs;
use crate::backend::cpu::vector::{norm, zeros};
use crate::cone::nonsymmetric;
use crate::model::space::{ConeKind, Space, packed};

/// The distance from the cones of `space`, or from their duals. It is right to within `negligible`.
pub(crate) fn distance(space: &Space, values: &[f64], dual: bool, negligible: f64) -> f64 {
    let distances = space.blocks.par_iter().map(|block| {
        let values = &values[block.range()];
        let largest = |size: fn(f64) -> f64| values.iter().copied().map(size).fold(0.0, f64::max);
        match if dual { block.cone.dual() } else { block.cone.clone() } {
            _ if values.is_empty() => 0.0,
            ConeKind::Free => 0.0,
            ConeKind::Zero => largest(f64::abs),
            ConeKind::Nonnegative => largest(|value| -value),
            ConeKind::Nonpositive => largest(|value| value),
            ConeKind::RotatedSecondOrder if values.len() > 1 => {
                let (sum, difference) =
                    (FRAC_1_SQRT_2 * (values[0] + values[1]), FRAC_1_SQRT_2 * (values[0] - values[1]));
                difference.hypot(norm(&values[2..])) - sum
            }
            ConeKind::SecondOrder | ConeKind::RotatedSecondOrder => norm(&values[1..]) - values[0],
            ConeKind::Nonsymmetric { family, dual } => nonsymmetric::distance(&family, dual, values),
            ConeKind::Semidefinite => matrix_distance(values, block.size, negligible),
        }
    });
    distances.reduce(|| 0.0, super::worse)
}

fn matrix_distance(values: &[f64], n: usize, negligible: f64) -> f64 {
    let mut matrix = zeros(n * n);
    // Reversing the indices turns the packed upper triangle into a lower one, column by column.
    let fill = |matrix: &mut [f64]| {
        for (j, column) in matrix.chunks_exact_mut(n).enumerate() {
            let source = &values[packed(0, n - 1 - j)..][..n - j];
            column[j..].iter_mut().zip(source.iter().rev()).for_each(|(entry, &value)| *entry = value);
        }
    };
    fill(&mut matrix);
    // A Cholesky factor proves the matrix definite only up to rounding of the size of its diagonal.
    let largest = matrix.iter().step_by(n + 1).copied().fold(0.0, f64::max);
    if largest * f64::EPSILON * (n as f64).sqrt() <= negligible && f64::cholesky(&mut matrix, n) {
        return 0.0;
    }
    fill(&mut matrix);
    for_mirror_pairs(&mut matrix, n, |lower, _| (lower, lower));
    let mut spectrum = zeros(n);
    if f64::eigen(&mut matrix, &mut spectrum, None) { -spectrum[0] } else { f64::INFINITY }
}
