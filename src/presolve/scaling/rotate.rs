//! Writes a second-order cone as a rotated one, if an iterate is near a boundary ray x₀ = ±xₖ.
//!
//! Modelling layers write t ≥ ‖r‖² as ‖(t − 1, 2r)‖ ≤ t + 1. For a large t, the first two coordinates differ only in
//! their last digits, and no scaling of the whole cone helps. With u = (x₀ + xₖ)/2 and v = x₀ − xₖ the cone is
//! 2uv ≥ ‖rest‖², in which u and v can be [scaled](super::rescale) apart.

use std::collections::BTreeMap;

use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::space::{ConeKind, Space};

/// A point is near such a ray if |xₖ| exceeds this fraction of x₀. Rotating then gains a digit.
const NEAR_RAY: f64 = 0.99;

/// The new coordinates 0 and 1 in terms of x₀ and xₖ, for a primal point and for a dual one. Each matrix is the
/// transposed inverse of the other.
const PRIMAL: [[f64; 2]; 2] = [[0.5, 0.5], [1.0, -1.0]];
const DUAL: [[f64; 2]; 2] = [[1.0, 1.0], [0.5, -0.5]];

/// A part of a point with its pairs, the matrix that takes it forwards, and that of the opposite side.
type Part<'p> = (&'p mut [f64], &'p [[usize; 2]], [[[f64; 2]; 2]; 2]);

pub(in crate::presolve) struct Rotated {
    pub conic: Conic,
    /// For the variables and for the rows: the coordinates x₀ and xₖ of each cone that is rotated, in order. The old
    /// x₁ moves to the place of xₖ.
    pairs: [Vec<[usize; 2]>; 2],
}

/// Rotates the cones of a space in which either of two points is near such a ray.
fn choose(space: &mut Space, points: [&[f64]; 2]) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    for block in space.blocks.iter_mut().filter(|block| block.cone == ConeKind::SecondOrder && block.size > 2)
    {
        let is_near =
            |&k: &usize| points.iter().any(|values| values[k].abs() > NEAR_RAY * values[block.start]);
        if let Some(k) = block.range().skip(1).find(is_near) {
            pairs.push([block.start, k]);
            block.cone = ConeKind::RotatedSecondOrder;
        }
    }
    pairs
}

/// What an entry at an old coordinate adds to the new ones.
fn spread(
    pairs: &[[usize; 2]],
    matrix: [[f64; 2]; 2],
    at: usize,
) -> impl Iterator<Item = (usize, f64)> + use<> {
    let pair = pairs[..pairs.partition_point(|pair| pair[0] <= at)].last();
    let targets = match pair {
        Some(&[first, k]) if at == first || at == k => {
            [0, 1].map(|new| Some((first + new, matrix[new][usize::from(at == k)])))
        }
        Some(&[first, k]) if at == first + 1 => [Some((k, 1.0)), None],
        _ => [Some((at, 1.0)), None],
    };
    targets.into_iter().flatten()
}

/// Adds up the entries at each place, and drops the zeros.
fn summed<K: Ord>(entries: impl Iterator<Item = (K, f64)>) -> impl Iterator<Item = (K, f64)> {
    let mut sums = BTreeMap::new();
    for (place, value) in entries {
        *sums.entry(place).or_insert(0.0) += value;
    }
    sums.into_iter().filter(|entry| entry.1 != 0.0)
}

impl Rotated {
    /// Returns `None` if no cone needs it.
    pub fn of(old: &Conic, point: &Point) -> Option<Self> {
        let (mut variables, mut rows) = (old.variables.clone(), old.rows.clone());
        let pairs = [choose(&mut variables, [&point.x, &point.z]), choose(&mut rows, [&point.s, &point.y])];
        if pairs.iter().all(Vec::is_empty) {
            return None;
        }
        // Costs and columns change like z, and constants and rows like s.
        let moved = |terms: &[(usize, f64)], pairs: &[[usize; 2]], matrix| {
            let of_term =
                |&(at, value): &(usize, f64)| spread(pairs, matrix, at).map(move |(at, f)| (at, f * value));
            summed(terms.iter().flat_map(of_term)).collect()
        };
        let [of_variables, of_rows] = &pairs;
        let coefficients = old.coefficients.iter().flat_map(|a| {
            let columns = move |(row, f): (usize, f64)| {
                spread(of_variables, DUAL, a.column).map(move |(column, g)| ((row, column), f * g * a.value))
            };
            spread(of_rows, PRIMAL, a.row).flat_map(columns)
        });
        let conic = Conic {
            variables,
            rows,
            objective: moved(&old.objective, of_variables, DUAL),
            constants: moved(&old.constants, of_rows, PRIMAL),
            coefficients: summed(coefficients)
                .map(|((row, column), value)| Coefficient { row, column, value })
                .collect(),
            absent: old.absent.clone(),
            quadratic: Default::default(),
            ..*old
        };
        Some(Self { conic, pairs })
    }

    fn parts<'p>(&'p self, point: &'p mut Point) -> [Part<'p>; 4] {
        let [variables, rows] = &self.pairs;
        [
            (&mut point.x, variables, [PRIMAL, DUAL]),
            (&mut point.z, variables, [DUAL, PRIMAL]),
            (&mut point.s, rows, [PRIMAL, DUAL]),
            (&mut point.y, rows, [DUAL, PRIMAL]),
        ]
    }

    pub fn forward(&self, point: &mut Point) {
        for (values, pairs, [matrix, _]) in self.parts(point) {
            for &[first, k] in pairs {
                values.swap(first + 1, k);
                let old = [values[first], values[first + 1]];
                [values[first], values[first + 1]] = matrix.map(|[a, b]| a * old[0] + b * old[1]);
            }
        }
    }

    pub fn restore(&self, point: &mut Point) {
        for (values, pairs, [_, opposite]) in self.parts(point) {
            for &[first, k] in pairs {
                let new = [values[first], values[first + 1]];
                [values[first], values[first + 1]] =
                    [0, 1].map(|j| opposite[0][j] * new[0] + opposite[1][j] * new[1]);
                values.swap(first + 1, k);
            }
        }
    }
}
