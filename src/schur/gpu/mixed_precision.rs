//! The Schur engine that starts with conjugate gradients and an f32 factor, and goes on with an f64
//! factor. Only one of the two holds memory at a time.

use std::sync::Arc;

use super::factored::DeviceSchur;
use super::forming::forming_cost;
use super::refinement::{DeviceMatrixFree, step_seconds};
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::context::Context;
use crate::schur::{MatrixFree, SchurEngine, Weights};

/// With a smaller budget of steps, the f32 factor would be given up before it had saved anything.
const LEAST_STEPS: usize = 8;
/// An f32 factor that needs more steps than this for one H has stopped converging.
const MOST_STEPS: usize = 2000;

/// The engine for these constraints. It starts with an f32 factor if that is allowed, saves time and fits
/// in memory.
pub(super) fn engine(
    context: &Context,
    constraints: Arc<Constraints>,
) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
    if context.single_only {
        return Ok(Box::new(MixedPrecision::new(context, constraints, MOST_STEPS)?));
    }
    let steps = if context.pinned { 0 } else { affordable_steps(context, &constraints) };
    if steps >= LEAST_STEPS
        && let Ok(engine) = MixedPrecision::new(context, constraints.clone(), steps.min(MOST_STEPS))
    {
        return Ok(Box::new(engine));
    }
    Ok(Box::new(context.device.guard(|| DeviceSchur::new(context, &constraints))?))
}

/// How many steps of conjugate gradients take the time that is saved by forming and factoring H in f32.
fn affordable_steps(context: &Context, constraints: &Constraints) -> usize {
    let (forming, factoring) = (2.0 * forming_cost(constraints), (constraints.count as f64).powi(3) / 3.0);
    let seconds = |context: &Context| forming / context.streaming_rate() + factoring / context.product_rate();
    let saving = seconds(context) - seconds(&context.with_arithmetic(Arithmetic::F32));
    (saving / step_seconds(context, constraints)) as usize
}

pub(super) struct MixedPrecision {
    context: Context,
    constraints: Arc<Constraints>,
    matrix_free: Option<DeviceMatrixFree>,
    full: Option<DeviceSchur>,
}

impl MixedPrecision {
    /// `steps` is the budget of conjugate gradients. With none, the engine can multiply by H, but
    /// allocates no f32 factor.
    pub fn new(context: &Context, constraints: Arc<Constraints>, steps: usize) -> Result<Self, Fault> {
        let matrix_free =
            Some(context.device.guard(|| DeviceMatrixFree::new(context, constraints.clone(), steps))?);
        Ok(Self { context: context.clone(), constraints, matrix_free, full: None })
    }

    fn full(&mut self) -> Result<&mut DeviceSchur, Fault> {
        self.matrix_free = None;
        let make = || self.context.device.guard(|| DeviceSchur::new(&self.context, &self.constraints));
        let full = self.full.take().map_or_else(make, Ok)?;
        Ok(self.full.insert(full))
    }
}

impl SchurEngine<f64> for MixedPrecision {
    fn factor(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        self.full()?.factor(weights, shift)
    }

    fn solve(&mut self, r: &mut [f64]) -> Result<(), Fault> {
        self.full()?.solve(r)
    }

    fn matrix_free(&mut self) -> Option<&mut dyn MatrixFree<f64>> {
        self.matrix_free.as_mut().map(|matrix_free| matrix_free as _)
    }
}
