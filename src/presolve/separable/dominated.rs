//! Dominated columns, which can move to a bound at no cost because each of their rows has a slack that makes up for it.
//!
//! A modelling layer writes |u| ≤ c as −t ≤ u ≤ t with t ≤ c. Fixing t at c leaves two bounds on u.

use super::system::System;
use crate::data::separable::Piecewise;
use crate::linalg::rows::Rows;

/// A column is not moved to a larger bound, since the gap is off by its value times the error of its slope.
const LARGEST_BOUND: f64 = 1e4;

#[derive(Default)]
pub(super) struct Dominated {
    /// The columns and their values.
    fixed: Vec<(u32, f64)>,
    /// Their entries: a row, a column and a coefficient.
    removed: Vec<(u32, u32, f64)>,
}

/// Whether a column can fall, and whether it can rise, without end and at no cost.
fn free_directions(function: &Piecewise) -> [bool; 2] {
    let has_no_cost = function.is_linear() && function.slope == 0.0;
    [function.lower, function.upper].map(|end| has_no_cost && end.is_infinite())
}

/// Each column that is in several rows and is dominated, with its bound.
fn find(system: &System, counts: &[u32]) -> Vec<(u32, f64)> {
    let System { rows, functions, in_cone, .. } = system;
    let mut may_move = vec![[true; 2]; counts.len()];
    for row in (0..rows.count()).map(|row| rows.row(row)) {
        // Whether the row's slacks can make up for a fall, and for a rise, of its other terms.
        let mut absorbs = [false; 2];
        for &(j, a) in row.iter().filter(|&&(j, _)| counts[j as usize] == 1 && !in_cone[j as usize]) {
            let directions = free_directions(&functions[j as usize]);
            absorbs[0] |= directions[usize::from(a > 0.0)];
            absorbs[1] |= directions[usize::from(a < 0.0)];
        }
        for &(j, a) in row {
            may_move[j as usize][0] &= absorbs[usize::from(a < 0.0)];
            may_move[j as usize][1] &= absorbs[usize::from(a > 0.0)];
        }
    }
    let bound = |j: usize| {
        let (function, [may_fall, may_rise]) = (&functions[j], may_move[j]);
        let ends = [
            (may_fall && function.slope >= 0.0, function.lower),
            (may_rise && function.slope <= 0.0, function.upper),
        ];
        let (_, end) =
            ends.into_iter().find(|&(is_allowed, end)| is_allowed && end.abs() <= LARGEST_BOUND)?;
        Some((j as u32, end))
    };
    (0..counts.len())
        .filter(|&j| counts[j] > 1 && !in_cone[j] && functions[j].is_linear())
        .filter_map(bound)
        .collect()
}

impl Dominated {
    pub fn eliminate(system: &mut System) -> Self {
        let (fixed, mut removed) = (find(system, &system.column_counts()), Vec::new());
        if fixed.is_empty() {
            return Self::default();
        }
        for &(j, value) in &fixed {
            system.constant += system.functions[j as usize].value(value);
            (system.functions[j as usize], system.is_kept[j as usize]) = (Piecewise::on(value, value), false);
        }
        let mut rows = Rows::default();
        for (row, constant) in system.constants.iter_mut().enumerate() {
            let (entries, is_kept) = (system.rows.row(row), &system.is_kept);
            for &(j, a) in entries.iter().filter(|entry| !is_kept[entry.0 as usize]) {
                *constant -= a * system.functions[j as usize].lower;
                removed.push((row as u32, j, a));
            }
            rows.push(entries.iter().copied().filter(|entry| is_kept[entry.0 as usize]));
        }
        system.rows = rows;
        Self { fixed, removed }
    }

    pub fn is_empty(&self) -> bool {
        self.fixed.is_empty()
    }

    /// Gives the columns their values and slopes. The slacks' multipliers already have the signs that the bounds need.
    pub fn undo(&self, values: &mut [f64], slopes: &mut [f64], multipliers: &[f64]) {
        for &(j, value) in &self.fixed {
            values[j as usize] = value;
        }
        for &(row, j, a) in &self.removed {
            slopes[j as usize] += a * multipliers[row as usize];
        }
    }
}
