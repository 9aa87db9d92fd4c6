//! Each engine against the definition of H, under the device's limits and under tiny ones.

mod factored;
mod fallback;
mod mixed_precision;

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::linalg::gpu::Gpu;
use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::device::OpenedDevice;
use crate::linalg::gpu::limits::Limits;
use crate::linalg::gpu::tests::{FAULTS, InjectedFault, gpu, gpu_with, gpus, or_skip, tolerance};
use crate::linalg::samples::{Random, assert_close};
use crate::schur::samples::Case;
use crate::schur::{OwnedWeights, SchurEngine, SchurEngines};
