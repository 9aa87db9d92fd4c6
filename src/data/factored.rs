//! Answers whose semidefinite blocks are held as factors. [`super::sampled`] defines the terms.

use nalgebra::{DMatrix, DMatrixView};

use super::outer::Outer;
use super::sampled::{Sides, is_factored};
use super::space::{Block, Space, unpacked};

/// One block of X. A matrix is VVᵀ, and `values` holds V by rows. Scalars are one column of their own values.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct BlockFactor {
    pub columns: usize,
    pub values: Vec<f64>,
}

impl BlockFactor {
    /// The zero block.
    pub fn zero(block: &Block) -> Self {
        let columns = usize::from(!is_factored(block));
        Self { columns, values: vec![0.0; columns * block.size] }
    }

    pub fn fits(&self, block: &Block) -> bool {
        block.size.checked_mul(self.columns) == Some(self.values.len())
            && (is_factored(block) || self.columns == 1)
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.columns..][..self.columns]
    }

    /// Entry (i, j) of the block.
    pub fn at(&self, block: &Block, i: usize, j: usize) -> f64 {
        if !is_factored(block) {
            return self.values[i];
        }
        self.row(i).iter().zip(self.row(j)).map(|(a, b)| a * b).sum()
    }

    /// vᵀXv for a matrix X.
    pub fn quadratic_form(&self, vector: &[(u32, f64)]) -> f64 {
        let mut product = vec![0.0; self.columns];
        for &(i, value) in vector {
            product.iter_mut().zip(self.row(i as usize)).for_each(|(sum, entry)| *sum += value * entry);
        }
        product.iter().map(|entry| entry * entry).sum()
    }

    /// Vᵀ.
    pub fn transposed(&self, block: &Block) -> DMatrixView<'_, f64> {
        DMatrixView::from_slice(&self.values, self.columns, block.size)
    }

    /// The factor of the same matrix with no more columns than rows.
    pub fn narrowed(self, block: &Block) -> Self {
        if self.columns <= block.size {
            return self;
        }
        let triangle: DMatrix<f64> = self.transposed(block).into_owned().qr().r();
        Self { columns: block.size, values: triangle.as_slice().to_vec() }
    }
}

/// X and λ, from which the data give the rest.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FactoredPoint {
    pub blocks: Vec<BlockFactor>,
    pub multipliers: Vec<f64>,
}

impl FactoredPoint {
    pub fn fits(&self, sides: Sides) -> bool {
        self.multipliers.len() == sides.lines.dimension()
            && self.blocks.len() == sides.space.blocks.len()
            && self.blocks.iter().zip(&sides.space.blocks).all(|(factor, block)| factor.fits(block))
    }

    /// The columns of the widest factor.
    pub fn rank(&self, space: &Space) -> usize {
        let matrices = self.blocks.iter().zip(&space.blocks).filter(|(_, block)| is_factored(block));
        matrices.map(|(factor, _)| factor.columns).max().unwrap_or(0)
    }
}

/// X and S of a solution.
#[derive(Clone, Debug)]
pub(crate) struct Factored {
    pub of_rows: bool,
    pub space: Space,
    pub blocks: Vec<BlockFactor>,
    /// S is the sum of these entries, by ascending coordinate, and of the outer products.
    pub slack: Vec<(usize, f64)>,
    pub outers: Vec<Outer>,
    /// The user's limit on the bytes of a dense matrix that is made of them.
    pub memory_limit: Option<u64>,
}

impl Factored {
    pub fn primal_at(&self, coordinate: usize) -> f64 {
        let (block, (i, j)) = self.space.locate(coordinate);
        self.blocks[block].at(&self.space.blocks[block], i, j)
    }

    pub fn slack_at(&self, coordinate: usize) -> f64 {
        let found = self.slack.binary_search_by_key(&coordinate, |entry| entry.0);
        let mut sum = found.map_or(0.0, |at| self.slack[at].1);
        if !self.outers.is_empty() {
            let (block, (i, j)) = self.space.locate(coordinate);
            sum += self.outers_of(block).map(|outer| outer.at(i, j)).sum::<f64>();
        }
        sum
    }

    pub fn outers_of(&self, block: usize) -> impl Iterator<Item = &Outer> {
        self.outers.iter().filter(move |outer| outer.block == block)
    }

    /// The entries (i, j, value) with i ≤ j of a matrix block of S, row by row, apart from its outer products.
    pub fn slack_entries(&self, block: &Block) -> Vec<(usize, usize, f64)> {
        let [start, end] = [block.start, block.range().end]
            .map(|coordinate| self.slack.partition_point(|entry| entry.0 < coordinate));
        let entry = |&(coordinate, value): &(usize, f64)| {
            let (i, j) = unpacked(coordinate - block.start);
            (i, j, value)
        };
        let mut entries: Vec<_> = self.slack[start..end].iter().map(entry).collect();
        entries.sort_unstable_by_key(|&(i, j, _)| (i, j));
        entries
    }
}
