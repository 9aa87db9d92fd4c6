//! The coordinates that remain when those in a sorted list, `gone`, are removed.

use crate::data::space::Space;

/// A lookup table may have this many entries for each removed coordinate.
const TABLE_SPREAD: usize = 16;

/// The number of removed coordinates before this one.
fn count_before(gone: &[usize], coordinate: usize) -> usize {
    gone.partition_point(|&other| other < coordinate)
}

/// The space without the coordinates in `gone`. Each of them is in a linear block, or goes with its whole
/// block.
pub(super) fn without(space: &Space, gone: &[usize]) -> Space {
    let renumbered = |coordinate: usize| coordinate - count_before(gone, coordinate);
    let mut rest = Space::default();
    for block in &space.blocks {
        let left = renumbered(block.range().end) - renumbered(block.start);
        if left > 0 {
            rest.push(block.cone.clone(), if block.cone.is_linear() { left } else { block.size });
        }
    }
    rest
}

/// Maps old coordinates to new ones by a table, or by binary search if the table would be far longer than
/// `gone`.
pub(super) struct Renumbering<'a> {
    gone: &'a [usize],
    /// [`count_before`] for each coordinate from the first removed one to the last.
    counts: Vec<u32>,
}

impl<'a> Renumbering<'a> {
    pub fn new(gone: &'a [usize]) -> Self {
        let mut counts = Vec::new();
        if gone.last().is_some_and(|last| last - gone[0] <= TABLE_SPREAD * gone.len()) {
            for (&coordinate, before) in gone.iter().zip(0..) {
                counts.resize(coordinate - gone[0] + 1, before);
            }
        }
        Self { gone, counts }
    }

    /// A coordinate's new number or, as the error, its index in `gone`.
    pub fn of(&self, coordinate: usize) -> Result<usize, usize> {
        let listed = self.gone.first().and_then(|&first| self.counts.get(coordinate.checked_sub(first)?));
        let before = match listed {
            Some(&count) => count as usize,
            None if self.counts.is_empty() => count_before(self.gone, coordinate),
            None if coordinate < self.gone[0] => 0,
            None => self.gone.len(),
        };
        if self.gone.get(before) == Some(&coordinate) { Err(before) } else { Ok(coordinate - before) }
    }
}

/// The values with zeros put back at the coordinates that are gone.
pub(super) fn spread(values: &[f64], gone: &[usize], dimension: usize) -> Vec<f64> {
    let numbers = Renumbering::new(gone);
    (0..dimension).map(|at| numbers.of(at).map_or(0.0, |kept| values[kept])).collect()
}

/// The values at the coordinates that remain.
pub(super) fn gather(values: &[f64], gone: &[usize]) -> Vec<f64> {
    (0..values.len()).filter(|at| gone.binary_search(at).is_err()).map(|at| values[at]).collect()
}
