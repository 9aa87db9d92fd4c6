//! Chooses the rows to absorb.

use crate::data::conic::{Coefficient, Conic};
use crate::data::monitor;
use crate::data::space::{Block, ConeKind, Locator, Space, packed};

/// A row with one variable: `slope`·x[`column`] + `constant`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct SingletonRow {
    pub column: usize,
    pub slope: f64,
    pub constant: f64,
}

/// A row whose slack became the new variable at `place`.
pub(super) struct AbsorbedRow {
    pub row: usize,
    pub place: usize,
    pub singleton: SingletonRow,
    /// The row's weight in the mean that gives the old variable: ½ in a Hermitian matrix, and else 1.
    pub weight: f64,
}

/// The rows and variables that absorbing removes.
pub(super) struct Selection {
    /// The absorbed rows, sorted by the column of their old variable.
    pub moved: Vec<AbsorbedRow>,
    /// All the removed rows, with the absent ones, in increasing order.
    pub rows: Vec<usize>,
    /// The removed variables, in increasing order.
    pub columns: Vec<usize>,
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

/// The kind of each row, by block. The list is empty for a block that can't be absorbed.
fn row_kinds(conic: &Conic) -> Vec<Vec<RowKind>> {
    // A huge sparse block has too few coefficients to be absorbed, and too many rows to list.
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

impl Selection {
    /// Picks the rows to absorb, and returns the cones that they become. Whole cones are taken before
    /// single bounds, because a bound on any of a cone's variables would rule that cone out.
    pub fn of(conic: &Conic) -> (Self, Space) {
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
                // A variable is repeated or already taken, so the cone stays a constraint.
                for column in columns().take(count) {
                    is_taken[column] = false;
                }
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
        (Self { moved, rows, columns }, cones)
    }

    /// The absorbed rows of each removed variable: two in a Hermitian matrix, and else one.
    pub fn by_column(&self) -> impl Iterator<Item = &[AbsorbedRow]> {
        self.moved.chunk_by(|a, b| a.singleton.column == b.singleton.column)
    }
}
