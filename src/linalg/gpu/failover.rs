//! Runs products on the device, and falls back to the CPU. An operation that fails is repeated on the
//! CPU from the same inputs, so the method never notices.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::Gpu;
use super::choice::Plan;
use super::stream::{Operation, Streamed};
use crate::data::breakdown::Fault;
use crate::data::report::GpuReport;
use crate::linalg::blocks::Blocks;
use crate::linalg::cpu::Cpu;
use crate::linalg::{Factor, Products};

/// The GPU back end of one solve, with its fallback. Clones share their state.
#[derive(Clone)]
pub(crate) struct Failover(Arc<FailoverState>);

struct FailoverState {
    gpu: Arc<Gpu>,
    streamed: Streamed,
    plan: Plan,
    /// The first fault, after which the device is no longer used.
    failure: OnceLock<Fault>,
    notes: Mutex<Vec<String>>,
}

pub(crate) fn is_finite(numbers: &[f64]) -> bool {
    numbers.iter().all(|number| number.is_finite())
}

pub(crate) fn not_a_number() -> Fault {
    Fault::Failed("the device returned a NaN or an infinity where the CPU does not".into())
}

impl Failover {
    pub(crate) fn new(gpu: Gpu, plan: Plan) -> Self {
        let gpu = Arc::new(gpu);
        let streamed = Streamed::new(gpu.clone(), gpu.context.limits.buffer_bytes);
        let this = Self(Arc::new(FailoverState {
            gpu,
            streamed,
            plan,
            failure: OnceLock::new(),
            notes: Mutex::default(),
        }));
        if !plan.products {
            this.note("the products of blocks, which were measured to be faster there".into());
        }
        this
    }

    pub fn report(&self) -> GpuReport {
        let fallbacks = self.0.notes.lock().unwrap_or_else(PoisonError::into_inner).clone();
        GpuReport { fallbacks, ..self.0.gpu.report() }
    }

    pub fn gpu(&self) -> &Gpu {
        &self.0.gpu
    }

    pub(crate) fn plan(&self) -> Plan {
        self.0.plan
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failure().is_some()
    }

    pub(crate) fn failure(&self) -> Option<&Fault> {
        self.0.failure.get()
    }

    /// Records, once, what moved to the CPU and why.
    pub(crate) fn note(&self, note: String) {
        let mut notes = self.0.notes.lock().unwrap_or_else(PoisonError::into_inner);
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    /// Stops using the device for the rest of the solve. If the plan allows no fallback, it returns the
    /// fault instead.
    pub(crate) fn fail(&self, fault: Fault) -> Result<(), Fault> {
        if !self.0.plan.survives_faults {
            return Err(fault);
        }
        let cause = self.0.failure.get_or_init(|| fault);
        self.note(format!("all remaining work, because {cause}"));
        Ok(())
    }

    /// Records that the CPU takes over the Schur complement after this fault. That is always allowed if
    /// the device is out of memory. Any other fault goes to [`Self::fail`].
    pub(crate) fn move_schur_to_cpu(&self, fault: Fault) -> Result<(), Fault> {
        if !matches!(fault, Fault::OutOfMemory(_)) {
            return self.fail(fault);
        }
        self.note(format!("the Schur complement, because {fault}"));
        Ok(())
    }

    fn run(
        &self,
        operation: Operation,
        blocks: &Blocks,
        out: &mut [f64],
        factors: [Factor<f64>; 2],
        scratch: &mut [f64],
    ) -> Result<(), Fault> {
        let mut device_not_finite = false;
        if self.0.plan.products && !self.has_failed() {
            match self.0.streamed.run(operation, blocks, out, factors, scratch) {
                Ok(()) if is_finite(out) => return Ok(()),
                // The device is at fault only if the inputs are finite and the CPU does not overflow
                // too.
                Ok(()) => device_not_finite = factors.iter().all(|factor| is_finite(factor.values)),
                Err(fault) => self.fail(fault)?,
            }
        }
        operation.run(&Cpu, blocks, out, factors, scratch)?;
        self.count_host_work(operation.flops(blocks));
        if device_not_finite && is_finite(out) { self.fail(not_a_number()) } else { Ok(()) }
    }
}

impl Products<f64> for Failover {
    fn product(&self, blocks: &Blocks, out: &mut [f64], a: Factor<f64>, b: Factor<f64>) -> Result<(), Fault> {
        self.run(Operation::Product, blocks, out, [a, b], &mut [])
    }

    fn symmetric_product(
        &self,
        blocks: &Blocks,
        out: &mut [f64],
        a: Factor<f64>,
        b: Factor<f64>,
    ) -> Result<(), Fault> {
        self.run(Operation::SymmetricProduct, blocks, out, [a, b], &mut [])
    }

    fn congruence(
        &self,
        blocks: &Blocks,
        out: &mut [f64],
        r: Factor<f64>,
        m: Factor<f64>,
        scratch: &mut [f64],
    ) -> Result<(), Fault> {
        self.run(Operation::Congruence, blocks, out, [r, m], scratch)
    }

    fn count_host_work(&self, flops: f64) {
        self.0.gpu.count_host_work(flops);
    }

    fn time_step(&self, is_running: bool) {
        self.0.gpu.time_step(is_running);
    }
}
