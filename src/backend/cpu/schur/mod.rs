//! The Schur complement on the CPU.

mod assembly;
mod columns;
mod dense;
mod operator;
mod outer;
mod plan;
mod rows;
mod sampler;
mod sparse;
#[cfg(test)]
mod tests;

pub(crate) use dense::DenseSchur;
pub(crate) use operator::factor_cost_in_products;
pub(crate) use sparse::SparseSchur;

/// Somewhere to add up columns of H.
trait Sink<T> {
    /// Adds every `stride`-th value to the given rows, which ascend, of one column.
    fn add(&mut self, column: usize, rows: &[u32], values: &[T], stride: usize);
}
