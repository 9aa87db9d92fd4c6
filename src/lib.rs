//! A solver for semidefinite programs, on the CPU or on any GPU.

#![warn(missing_docs)]

mod backend;
#[cfg(feature = "mpi")]
mod cluster;
mod cone;
mod elimination;
mod feasibility;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod io;
mod machine;
mod method;
mod model;
mod monitor;
mod newton;
mod presolve;
pub mod smooth;
mod solve;
mod verify;

#[cfg(feature = "gpu")]
pub use backend::gpu::adapters::{DeviceInfo, devices};
#[cfg(feature = "gpu")]
pub use backend::gpu::{benchmark::Measurement, handle::Device};
pub use nalgebra;

pub use feasibility::{Culprit, Feasibility, Measure, Verdict};
pub use io::{Format, ReadOptions};
pub use model::cone::{Cone, CustomCone};
pub use model::constraint::Constraint;
pub use model::error::Error;
pub use model::expression::operators::Operand;
pub use model::expression::shape::{Compare, Plus, Shape, Times};
pub use model::expression::{Expression, Variable};
pub use model::method::Method;
pub use model::problem::Problem;
pub use model::report::{GpuReport, Iteration};
pub use model::settings::{Backend, GpuArithmetic, Precision, Schur, Settings};
pub use model::solution::Solution;
pub use model::status::Status;
pub use monitor::{Monitor, Progress};
