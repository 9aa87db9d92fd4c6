//! Krylov methods, which need only products with a matrix.

pub(crate) mod conjugate_gradients;
pub(crate) mod definite;
pub(crate) mod lanczos;
pub(crate) mod minres;
