//! The back end that runs WGSL kernels through wgpu. `docs/gpu.md` gives the plan.

pub(crate) mod adapters;
pub(crate) mod arithmetic;
#[cfg(any(test, feature = "mpi"))]
pub(crate) mod assignment;
pub(crate) mod choice;
mod completion;
pub(crate) mod constraints;
pub(crate) mod context;
pub(crate) mod device;
pub(crate) mod failover;
pub(crate) mod limits;
pub(crate) mod product;
pub(crate) mod program;
pub(crate) mod rates;
pub(crate) mod resident;
pub(crate) mod self_test;
pub(crate) mod shaders;
pub(crate) mod sparse;
mod stream;
pub(crate) mod sweeps;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod triangular;
pub(crate) mod vectors;

use std::sync::Arc;

use wgpu::Buffer;

use super::blocks::Blocks;
use super::{Factor, Products};
use crate::data::breakdown::Fault;
use crate::data::options::GpuArithmetic;
use crate::data::report::GpuReport;
use context::Context;
use product::{BlockOperand, Effect};
use program::Recorder;

/// What an error message calls a buffer of blocks.
pub(crate) const BLOCKS: &str = "the matrix blocks";

/// The GPU back end for one solve.
pub(crate) struct Gpu {
    pub context: Context,
}

impl Gpu {
    /// A back end on an opened device, with fresh counts.
    pub fn on(device: &Arc<device::OpenedDevice>) -> Self {
        Self { context: Context::new(device.clone(), device.limits) }
    }

    /// The back end in the arithmetic that a caller's setting asks for.
    pub fn with_choice(mut self, choice: GpuArithmetic) -> Result<Self, Fault> {
        self.context = self.context.with_choice(choice)?;
        Ok(self)
    }

    /// What the device has done so far.
    pub fn report(&self) -> GpuReport {
        let (counts, info) = (*self.context.counts(), &self.context.device.info);
        let device_flops = counts.device_flops();
        let flops = device_flops + counts.host_flops;
        GpuReport {
            adapter: info.name.clone(),
            api: info.api.clone(),
            arithmetic: counts.arithmetic(),
            dispatches: counts.work.iter().map(|work| work.dispatches).sum(),
            waits: counts.waits,
            bytes_up: counts.bytes_up,
            bytes_down: counts.bytes_down,
            flop_share: if flops > 0.0 { device_flops / flops } else { 0.0 },
            host_seconds: counts.host_seconds,
            fallbacks: Vec::new(),
        }
    }

    /// Uploads two factors, runs the launches that `record` adds, and reads the buffer that it returns
    /// into `out`. The host waits once.
    fn compute(
        &self,
        out: &mut [f64],
        [a, b]: [Factor<f64>; 2],
        record: impl FnOnce(&mut Recorder, BlockOperand, BlockOperand) -> Result<Buffer, Fault>,
    ) -> Result<(), Fault> {
        if out.is_empty() {
            return Ok(());
        }
        let context = &self.context;
        context.device.guard(|| {
            let first = context.numbers(BLOCKS, a.values)?;
            let same = std::ptr::eq(a.values, b.values);
            let second = if same { first.clone() } else { context.numbers(BLOCKS, b.values)? };
            let mut recorder = Recorder::new(context);
            let (a, b) = (BlockOperand::of(&first, a), BlockOperand::of(&second, b));
            let result = record(&mut recorder, a, b)?;
            recorder.finish()?.run(context);
            context.read_numbers(&result, out)
        })
    }
}

/// Records the product of two block-diagonal matrices into a new buffer.
fn multiply(
    recorder: &mut Recorder,
    blocks: &Blocks,
    effect: Effect,
    a: BlockOperand,
    b: BlockOperand,
) -> Result<Buffer, Fault> {
    let out = recorder.context.zeros(BLOCKS, blocks.len())?;
    product::record_blocks(recorder, blocks, effect, [a, b], &out)?;
    Ok(out)
}

impl Products<f64> for Gpu {
    fn product(&self, blocks: &Blocks, out: &mut [f64], a: Factor<f64>, b: Factor<f64>) -> Result<(), Fault> {
        self.compute(out, [a, b], |recorder, a, b| multiply(recorder, blocks, Effect::Set, a, b))
    }

    fn symmetric_product(
        &self,
        blocks: &Blocks,
        out: &mut [f64],
        a: Factor<f64>,
        b: Factor<f64>,
    ) -> Result<(), Fault> {
        self.compute(out, [a, b], |recorder, a, b| multiply(recorder, blocks, Effect::SetSymmetric, a, b))
    }

    fn congruence(
        &self,
        blocks: &Blocks,
        out: &mut [f64],
        r: Factor<f64>,
        m: Factor<f64>,
        _scratch: &mut [f64],
    ) -> Result<(), Fault> {
        self.compute(out, [r, m], |recorder, r, m| {
            let rm = multiply(recorder, blocks, Effect::Set, r, m)?;
            multiply(recorder, blocks, Effect::SetSymmetric, BlockOperand::new(&rm), r.transpose())
        })
    }

    fn count_host_work(&self, flops: f64) {
        self.context.counts().host_flops += flops;
    }

    fn time_step(&self, is_running: bool) {
        self.context.counts().time_step(is_running);
    }
}
