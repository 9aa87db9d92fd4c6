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
//! The rows of absent bounds disappear in the same step, with nothing in their place.

use std::collections::{BTreeMap, HashSet};

use super::dualise::equation_counts;
use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::monitor;
use crate::data::space::{Block, ConeKind, Space, packed};

/// A row with one variable: `slope`·x[`column`] + `constant`.
#[derive(Clone, Copy, PartialEq)]
struct SingletonRow {
    column: usize,
    slope: f64,
    constant: f64,
}

/// A row whose slack became the new variable at `place`.
struct AbsorbedRow {
    row: usize,
    place: usize,
    singleton: SingletonRow,
    /// The row's weight in the mean that gives the old variable: ½ in a Hermitian matrix, and else 1.
    weight: f64,
}

/// The problem after absorbing, with what it takes to map points to it and back.
pub(super) struct Absorbed {
    pub conic: Conic,
    /// The absorbed rows, sorted by the column of their old variable.
    moved: Vec<AbsorbedRow>,
    /// The old coordinates that are gone, in increasing order.
    rows: Vec<usize>,
    columns: Vec<usize>,
}

/// The nonzero rows. A row maps to `None` unless it holds exactly one variable, and that one is free.
fn singleton_rows(conic: &Conic) -> BTreeMap<usize, Option<SingletonRow>> {
    let mut rows = BTreeMap::new();
    for &Coefficient { row, column, value } in &conic.coefficients {
        if monitor::skips(monitor::NONZERO_CYCLES) {
            return BTreeMap::new();
        }
        let free = conic.variables.blocks[conic.variables.block_of(column)].cone == ConeKind::Free;
        let singleton = free.then_some(SingletonRow { column, slope: value, constant: 0.0 });
        rows.entry(row).and_modify(|known| *known = None).or_insert(singleton);
    }
    for &(row, value) in &conic.constants {
        if let Some(singleton) = rows.entry(row).or_insert(None) {
            singleton.constant = value;
        }
    }
    rows
}

/// If a block is the real form [R, −J; J, R] of a Hermitian matrix, with R = Rᵀ and J = −Jᵀ, returns the
/// pairs of rows that hold the same entry of R or J.
fn hermitian_pairs(
    block: &Block,
    rows: &BTreeMap<usize, Option<SingletonRow>>,
) -> Option<Vec<[(usize, SingletonRow); 2]>> {
    if !block.is_matrix() || !block.size.is_multiple_of(2) {
        return None;
    }
    let n = block.size / 2;
    let at = |i, j| block.start + packed(i, j);
    let mut pairs = Vec::new();
    for j in 0..n {
        let real = (0..=j).map(|i| (at(i, j), at(n + i, n + j), 1.0));
        for (first, second, sign) in real.chain((0..j).map(|i| (at(i, n + j), at(j, n + i), -1.0))) {
            let (a, b) = ((*rows.get(&first)?)?, (*rows.get(&second)?)?);
            if b != (SingletonRow { slope: sign * a.slope, constant: sign * a.constant, ..a }) {
                return None;
            }
            pairs.push([(first, a), (second, b)]);
        }
    }
    (0..n).all(|j| !rows.contains_key(&at(j, n + j))).then_some(pairs)
}

/// The space without the coordinates in `gone`. Each of them is in a linear block, or goes with its whole
/// block.
fn without(space: &Space, gone: &[usize]) -> Space {
    let mut rest = Space::default();
    for block in &space.blocks {
        let left = renumbered(gone, block.range().end) - renumbered(gone, block.start);
        if left > 0 {
            rest.push(block.cone.clone(), if block.cone.is_linear() { left } else { block.size });
        }
    }
    rest
}

/// A coordinate's number once those in the sorted list `gone` are removed.
fn renumbered(gone: &[usize], coordinate: usize) -> usize {
    coordinate - gone.partition_point(|&other| other < coordinate)
}

/// The values with zeros put back at the coordinates that are gone.
fn spread(values: &[f64], gone: &[usize], dimension: usize) -> Vec<f64> {
    let value = |at| if gone.binary_search(&at).is_ok() { 0.0 } else { values[renumbered(gone, at)] };
    (0..dimension).map(value).collect()
}

impl Absorbed {
    /// Removes the absent rows, and absorbs others if that saves equations. Returns `None` if no row goes.
    pub fn of(conic: &Conic) -> Option<Self> {
        Self::absorbing(conic).or_else(|| (!conic.absent.is_empty()).then(|| Self::without_absent(conic)))
    }

    fn without_absent(conic: &Conic) -> Self {
        let mut absorbed = Self {
            conic: Conic::default(),
            moved: Vec::new(),
            rows: conic.absent.clone(),
            columns: Vec::new(),
        };
        absorbed.substitute(conic, &Space::default());
        absorbed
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
    /// dual have without the absent rows.
    fn absorbing(conic: &Conic) -> Option<Self> {
        if !Self::is_possible(conic) {
            return None;
        }
        let [all_rows, dual] = equation_counts(conic);
        let primal = all_rows - conic.absent.len();
        let (mut absorbed, cones) = Self::choose(conic);
        if all_rows - absorbed.rows.len() >= primal.min(dual) {
            return None;
        }
        absorbed.substitute(conic, &cones);
        let Conic { objective, constants, coefficients, objective_constant, .. } = &absorbed.conic;
        let values = objective.iter().chain(constants).map(|term| term.1);
        let finite = values.chain(coefficients.iter().map(|term| term.value)).all(f64::is_finite)
            && objective_constant.is_finite();
        finite.then_some(absorbed)
    }

    /// Picks the rows to absorb, and returns the cones that they become. Whole cones are taken before
    /// single bounds, because a bound on any of a cone's variables would rule that cone out.
    fn choose(conic: &Conic) -> (Self, Space) {
        let singletons = singleton_rows(conic);
        let (mut cones, mut taken) = (Space::default(), HashSet::new());
        let (mut moved, mut rows) = (Vec::new(), conic.absent.clone());
        for block in conic.rows.blocks.iter().filter(|block| !block.cone.is_linear() && block.size > 0) {
            let (found, copies) = match hermitian_pairs(block, &singletons) {
                Some(pairs) => (Some(pairs.concat()), 2),
                None => (block.range().map(|row| Some((row, (*singletons.get(&row)?)?))).collect(), 1),
            };
            let Some(found) = found else { continue };
            let columns: HashSet<usize> = found.iter().map(|(_, singleton)| singleton.column).collect();
            if columns.len() * copies == found.len() && columns.is_disjoint(&taken) {
                taken.extend(columns);
                let (start, weight) = (cones.push(block.cone.clone(), block.size), 1.0 / copies as f64);
                let absorbed = |(row, singleton)| AbsorbedRow {
                    row,
                    place: start + row - block.start,
                    singleton,
                    weight,
                };
                moved.extend(found.into_iter().map(absorbed));
                rows.extend(block.range());
            }
        }
        let is_bound = |block: &&Block| matches!(block.cone, ConeKind::Nonnegative | ConeKind::Nonpositive);
        for block in conic.rows.blocks.iter().filter(is_bound) {
            let (start, mut count) = (cones.dimension(), 0);
            for (&row, singleton) in singletons.range(block.range()) {
                if let Some(singleton) = singleton.filter(|singleton| taken.insert(singleton.column)) {
                    moved.push(AbsorbedRow { row, place: start + count, singleton, weight: 1.0 });
                    rows.push(row);
                    count += 1;
                }
            }
            if count > 0 {
                cones.push(block.cone.clone(), count);
            }
        }
        let mut columns: Vec<usize> = taken.into_iter().collect();
        columns.sort_unstable();
        rows.sort_unstable();
        moved.sort_by_key(|absorbed| absorbed.singleton.column);
        for row in &mut moved {
            row.place += conic.variables.dimension() - columns.len();
        }
        (Self { conic: Conic::default(), moved, rows, columns }, cones)
    }

    /// Builds the new problem from the `old` one, with `cones` as its last variables.
    fn substitute(&mut self, old: &Conic, cones: &Space) {
        let mut variables = without(&old.variables, &self.columns);
        for block in &cones.blocks {
            variables.push(block.cone.clone(), block.size);
        }
        // Visits the new terms of value·x[column], and returns its constant.
        let expand = |column: usize, value: f64, visit: &mut dyn FnMut(usize, f64)| {
            if self.columns.binary_search(&column).is_err() {
                visit(renumbered(&self.columns, column), value);
            }
            let first = self.moved.partition_point(|absorbed| absorbed.singleton.column < column);
            let mut constant = 0.0;
            let rows = self.moved[first..].iter();
            for absorbed in rows.take_while(|absorbed| absorbed.singleton.column == column) {
                let factor = absorbed.weight * value / absorbed.singleton.slope;
                visit(absorbed.place, factor / variables.weight(absorbed.place));
                constant -= factor * absorbed.singleton.constant;
            }
            constant
        };
        let new_row = |row| self.rows.binary_search(&row).err().map(|before| row - before);
        let mut new =
            Conic { sense: old.sense, objective_constant: old.objective_constant, ..Conic::default() };
        for &(column, value) in &old.objective {
            new.objective_constant += expand(column, value, &mut |at, value| new.objective.push((at, value)));
        }
        let mut constants: BTreeMap<usize, f64> =
            old.constants.iter().filter_map(|&(row, value)| Some((new_row(row)?, value))).collect();
        for term in old.coefficients.iter().take_while(|_| !monitor::skips(monitor::NONZERO_CYCLES)) {
            if let Some(row) = new_row(term.row) {
                let mut add = |column, value| new.coefficients.push(Coefficient { row, column, value });
                *constants.entry(row).or_default() += expand(term.column, term.value, &mut add);
            }
        }
        new.constants = constants.into_iter().filter(|term| term.1 != 0.0).collect();
        new.objective.retain(|term| term.1 != 0.0);
        new.coefficients.retain(|term| term.value != 0.0);
        self.conic = Conic { variables, rows: without(&old.rows, &self.rows), ..new };
    }

    /// The point of the smaller problem, for a point of the old one.
    pub fn forward(&self, point: &Point) -> Point {
        let rest = |values: &[f64], gone: &[usize]| -> Vec<f64> {
            (0..values.len()).filter(|at| gone.binary_search(at).is_err()).map(|at| values[at]).collect()
        };
        let mut x = rest(&point.x, &self.columns);
        x.resize(self.conic.variables.dimension(), 0.0);
        for absorbed in &self.moved {
            x[absorbed.place] = point.s[absorbed.row];
        }
        self.conic.with_slacks(x, rest(&point.y, &self.rows))
    }

    /// The point of the `old` problem. `data_weight` is 1 for a solution and 0 for a ray.
    pub fn restore(&self, old: &Conic, point: &Point, data_weight: f64) -> Point {
        let [mut x, z] =
            [&point.x, &point.z].map(|part| spread(part, &self.columns, old.variables.dimension()));
        let [mut s, mut y] = [&point.s, &point.y].map(|part| spread(part, &self.rows, old.rows.dimension()));
        for moved in self.moved.chunk_by(|a, b| a.singleton.column == b.singleton.column) {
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
