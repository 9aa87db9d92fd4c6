//! A dense H that is spread over the ranks of an MPI job. `docs/cluster.md` gives the plan.
//!
//! Every call to MPI or ScaLAPACK is made on the thread that called the solve.

mod blas;
mod grid;
mod link;
mod machine;
mod matrix;
mod messages;
mod server;
mod wire;
mod world;

pub(crate) use blas::BlasThreads;
pub(crate) use grid::Grid;
pub(crate) use link::ServerLink;
pub(crate) use machine::Machine;
pub(crate) use server::{RankOptions, Server};
pub(crate) use world::World;
