//! The Schur engine of [`Failover`].
//!
//! It uses the device's engine until that fails, runs out of memory, or needs an f64 factor that the CPU
//! computes faster. The CPU's engine then takes over, and recomputes the current factor.

use std::sync::Arc;

use super::weights::on_device;
use crate::data::breakdown::{Breakdown, Fault};
use crate::linalg::Products;
use crate::linalg::constraints::Constraints;
use crate::linalg::cpu::Cpu;
use crate::linalg::gpu::failover::{Failover, is_finite, not_a_number};
use crate::linalg::krylov::conjugate_gradients::Conjugate;
use crate::schur::{MatrixFree, OwnedWeights, SchurEngine, SchurEngines, StepBudgets, Weights, matrix_free};

/// The CPU rounds differently, so it may fail to factor a matrix that the device factored. It then adds
/// each of these to the shift in turn.
const EXTRA_SHIFTS: [f64; 5] = [0.0, 1e-14, 1e-11, 1e-8, 1e-5];
/// Rounding seldom makes a factorisation fail at this shift. The device may have produced a NaN, so the
/// CPU tries too.
const RETRY_SHIFT: f64 = 1e-5;

type DynEngine = dyn SchurEngine<f64>;

/// What the device's present factor was made from.
struct FactorInputs {
    /// There is no copy of weights that are on the device. If it fails, the driver goes back to an earlier iterate.
    weights: Option<OwnedWeights>,
    shift: f64,
    single: bool,
}

impl FactorInputs {
    /// Computes the factor with another engine, and returns whether that succeeded.
    fn refactor(&self, engine: &mut DynEngine) -> Result<bool, Fault> {
        let Some(weights) = &self.weights else { return Ok(false) };
        for shift in EXTRA_SHIFTS.map(|extra| self.shift + extra) {
            if factor(engine, weights.borrow(), shift, self.single)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn factor(engine: &mut DynEngine, weights: Weights<f64>, shift: f64, single: bool) -> Result<bool, Fault> {
    if single { matrix_free(engine)?.factor_single(weights, shift) } else { engine.factor(weights, shift) }
}

pub(super) struct FallbackSchur {
    failover: Failover,
    constraints: Arc<Constraints>,
    device: Option<Box<DynEngine>>,
    cpu: Option<Box<DynEngine>>,
    budgets: Option<StepBudgets>,
    /// Set while the factor in use is one that the CPU has not made.
    factor_inputs: Option<FactorInputs>,
}

impl FallbackSchur {
    pub fn new(
        failover: Failover,
        constraints: Arc<Constraints>,
        make: impl FnOnce() -> Result<Box<DynEngine>, Fault>,
    ) -> Result<Self, Fault> {
        let mut this =
            Self { failover, constraints, device: None, cpu: None, budgets: None, factor_inputs: None };
        let plan = this.failover.plan();
        if !plan.single && !plan.full {
            this.failover.note("the Schur complement, which was measured to be faster there".into());
        } else if !this.failover.has_failed() {
            match make() {
                Ok(engine) => this.device = Some(engine),
                Err(fault) => this.leave_device(fault)?,
            }
        }
        this.budgets =
            this.run(|engine| Ok(engine.matrix_free().map(|matrix_free| matrix_free.budgets())))?;
        Ok(this)
    }

    fn leave_device(&mut self, fault: Fault) -> Result<(), Fault> {
        self.failover.move_schur_to_cpu(fault)?;
        self.device = None;
        Ok(())
    }

    /// The result of `work` on the device, or nothing if it is now the CPU's job.
    fn on_device<R>(
        &mut self,
        work: impl FnOnce(&mut DynEngine) -> Result<R, Fault>,
    ) -> Result<Option<R>, Fault> {
        if self.failover.has_failed() {
            self.device = None;
        }
        match self.device.as_deref_mut().map(work).transpose() {
            Err(fault) => self.leave_device(fault).map(|()| None),
            done => done,
        }
    }

    fn cpu(&mut self) -> Result<&mut DynEngine, Fault> {
        let engine = self.cpu.take().map_or_else(|| Cpu.dense(self.constraints.clone()), Ok)?;
        Ok(&mut **self.cpu.insert(engine))
    }

    fn run<R>(&mut self, mut work: impl FnMut(&mut DynEngine) -> Result<R, Fault>) -> Result<R, Fault> {
        self.on_device(&mut work)?.map_or_else(|| work(self.cpu()?), Ok)
    }

    fn count_factor(&self) {
        self.failover.count_host_work((self.constraints.count as f64).powi(3) / 3.0);
    }

    fn factor_in(&mut self, weights: Weights<f64>, shift: f64, single: bool) -> Result<bool, Fault> {
        self.factor_inputs = None;
        let outcome = self.on_device(|engine| factor(engine, weights, shift, single))?;
        let retry_on_cpu = !single && shift >= RETRY_SHIFT && self.failover.plan().survives_faults;
        match outcome {
            Some(true) => {
                let weights = on_device(weights.u).is_none().then(|| OwnedWeights::new(weights));
                self.factor_inputs = Some(FactorInputs { weights, shift, single });
            }
            Some(false) if !retry_on_cpu => return Ok(false),
            _ => {
                self.count_factor();
                if !factor(self.cpu()?, weights, shift, single)? {
                    return Ok(false);
                } else if outcome.is_some() {
                    self.leave_device(Fault::Failed("the device found no factor where the CPU does".into()))?;
                }
            }
        }
        Ok(true)
    }

    /// Makes sure that the CPU has the current factor. Returns false if it could not compute it.
    fn refactor_on_cpu(&mut self) -> Result<bool, Fault> {
        let Some(factor_inputs) = self.factor_inputs.take() else { return Ok(true) };
        self.count_factor();
        let made = factor_inputs.refactor(self.cpu()?)?;
        if !made || self.device.is_some() {
            self.factor_inputs = Some(factor_inputs);
        }
        Ok(made)
    }

    /// Follows a result of the device that was not finite. If the CPU's is finite, the device has
    /// failed.
    fn leave_device_if_finite(&mut self, cpu_result: &[f64]) -> Result<(), Fault> {
        if is_finite(cpu_result) { self.leave_device(not_a_number()) } else { Ok(()) }
    }
}

impl SchurEngine<f64> for FallbackSchur {
    fn factor(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        if !self.failover.plan().full && self.device.take().is_some() {
            self.failover
                .note("the f64 factor of the Schur complement, which was measured to be faster there".into());
        }
        self.factor_in(weights, shift, false)
    }

    fn solve(&mut self, r: &mut [f64]) -> Result<(), Fault> {
        let given = r.to_vec();
        let ran_on_device = self.on_device(|engine| engine.solve(r))?.is_some();
        if ran_on_device && (is_finite(r) || !is_finite(&given)) {
            return Ok(());
        } else if !self.refactor_on_cpu()? {
            // The method takes this for a numerical breakdown, which it is.
            r.fill(f64::NAN);
            return Ok(());
        }
        r.copy_from_slice(&given);
        self.cpu()?.solve(r)?;
        if ran_on_device { self.leave_device_if_finite(r) } else { Ok(()) }
    }

    fn matrix_free(&mut self) -> Option<&mut dyn MatrixFree<f64>> {
        if self.budgets.is_some() { Some(self) } else { None }
    }
}

impl MatrixFree<f64> for FallbackSchur {
    fn budgets(&self) -> StepBudgets {
        self.budgets.unwrap_or_default()
    }

    fn load(&mut self, weights: Weights<f64>) -> Result<(), Fault> {
        self.run(|engine| matrix_free(engine)?.load(weights))
    }

    fn diagonal(&self, weights: Weights<f64>) -> Vec<f64> {
        self.constraints.diagonal(weights)
    }

    fn apply(&mut self, weights: Weights<f64>, y: &[f64], out: &mut [f64]) -> Result<(), Fault> {
        let ran_on_device = self.on_device(|engine| matrix_free(engine)?.apply(weights, y, out))?.is_some();
        if ran_on_device && (is_finite(out) || !is_finite(y)) {
            return Ok(());
        }
        matrix_free(self.cpu()?)?.apply(weights, y, out)?;
        if ran_on_device { self.leave_device_if_finite(out) } else { Ok(()) }
    }

    fn factor_single(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        self.factor_in(weights, shift, true)
    }

    fn solve_and_apply(
        &mut self,
        weights: Weights<f64>,
        z: &mut [f64],
        image: &mut [f64],
    ) -> Result<(), Fault> {
        let given = z.to_vec();
        // An overflow in f32 is not a fault of the device. A NaN from here only makes the
        // mixed-precision solver move on to the f64 factor.
        if self.on_device(|engine| matrix_free(engine)?.solve_and_apply(weights, z, image))?.is_some() {
            return Ok(());
        }
        z.copy_from_slice(&given);
        if self.refactor_on_cpu()? {
            matrix_free(self.cpu()?)?.solve_and_apply(weights, z, image)
        } else {
            // With no preconditioner the step is poor, but still right.
            self.apply(weights, z, image)
        }
    }

    fn improve(
        &mut self,
        weights: Weights<f64>,
        conjugate: &mut Conjugate<f64>,
        limit: usize,
    ) -> Result<bool, Breakdown> {
        let outcome =
            self.on_device(|engine| match matrix_free(engine)?.improve(weights, conjugate, limit) {
                Err(Breakdown::Device(fault)) => Err(fault),
                other => Ok(other),
            })?;
        outcome
            .unwrap_or_else(|| conjugate.run(limit, |z, image| Ok(self.solve_and_apply(weights, z, image)?)))
    }
}
