//! How far a point lies outside a cone: the least t ≥ 0 that puts the point plus te inside.

use std::f64::consts::FRAC_1_SQRT_2;

use rayon::prelude::*;

use crate::backend::cpu::dense::Dense;
use crate::backend::cpu::square::for_mirror_pairs;
use crate::backend::cpu::vector::{norm, zeros};
use crate::cone::nonsymmetric;
use crate::model::space::{ConeKind, Space, packed};

/// Where eigenvalues would drown in rounding, these multiples of what is negligible are tried as
/// bounds on the distance.
const BOUNDS: [f64; 4] = [3.0, 20.0, 60.0, 95.0];
/// Fewer unlinked indices aren't worth a copy of the matrix without them.
const LEAST_SPARED: usize = 32;

/// The distance from the cones of `space`, or from their duals. It is right to within `negligible`,
/// or else errs upwards.
pub(crate) fn distance(space: &Space, values: &[f64], dual: bool, negligible: f64) -> f64 {
    blurred_distance(space, values, dual, negligible, 0.0)
}

/// The same, with a matrix's eigenvalues lowered by the share `blur` of its norm, where that is
/// more than negligible.
pub(super) fn blurred_distance(space: &Space, values: &[f64], dual: bool, negligible: f64, blur: f64) -> f64 {
    let distances = space.blocks.par_iter().map(|block| {
        let values = &values[block.range()];
        let largest = |size: fn(f64) -> f64| values.iter().copied().map(size).fold(0.0, f64::max);
        // What rounding can do to a difference of two lengths.
        let doubt = |length: f64| (4.0 * f64::EPSILON * length - negligible).max(0.0);
        match if dual { block.cone.dual() } else { block.cone.clone() } {
            _ if values.is_empty() => 0.0,
            _ if !values.iter().all(|value| value.is_finite()) => f64::INFINITY,
            ConeKind::Free => 0.0,
            ConeKind::Zero => largest(f64::abs),
            ConeKind::Nonnegative => largest(|value| -value),
            ConeKind::Nonpositive => largest(|value| value),
            ConeKind::RotatedSecondOrder if values.len() > 1 => {
                let (sum, rest) = (FRAC_1_SQRT_2 * (values[0] + values[1]), norm(&values[2..]));
                let length = (FRAC_1_SQRT_2 * (values[0] - values[1])).hypot(rest);
                if !(sum > 0.0) {
                    return length - sum;
                }
                // length − sum, without the cancellation that would lose the smaller of x₀ and x₁.
                let [square, product] =
                    [(rest, rest), (values[0], 2.0 * values[1])].map(|(a, b)| a / (length + sum) * b);
                square - product + doubt(square + product.abs())
            }
            ConeKind::SecondOrder | ConeKind::RotatedSecondOrder => {
                norm(&values[1..]) - values[0] + doubt(values[0])
            }
            ConeKind::Nonsymmetric { family, dual } => nonsymmetric::distance(&family, dual, values),
            ConeKind::Semidefinite => matrix_distance(values, block.size, negligible, blur),
        }
    });
    distances.reduce(|| 0.0, super::worse)
}

/// Indices with only a diagonal entry are judged by that, which spares the factorisation of the rest.
fn matrix_distance(values: &[f64], n: usize, negligible: f64, blur: f64) -> f64 {
    let blur = if blur > 0.0 { blur * norm(values) } else { 0.0 };
    let mut is_linked = vec![false; n];
    for j in 0..n {
        let (above, own) = is_linked.split_at_mut(j);
        for (is_linked, &value) in above.iter_mut().zip(&values[packed(0, j)..]) {
            *is_linked |= value != 0.0;
            own[0] |= value != 0.0;
        }
    }
    let (linked, alone): (Vec<usize>, Vec<usize>) = (0..n).partition(|&j| is_linked[j]);
    if alone.len() < LEAST_SPARED {
        return dense_distance(values, n, negligible, blur);
    }
    let columns =
        linked.iter().enumerate().map(|(k, &j)| linked[..=k].iter().map(move |&i| values[packed(i, j)]));
    let rest = dense_distance(&columns.flatten().collect::<Vec<_>>(), linked.len(), negligible, blur);
    alone.iter().map(|&j| (blur - negligible).max(0.0) - values[packed(j, j)]).fold(rest, super::worse)
}

/// `blur` is taken off the eigenvalues, where it is more than negligible.
fn dense_distance(values: &[f64], n: usize, negligible: f64, blur: f64) -> f64 {
    if n == 0 {
        return 0.0;
    }
    let mut matrix = zeros(n * n);
    // Reversing the indices turns the packed upper triangle into a lower one, column by column.
    let fill = |matrix: &mut [f64]| {
        for (j, column) in matrix.chunks_exact_mut(n).enumerate() {
            let source = &values[packed(0, n - 1 - j)..][..n - j];
            column[j..].iter_mut().zip(source.iter().rev()).for_each(|(entry, &value)| *entry = value);
        }
    };
    // A Cholesky factor proves the matrix definite up to rounding of each diagonal entry's own size
    // (Demmel, "On floating point errors in Cholesky"), however much those sizes differ.
    let share = (4.0 + 2.0 * (n as f64).sqrt()) * f64::EPSILON;
    let mut is_within = |shift: f64| {
        fill(&mut matrix);
        matrix
            .iter_mut()
            .step_by(n + 1)
            .for_each(|entry| *entry += shift - (blur.max(share * *entry) - negligible).max(0.0));
        f64::cholesky(&mut matrix, n)
    };
    if is_within(0.0) {
        return 0.0;
    }
    let rounding = 2.0 * f64::EPSILON * norm(values);
    let doubt = if rounding <= negligible { 0.0 } else { rounding };
    let mut bounds = BOUNDS.iter().map(|multiple| multiple * negligible);
    if doubt > 0.0
        && let Some(bound) = bounds.find(|&bound| is_within(bound))
    {
        return bound;
    }
    fill(&mut matrix);
    for_mirror_pairs(&mut matrix, n, |lower, _| (lower, lower));
    let mut spectrum = zeros(n);
    if f64::eigen(&mut matrix, &mut spectrum, None) { doubt - spectrum[0] } else { f64::INFINITY }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unlinked_indices_count_towards_the_distance() {
        let n = 2 * LEAST_SPARED;
        // The identity, but for an entry at (3, 40) and another on the diagonal.
        for (link, own, expected) in [(0.0, 1.0, 0.0), (0.5, 0.0, 0.0), (3.0, -1.0, 2.0), (3.0, -5.0, 5.0)] {
            let mut values = vec![0.0; packed(0, n)];
            (0..n).for_each(|j| values[packed(j, j)] = 1.0);
            (values[packed(3, 40)], values[packed(7, 7)]) = (link, own);
            assert!((matrix_distance(&values, n, 1e-10, 0.0) - expected).abs() < 1e-12);
        }
    }
}
