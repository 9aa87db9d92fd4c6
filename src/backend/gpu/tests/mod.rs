//! Each kernel against its plain formula, under the device's limits and under tiny ones.

mod faults;
mod products;
mod schur;

use std::io::Write;
use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use super::Gpu;
use super::context::Context;
use super::device::Device;
use super::limits::Limits;
use crate::backend::Fault;
use crate::backend::layout::Blocks;

/// Says that the test is skipped if there is no device, or fails if one is required.
fn or_skip<T>(opened: Result<T, Fault>) -> Option<T> {
    if let Err(Fault(reason)) = &opened {
        let required = std::env::var("LOEWNER_REQUIRE_GPU").is_ok_and(|value| value == "1");
        assert!(!required, "LOEWNER_REQUIRE_GPU=1, but {reason}");
        // The test harness would swallow `eprintln!`.
        writeln!(std::io::stderr(), "GPU test skipped: {reason}").unwrap();
    }
    opened.ok()
}

/// A back end with fresh counts, on a device that all tests share.
fn gpu_with(adjust: impl FnOnce(Limits) -> Limits) -> Option<Gpu> {
    static DEVICE: OnceLock<Result<Arc<Device>, Fault>> = OnceLock::new();
    let device = or_skip(DEVICE.get_or_init(|| Device::open().map(Arc::new)).clone())?;
    let limits = adjust(device.limits);
    Some(Gpu { context: Context::new(device, limits) })
}

fn gpu() -> Option<Gpu> {
    gpu_with(|limits| limits)
}

/// One back end with the device's limits, and one that has to cut up everything.
fn gpus() -> impl Iterator<Item = Gpu> {
    let tiny =
        |limits| Limits { chunk_bytes: 40_000, workgroups: 5, terms: 30, submission_flops: 1e6, ..limits };
    gpu().into_iter().flat_map(move |gpu| [Some(gpu), gpu_with(tiny)]).flatten()
}

/// Knuth's MMIX generator.
struct Random(u64);

impl Random {
    /// Uniform in [0, 1).
    fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    fn numbers(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| 2.0 * self.unit() - 1.0).collect()
    }

    fn positive_definite(&mut self, blocks: &Blocks) -> Vec<f64> {
        let factors = self.numbers(blocks.len());
        by_block(blocks, |block| {
            let (r, n) = (matrix(blocks, &factors, block), blocks.orders()[block]);
            let m = &r * r.transpose() / n as f64 + DMatrix::identity(n, n);
            (&m + m.transpose()) / 2.0
        })
    }
}

fn matrix(blocks: &Blocks, values: &[f64], block: usize) -> DMatrix<f64> {
    let order = blocks.orders()[block];
    DMatrix::from_column_slice(order, order, &values[blocks.range(block)])
}

fn by_block(blocks: &Blocks, make: impl Fn(usize) -> DMatrix<f64>) -> Vec<f64> {
    (0..blocks.orders().len()).flat_map(|block| make(block).as_slice().to_vec()).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let scale = expected.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    for (k, (x, y)) in found.iter().zip(expected).enumerate() {
        assert!((x - y).abs() <= tolerance * scale, "entry {k} is {x}, not {y}");
    }
}
