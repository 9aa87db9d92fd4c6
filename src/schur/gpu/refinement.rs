//! What conjugate gradients use on the device: the operator H in f64, and its f32 factor as the preconditioner.

use std::sync::Arc;

use wgpu::Buffer;

use super::conjugate::DeviceConjugate;
use super::matrix_free::DeviceOperator;
use super::single::{SingleSchur, size};
use crate::data::breakdown::{Breakdown, Fault};
use crate::data::monitor;
use crate::linalg::constraints::Constraints;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{DeviceProgram, Recorder};
use crate::linalg::gpu::vectors::record_widen;
use crate::linalg::krylov::conjugate_gradients::Conjugate;
use crate::linalg::slice::norm;
use crate::schur::{MatrixFree, SchurEngine, SingleUse, StepBudgets, Weights};

/// The launches of a step, apart from those of the solve with the factor.
const STEP_LAUNCHES: f64 = 20.0;
/// The host looks at the residual after steps that take this many round trips, so that waiting costs little.
const ROUND_TRIPS_PER_LOOK: f64 = 2.0;

/// The time of one step of conjugate gradients.
pub(super) fn step_seconds(context: &Context, constraints: &Constraints) -> f64 {
    let entries: usize = constraints.matrices.iter().map(|matrices| matrices.entries.len()).sum();
    let entries = entries + constraints.columns.rows.len() + constraints.terms.rows.len();
    let m = constraints.count as f64;
    // A solve reads the f32 triangle twice, in three launches for each panel.
    let launches = STEP_LAUNCHES + 3.0 * m / context.limits.panel as f64;
    4.0 * constraints.blocks.cubes() / context.product_rate()
        + 4.0 * entries as f64 / context.streaming_rate()
        + 4.0 * m * m / context.rates.bandwidth
        + launches * context.rates.dispatch
}

/// The f32 factor of DHD, and the directions that it has given.
struct Preconditioner {
    single: SingleSchur,
    conjugate: DeviceConjugate,
    /// D, on the host and on the device.
    scales: Vec<f64>,
    scale_buffer: Buffer,
}

pub(super) struct DeviceMatrixFree {
    context: Context,
    constraints: Arc<Constraints>,
    steps: usize,
    preconditioner: Option<Preconditioner>,
    operator: DeviceOperator,
    y: Buffer,
    image: Buffer,
    /// Makes `image` from `y`. It is recorded at first use.
    multiply: Option<DeviceProgram>,
}

fn no_factor() -> Fault {
    Fault::Failed("the Schur engine has no f32 factor".into())
}

/// Records launches, and submits them once.
fn submit(context: &Context, record: impl FnOnce(&mut Recorder)) -> Result<(), Fault> {
    let mut recorder = Recorder::new(context);
    record(&mut recorder);
    recorder.finish().map(|program| program.run(context))
}

impl DeviceMatrixFree {
    pub fn new(context: &Context, constraints: Arc<Constraints>, steps: usize) -> Result<Self, Fault> {
        let vector = || context.zeros("a vector", constraints.count);
        let preconditioner = || {
            Ok::<_, Fault>(Preconditioner {
                single: SingleSchur::new(context, &constraints)?,
                conjugate: DeviceConjugate::new(context, constraints.count, steps)?,
                scales: Vec::new(),
                scale_buffer: vector()?,
            })
        };
        Ok(Self {
            context: context.clone(),
            steps,
            operator: DeviceOperator::new(context, &constraints)?,
            preconditioner: (steps > 0).then(preconditioner).transpose()?,
            y: vector()?,
            image: vector()?,
            multiply: None,
            constraints,
        })
    }

    /// Submits `image` = H`y`.
    fn submit_product(&mut self) -> Result<(), Fault> {
        let record = || {
            let mut recorder = Recorder::new(&self.context);
            self.operator.record(&mut recorder, &self.y, &self.image).and_then(|()| recorder.finish())
        };
        let program = self.multiply.take().map_or_else(record, Ok)?;
        self.multiply.insert(program).run(&self.context);
        Ok(())
    }

    fn submit_step(&mut self) -> Result<(), Fault> {
        let Preconditioner { single, conjugate, scale_buffer, .. } =
            self.preconditioner.as_ref().ok_or_else(no_factor)?;
        submit(&self.context, |recorder| {
            conjugate.record_right_side(recorder, scale_buffer, &single.schur.vector)
        })?;
        single.schur.submit_solve()?;
        submit(&self.context, |recorder| {
            record_widen(recorder, self.constraints.count, [&single.schur.vector, scale_buffer, &self.y]);
            conjugate.record_conjugation(recorder, &self.y);
        })?;
        self.submit_product()?;
        let conjugate = &mut self.preconditioner.as_mut().ok_or_else(no_factor)?.conjugate;
        submit(&self.context, |recorder| {
            conjugate.record_append(recorder, &self.y, &self.image);
            conjugate.record_projection(recorder);
        })
    }

    fn conjugate(&self) -> Result<&DeviceConjugate, Fault> {
        Ok(&self.preconditioner.as_ref().ok_or_else(no_factor)?.conjugate)
    }
}

impl MatrixFree<f64> for DeviceMatrixFree {
    fn budgets(&self) -> StepBudgets {
        let single_use = if self.context.single_only { SingleUse::Exclusive } else { SingleUse::Patient };
        // The diagonal alone needs hundreds of steps, and each would make the CPU wait.
        StepBudgets { diagonal: 0, single: self.steps, single_use }
    }

    fn load(&mut self, weights: Weights<f64>) -> Result<(), Fault> {
        if !self.context.device.guard(|| self.operator.load(&self.context, weights))? {
            self.multiply = None;
        }
        if let Some(preconditioner) = &mut self.preconditioner {
            preconditioner.conjugate.reset();
        }
        Ok(())
    }

    fn diagonal(&self, weights: Weights<f64>) -> Vec<f64> {
        self.constraints.diagonal(weights)
    }

    fn apply(&mut self, _: Weights<f64>, y: &[f64], out: &mut [f64]) -> Result<(), Fault> {
        self.context.device.clone().guard(|| {
            self.context.write_numbers(&self.y, y);
            self.submit_product()?;
            self.context.read_numbers(&self.image, out)
        })
    }

    fn factor_single(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        let own = self.preconditioner.as_mut().ok_or_else(no_factor)?;
        self.context.device.guard(|| {
            let Some(scales) = own.single.factor(&self.constraints, weights, shift)? else {
                return Ok(false);
            };
            self.context.write_numbers(&own.scale_buffer, &scales);
            own.scales = scales;
            Ok(true)
        })
    }

    fn solve_and_apply(
        &mut self,
        weights: Weights<f64>,
        z: &mut [f64],
        image: &mut [f64],
    ) -> Result<(), Fault> {
        let Preconditioner { single, scales, .. } = self.preconditioner.as_mut().ok_or_else(no_factor)?;
        let mut scaled: Vec<f64> = z.iter().zip(&*scales).map(|(z, scale)| z * scale).collect();
        // A common factor keeps the vector in the range of f32.
        let common = size(&scaled);
        scaled.iter_mut().for_each(|value| *value /= common);
        single.schur.solve(&mut scaled)?;
        for ((z, value), scale) in z.iter_mut().zip(scaled).zip(&*scales) {
            *z = common * value * scale;
        }
        self.apply(weights, z, image)
    }

    fn improve(
        &mut self,
        _: Weights<f64>,
        conjugate: &mut Conjugate<f64>,
        limit: usize,
    ) -> Result<bool, Breakdown> {
        let context = self.context.clone();
        let batch =
            ROUND_TRIPS_PER_LOOK * context.rates.round_trip / step_seconds(&context, &self.constraints);
        let (first, mut taken) = (norm(&conjugate.residual), 0);
        while norm(&conjugate.residual) > conjugate.goal && taken < limit {
            let done = (first / norm(&conjugate.residual)).ln() / (first / conjugate.goal).ln();
            monitor::tick("conjugate gradients", Some(done))?;
            let (steps, before) =
                ((batch.ceil() as usize).clamp(1, limit - taken), conjugate.solution.clone());
            let is_usable = context.device.guard(|| {
                if taken == 0 {
                    let own = self.conjugate()?;
                    own.upload(&context, conjugate);
                    submit(&context, |recorder| own.record_projection(recorder))?;
                }
                (0..steps).try_for_each(|_| self.submit_step())?;
                self.conjugate()?.download(&context, conjugate)
            })?;
            (taken, conjugate.steps) = (taken + steps, conjugate.steps + steps);
            if !is_usable || conjugate.solution == before {
                break;
            }
        }
        Ok(norm(&conjugate.residual) <= conjugate.goal)
    }
}
