//! Solves HΔy = r by the cheapest means that still works: conjugate gradients preconditioned by the
//! diagonal of H, then by an f32 Cholesky factor, and at last a factor in full precision. The condition of
//! H only gets worse along the central path, so the solver never goes back to a cheaper one.

use super::{SchurSolver, shift};
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::linalg::cost::SchurCycles;
use crate::linalg::krylov::conjugate_gradients::Conjugate;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, norm, update};
use crate::schur::{SchurEngine, SingleUse, StepBudgets, Weights};

/// The first shift that is tried in f32. A larger one costs so many steps that only a device goes on to it.
const SINGLE_SHIFT: f64 = 2e-6;
/// The steps grow with the root of that shift, so it grows slowly.
const SINGLE_SHIFT_GROWTH: f64 = 4.0;
const LARGEST_SINGLE_SHIFT: f64 = 1e-2;
/// The steps of conjugate gradients about treble from one scaling to the next, so a preconditioner is
/// replaced once it has used this fraction of its budget.
const UPGRADE_FRACTION: f64 = 0.35;
/// With `always_factor`, a solve leaves at most this relative residual, so that the Newton steps don't
/// depend on the precision of the factor.
const FACTORED_RESIDUAL: f64 = 1e-13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Preconditioner {
    Diagonal,
    Single,
    Full,
}

pub(super) struct MixedPrecisionSolver<T> {
    engine: Box<dyn SchurEngine<T>>,
    budgets: StepBudgets,
    /// The work with a factor in full precision.
    cycles: SchurCycles,
    always_factor: bool,
    preconditioner: Preconditioner,
    /// The steps taken with this preconditioner at the present scaling.
    steps: usize,
    /// Those of the last solve alone.
    last_steps: usize,
    /// The relative shift of the diagonal that factors in this precision have needed so far.
    shift: f64,
    diagonal: Vec<T>,
}

impl<T: Real> MixedPrecisionSolver<T> {
    /// H has this `order`. With `always_factor`, the diagonal preconditioner is skipped.
    pub fn new(mut engine: Box<dyn SchurEngine<T>>, order: usize, always_factor: bool) -> Self {
        let budgets =
            engine.matrix_free().map_or_else(StepBudgets::default, |matrix_free| matrix_free.budgets());
        let mut solver = Self {
            cycles: engine.cycles().unwrap_or_else(|| SchurCycles::dense(order, 0.0)),
            engine,
            budgets,
            always_factor,
            preconditioner: Preconditioner::Diagonal,
            steps: 0,
            last_steps: 0,
            shift: 0.0,
            diagonal: Vec::new(),
        };
        if always_factor || budgets.diagonal == 0 {
            solver.upgrade();
        }
        solver
    }

    /// The most steps of conjugate gradients for one scaling.
    fn budget(&self) -> usize {
        if self.preconditioner == Preconditioner::Diagonal {
            self.budgets.diagonal
        } else {
            self.budgets.single
        }
    }

    fn may_upgrade(&self) -> bool {
        self.preconditioner != Preconditioner::Full && self.budgets.single_use != SingleUse::Exclusive
    }

    /// Moves on to the next stronger preconditioner that the engine offers.
    fn upgrade(&mut self) {
        self.preconditioner = if self.preconditioner == Preconditioner::Diagonal && self.budgets.single > 0 {
            Preconditioner::Single
        } else {
            Preconditioner::Full
        };
        (self.steps, self.shift) = (0, 0.0);
    }

    /// Builds the present preconditioner, and upgrades it if that fails.
    fn build(&mut self, weights: Weights<T>) -> Result<(), Breakdown> {
        while let Some(matrix_free) =
            self.engine.matrix_free().filter(|_| self.preconditioner != Preconditioner::Full)
        {
            monitor::tick("preconditioning the Schur system", None)?;
            matrix_free.load(weights)?;
            if self.preconditioner == Preconditioner::Diagonal {
                self.diagonal = matrix_free.diagonal(weights);
                return Ok(());
            } else if matrix_free.factor_single(weights, self.shift)? {
                return Ok(());
            } else if self.shift == 0.0 {
                self.shift = SINGLE_SHIFT;
            } else if self.budgets.single_use != SingleUse::Brief && self.shift < LARGEST_SINGLE_SHIFT {
                self.shift *= SINGLE_SHIFT_GROWTH;
            } else if !self.may_upgrade() {
                return Err(Breakdown::SchurIndefinite);
            } else {
                self.upgrade();
            }
        }
        shift::factor_with::<T>(&mut self.shift, |shift| self.engine.factor(weights, shift))
    }
}

impl<T: Real> SchurSolver<T> for MixedPrecisionSolver<T> {
    fn prepare(&mut self, weights: Weights<T>) -> Result<(), Breakdown> {
        if self.may_upgrade() && self.steps as f64 > UPGRADE_FRACTION * self.budget() as f64 {
            self.upgrade();
        }
        self.steps = 0;
        self.build(weights)
    }

    fn solve(&mut self, weights: Weights<T>, r: &mut [T], accuracy: f64) -> Result<(), Breakdown> {
        if self.preconditioner == Preconditioner::Full {
            return Ok(self.engine.solve(r)?);
        }
        let accuracy = if self.always_factor { accuracy.min(FACTORED_RESIDUAL * norm(r)) } else { accuracy };
        let mut conjugate = Conjugate::new(r, accuracy);
        loop {
            let (preconditioner, limit) = (self.preconditioner, self.budget().saturating_sub(self.steps));
            let Some(matrix_free) =
                self.engine.matrix_free().filter(|_| preconditioner != Preconditioner::Full)
            else {
                self.engine.solve(&mut conjugate.residual)?;
                axpy(&mut conjugate.solution, T::ONE, &conjugate.residual);
                break;
            };
            let converged = if preconditioner == Preconditioner::Single {
                matrix_free.improve(weights, &mut conjugate, limit)?
            } else {
                conjugate.run(limit, |z, image| {
                    update(z, [&self.diagonal], |r, [diagonal]| r / diagonal);
                    Ok(matrix_free.apply(weights, z, image)?)
                })?
            };
            self.last_steps = std::mem::take(&mut conjugate.steps);
            self.steps += self.last_steps;
            if converged || !self.may_upgrade() {
                break;
            }
            self.upgrade();
            self.build(weights)?;
        }
        r.copy_from_slice(&conjugate.solution);
        Ok(())
    }

    fn cycles(&self) -> Option<SchurCycles> {
        match self.preconditioner {
            Preconditioner::Diagonal => None,
            Preconditioner::Single => {
                Some(self.cycles.in_single(self.last_steps as f64 / self.budget() as f64))
            }
            Preconditioner::Full => Some(self.cycles),
        }
    }
}
