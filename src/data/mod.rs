//! The bottom layer: problems, points, clique trees, options, statuses and errors.

pub(crate) mod absent;
pub(crate) mod breakdown;
pub(crate) mod checkpoint;
pub(crate) mod cliques;
mod completion;
pub(crate) mod conic;
pub(crate) mod custom_cone;
pub(crate) mod distribute;
pub(crate) mod error;
mod evaluate;
pub(crate) mod factored;
pub(crate) mod feasibility;
pub(crate) mod machine;
pub(crate) mod method;
pub(crate) mod monitor;
pub(crate) mod options;
pub(crate) mod outer;
pub(crate) mod partial;
pub(crate) mod quadratic;
pub(crate) mod report;
pub(crate) mod sampled;
pub(crate) mod separable;
mod size;
pub(crate) mod space;
pub(crate) mod standard;
pub(crate) mod status;
pub(crate) mod values;
