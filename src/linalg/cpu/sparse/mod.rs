//! Cholesky factors and inverses of sparse matrix blocks.

mod factor;
mod inverse;
mod shape;
#[cfg(test)]
mod tests;

pub(crate) use factor::SparseFactor;
pub(crate) use inverse::Inverter;
pub(crate) use shape::SparseShape;
