//! The Schur engine of [`Failover`]: the device's, until it fails, runs out of room or reaches a
//! rung that the CPU does faster. The CPU's then takes over, and makes the factor in use again.

use std::sync::Arc;

use crate::data::breakdown::Fault;
use crate::linalg::Products;
use crate::linalg::constraints::Constraints;
use crate::linalg::cpu::Cpu;
use crate::linalg::gpu::failover::{Failover, is_finite, not_a_number};
use crate::schur::{MatrixFree, OwnedWeights, SchurEngine, SchurEngines, StepBudgets, Weights};

/// If the CPU's rounding denies it the device's factor, it adds these to the shift in turn.
const EXTRA_SHIFTS: [f64; 5] = [0.0, 1e-14, 1e-11, 1e-8, 1e-5];
/// A factorisation that fails with this shift has seldom failed by rounding. It may have met a NaN.
const SUSPECT_SHIFT: f64 = 1e-5;

type Engine = dyn SchurEngine<f64>;

/// What the device's present factor was made from.
struct Recipe {
    weights: OwnedWeights,
    shift: f64,
    single: bool,
}

impl Recipe {
    /// Has an engine make the factor, and returns whether it could.
    fn follow(&self, engine: &mut Engine) -> Result<bool, Fault> {
        for shift in EXTRA_SHIFTS.map(|extra| self.shift + extra) {
            if factor(engine, self.weights.borrow(), shift, self.single)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub(super) fn matrix_free(engine: &mut Engine) -> Result<&mut dyn MatrixFree<f64>, Fault> {
    engine.matrix_free().ok_or_else(|| Fault::Failed("the Schur engine has no lower rungs".into()))
}

fn factor(engine: &mut Engine, weights: Weights<f64>, shift: f64, single: bool) -> Result<bool, Fault> {
    if single { matrix_free(engine)?.factor_single(weights, shift) } else { engine.factor(weights, shift) }
}

pub(super) struct FallbackSchur {
    failover: Failover,
    constraints: Arc<Constraints>,
    device: Option<Box<Engine>>,
    cpu: Option<Box<Engine>>,
    budgets: Option<StepBudgets>,
    /// Set while the factor in use is one that the CPU has not made.
    recipe: Option<Recipe>,
}

impl FallbackSchur {
    pub fn new(
        failover: Failover,
        constraints: Arc<Constraints>,
        make: impl FnOnce() -> Result<Box<Engine>, Fault>,
    ) -> Result<Self, Fault> {
        let mut this = Self { failover, constraints, device: None, cpu: None, budgets: None, recipe: None };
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
        self.failover.give_up_schur(fault)?;
        self.device = None;
        Ok(())
    }

    /// The result of `work` on the device, or nothing if it is now the CPU's job.
    fn on_device<R>(
        &mut self,
        work: impl FnOnce(&mut Engine) -> Result<R, Fault>,
    ) -> Result<Option<R>, Fault> {
        if self.failover.has_failed() {
            self.device = None;
        }
        match self.device.as_deref_mut().map(work).transpose() {
            Err(fault) => self.leave_device(fault).map(|()| None),
            done => done,
        }
    }

    fn cpu(&mut self) -> Result<&mut Engine, Fault> {
        let engine = self.cpu.take().map_or_else(|| Cpu.dense(self.constraints.clone()), Ok)?;
        Ok(&mut **self.cpu.insert(engine))
    }

    fn run<R>(&mut self, mut work: impl FnMut(&mut Engine) -> Result<R, Fault>) -> Result<R, Fault> {
        self.on_device(&mut work)?.map_or_else(|| work(self.cpu()?), Ok)
    }

    fn count_factor(&self) {
        self.failover.count_host_work((self.constraints.count as f64).powi(3) / 3.0);
    }

    fn factor_in(&mut self, weights: Weights<f64>, shift: f64, single: bool) -> Result<bool, Fault> {
        self.recipe = None;
        let outcome = self.on_device(|engine| factor(engine, weights, shift, single))?;
        let doubtful = !single && shift >= SUSPECT_SHIFT && self.failover.plan().survives_faults;
        match outcome {
            Some(true) => self.recipe = Some(Recipe { weights: OwnedWeights::new(weights), shift, single }),
            Some(false) if !doubtful => return Ok(false),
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

    /// Gives the CPU the factor in use, and returns whether it has it.
    fn catch_up(&mut self) -> Result<bool, Fault> {
        let Some(recipe) = self.recipe.take() else { return Ok(true) };
        self.count_factor();
        let made = recipe.follow(self.cpu()?)?;
        self.recipe = (!made || self.device.is_some()).then_some(recipe);
        Ok(made)
    }

    /// Blames the device for a result that was not finite, if the CPU's is.
    fn compare(&mut self, cpu_result: &[f64]) -> Result<(), Fault> {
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
        let answered = self.on_device(|engine| engine.solve(r))?.is_some();
        if answered && (is_finite(r) || !is_finite(&given)) {
            return Ok(());
        } else if !self.catch_up()? {
            // The method takes this for a numerical breakdown, which it is.
            r.fill(f64::NAN);
            return Ok(());
        }
        r.copy_from_slice(&given);
        self.cpu()?.solve(r)?;
        if answered { self.compare(r) } else { Ok(()) }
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
        let answered = self.on_device(|engine| matrix_free(engine)?.apply(weights, y, out))?.is_some();
        if answered && (is_finite(out) || !is_finite(y)) {
            return Ok(());
        }
        matrix_free(self.cpu()?)?.apply(weights, y, out)?;
        if answered { self.compare(out) } else { Ok(()) }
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
        // An overflow in f32 is no fault: a NaN from here only makes the ladder climb.
        if self.on_device(|engine| matrix_free(engine)?.solve_and_apply(weights, z, image))?.is_some() {
            return Ok(());
        }
        z.copy_from_slice(&given);
        if self.catch_up()? {
            matrix_free(self.cpu()?)?.solve_and_apply(weights, z, image)
        } else {
            // With no preconditioner the step is poor, but still right.
            self.apply(weights, z, image)
        }
    }
}
