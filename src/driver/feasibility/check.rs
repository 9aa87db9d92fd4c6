//! The checks behind a verdict, from the original data alone.

use super::parts::parts;
use crate::data::conic::{Conic, Point};
use crate::data::standard::Claim;
use crate::presolve::scaling::Equilibration;
use crate::verify::{ray_error, worst};

/// Meeting all equations exactly may move x this much further than meeting the worst one does.
const DRIFT_FACTOR: f64 = 1e3;
/// Errors of δ in each entry move a part by less than this times its size times δ, along e.
const SPREAD: f64 = 4.0;
/// A margin must be positive, and its square must not underflow.
const LEAST_MARGIN: f64 = 1e-150;
/// Multipliers below these shares of the largest are dropped, in turn, until the rest is a proof.
const CUTS: [f64; 5] = [1e-4, 1e-6, 1e-8, 1e-11, 0.0];

/// Whether x meets the equations within the tolerance, and lies inside every other cone by more
/// than rounding and the equations' residuals could account for.
pub(super) fn is_strictly_feasible(conic: &Conic, point: &Point, tolerance: f64) -> bool {
    // For each row: the number of its terms, the sum of their sizes, and that of its coefficients.
    let mut rows = vec![(1.0, 0.0, 0.0); point.s.len()];
    conic.constants.iter().for_each(|&(row, value)| rows[row].1 = value.abs());
    for term in &conic.coefficients {
        let (size, row) = (conic.variables.weight(term.column) * term.value.abs(), &mut rows[term.row]);
        *row = (row.0 + 1.0, row.1 + size * point.x[term.column].abs(), row.2 + size);
    }
    let rounding = |row: usize| f64::EPSILON * rows[row].0 * rows[row].1;

    let allowed = tolerance * conic.constants.iter().map(|term| 1.0 + term.1.abs()).fold(1.0, f64::max);
    let mut drift: f64 = 0.0;
    for part in parts(conic).filter(|part| part.is_equation() && !part.is_variable) {
        let (row, miss) = (part.range.start, point.s[part.range.start].abs());
        if !(miss <= allowed) || (miss > 0.0 && rows[row].2 == 0.0) {
            return false;
        }
        drift = drift.max(DRIFT_FACTOR * (miss + rounding(row)) / rows[row].2.max(f64::MIN_POSITIVE));
    }
    // Many equations, each with a small residual, can add up to a hidden conflict.
    let equations = parts(conic).filter(|part| part.is_equation()).count() as f64;
    drift *= (equations / DRIFT_FACTOR).max(1.0);

    parts(conic).filter(|part| !part.is_equation()).all(|part| {
        let mut values = part.of(&point.x, &point.s).to_vec();
        let doubt = |at: usize| if part.is_variable { drift } else { rounding(at) + drift * rows[at].2 };
        let error = part.range.clone().map(doubt).fold(0.0, f64::max) + f64::EPSILON * worst(&values);
        let margin = (SPREAD * part.size() as f64 * error).max(LEAST_MARGIN);
        part.interior_point().into_iter().for_each(|(at, value)| values[at] -= margin * value);
        margin.is_finite() && part.violation(&values, margin / 2.0) <= 0.0
    })
}

/// The multipliers of `point` as a checked certificate with ⟨b, y⟩ = −1, on as few parts as will do.
pub(super) fn certificate(conic: &Conic, point: &Point, tolerance: f64) -> Option<Point> {
    if !(conic.dual_value(&point.y) > 0.0) {
        return None;
    }
    let scaling = Equilibration::of(conic);
    let largest = worst(&point.y).max(worst(&point.z));
    CUTS.iter().find_map(|cut| {
        let (variables, rows) = (vec![0.0; point.x.len()], vec![0.0; point.s.len()]);
        let mut ray = Point { x: variables.clone(), z: variables, s: rows.clone(), y: rows };
        for part in parts(conic) {
            let values = part.of(&point.z, &point.y);
            if worst(values) > cut * largest {
                (if part.is_variable { &mut ray.z } else { &mut ray.y })[part.range].copy_from_slice(values);
            }
        }
        let gain = conic.dual_value(&ray.y);
        // A gain that is lost in the cancellation of its terms proves nothing.
        let terms = conic.constants.iter().map(|&(row, b)| (b * ray.y[row]).abs()).sum::<f64>();
        if !(gain > SPREAD * f64::EPSILON * conic.constants.len() as f64 * terms) {
            return None;
        }
        ray.y.iter_mut().chain(&mut ray.z).for_each(|value| *value /= gain);
        (ray_error(conic, &scaling, Claim::PrimalInfeasible, &ray, tolerance) <= tolerance).then_some(ray)
    })
}
