//! A solver for semidefinite programs, on the CPU or on any GPU.

#![warn(missing_docs)]

mod backend;
mod model;
mod solve;

#[cfg(feature = "gpu")]
pub use backend::gpu::adapters::{DeviceInfo, devices};
pub use model::error::Error;
pub use model::problem::Problem;
pub use model::report::{GpuReport, Iteration};
pub use model::settings::{Backend, Settings};
pub use model::solution::Solution;
pub use model::status::Status;
