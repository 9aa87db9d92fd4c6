//! The Schur engine that starts with conjugate gradients and an f32 factor, and goes on with an f64
//! factor. Only one of the two holds memory at a time.

use std::sync::Arc;

use wgpu::Buffer;

use super::factored::DeviceSchur;
use super::forming::forming_cost;
use super::matrix_free::DeviceOperator;
use super::single::{SingleSchur, size};
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{DeviceProgram, Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::schur::{MatrixFree, SchurEngine, StepBudgets, Weights};

/// With a smaller budget of steps, the f32 factor would be given up before it had saved anything.
const LEAST_STEPS: usize = 8;
/// Each step makes the CPU wait for the device. With these steps and its products, an iteration waits at
/// most 50 times.
const MOST_STEPS: usize = 30;
/// `LANES` in `shaders/widen.wgsl`.
const LANES: usize = 64;

/// The engine for these constraints. It starts with an f32 factor if that is allowed, saves time and fits
/// in memory.
pub(super) fn engine(
    context: &Context,
    constraints: Arc<Constraints>,
) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
    let steps = if context.pinned { 0 } else { affordable_steps(&constraints) };
    if steps >= LEAST_STEPS
        && let Ok(engine) = MixedPrecision::new(context, constraints.clone(), steps.min(MOST_STEPS))
    {
        return Ok(Box::new(engine));
    }
    Ok(Box::new(context.device.guard(|| DeviceSchur::new(context, &constraints))?))
}

/// How many steps of conjugate gradients cost as much as forming and factoring H in f64.
fn affordable_steps(constraints: &Constraints) -> usize {
    let entries: usize = constraints.matrices.iter().map(|matrices| matrices.entries.len()).sum();
    let entries = entries + constraints.columns.rows.len() + constraints.terms.rows.len();
    cost::device::affordable_steps(
        constraints.count,
        constraints.blocks.cubes(),
        entries,
        forming_cost(constraints),
    )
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

/// What conjugate gradients use: the operator H in f64, and its f32 factor as the preconditioner.
struct DeviceMatrixFree {
    context: Context,
    constraints: Arc<Constraints>,
    steps: usize,
    single: Option<SingleSchur>,
    operator: DeviceOperator,
    /// The D of the f32 factor of DHD, on the host and on the device.
    scales: Vec<f64>,
    scale_buffer: Buffer,
    y: Buffer,
    /// Hy, and then y.
    out: Buffer,
    /// Makes `out` from the f32 solution. It is recorded at first use.
    step: Option<DeviceProgram>,
}

fn no_factor() -> Fault {
    Fault::Failed("the Schur engine has no f32 factor".into())
}

impl DeviceMatrixFree {
    fn new(context: &Context, constraints: Arc<Constraints>, steps: usize) -> Result<Self, Fault> {
        let vector = |count| context.zeros("a vector", count * constraints.count);
        Ok(Self {
            context: context.clone(),
            steps,
            operator: DeviceOperator::new(context, &constraints)?,
            single: (steps > 0).then(|| SingleSchur::new(context, &constraints)).transpose()?,
            scales: Vec::new(),
            scale_buffer: vector(1)?,
            y: vector(1)?,
            out: vector(2)?,
            step: None,
            constraints,
        })
    }

    fn record_step(&self) -> Result<DeviceProgram, Fault> {
        let (m, mut recorder) = (self.constraints.count, Recorder::new(&self.context));
        recorder.launch(Launch {
            kernel: Kernel::Widen,
            parameters: &[&[m]],
            buffers: &[
                &self.single.as_ref().ok_or_else(no_factor)?.schur.vector,
                &self.scale_buffer,
                &self.y,
                &self.out,
            ],
            groups: m.div_ceil(LANES),
            flops: m as f64,
        });
        self.operator.record(&mut recorder, &self.y, &self.out)?;
        recorder.finish()
    }
}

impl MatrixFree<f64> for DeviceMatrixFree {
    fn budgets(&self) -> StepBudgets {
        // The diagonal alone needs hundreds of steps, and each would make the CPU wait.
        StepBudgets { diagonal: 0, single: self.steps }
    }

    fn load(&mut self, weights: Weights<f64>) -> Result<(), Fault> {
        if !self.context.device.guard(|| self.operator.load(&self.context, weights))? {
            self.step = None;
        }
        Ok(())
    }

    fn diagonal(&self, weights: Weights<f64>) -> Vec<f64> {
        self.constraints.diagonal(weights)
    }

    fn apply(&mut self, _: Weights<f64>, y: &[f64], out: &mut [f64]) -> Result<(), Fault> {
        let context = &self.context;
        context.device.guard(|| {
            context.write_numbers(&self.y, y);
            let mut recorder = Recorder::new(context);
            self.operator.record(&mut recorder, &self.y, &self.out)?;
            recorder.finish()?.run(context);
            context.read_numbers(&self.out, out)
        })
    }

    fn factor_single(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        let diagonal = self.diagonal(weights);
        self.scales = diagonal.iter().map(|h| h.sqrt().recip()).collect();
        self.context.device.guard(|| {
            self.context.write_numbers(&self.scale_buffer, &self.scales);
            self.single.as_mut().ok_or_else(no_factor)?.factor(&self.constraints, weights, &diagonal, shift)
        })
    }

    fn solve_and_apply(&mut self, _: Weights<f64>, z: &mut [f64], image: &mut [f64]) -> Result<(), Fault> {
        for (z, scale) in z.iter_mut().zip(&self.scales) {
            *z *= scale;
        }
        // A common factor keeps the vector in the range of f32.
        let common = size(z);
        for z in z.iter_mut() {
            *z /= common;
        }
        let (context, mut both) = (self.context.clone(), vec![0.0; 2 * z.len()]);
        context.device.guard(|| {
            self.single.as_ref().ok_or_else(no_factor)?.schur.submit_solve(z)?;
            let step = self.step.take().map_or_else(|| self.record_step(), Ok)?;
            self.step.insert(step).run(&context);
            context.read_numbers(&self.out, &mut both)
        })?;
        for (out, value) in image.iter_mut().chain(z).zip(both) {
            *out = common * value;
        }
        Ok(())
    }
}
