//! The integration tests, filed by kind of problem.
//!
//! `cargo test --test suite -- --ignored --nocapture` runs the long ones: `LOEWNER_PROBLEMS`
//! generated problems (10,000), and `LOEWNER_FUZZ_SECONDS` of mutated files for each reader (600).

mod absent_bounds;
mod cbf_files;
mod certificates;
mod closed_form;
mod command;
mod cones;
mod degenerate;
mod duals;
mod end_game;
mod feasibility;
mod functions;
mod generate;
#[cfg(feature = "gpu")]
mod gpu;
mod graphs;
mod hidden_faces;
mod invariance;
mod large;
mod layers;
mod limits;
mod long_runs;
mod low_rank;
mod magnitudes;
mod mishaps;
mod mixed;
mod modelling;
mod moments;
mod mutation;
mod noise;
mod nonsymmetric;
mod numbers;
mod own_scale;
mod planted;
mod pose;
mod quadratic;
mod sdpa_files;
mod self_scaled_methods;
mod smooth;
mod solution_files;
mod splitting;
mod substitution;
mod threads;
mod warm_starts;
