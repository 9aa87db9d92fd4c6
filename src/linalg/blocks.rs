//! The shape of a block-diagonal matrix.

use std::ops::Range;

use super::cost::block_product_work;

/// The shape of a block-diagonal matrix whose blocks lie one after another in a flat slice,
/// each in full and by columns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Blocks {
    orders: Vec<usize>,
    /// For each block, where its entries end and where its rows end.
    ends: Vec<usize>,
    row_ends: Vec<usize>,
    /// The [`Self::work`] of the blocks before each one, and of all.
    work_before: Vec<f64>,
}

impl Blocks {
    pub fn new(orders: Vec<usize>) -> Self {
        let sizes = orders.iter().scan(0, |end, order| {
            *end += order * order;
            Some(*end)
        });
        let rows = orders.iter().scan(0, |end, order| {
            *end += order;
            Some(*end)
        });
        let mut work_before = vec![0.0];
        for &order in &orders {
            work_before.push(work_before[work_before.len() - 1] + block_product_work(order));
        }
        Self { ends: sizes.collect(), row_ends: rows.collect(), orders, work_before }
    }

    /// The sum of [`block_product_work`] over a run of blocks.
    pub fn work(&self, run: Range<usize>) -> f64 {
        if run.is_empty() { 0.0 } else { self.work_before[run.end] - self.work_before[run.start] }
    }

    /// Where to cut a run of two or more blocks so that both parts have about equal work.
    pub fn halve(&self, run: Range<usize>) -> usize {
        let half = self.work_before[run.start] + 0.5 * self.work(run.clone());
        self.work_before.partition_point(|&work| work < half).clamp(run.start + 1, run.end - 1)
    }

    pub fn orders(&self) -> &[usize] {
        &self.orders
    }

    pub fn range(&self, block: usize) -> Range<usize> {
        self.ends[block] - self.orders[block].pow(2)..self.ends[block]
    }

    /// The rows of the whole matrix that a block covers.
    pub fn rows(&self, block: usize) -> Range<usize> {
        self.row_ends[block] - self.orders[block]..self.row_ends[block]
    }

    /// The order of the whole matrix.
    pub fn order(&self) -> usize {
        self.row_ends.last().copied().unwrap_or(0)
    }

    /// Where the diagonal entries lie in the flat slice.
    pub fn diagonal(&self) -> impl Iterator<Item = usize> {
        self.orders.iter().enumerate().flat_map(|(block, order)| self.range(block).step_by(order + 1))
    }

    /// The length of the flat slice.
    pub fn len(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    /// Σ n³, the unit in which dense work is counted.
    pub fn cubes(&self) -> f64 {
        self.orders.iter().map(|&order| (order as f64).powi(3)).sum()
    }
}
