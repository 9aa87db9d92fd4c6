//! A problem or its dual as equations on the unknowns and the slacks, each of which has a function of its own.
//!
//! The columns are the unknowns, then the slacks, and then the entries of Fx for a quadratic objective ½‖Fx‖². Row r says
//! that slack r has its value, and the last rows say that of Fx. All numbers are in the units of the equilibration.

use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::separable::Piecewise;
use crate::data::space::{Block, ConeKind, Space};
use crate::linalg::rows::Rows;
use crate::presolve::scaling::Equilibration;

/// A column or a row, with a coefficient.
pub(super) type Entry = (u32, f64);

pub(super) struct System {
    pub rows: Rows<Entry>,
    pub constants: Vec<f64>,
    pub functions: Vec<Piecewise>,
    /// The part of the objective that no function holds.
    pub constant: f64,
    /// A change of the objective that is within the tolerance, in these units and in the user's.
    pub negligible: f64,
    /// The cones that no interval describes. Each starts at its first column.
    pub cones: Vec<Block>,
    pub in_cone: Vec<bool>,
    /// Whether each column is still an unknown.
    pub is_kept: Vec<bool>,
}

/// The spaces of the unknowns and of the slacks.
pub(super) fn spaces(conic: &Conic, dual: bool) -> [&Space; 2] {
    if dual { [&conic.rows, &conic.variables] } else { [&conic.variables, &conic.rows] }
}

/// The unknowns and the slacks of one side.
pub(super) fn halves(point: &Point, dual: bool) -> [&[f64]; 2] {
    if dual { [&point.y, &point.z] } else { [&point.x, &point.s] }
}

/// How often an inner product counts each coordinate.
pub(super) fn weights(space: &Space) -> Vec<f64> {
    space.weighted(&vec![1.0; space.dimension()])
}

/// The interval of each coordinate, if that describes the cone.
fn interval(cone: &ConeKind, size: usize) -> Option<Piecewise> {
    match cone {
        ConeKind::Free | ConeKind::Squares => Some(Piecewise::ZERO),
        ConeKind::Zero => Some(Piecewise::on(0.0, 0.0)),
        ConeKind::Nonpositive => Some(Piecewise::on(f64::NEG_INFINITY, 0.0)),
        ConeKind::Nonsymmetric { .. } => None,
        _ => (*cone == ConeKind::Nonnegative || size <= 1).then_some(Piecewise::on(0.0, f64::INFINITY)),
    }
}

impl System {
    /// The `dual` is the minimum of ⟨b, y⟩ with z = σc − A*y. It needs a linear objective.
    pub fn new(conic: &Conic, scaling: &Equilibration, dual: bool, tolerance: f64) -> Self {
        let spaces = spaces(conic, dual);
        let [unknowns, slacks] = spaces.map(Space::dimension);
        let mut system = Self::without_equations(spaces, conic.quadratic.rank, dual);

        let [variables, rows] = [&conic.variables, &conic.rows].map(|space| vec![1.0; space.dimension()]);
        let mut units = Point { x: variables.clone(), z: variables, s: rows.clone(), y: rows };
        scaling.restore(conic, &mut units);
        let [own_units, slack_units] = halves(&units, dual);
        let (weighted_units, objective_unit) =
            (spaces[0].weighted(own_units), scaling.constants * scaling.objective);
        system.negligible = 0.5 * tolerance / objective_unit.max(1.0);
        let [costs, constants] = [(&conic.objective, conic.sense.sign()), (&conic.constants, 1.0)];
        let [costs, constants] = if dual { [constants, costs] } else { [costs, constants] };
        for &(at, value) in costs.0 {
            system.functions[at].slope = costs.1 * value * weighted_units[at] / objective_unit;
        }
        for &(at, value) in constants.0 {
            system.constants[at] = -constants.1 * value / slack_units[at];
        }

        let is_kept = &system.is_kept;
        system.rows = Rows::collect(system.constants.len(), |push| {
            let mut add = |row: usize, column: usize, value: f64| {
                if is_kept[column] && value != 0.0 {
                    push(row as u32, (column as u32, value));
                }
            };
            for &Coefficient { row, column, value } in &conic.coefficients {
                let (row, column, value) = if dual { (column, row, -value) } else { (row, column, value) };
                add(row, column, value * weighted_units[column] / slack_units[row]);
            }
            for &Coefficient { row, column, value } in &conic.quadratic.factor {
                add(slacks + row, column, value * own_units[column] / objective_unit.sqrt());
            }
            (0..slacks + conic.quadratic.rank).for_each(|row| add(row, unknowns + row, -1.0));
        });
        system
    }

    fn without_equations(spaces: [&Space; 2], squares: usize, dual: bool) -> Self {
        let columns = spaces[0].dimension() + spaces[1].dimension() + squares;
        let (mut functions, mut cones) = (Vec::with_capacity(columns), Vec::new());
        let mut in_cone = vec![false; columns];
        for block in spaces.iter().flat_map(|space| &space.blocks) {
            let cone = block.cone.dual_if(dual);
            let (interval, own) =
                (interval(&cone, block.size), Block { cone, start: functions.len(), ..*block });
            functions.resize(own.range().end, interval.unwrap_or(Piecewise::ZERO));
            if interval.is_none() {
                in_cone[own.range()].fill(true);
                cones.push(own);
            }
        }
        functions.resize(columns, Piecewise { curvature: 1.0, ..Piecewise::ZERO });
        let is_kept = functions.iter().map(|function| function.lower < function.upper).collect();
        let constants = vec![0.0; spaces[1].dimension() + squares];
        Self {
            rows: Rows::default(),
            constants,
            functions,
            constant: 0.0,
            negligible: 0.0,
            cones,
            in_cone,
            is_kept,
        }
    }

    /// The number of entries of each column.
    pub fn column_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.functions.len()];
        for entry in &self.rows.items {
            counts[entry.0 as usize] += 1;
        }
        counts
    }

    /// The rows other than 0 = 0.
    pub fn equations(&self) -> impl Iterator<Item = usize> {
        (0..self.rows.count()).filter(|&row| !self.rows.row(row).is_empty() || self.constants[row] != 0.0)
    }
}
