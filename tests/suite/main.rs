//! The integration tests, filed by kind of problem.

mod cbf_files;
mod closed_form;
mod command;
mod duals;
mod feasibility;
mod generate;
#[cfg(feature = "gpu")]
mod gpu;
mod limits;
mod modelling;
mod nonsymmetric;
mod planted;
mod sdpa_files;
mod self_scaled_methods;
mod smooth;
