//! The integration tests, filed by kind of problem.

mod command;
#[cfg(feature = "gpu")]
mod gpu;
mod modelling;
mod sdpa_files;
