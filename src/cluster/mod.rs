//! A dense H that is spread over the ranks of an MPI job. `docs/cluster.md` gives the plan.
//!
//! Every call to MPI or ScaLAPACK is made on the thread that called the solve.

mod blas;
mod grid;
mod link;
mod machine;
mod matrix;
mod messages;
mod wire;
mod world;

pub(crate) use blas::BlasThreads;
pub(crate) use grid::Grid;
pub(crate) use link::{Command, Link, Reply, Request};
pub(crate) use machine::Machine;
pub(crate) use matrix::Matrix;
pub(crate) use world::World;
