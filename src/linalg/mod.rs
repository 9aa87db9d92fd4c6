//! Linear algebra. The layers above hold their matrices in a [`Vector`], and work on them through
//! a [`Backend`].

mod backend;
pub(crate) mod blocks;
pub(crate) mod constraints;
pub(crate) mod cost;
pub(crate) mod cpu;
pub(crate) mod elimination;
pub(crate) mod extended;
#[cfg(feature = "gpu")]
pub(crate) mod gpu;
pub(crate) mod gram;
pub(crate) mod graph;
pub(crate) mod host;
pub(crate) mod krylov;
pub(crate) mod lanes;
pub(crate) mod lattice;
pub(crate) mod layout;
pub(crate) mod linear_data;
pub(crate) mod parallel;
pub(crate) mod polar;
mod products;
pub(crate) mod projection;
pub(crate) mod random;
pub(crate) mod real;
pub(crate) mod rows;
#[cfg(any(test, feature = "gpu", feature = "internals"))]
pub(crate) mod samples;
pub(crate) mod slice;
pub(crate) mod sweeps;
pub(crate) mod thread_pool;
pub(crate) mod transpose;
mod vector;

pub(crate) use backend::{
    Backend, BlockFactor, ConstraintMap, DualSlack, HalfLine, Health, Pairwise, Saved, Storage, WhichSlack,
};
pub(crate) use products::{Factor, FactorShape, Products};
pub(crate) use vector::Vector;
