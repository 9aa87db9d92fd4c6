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

impl ConeKind {
    pub fn dual(&self) -> Self {
        match self {
            Self::Free => Self::Zero,
            Self::Zero => Self::Free,
            Self::Nonsymmetric { family, dual } => Self::Nonsymmetric { family: family.clone(), dual: !dual },
            self_dual => self_dual.clone(),
        }
    }

    pub fn is_nonsymmetric(&self) -> bool {
        matches!(self, Self::Nonsymmetric { .. })
    }

    pub fn is_custom(&self) -> bool {
        matches!(self, Self::Nonsymmetric { family: Family::Custom(_), .. })
    }

    /// Whether the cone is a product of cones of one coordinate each.
    pub fn is_linear(&self) -> bool {
        matches!(self, Self::Free | Self::Zero | Self::Nonnegative | Self::Nonpositive)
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
    pub fn is_matrix(&self) -> bool {
        self.cone == ConeKind::Semidefinite
    }

    pub fn dimension(&self) -> usize {
        if self.is_matrix() { packed(0, self.size) } else { self.size }
    }

    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.dimension()
    }

    /// How often an inner product counts this coordinate of the space.
    pub fn weight(&self, coordinate: usize) -> f64 {
        if !self.is_matrix() {
            return 1.0;
        }
        let (i, j) = unpacked(coordinate - self.start);
        if i == j { 1.0 } else { 2.0 }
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

    /// The index of the block that holds a coordinate.
    pub fn block_of(&self, coordinate: usize) -> usize {
        self.blocks.partition_point(|block| block.start <= coordinate) - 1
    }

    /// The index of a coordinate's block, and its entry (i, j) there. Outside matrices, i = j.
    pub fn locate(&self, coordinate: usize) -> (usize, (usize, usize)) {
        let block = self.block_of(coordinate);
        let offset = coordinate - self.blocks[block].start;
        (block, if self.blocks[block].is_matrix() { unpacked(offset) } else { (offset, offset) })
    }

    /// How often an inner product counts a coordinate.
    pub fn weight(&self, coordinate: usize) -> f64 {
        self.blocks[self.block_of(coordinate)].weight(coordinate)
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
