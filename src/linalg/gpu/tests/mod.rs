//! Each kernel against its plain formula, under the device's limits and under tiny ones.

mod arithmetic;
mod compilers;
mod failover;
mod faults;
mod injection;
mod products;
mod rates;
mod slices;
mod sweeps;

use std::io::Write;
use std::sync::{Arc, OnceLock};

pub(crate) use injection::InjectedFault;

use super::Gpu;
use super::arithmetic::Arithmetic;
use super::context::Context;
use super::device::OpenedDevice;
use super::limits::Limits;
use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;
use crate::linalg::samples::{Random, assert_close, by_block, matrix};

/// Says that the test is skipped if there is no device, or fails if one is required.
pub(crate) fn or_skip<T>(opened: Result<T, Fault>) -> Option<T> {
    if let Err(reason) = &opened {
        let required = std::env::var("LOEWNER_REQUIRE_GPU").is_ok_and(|value| value == "1");
        assert!(!required, "LOEWNER_REQUIRE_GPU=1, but {reason}");
        // The test harness would swallow `eprintln!`.
        writeln!(std::io::stderr(), "GPU test skipped: {reason}").unwrap();
    }
    opened.ok()
}

/// Each fault that a test can cause, with words that its message must hold.
pub(crate) const FAULTS: [(InjectedFault, &str); 4] = [
    (InjectedFault::DeviceLost, "device"),
    (InjectedFault::OutOfMemory, "out of memory"),
    (InjectedFault::Unfinished, "unfinished"),
    (InjectedFault::NotANumber, "NaN"),
];

/// A back end with fresh counts, on a device that all tests share.
pub(crate) fn gpu_with(adjust: impl FnOnce(Limits) -> Limits) -> Option<Gpu> {
    static DEVICE: OnceLock<Result<Arc<OpenedDevice>, Fault>> = OnceLock::new();
    let device = or_skip(DEVICE.get_or_init(|| OpenedDevice::open().map(Arc::new)).clone())?;
    let limits = adjust(device.limits);
    Some(Gpu { context: Context::new(device, limits) })
}

pub(crate) fn gpu() -> Option<Gpu> {
    gpu_with(|limits| limits)
}

/// Two back ends for each arithmetic and for slices: one with the limits of the device, and one with
/// limits so small that all work is split up.
pub(crate) fn gpus() -> impl Iterator<Item = Gpu> {
    let tiny = |limits| Limits {
        chunk_bytes: 40_000,
        panel: 64,
        workgroups: 5,
        terms: 30,
        submission_seconds: 1e-5,
        busy_workgroups: 2,
        staging_bytes: 400_000,
        ..limits
    };
    let both = [gpu(), gpu_with(tiny)].into_iter().flatten();
    both.flat_map(|gpu| gpu.context.in_each_arithmetic()).map(|context| Gpu { context })
}

/// Converts a tolerance for f64 to the same number of roundings in the back end's arithmetic. The result
/// is capped, so that a wrong result can't pass.
pub(crate) fn tolerance(gpu: &Gpu, double: f64) -> f64 {
    (double * gpu.context.arithmetic.epsilon() / f64::EPSILON).min(1e-4)
}
