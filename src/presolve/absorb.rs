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

use super::dualise::equation_counts;
use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::monitor;
use crate::data::space::{Block, ConeKind, Locator, Space, packed};

/// A table of coordinates may have this many entries for each one that matters.
const TABLE_SPREAD: usize = 16;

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

#[derive(Clone, Copy, PartialEq)]
enum RowKind {
    Zero,
    /// It holds exactly one variable, and that one is free.
    Singleton(SingletonRow),
    Other,
}

impl RowKind {
    fn singleton(self) -> Option<SingletonRow> {
        if let Self::Singleton(row) = self { Some(row) } else { None }
    }
}

/// The kind of each row of the blocks that might be absorbed. A block with more rows than the data could fill has none.
fn row_kinds(conic: &Conic) -> Vec<Vec<RowKind>> {
    let may_fill =
        |block: &Block| block.cone.is_linear() || block.dimension() <= 3 * conic.coefficients.len();
    let length = |block: &Block| {
        if may_fill(block) && !matches!(block.cone, ConeKind::Zero | ConeKind::Free) {
            block.dimension()
        } else {
            0
        }
    };
    let mut kinds: Vec<_> =
        conic.rows.blocks.iter().map(|block| vec![RowKind::Zero; length(block)]).collect();
    let [rows, variables] = [&conic.rows, &conic.variables].map(Locator::new);
    let mut change = |row: usize, change: &dyn Fn(RowKind) -> RowKind| {
        let k = rows.block_of(row);
        if let Some(kind) = kinds[k].get_mut(row - conic.rows.blocks[k].start) {
            *kind = change(*kind);
        }
    };
    for &Coefficient { row, column, value } in
        conic.coefficients.iter().take_while(|_| !monitor::skips(monitor::NONZERO_CYCLES))
    {
        change(row, &|kind| match kind {
            RowKind::Zero if variables.block(column).cone == ConeKind::Free => {
                RowKind::Singleton(SingletonRow { column, slope: value, constant: 0.0 })
            }
            _ => RowKind::Other,
        });
    }
    for &(row, constant) in &conic.constants {
        change(row, &|kind| {
            kind.singleton()
                .map_or(RowKind::Other, |row| RowKind::Singleton(SingletonRow { constant, ..row }))
        });
    }
    kinds
}

/// If a block is the real form [R, −J; J, R] of a Hermitian matrix, with R = Rᵀ and J = −Jᵀ, returns the
/// pairs of rows that hold the same entry of R or J.
fn hermitian_pairs(block: &Block, rows: &[RowKind]) -> Option<Vec<[(usize, SingletonRow); 2]>> {
    if !block.is_matrix() || !block.size.is_multiple_of(2) {
        return None;
    }
    let n = block.size / 2;
    let at = |i, j| block.start + packed(i, j);
    let mut pairs = Vec::new();
    for j in 0..n {
        let real = (0..=j).map(|i| (at(i, j), at(n + i, n + j), 1.0));
        for (first, second, sign) in real.chain((0..j).map(|i| (at(i, n + j), at(j, n + i), -1.0))) {
            let (a, b) = (rows[first - block.start].singleton()?, rows[second - block.start].singleton()?);
            if b != (SingletonRow { slope: sign * a.slope, constant: sign * a.constant, ..a }) {
                return None;
            }
            pairs.push([(first, a), (second, b)]);
        }
    }
    (0..n).all(|j| rows[packed(j, n + j)] == RowKind::Zero).then_some(pairs)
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

/// The same by a table, unless that would be far longer than the list.
struct Renumbering<'a> {
    gone: &'a [usize],
    /// How many are gone before each coordinate, from the first that is.
    counts: Vec<u32>,
}

impl<'a> Renumbering<'a> {
    fn new(gone: &'a [usize]) -> Self {
        let mut counts = Vec::new();
        if gone.last().is_some_and(|last| last - gone[0] <= TABLE_SPREAD * gone.len()) {
            for (&coordinate, before) in gone.iter().zip(0..) {
                counts.resize(coordinate - gone[0] + 1, before);
            }
        }
        Self { gone, counts }
    }

    /// A coordinate's new number, or else its place among those that are gone.
    fn of(&self, coordinate: usize) -> Result<usize, usize> {
        let listed = self.gone.first().and_then(|&first| self.counts.get(coordinate.checked_sub(first)?));
        let before = match listed {
            Some(&count) => count as usize,
            None if self.counts.is_empty() => self.gone.partition_point(|&other| other < coordinate),
            None if coordinate < self.gone[0] => 0,
            None => self.gone.len(),
        };
        if self.gone.get(before) == Some(&coordinate) { Err(before) } else { Ok(coordinate - before) }
    }
}

/// The values with zeros put back at the coordinates that are gone.
fn spread(values: &[f64], gone: &[usize], dimension: usize) -> Vec<f64> {
    let numbers = Renumbering::new(gone);
    (0..dimension).map(|at| numbers.of(at).map_or(0.0, |kept| values[kept])).collect()
}

impl Absorbed {
    /// Removes the absent rows, and absorbs others if that saves equations, or `always`. Returns `None` if no row goes.
    pub fn of(conic: &Conic, always: bool) -> Option<Self> {
        Self::absorbing(conic, always)
            .or_else(|| (!conic.absent.is_empty()).then(|| Self::without_absent(conic)))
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
    /// dual have without the absent rows. With `always`, the dual doesn't count.
    fn absorbing(conic: &Conic, always: bool) -> Option<Self> {
        if !always && !Self::is_possible(conic) {
            return None;
        }
        let [all_rows, dual] = equation_counts(conic);
        let primal = all_rows - conic.absent.len();
        let (mut absorbed, cones) = Self::choose(conic);
        if all_rows - absorbed.rows.len() >= if always { primal } else { primal.min(dual) } {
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
        let kinds = row_kinds(conic);
        let blocks = || conic.rows.blocks.iter().zip(&kinds).filter(|pair| !pair.1.is_empty());
        let singletons = kinds.iter().flatten().filter_map(|kind| kind.singleton());
        let mut is_taken = vec![false; singletons.map(|row| row.column + 1).max().unwrap_or(0)];
        let (mut cones, mut moved, mut rows) = (Space::default(), Vec::new(), conic.absent.clone());
        for (block, kinds) in blocks().filter(|pair| !pair.0.cone.is_linear()) {
            let (found, copies) = match hermitian_pairs(block, kinds) {
                Some(pairs) => (Some(pairs.concat()), 2),
                None => {
                    (block.range().zip(kinds).map(|(row, kind)| Some((row, kind.singleton()?))).collect(), 1)
                }
            };
            let Some(found) = found else { continue };
            let columns = || found.iter().step_by(copies).map(|(_, singleton)| singleton.column);
            let count =
                columns().take_while(|&column| !std::mem::replace(&mut is_taken[column], true)).count();
            if count * copies < found.len() {
                columns().take(count).for_each(|column| is_taken[column] = false);
                continue;
            }
            let (start, weight) = (cones.push(block.cone.clone(), block.size), 1.0 / copies as f64);
            let absorbed =
                |(row, singleton)| AbsorbedRow { row, place: start + row - block.start, singleton, weight };
            moved.extend(found.into_iter().map(absorbed));
            rows.extend(block.range());
        }
        for (block, kinds) in blocks().filter(|pair| pair.0.cone.is_linear()) {
            let (start, mut count) = (cones.dimension(), 0);
            for (row, kind) in block.range().zip(kinds) {
                let is_new =
                    |singleton: &SingletonRow| !std::mem::replace(&mut is_taken[singleton.column], true);
                if let Some(singleton) = kind.singleton().filter(is_new) {
                    moved.push(AbsorbedRow { row, place: start + count, singleton, weight: 1.0 });
                    rows.push(row);
                    count += 1;
                }
            }
            if count > 0 {
                cones.push(block.cone.clone(), count);
            }
        }

        let columns: Vec<usize> = (0..is_taken.len()).filter(|&column| is_taken[column]).collect();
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
        let (columns, rows) = (Renumbering::new(&self.columns), Renumbering::new(&self.rows));
        let weights: Vec<f64> = self.moved.iter().map(|absorbed| variables.weight(absorbed.place)).collect();
        // For each column that is gone, where its rows start in `moved`.
        let mut firsts = vec![0];
        for same in self.moved.chunk_by(|a, b| a.singleton.column == b.singleton.column) {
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
            self.moved[own.clone()].iter().zip(&weights[own]).fold(0.0, |constant, (absorbed, weight)| {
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
                constants.extend(
                    Some((row, expand(term.column, term.value, &mut add))).filter(|term| term.1 != 0.0),
                );
            }
        }
        constants.sort_by_key(|term| term.0);
        let sums = constants
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, same.iter().map(|term| term.1).sum()));
        new.constants = sums.filter(|term| term.1 != 0.0).collect();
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
