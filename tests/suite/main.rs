//! The integration tests, filed by kind of problem.

mod command;
mod modelling;
mod sdpa_files;
