//! The residuals of the two sides' equations, right however large the point is.

use super::sum::{self, Sum};
use crate::data::conic::{Conic, Point};
use crate::linalg::slice::axpy;

/// Ax + `data`·b − s. Its norm is right to within `negligible`, or else errs upwards.
pub(super) fn primal(conic: &Conic, point: &Point, data: f64, negligible: f64) -> Vec<f64> {
    let terms = conic.coefficients.iter().map(|term| (term.value * point.x[term.column]).abs());
    if f64::EPSILON * terms.sum::<f64>() <= negligible {
        return less(conic.row_values(&point.x, data), &point.s);
    }
    let constants = conic.constants.iter().map(|&(row, value)| (row, data, value));
    let terms = conic.coefficients.iter();
    let terms =
        terms.map(|term| (term.row, conic.variables.weight(term.column) * term.value, point.x[term.column]));
    carefully(constants.chain(terms), &point.s)
}

/// `data`·σc − A*y − z, likewise.
pub(super) fn dual(conic: &Conic, point: &Point, data: f64, negligible: f64) -> Vec<f64> {
    let terms = conic.coefficients.iter().map(|term| (term.value * point.y[term.row]).abs());
    if f64::EPSILON * terms.sum::<f64>() <= negligible {
        return less(conic.reduced_costs(&point.y, data), &point.z);
    }
    let costs = conic.objective.iter().map(|&(column, value)| (column, data * conic.sense.sign(), value));
    let terms = conic.coefficients.iter();
    let terms = terms.map(|term| (term.column, -conic.rows.weight(term.row) * term.value, point.y[term.row]));
    carefully(costs.chain(terms), &point.z)
}

fn less(mut values: Vec<f64>, slack: &[f64]) -> Vec<f64> {
    axpy(&mut values, -1.0, slack);
    values
}

/// Each product is a coordinate and two factors.
fn carefully(products: impl Iterator<Item = (usize, f64, f64)>, slack: &[f64]) -> Vec<f64> {
    let mut sums: Vec<Sum> = vec![[0.0; 3]; slack.len()];
    products.for_each(|(at, a, b)| sums[at] = sum::add(sums[at], a, b));
    sums.iter().zip(slack).map(|(&total, &slack)| sum::outer(sum::add(total, -1.0, slack))).collect()
}
