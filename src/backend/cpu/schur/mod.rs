//! The Schur complement on the CPU.

mod assembly;
mod basis;
mod columns;
mod dense;
mod lanes;
mod operator;
mod outer;
mod plan;
mod rows;
mod sampler;
mod sparse;
#[cfg(test)]
mod tests;
#[cfg(any(test, feature = "mpi"))]
mod tiles;

pub(crate) use dense::DenseSchur;
#[cfg(feature = "mpi")]
pub(crate) use dense::shifted;
pub(crate) use operator::factor_cost_in_products;
pub(crate) use sparse::SparseSchur;
#[cfg(any(test, feature = "mpi"))]
pub(crate) use tiles::Tiles;

/// Somewhere to add up columns of H.
trait Sink<T> {
    /// Adds the values to the given rows, which ascend, of one column.
    fn add(&mut self, column: usize, rows: &[u32], values: &[T]);
}
