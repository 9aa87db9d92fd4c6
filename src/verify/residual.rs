//! The residuals of the primal and the dual equations. They use compensated sums if the point is so large
//! that plain ones would lose them.

use super::sum::CompensatedSum;
use crate::data::conic::{Conic, Point};
use crate::linalg::slice::axpy;

/// The residual of one side. Its norm is never too small by more than `negligible`. `data_weight` is 1 for a
/// point and 0 for a ray.
pub(super) fn of_side(
    conic: &Conic,
    point: &Point,
    is_dual: bool,
    data_weight: f64,
    negligible: f64,
) -> Vec<f64> {
    if is_dual {
        dual(conic, point, data_weight, negligible)
    } else {
        primal(conic, point, data_weight, negligible)
    }
}

/// Ax + `data_weight`·b − s.
fn primal(conic: &Conic, point: &Point, data_weight: f64, negligible: f64) -> Vec<f64> {
    let terms = conic.coefficients.iter().map(|term| (term.value * point.x[term.column]).abs());
    if f64::EPSILON * terms.sum::<f64>() <= negligible {
        return plain_residual(conic.row_values(&point.x, data_weight), &point.s);
    }
    let constants = conic.constants.iter().map(|&(row, value)| (row, data_weight, value));
    let terms = conic.coefficients.iter();
    let terms =
        terms.map(|term| (term.row, conic.variables.weight(term.column) * term.value, point.x[term.column]));
    compensated_residual(constants.chain(terms), &point.s)
}

/// `data_weight`·(σc + Px) − A*y − z.
fn dual(conic: &Conic, point: &Point, data_weight: f64, negligible: f64) -> Vec<f64> {
    let terms = conic.coefficients.iter().map(|term| (term.value * point.y[term.row]).abs());
    let gradient =
        || conic.gradient_terms(&point.x).map(|(column, value, x)| (column, data_weight * value, x));
    let terms = terms.chain(gradient().map(|(_, value, x)| (value * x).abs()));
    if f64::EPSILON * terms.sum::<f64>() <= negligible {
        return plain_residual(conic.reduced_costs(&point.x, &point.y, data_weight), &point.z);
    }
    let costs =
        conic.objective.iter().map(|&(column, value)| (column, data_weight * conic.sense.sign(), value));
    let terms = conic.coefficients.iter();
    let terms = terms.map(|term| (term.column, -conic.rows.weight(term.row) * term.value, point.y[term.row]));
    compensated_residual(costs.chain(gradient()).chain(terms), &point.z)
}

fn plain_residual(mut values: Vec<f64>, slack: &[f64]) -> Vec<f64> {
    axpy(&mut values, -1.0, slack);
    values
}

/// Sums products by coordinate with compensation, and subtracts the slack. Each product is a coordinate and
/// two factors.
fn compensated_residual(products: impl Iterator<Item = (usize, f64, f64)>, slack: &[f64]) -> Vec<f64> {
    let mut sums = vec![CompensatedSum::ZERO; slack.len()];
    products.for_each(|(at, a, b)| sums[at] = sums[at].add_product(a, b));
    sums.iter().zip(slack).map(|(sum, &slack)| sum.add_product(-1.0, slack).rounded_outwards()).collect()
}
