//! The phase I problems (11.19) and (11.20) of Boyd and Vandenberghe, for cones.
//!
//! With e a cone's standard interior point, a row's cone K is relaxed to Ax + b + te ∈ K. A variable's cone
//! is relaxed by writing x = x′ − te with x′ ∈ K, which adds no rows. Equations stay as they are.

use std::collections::BTreeMap;

use super::Measure;
use super::parts::parts;
use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::space::ConeKind;

pub(super) struct Relaxation {
    pub conic: Conic,
    /// The new variables are u = t + `floor` ≥ 0.
    floor: f64,
    /// What b was divided by, so that small data isn't lost under the tolerance.
    scale: f64,
    /// For each coordinate of x that moves: the column of its u, and its entry of e.
    shifts: BTreeMap<usize, (usize, f64)>,
}

impl Relaxation {
    /// Relaxes `original`, which has no objective. With no measure, nothing is relaxed.
    pub fn new(original: &Conic, measure: Option<Measure>) -> Self {
        let largest = original.constants.iter().map(|term| term.1.abs()).fold(0.0, f64::max);
        let scale = if largest > 0.0 { largest.min(1.0) } else { 1.0 };
        // The bound t ≥ −1 keeps (11.19) from being unbounded.
        let floor = if measure == Some(Measure::Max) { 1.0 } else { 0.0 };
        let first = original.variables.dimension();

        let (mut shifts, mut added, mut count) = (BTreeMap::new(), BTreeMap::new(), 0);
        for part in parts(original).filter(|part| measure.is_some() && !part.is_equation()) {
            count = if measure == Some(Measure::Sum) { count + 1 } else { 1 };
            for (offset, value) in part.interior_point() {
                let (at, column) = (part.range.start + offset, first + count - 1);
                if part.is_variable {
                    shifts.insert(at, (column, value));
                } else {
                    added.insert((at, column), value);
                }
            }
        }
        for term in &original.coefficients {
            if let Some(&(column, value)) = shifts.get(&term.column) {
                *added.entry((term.row, column)).or_default() -=
                    original.variables.weight(term.column) * term.value * value;
            }
        }

        let mut conic = original.clone();
        let mut constants: BTreeMap<_, _> =
            conic.constants.iter().map(|&(row, b)| (row, b / scale)).collect();
        for ((row, column), value) in added.into_iter().filter(|entry| entry.1 != 0.0) {
            conic.coefficients.push(Coefficient { row, column, value });
            *constants.entry(row).or_default() -= floor * value;
        }
        conic.constants = constants.into_iter().filter(|term| term.1 != 0.0).collect();
        if count > 0 {
            conic.variables.push(ConeKind::Nonnegative, count);
            conic.objective = (first..first + count).map(|column| (column, 1.0)).collect();
        }
        Self { conic, floor, scale, shifts }
    }

    /// The point in the terms of the original, with s = Ax + b computed afresh.
    pub fn restore(&self, original: &Conic, point: Point) -> Point {
        let Point { mut x, y, mut z, .. } = point;
        for (&at, &(column, value)) in &self.shifts {
            x[at] -= (x[column] - self.floor) * value;
        }
        x.truncate(original.variables.dimension());
        z.truncate(x.len());
        for value in &mut x {
            *value *= self.scale;
        }
        for block in original.variables.blocks.iter().filter(|block| block.cone == ConeKind::Zero) {
            x[block.range()].fill(0.0);
        }
        Point { s: original.row_values(&x, 1.0), x, y, z }
    }
}
