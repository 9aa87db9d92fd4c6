//! Products of cones, and the coordinates of their points.
//!
//! A symmetric matrix has one coordinate for each entry (i, j) with i ≤ j, holding the plain
//! entry with no √2. An inner product therefore counts off-diagonal coordinates twice.

use std::ops::Range;
use std::sync::Arc;

use super::custom_cone::Custom;

/// A convex cone, apart from its size.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ConeKind {
    Free,
    Zero,
    Nonnegative,
    Nonpositive,
    /// x₀ ≥ ‖(x₁, …)‖.
    SecondOrder,
    /// 2x₀x₁ ≥ ‖(x₂, …)‖² with x₀, x₁ ≥ 0.
    RotatedSecondOrder,
    Semidefinite,
    /// No constraint, but ½‖x‖² is added to the objective, and the dual value is −x. Only presolve makes it, of a
    /// quadratic objective.
    Squares,
    /// A cone of `family`, or the dual of one.
    Nonsymmetric {
        family: Family,
        dual: bool,
    },
}

/// The cones that aren't symmetric, as [`Cone`](crate::Cone) defines them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Family {
    Exponential,
    /// The weights as given: positive, finite, and no more than the block's size.
    Power(Arc<[f64]>),
    Custom(Custom),
}

/// A power cone's weights over their sum.
pub(crate) fn exponents(weights: &[f64]) -> Vec<f64> {
    let largest = weights.iter().copied().fold(0.0, f64::max);
    let sum: f64 = weights.iter().map(|weight| weight / largest).sum();
    weights.iter().map(|weight| (weight / largest / sum).max(f64::MIN_POSITIVE)).collect()
}

impl ConeKind {
    pub fn dual(&self) -> Self {
        match self {
            Self::Free => Self::Zero,
            Self::Zero => Self::Free,
            Self::Nonsymmetric { family, dual } => Self::Nonsymmetric { family: family.clone(), dual: !dual },
            self_dual => self_dual.clone(),
        }
    }

    pub fn dual_if(&self, dual: bool) -> Self {
        if dual { self.dual() } else { self.clone() }
    }

    pub fn is_nonsymmetric(&self) -> bool {
        matches!(self, Self::Nonsymmetric { .. })
    }

    pub fn is_custom(&self) -> bool {
        matches!(self, Self::Nonsymmetric { family: Family::Custom(_), .. })
    }

    /// Whether the cone is a product of cones of one coordinate each.
    pub fn is_linear(&self) -> bool {
        matches!(self, Self::Free | Self::Zero | Self::Nonnegative | Self::Nonpositive | Self::Squares)
    }
}

/// One cone of a [`Space`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Block {
    pub cone: ConeKind,
    /// The order of a semidefinite block, or the length of any other.
    pub size: usize,
    /// The block's first coordinate in its space.
    pub start: usize,
}

impl Block {
    #[inline]
    pub fn is_matrix(&self) -> bool {
        matches!(self.cone, ConeKind::Semidefinite)
    }

    pub fn dimension(&self) -> usize {
        if self.is_matrix() { packed(0, self.size) } else { self.size }
    }

    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.dimension()
    }

    /// How often an inner product counts this coordinate of the space.
    #[inline]
    pub fn weight(&self, coordinate: usize) -> f64 {
        let (i, j) = self.entry(coordinate);
        if i == j { 1.0 } else { 2.0 }
    }

    /// The entry (i, j) at a coordinate of the space. Outside matrices, i = j.
    #[inline]
    pub fn entry(&self, coordinate: usize) -> (usize, usize) {
        let offset = coordinate - self.start;
        if self.is_matrix() { unpacked(offset) } else { (offset, offset) }
    }
}

/// A product of cones. It stores nothing per coordinate, so a huge sparse block costs nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Space {
    pub blocks: Vec<Block>,
}

impl Space {
    /// The most coordinates that a space may have: far beyond any memory, and far from overflow.
    pub const MAX_DIMENSION: usize = usize::MAX >> 12;

    pub fn dimension(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.range().end)
    }

    /// Whether one more block keeps the space within [`Self::MAX_DIMENSION`].
    pub fn can_append(&self, cone: &ConeKind, size: usize) -> bool {
        let size = size as u128;
        let added = if *cone == ConeKind::Semidefinite { size * (size + 1) / 2 } else { size };
        self.dimension() as u128 + added <= Self::MAX_DIMENSION as u128
    }

    /// Appends a block and returns its first coordinate.
    pub fn push(&mut self, cone: ConeKind, size: usize) -> usize {
        let start = self.dimension();
        self.blocks.push(Block { cone, size, start });
        start
    }

    /// The values, each times its coordinate's [weight](Self::weight).
    pub fn weighted(&self, values: &[f64]) -> Vec<f64> {
        let mut weighted = values.to_vec();
        for block in self.blocks.iter().filter(|block| block.is_matrix()) {
            for j in 0..block.size {
                weighted[block.start + packed(0, j)..][..j].iter_mut().for_each(|value| *value *= 2.0);
            }
        }
        weighted
    }

    /// The index of the block that holds a coordinate.
    pub fn block_of(&self, coordinate: usize) -> usize {
        self.blocks.partition_point(|block| block.start <= coordinate) - 1
    }

    /// The index of a coordinate's block, and its entry (i, j) there. Outside matrices, i = j.
    pub fn locate(&self, coordinate: usize) -> (usize, (usize, usize)) {
        let block = self.block_of(coordinate);
        (block, self.blocks[block].entry(coordinate))
    }

    /// How often an inner product counts a coordinate.
    pub fn weight(&self, coordinate: usize) -> f64 {
        self.blocks[self.block_of(coordinate)].weight(coordinate)
    }
}

/// Finds the blocks of many coordinates of one space, each in constant time on average.
pub(crate) struct Locator<'a> {
    space: &'a Space,
    /// The block of the first coordinate of each run of 2^`shift`, and then the last block.
    firsts: Vec<usize>,
    shift: u32,
}

impl<'a> Locator<'a> {
    pub fn new(space: &'a Space) -> Self {
        let (count, dimension) = (space.blocks.len(), space.dimension());
        let shift = (dimension / (4 * count + 64)).checked_ilog2().map_or(0, |log| log + 1);
        let mut firsts = Vec::with_capacity((dimension >> shift) + 2);
        for (k, block) in space.blocks.iter().enumerate() {
            firsts.resize(block.range().end.div_ceil(1 << shift), k);
        }
        firsts.push(count.saturating_sub(1));
        Self { space, firsts, shift }
    }

    /// See [`Space::block_of`].
    #[inline]
    pub fn block_of(&self, coordinate: usize) -> usize {
        let [first, last] = [0, 1].map(|k| self.firsts[(coordinate >> self.shift) + k]);
        first + self.space.blocks[first + 1..=last].partition_point(|block| block.start <= coordinate)
    }

    #[inline]
    pub fn block(&self, coordinate: usize) -> &'a Block {
        &self.space.blocks[self.block_of(coordinate)]
    }

    /// See [`Space::locate`].
    #[inline]
    pub fn locate(&self, coordinate: usize) -> (usize, (usize, usize)) {
        let block = self.block_of(coordinate);
        (block, self.space.blocks[block].entry(coordinate))
    }
}

/// The coordinate of entry (i, j), in either triangle, within its block.
pub(crate) fn packed(i: usize, j: usize) -> usize {
    let (low, high) = (i.min(j), i.max(j));
    high * (high + 1) / 2 + low
}

/// The entry (i, j) with i ≤ j that [`packed`] maps to `index`.
pub(crate) fn unpacked(index: usize) -> (usize, usize) {
    let mut j = (((8.0 * index as f64 + 1.0).sqrt() - 1.0) / 2.0) as usize;
    // Beyond 2⁵³ the root can be off by one.
    j -= usize::from(j * (j + 1) / 2 > index);
    j += usize::from((j + 1) * (j + 2) / 2 <= index);
    (index - j * (j + 1) / 2, j)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unpacking_inverts_packing() {
        for j in (0..50).chain([99_999, 90_000_001]) {
            for i in [0, j / 2, j] {
                assert_eq!(unpacked(packed(j, i)), (i, j));
            }
        }
    }
}
