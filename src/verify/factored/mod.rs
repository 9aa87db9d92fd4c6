//! The errors of a point whose matrices are held as factors, in time and memory that don't grow with n².
//!
//! X is inside its cones by construction, and S is computed from λ. So what remains to be shown is that the lines
//! hold, that the gap is small, and that S is nearly semidefinite. [`crate::data::sampled`] defines the terms.

mod definite;
mod measure;
#[cfg(test)]
mod tests;

use super::{Errors, worse, worst};
use crate::data::conic::Point;
use crate::data::factored::{Factored, FactoredPoint};
use crate::data::outer::Outer;
use crate::data::report::Proof;
use crate::data::sampled::Sampled;
use crate::data::space::packed;
use crate::linalg::krylov::definite::Symmetric;
use crate::linalg::rows::Rows;
use crate::presolve::scaling::Equilibration;
use definite::DefinitenessTest;

/// A shift takes this fraction of what the tolerance has left, so that rounding can't put an error beyond it.
pub(crate) const SHIFT_FRACTION: f64 = 0.95;
/// A bound on the distance of S from its cone is lowered by this factor at a time.
const DISTANCE_FACTOR: f64 = 4.0;

pub(crate) struct FactoredCheck<'a> {
    data: &'a Sampled<'a>,
    scaling: Equilibration,
    tolerance: f64,
    test: DefinitenessTest,
}

/// The errors of a point, and what is needed to test its S.
pub(crate) struct Measured {
    /// These omit the distance of the matrices of S from their cones, until a test has bounded it.
    pub errors: Errors,
    /// ⟨C, X⟩ and −dᵀλ.
    pub objectives: [f64; 2],
    /// How much more gap the tolerance allows.
    pub spare_gap: f64,
    /// The test that bounded the distance, if one did.
    pub proof: Option<Proof>,
    /// Whether S was shown to lie in its cones, so that −dᵀλ bounds the optimum.
    pub is_dual_feasible: bool,
    /// The nearest values to the lines that their cones allow.
    lines: Vec<f64>,
    /// S, by position and in outer products.
    slack: Vec<f64>,
    outers: Vec<Outer>,
    /// For each index, a bound on the rounding in that row of S.
    rounding: Vec<f64>,
    /// For each index, the shift of that diagonal entry of S that counts as an error of 1. It is 0 for a scalar.
    pub allowances: Vec<f64>,
    /// The divisor of the DIMACS error of S.
    slack_scale: f64,
    /// The gap that counts as an error of 1.
    pub gap_scale: f64,
    /// The gap that a shift by the allowances would add.
    shift_gap: f64,
    /// Σ |Sⱼⱼ|Xⱼⱼ. A gap divided by this estimates the reciprocal condition number of the shifted S.
    weighted_trace: f64,
}

impl<'a> FactoredCheck<'a> {
    /// A test of definiteness may take `memory` bytes.
    pub fn new(data: &'a Sampled<'a>, tolerance: f64, memory: f64) -> Self {
        Self { data, scaling: Equilibration::of(data.conic), tolerance, test: DefinitenessTest::new(memory) }
    }

    /// The matrices of S, with their diagonals shifted by `error` allowances and lowered by their rounding.
    fn shifted(&self, measured: &Measured, error: f64) -> Symmetric {
        let (data, order) = (self.data, self.data.order());
        let diagonal = (0..order).map(|j| match measured.allowances[j] {
            // This is a scalar, which was measured already.
            0.0 => 1.0,
            allowance => measured.slack[j] + error * allowance - measured.rounding[j],
        });
        let rows = Rows::collect(order, |put| {
            for (&[i, j], &value) in data.positions.iter().zip(&measured.slack).skip(order) {
                put(i, (j, value));
                put(j, (i, value));
            }
        });
        let outers = measured.outers.iter().map(|outer| (outer.value, data.indexed(outer).collect()));
        Symmetric { diagonal: diagonal.collect(), rows, outers: outers.collect() }
    }

    /// Records that S is semidefinite after a shift by `error` allowances.
    fn accept(&self, measured: &mut Measured, error: f64, proof: Option<Proof>) {
        let (errors, at) = (&mut measured.errors, if self.data.sides.of_rows { 3 } else { 1 });
        measured.is_dual_feasible = error == 0.0 && errors.dimacs[at] == 0.0;
        let shift = error * worst(&measured.allowances);
        errors.dimacs[at] = worse(errors.dimacs[at], shift / measured.slack_scale);
        errors.constraints[at] = worse(errors.constraints[at], error);
        errors.gap += error * measured.shift_gap / measured.gap_scale;
        (errors.aim, measured.proof) = (errors.gap, proof);
    }

    /// Tries to show that S is semidefinite, or if not `exactly`, that it is as near to that as the tolerance asks.
    pub fn certify(&self, measured: &mut Measured, exactly: bool) -> bool {
        if !(measured.errors.worst() <= self.tolerance) {
            return false;
        }
        let error = if exactly {
            0.0
        } else {
            SHIFT_FRACTION * self.tolerance.min(measured.spare_gap / measured.shift_gap)
        };
        let gap = if exactly { self.tolerance * measured.gap_scale } else { error * measured.shift_gap };
        let proof = self
            .test
            .run(self.shifted(measured, error), gap / measured.weighted_trace, &mut { f64::INFINITY });
        if proof.is_some() {
            self.accept(measured, error, proof);
        }
        proof.is_some()
    }

    /// Bounds the distance of S from its cones as tightly as a budget of `cycles` allows, for a point that
    /// [`Self::certify`] did not accept. The first bound is from Gershgorin's circles.
    pub fn bound_distance(&self, measured: &mut Measured, mut cycles: f64) {
        let matrix = self.shifted(measured, 0.0);
        let mut deficits: Vec<f64> =
            matrix.radii().zip(&matrix.diagonal).map(|(radius, entry)| radius - entry).collect();
        for (weight, vector) in matrix.outers.iter().filter(|outer| !(outer.0 >= 0.0)) {
            let square: f64 = vector.iter().map(|entry| entry.1 * entry.1).sum();
            for &(j, _) in vector {
                deficits[j as usize] -= weight * square;
            }
        }
        drop(matrix);
        let matrices = deficits.iter().zip(&measured.allowances).filter(|pair| *pair.1 != 0.0);
        let (mut error, mut proof) =
            (matrices.map(|(deficit, allowance)| deficit / allowance).fold(0.0, worse), None);
        // The other errors are no less than this, so a smaller distance would change nothing.
        let least =
            measured.errors.worst().max(self.tolerance) * (measured.gap_scale / measured.shift_gap).min(1.0);
        while error.is_finite() && error > least.max(f64::EPSILON) {
            let lower = error / DISTANCE_FACTOR;
            let margin = lower * measured.shift_gap / measured.weighted_trace;
            match self.test.run(self.shifted(measured, lower), margin, &mut cycles) {
                Some(found) => (error, proof) = (lower, Some(found)),
                None => break,
            }
        }
        self.accept(measured, error.max(f64::MIN_POSITIVE), proof);
    }

    /// The point as a solution holds it: the lines with their multipliers, and X with S.
    pub fn solution(&self, point: FactoredPoint, measured: Measured) -> (Point, Factored) {
        let (data, sides) = (self.data, self.data.sides);
        let coordinate = |[i, j]: [u32; 2]| {
            let number = data.block_of(i);
            let (block, [i, j]) =
                (&sides.space.blocks[number], [i, j].map(|k| k as usize - data.firsts[number]));
            block.start + if block.is_matrix() { packed(i, j) } else { i }
        };
        let nonzeros = data.positions.iter().zip(measured.slack).filter(|entry| entry.1 != 0.0);
        let mut slack: Vec<(usize, f64)> =
            nonzeros.map(|(&position, value)| (coordinate(position), value)).collect();
        slack.sort_unstable_by_key(|entry| entry.0);
        let (FactoredPoint { blocks, multipliers }, lines) = (point, measured.lines);
        let point = match sides.of_rows {
            true => Point { x: multipliers, z: lines, ..Point::default() },
            false => Point { y: multipliers, s: lines, ..Point::default() },
        };
        let (of_rows, space, outers) = (sides.of_rows, sides.space.clone(), measured.outers);
        (point, Factored { of_rows, space, blocks, slack, outers, memory_limit: None })
    }
}
