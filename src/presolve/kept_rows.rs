//! Removing rows from the standard form.

use super::Reduction;
use super::facial::lift::Lift;
use crate::data::standard::{Standard, StandardPoint};

/// For each old row, whether it stays.
pub(super) struct KeptRows(Vec<bool>);

impl KeptRows {
    /// Removes the rows that are not `kept`.
    pub fn apply(problem: &mut Standard, kept: Vec<bool>) -> Self {
        let rows = std::mem::take(&mut problem.rows).into_iter().zip(std::mem::take(&mut problem.b));
        (problem.rows, problem.b) = rows.zip(&kept).filter_map(|(row, kept)| kept.then_some(row)).unzip();
        Self(kept)
    }

    /// The multipliers of the rows that stay.
    pub fn gather(&self, y: &[f64]) -> Vec<f64> {
        y.iter().zip(&self.0).filter_map(|(&y, kept)| kept.then_some(y)).collect()
    }

    /// The multipliers of all the old rows, with zeros for the removed ones.
    pub fn spread(&self, y: &[f64]) -> Vec<f64> {
        let mut values = y.iter().copied();
        self.0.iter().map(|&kept| if kept { values.next().unwrap_or(0.0) } else { 0.0 }).collect()
    }
}

impl Reduction for KeptRows {
    fn forward(&self, point: StandardPoint) -> StandardPoint {
        StandardPoint { y: self.gather(&point.y), ..point }
    }

    fn restore(&self, _: Lift, point: StandardPoint) -> StandardPoint {
        StandardPoint { y: self.spread(&point.y), ..point }
    }
}
