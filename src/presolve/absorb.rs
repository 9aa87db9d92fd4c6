//! Constraints that only put free variables in a cone become cone variables.
//!
//! If each row of a cone is sᵣ = mᵣxⱼ + bᵣ with a free xⱼ of its own, then s replaces those x, and
//! the rows go. So a free X with X ⪰ 0, or a free x with x ≥ l, costs no equations. The real form
//! of a Hermitian matrix holds each xⱼ twice. There xⱼ is the mean of the two readings, which is
//! sound because that averaging maps the PSD cone into itself.

use std::collections::{BTreeMap, HashSet};

use super::dualise::equation_counts;
use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::space::{Block, ConeKind, Space, packed};

/// A row with one variable: `slope`·x[`column`] + `constant`.
#[derive(Clone, Copy, PartialEq)]
struct Single {
    column: usize,
    slope: f64,
    constant: f64,
}

/// A row that became the variable `place`, and its part in the mean that gives the old variable.
struct Link {
    row: usize,
    place: usize,
    single: Single,
    share: f64,
}

/// The smaller problem, with the way back.
pub(super) struct Absorbed {
    pub conic: Conic,
    /// Sorted by column.
    links: Vec<Link>,
    /// The old coordinates that are gone, in increasing order.
    rows: Vec<usize>,
    columns: Vec<usize>,
}

/// The rows that hold anything, with `None` for all but those of one free variable.
fn singles(conic: &Conic) -> BTreeMap<usize, Option<Single>> {
    let mut rows = BTreeMap::new();
    for &Coefficient { row, column, value } in &conic.coefficients {
        let free = conic.variables.blocks[conic.variables.block_of(column)].cone == ConeKind::Free;
        let single = free.then_some(Single { column, slope: value, constant: 0.0 });
        rows.entry(row).and_modify(|known| *known = None).or_insert(single);
    }
    for &(row, value) in &conic.constants {
        rows.entry(row).or_insert(None).iter_mut().for_each(|single| single.constant = value);
    }
    rows
}

/// The pairs of rows that hold one number, if a block is [R, −J; J, R] with R = Rᵀ and J = −Jᵀ.
fn hermitian_pairs(
    block: &Block,
    rows: &BTreeMap<usize, Option<Single>>,
) -> Option<Vec<[(usize, Single); 2]>> {
    let n = (block.is_matrix() && block.size.is_multiple_of(2)).then_some(block.size / 2)?;
    let at = |i, j| block.start + packed(i, j);
    let mut pairs = Vec::new();
    for j in 0..n {
        let real = (0..=j).map(|i| (at(i, j), at(n + i, n + j), 1.0));
        for (first, second, sign) in real.chain((0..j).map(|i| (at(i, n + j), at(j, n + i), -1.0))) {
            let (a, b) = ((*rows.get(&first)?)?, (*rows.get(&second)?)?);
            (b == Single { slope: sign * a.slope, constant: sign * a.constant, ..a }).then_some(())?;
            pairs.push([(first, a), (second, b)]);
        }
    }
    (0..n).all(|j| !rows.contains_key(&at(j, n + j))).then_some(pairs)
}

/// A space without some coordinates, each of which is in a linear block or goes with its whole block.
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

fn renumbered(gone: &[usize], coordinate: usize) -> usize {
    coordinate - gone.partition_point(|&other| other < coordinate)
}

/// The values with zeros put back at the coordinates that are gone.
fn spread(values: &[f64], gone: &[usize], dimension: usize) -> Vec<f64> {
    let value = |at| if gone.binary_search(&at).is_ok() { 0.0 } else { values[renumbered(gone, at)] };
    (0..dimension).map(value).collect()
}

impl Absorbed {
    /// The smaller problem, if it has fewer equations than the problem and than its dual.
    pub fn of(conic: &Conic) -> Option<Self> {
        let [primal, dual] = equation_counts(conic);
        let free = conic.variables.blocks.iter().filter(|block| block.cone == ConeKind::Free);
        // A free variable removes three rows at most, as in a Hermitian matrix of order 1.
        let most = 3 * free.map(Block::dimension).sum::<usize>();
        if primal.saturating_sub(most) >= primal.min(dual) {
            return None;
        }
        let (mut absorbed, cones) = Self::choose(conic);
        (primal - absorbed.rows.len() < primal.min(dual)).then_some(())?;
        absorbed.substitute(conic, &cones);
        let Conic { objective, constants, coefficients, objective_constant, .. } = &absorbed.conic;
        let values = objective.iter().chain(constants).map(|term| term.1);
        let finite = values.chain(coefficients.iter().map(|term| term.value)).all(f64::is_finite)
            && objective_constant.is_finite();
        finite.then_some(absorbed)
    }

    /// Picks the rows, and returns the cones that they become. Whole cones come before single
    /// bounds, any one of which would block them.
    fn choose(conic: &Conic) -> (Self, Space) {
        let singles = singles(conic);
        let (mut cones, mut taken) = (Space::default(), HashSet::new());
        let (mut links, mut rows) = (Vec::new(), Vec::new());
        for block in conic.rows.blocks.iter().filter(|block| !block.cone.is_linear() && block.size > 0) {
            let (found, copies) = match hermitian_pairs(block, &singles) {
                Some(pairs) => (Some(pairs.concat()), 2),
                None => (block.range().map(|row| Some((row, (*singles.get(&row)?)?))).collect(), 1),
            };
            let Some(found) = found else { continue };
            let columns: HashSet<usize> = found.iter().map(|(_, single)| single.column).collect();
            if columns.len() * copies == found.len() && columns.is_disjoint(&taken) {
                taken.extend(columns);
                let (start, share) = (cones.push(block.cone.clone(), block.size), 1.0 / copies as f64);
                let link = |(row, single)| Link { row, place: start + row - block.start, single, share };
                links.extend(found.into_iter().map(link));
                rows.extend(block.range());
            }
        }
        let is_bound = |block: &&Block| matches!(block.cone, ConeKind::Nonnegative | ConeKind::Nonpositive);
        for block in conic.rows.blocks.iter().filter(is_bound) {
            let (start, mut count) = (cones.dimension(), 0);
            for (&row, single) in singles.range(block.range()) {
                if let Some(single) = single.filter(|single| taken.insert(single.column)) {
                    links.push(Link { row, place: start + count, single, share: 1.0 });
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
        links.sort_by_key(|link| link.single.column);
        links.iter_mut().for_each(|link| link.place += conic.variables.dimension() - columns.len());
        (Self { conic: Conic::default(), links, rows, columns }, cones)
    }

    fn substitute(&mut self, old: &Conic, cones: &Space) {
        let mut variables = without(&old.variables, &self.columns);
        cones.blocks.iter().for_each(|block| _ = variables.push(block.cone.clone(), block.size));
        // Visits the new terms of value·x[column], and returns its constant.
        let expand = |column: usize, value: f64, visit: &mut dyn FnMut(usize, f64)| {
            if self.columns.binary_search(&column).is_err() {
                visit(renumbered(&self.columns, column), value);
            }
            let first = self.links.partition_point(|link| link.single.column < column);
            let mut constant = 0.0;
            for link in self.links[first..].iter().take_while(|link| link.single.column == column) {
                let factor = link.share * value / link.single.slope;
                visit(link.place, factor / variables.weight(link.place));
                constant -= factor * link.single.constant;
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
        for term in &old.coefficients {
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
        self.links.iter().for_each(|link| x[link.place] = point.s[link.row]);
        self.conic.with_slacks(x, rest(&point.y, &self.rows))
    }

    /// The point of the `old` problem. `data` is 1 for a solution and 0 for a ray.
    pub fn restore(&self, old: &Conic, point: &Point, data: f64) -> Point {
        let [mut x, z] =
            [&point.x, &point.z].map(|part| spread(part, &self.columns, old.variables.dimension()));
        let [mut s, mut y] = [&point.s, &point.y].map(|part| spread(part, &self.rows, old.rows.dimension()));
        for links in self.links.chunk_by(|a, b| a.single.column == b.single.column) {
            let Single { column, slope, constant } = links[0].single;
            // The slopes of a pair are equal or opposite.
            let sign = |link: &Link| link.single.slope / slope;
            let mean = |part: &[f64]| {
                links.iter().map(|link| link.share * sign(link) * part[link.place]).sum::<f64>()
            };
            let (slack, dual) = (mean(&point.x), mean(&point.z));
            x[column] = (slack - data * constant) / slope;
            for link in links {
                (s[link.row], y[link.row]) = (sign(link) * slack, sign(link) * dual);
            }
        }
        Point { x, s, y, z }
    }
}
