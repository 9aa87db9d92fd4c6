//! The checks behind a verdict, from the original data alone.

use super::parts::parts;
use crate::data::conic::{Conic, Point};
use crate::data::standard::Claim;
use crate::presolve::scaling::Equilibration;
use crate::verify::{self, worst};

/// The *drift* is how far x may have to move to meet all equations exactly. It is taken to be this many
/// times the move that the worst single equation needs.
const DRIFT_FACTOR: f64 = 1e3;
/// An error of δ in each entry of a constraint of size n moves it by less than this times nδ along e, the
/// cone's standard interior point.
const ERROR_FACTOR: f64 = 4.0;
/// A margin must be positive, and its square must not underflow.
const LEAST_MARGIN: f64 = 1e-150;
/// Multipliers below each of these fractions of the largest are dropped, in turn, until the rest is a
/// certificate.
const DROP_FRACTIONS: [f64; 5] = [1e-4, 1e-6, 1e-8, 1e-11, 0.0];

/// What bounds the errors in one row of Ax + b.
#[derive(Clone, Copy)]
struct RowSizes {
    /// The number of terms, with the constant as one.
    count: f64,
    /// |b| + Σⱼ |aⱼxⱼ|.
    terms: f64,
    /// Σⱼ |aⱼ|.
    coefficients: f64,
}

/// Whether x meets the equations within the tolerance, and lies inside every other cone by more
/// than rounding and the equations' residuals could account for.
pub(super) fn is_strictly_feasible(conic: &Conic, point: &Point, tolerance: f64) -> bool {
    let mut rows = vec![RowSizes { count: 1.0, terms: 0.0, coefficients: 0.0 }; point.s.len()];
    for &(row, value) in &conic.constants {
        rows[row].terms = value.abs();
    }
    for term in &conic.coefficients {
        let (size, row) = (conic.variables.weight(term.column) * term.value.abs(), &mut rows[term.row]);
        row.count += 1.0;
        row.terms += size * point.x[term.column].abs();
        row.coefficients += size;
    }
    let rounding = |row: usize| f64::EPSILON * rows[row].count * rows[row].terms;

    let allowed = tolerance * conic.constants.iter().map(|term| 1.0 + term.1.abs()).fold(1.0, f64::max);
    let mut drift: f64 = 0.0;
    for part in parts(conic).filter(|part| part.is_equation() && !part.is_variable) {
        let (row, residual) = (part.range.start, point.s[part.range.start].abs());
        if !(residual <= allowed) || (residual > 0.0 && rows[row].coefficients == 0.0) {
            return false;
        }
        drift = drift
            .max(DRIFT_FACTOR * (residual + rounding(row)) / rows[row].coefficients.max(f64::MIN_POSITIVE));
    }
    // Many equations, each with a small residual, can add up to a hidden conflict.
    let equations = parts(conic).filter(|part| part.is_equation()).count() as f64;
    drift *= (equations / DRIFT_FACTOR).max(1.0);

    parts(conic).filter(|part| !part.is_equation()).all(|part| {
        let mut values = part.of(&point.x, &point.s).to_vec();
        let entry_error =
            |at: usize| if part.is_variable { drift } else { rounding(at) + drift * rows[at].coefficients };
        let error = part.range.clone().map(entry_error).fold(0.0, f64::max) + f64::EPSILON * worst(&values);
        let margin = (ERROR_FACTOR * part.size() as f64 * error).max(LEAST_MARGIN);
        for (at, value) in part.interior_point() {
            values[at] -= margin * value;
        }
        margin.is_finite() && part.violation(&values, margin / 2.0) <= 0.0
    })
}

/// The multipliers of `point` as an exact certificate with ⟨b, y⟩ = −1, on as few parts as will do.
pub(super) fn certificate(conic: &Conic, point: &Point) -> Option<Point> {
    if !(conic.dual_value(&point.y) > 0.0) {
        return None;
    }
    let scaling = Equilibration::of(conic);
    let largest = worst(&point.y).max(worst(&point.z));
    DROP_FRACTIONS.iter().find_map(|fraction| {
        let (variables, rows) = (vec![0.0; point.x.len()], vec![0.0; point.s.len()]);
        let mut ray = Point { x: variables.clone(), z: variables, s: rows.clone(), y: rows };
        for part in parts(conic) {
            let values = part.of(&point.z, &point.y);
            if worst(values) > fraction * largest {
                (if part.is_variable { &mut ray.z } else { &mut ray.y })[part.range].copy_from_slice(values);
            }
        }
        let objective = conic.dual_value(&ray.y);
        // An objective that is lost in the cancellation of its terms proves nothing.
        let terms = conic.constants.iter().map(|&(row, b)| (b * ray.y[row]).abs()).sum::<f64>();
        if !(objective > ERROR_FACTOR * f64::EPSILON * conic.constants.len() as f64 * terms) {
            return None;
        }
        for value in ray.y.iter_mut().chain(&mut ray.z) {
            *value /= objective;
        }
        verify::certificate(conic, &scaling, Claim::PrimalInfeasible, &ray)
    })
}
