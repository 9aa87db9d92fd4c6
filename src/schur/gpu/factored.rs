//! The Schur engine that forms, factors and solves with H on the device. H is never read back.

use wgpu::Buffer;

use super::cholesky::DeviceCholesky;
use super::forming::{Forming, Placing};
use super::triangle::DeviceTriangle;
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::linalg::gpu::context::{Context, Part};
use crate::linalg::gpu::program::{DeviceProgram, Recorder};
use crate::linalg::gpu::triangular::read_pivots;
use crate::schur::{SchurEngine, Weights};

pub(super) struct DeviceSchur {
    context: Context,
    forming: Forming,
    /// 1 + shift, by which the diagonal of H is multiplied.
    diagonal_factor: Buffer,
    /// The diagonal of the last factor.
    pivots: Buffer,
    /// The right side of a solve, and then its solution.
    pub vector: Buffer,
    factor: DeviceProgram,
    solve: DeviceProgram,
    factored: bool,
}

impl DeviceSchur {
    pub fn new(context: &Context, constraints: &Constraints) -> Result<Self, Fault> {
        let context = &context.with_part(Part::Schur);
        let forming = Forming::new(context, constraints, Placing::WHOLE)?;
        let diagonal_factor = context.zeros("a number", 1)?;
        let pivots = context.zeros("a vector", constraints.count)?;
        let vector = context.zeros("a vector", constraints.count)?;
        let (mut factor, mut solve) = (Recorder::new(context), Recorder::new(context));
        forming.h.record_shift(&mut factor, &diagonal_factor);
        let cholesky = DeviceCholesky::new(context, &forming.h)?;
        cholesky.record_factor(&mut factor, &pivots)?;
        cholesky.record_solve(&mut solve, &vector)?;
        Ok(Self {
            context: context.clone(),
            forming,
            diagonal_factor,
            pivots,
            vector,
            factor: factor.finish()?,
            solve: solve.finish()?,
            factored: false,
        })
    }

    pub fn h(&self) -> &DeviceTriangle {
        &self.forming.h
    }

    /// Submits the forming of H, with U and V multiplied by `factors`.
    pub fn form(&mut self, weights: Weights<f64>, factors: [f64; 2]) -> Result<(), Fault> {
        self.factored = false;
        self.forming.form(weights, factors)
    }

    /// Shifts and factors what was formed, and waits to learn whether it was positive definite.
    pub fn factor_formed(&mut self, shift: f64) -> Result<bool, Fault> {
        let context = &self.context;
        context.write_numbers(&self.diagonal_factor, &[1.0 + shift]);
        self.factor.run(context);
        self.factored = read_pivots(context, &self.pivots, self.h().order)?.is_some();
        Ok(self.factored)
    }

    /// Submits a solve with the right side in `vector`, where its result stays.
    pub fn submit_solve(&self) -> Result<(), Fault> {
        if !self.factored {
            return Err(Fault::Failed("the Schur complement has no factor to solve with".into()));
        }
        self.solve.run(&self.context);
        Ok(())
    }
}

impl SchurEngine<f64> for DeviceSchur {
    fn factor(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        self.context.device.clone().guard(|| {
            self.form(weights, [1.0; 2])?;
            self.factor_formed(shift)
        })
    }

    fn solve(&mut self, r: &mut [f64]) -> Result<(), Fault> {
        self.context.device.guard(|| {
            self.context.write_numbers(&self.vector, r);
            self.submit_solve()?;
            self.context.read_numbers(&self.vector, r)
        })
    }
}
