//! The integration tests, filed by kind of problem.

mod cbf_files;
mod certificates;
mod closed_form;
mod command;
mod degenerate;
mod duals;
mod feasibility;
mod generate;
#[cfg(feature = "gpu")]
mod gpu;
mod invariance;
mod large;
mod limits;
mod modelling;
mod nonsymmetric;
mod planted;
mod sdpa_files;
mod self_scaled_methods;
mod smooth;
