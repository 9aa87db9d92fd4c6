//! Absorbing cone constraints into the variables.
//!
//! A constraint that only puts free variables in a cone, such as X ⪰ 0 on a free X or x ≥ l on a free x,
//! costs one equation for each of its rows. To *absorb* it is to substitute its slack for those variables.
//! The cone then belongs to the variables, and the rows disappear.
//!
//! That is possible if each row r of the cone reads sᵣ = mᵣxⱼ + bᵣ, with a free xⱼ that no other absorbed
//! row holds. Then xⱼ = (sᵣ − bᵣ)/mᵣ.
//!
//! The real form of a Hermitian matrix holds each xⱼ in two rows. There xⱼ is the mean of the two values,
//! which is valid because that averaging maps the PSD cone into itself.
//!
//! The same step removes the inequalities with an infinite constant, which [`Conic::absent`] lists.

mod renumber;
mod select;

use super::dualise::equation_counts;
use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::monitor;
use crate::data::space::{Block, ConeKind, Space};
use renumber::{Renumbering, gather, spread, without};
use select::{AbsorbedRow, Selection, SingletonRow};

/// The problem after absorbing, with what it takes to map points to it and back.
pub(super) struct Absorbed {
    pub conic: Conic,
    selection: Selection,
}

impl Absorbed {
    /// Removes the absent rows, and absorbs others as [`Self::absorbing`] decides. Returns `None` if no row
    /// is removed.
    pub fn of(conic: &Conic, always: bool) -> Option<Self> {
        let absorbed = Self::absorbing(conic, always);
        if absorbed.is_some() || conic.absent.is_empty() {
            return absorbed;
        }
        let selection = Selection { moved: Vec::new(), rows: conic.absent.clone(), columns: Vec::new() };
        Some(Self::substitute(conic, selection, &Space::default()))
    }

    /// False if there are too few free variables for absorbing to leave fewer equations.
    pub fn is_possible(conic: &Conic) -> bool {
        let [all_rows, dual] = equation_counts(conic);
        let primal = all_rows - conic.absent.len();
        let free = conic.variables.blocks.iter().filter(|block| block.cone == ConeKind::Free);
        // A free variable removes three rows at most, as in a Hermitian matrix of order 1.
        let most_removed = 3 * free.map(Block::dimension).sum::<usize>();
        primal.saturating_sub(most_removed) < primal.min(dual)
    }

    /// Absorbs what it can. Returns `None` unless that leaves fewer equations than both the problem and its
    /// dual have without the absent rows. With `always`, the dual doesn't count.
    fn absorbing(conic: &Conic, always: bool) -> Option<Self> {
        if !always && !Self::is_possible(conic) {
            return None;
        }
        let [all_rows, dual] = equation_counts(conic);
        let primal = all_rows - conic.absent.len();
        let (selection, cones) = Selection::of(conic);
        if all_rows - selection.rows.len() >= if always { primal } else { primal.min(dual) } {
            return None;
        }
        let absorbed = Self::substitute(conic, selection, &cones);
        // Dividing by a tiny slope can overflow.
        let Conic { objective, constants, coefficients, objective_constant, .. } = &absorbed.conic;
        let values = objective.iter().chain(constants).map(|term| term.1);
        let finite = values.chain(coefficients.iter().map(|term| term.value)).all(f64::is_finite)
            && objective_constant.is_finite();
        finite.then_some(absorbed)
    }

    /// Builds the new problem from the `old` one, with `cones` as its last variables.
    fn substitute(old: &Conic, selection: Selection, cones: &Space) -> Self {
        let moved = &selection.moved;
        let mut variables = without(&old.variables, &selection.columns);
        for block in &cones.blocks {
            variables.push(block.cone.clone(), block.size);
        }
        let (columns, rows) = (Renumbering::new(&selection.columns), Renumbering::new(&selection.rows));
        let weights: Vec<f64> = moved.iter().map(|absorbed| variables.weight(absorbed.place)).collect();
        // For each column that is gone, where its rows start in `moved`.
        let mut firsts = vec![0];
        for same in selection.by_column() {
            firsts.push(firsts[firsts.len() - 1] + same.len());
        }
        // Visits the new terms of value·x[column], and returns its constant.
        let expand = |column: usize, value: f64, visit: &mut dyn FnMut(usize, f64)| {
            let own = match columns.of(column) {
                Ok(kept) => {
                    visit(kept, value);
                    return 0.0;
                }
                Err(gone) => firsts[gone]..firsts[gone + 1],
            };
            moved[own.clone()].iter().zip(&weights[own]).fold(0.0, |constant, (absorbed, weight)| {
                let factor = absorbed.weight * value / absorbed.singleton.slope;
                visit(absorbed.place, factor / weight);
                constant - factor * absorbed.singleton.constant
            })
        };

        let mut new =
            Conic { sense: old.sense, objective_constant: old.objective_constant, ..Conic::default() };
        for &(column, value) in &old.objective {
            new.objective_constant += expand(column, value, &mut |at, value| new.objective.push((at, value)));
        }
        let mut constants: Vec<_> =
            old.constants.iter().filter_map(|&(row, value)| Some((rows.of(row).ok()?, value))).collect();
        for term in old.coefficients.iter().take_while(|_| !monitor::skips(monitor::NONZERO_CYCLES)) {
            if let Ok(row) = rows.of(term.row) {
                let mut add = |column, value| new.coefficients.push(Coefficient { row, column, value });
                let constant = expand(term.column, term.value, &mut add);
                if constant != 0.0 {
                    constants.push((row, constant));
                }
            }
        }
        constants.sort_by_key(|term| term.0);
        let sums = constants
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, same.iter().map(|term| term.1).sum()));
        new.constants = sums.filter(|term| term.1 != 0.0).collect();
        new.objective.retain(|term| term.1 != 0.0);
        new.coefficients.retain(|term| term.value != 0.0);
        Self { conic: Conic { variables, rows: without(&old.rows, &selection.rows), ..new }, selection }
    }

    /// The point of the smaller problem, for a point of the old one.
    pub fn forward(&self, point: &Point) -> Point {
        let Selection { moved, rows, columns } = &self.selection;
        let mut x = gather(&point.x, columns);
        x.resize(self.conic.variables.dimension(), 0.0);
        for absorbed in moved {
            x[absorbed.place] = point.s[absorbed.row];
        }
        self.conic.with_slacks(x, gather(&point.y, rows))
    }

    /// The point of the `old` problem. `data_weight` is 1 for a solution and 0 for a ray.
    pub fn restore(&self, old: &Conic, point: &Point, data_weight: f64) -> Point {
        let Selection { rows, columns, .. } = &self.selection;
        let [mut x, z] = [&point.x, &point.z].map(|part| spread(part, columns, old.variables.dimension()));
        let [mut s, mut y] = [&point.s, &point.y].map(|part| spread(part, rows, old.rows.dimension()));
        for moved in self.selection.by_column() {
            let SingletonRow { column, slope, constant } = moved[0].singleton;
            // The slopes of a pair are equal or opposite.
            let sign = |absorbed: &AbsorbedRow| absorbed.singleton.slope / slope;
            let mean = |part: &[f64]| {
                moved
                    .iter()
                    .map(|absorbed| absorbed.weight * sign(absorbed) * part[absorbed.place])
                    .sum::<f64>()
            };
            let (slack, dual) = (mean(&point.x), mean(&point.z));
            x[column] = (slack - data_weight * constant) / slope;
            for absorbed in moved {
                (s[absorbed.row], y[absorbed.row]) = (sign(absorbed) * slack, sign(absorbed) * dual);
            }
        }
        Point { x, s, y, z }
    }
}
