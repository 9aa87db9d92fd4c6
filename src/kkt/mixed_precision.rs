//! H by the cheapest means that still works: conjugate gradients with its diagonal, then with an
//! f32 factor, and at last a full factor. H only gets worse along the path, so the ladder is
//! never descended.

use super::SchurSolver;
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::linalg::krylov::conjugate_gradients::Conjugate;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, norm, update};
use crate::schur::{SchurEngine, StepBudgets, Weights};

/// The first shift, in units of the rounding error; less seldom outweighs the rounding in H.
const FIRST_SHIFT: f64 = 50.0;
/// Each failure costs a factorisation, so the shift grows fast.
const SHIFT_GROWTH: f64 = 16.0;
/// A larger relative shift would leave nothing of H for refinement to recover.
const LARGEST_SHIFT: f64 = 1e-4;
/// An f32 factor that needs more than this one shift is of no use.
const SINGLE_SHIFT: f64 = 2e-6;
/// The steps about treble from one scaling to the next, so a rung is left when it has used this
/// share of its budget.
const SPENT_SHARE: f64 = 0.35;
/// Where H is always factored, a solve leaves at most this share of its right side, so that the steps
/// don't depend on the factor's precision.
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
    always_factor: bool,
    preconditioner: Preconditioner,
    /// The steps taken on this rung with the present scaling.
    steps: usize,
    /// The relative shift of the diagonal that this rung's factor has needed so far.
    shift: f64,
    diagonal: Vec<T>,
}

impl<T: Real> MixedPrecisionSolver<T> {
    /// With `always_factor`, the ladder starts above the diagonal.
    pub fn new(mut engine: Box<dyn SchurEngine<T>>, always_factor: bool) -> Self {
        let budgets =
            engine.matrix_free().map_or_else(StepBudgets::default, |matrix_free| matrix_free.budgets());
        let mut ladder = Self {
            engine,
            budgets,
            always_factor,
            preconditioner: Preconditioner::Diagonal,
            steps: 0,
            shift: 0.0,
            diagonal: Vec::new(),
        };
        if always_factor || budgets.diagonal == 0 {
            ladder.upgrade();
        }
        ladder
    }

    fn budget(&self) -> usize {
        if self.preconditioner == Preconditioner::Diagonal {
            self.budgets.diagonal
        } else {
            self.budgets.single
        }
    }

    fn upgrade(&mut self) {
        self.preconditioner = if self.preconditioner == Preconditioner::Diagonal && self.budgets.single > 0 {
            Preconditioner::Single
        } else {
            Preconditioner::Full
        };
        (self.steps, self.shift) = (0, 0.0);
    }

    /// Builds the preconditioner of this rung, or of the first one above it that has one.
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
            } else {
                self.upgrade();
            }
        }
        loop {
            monitor::tick("forming and factoring the Schur complement", None)?;
            if self.engine.factor(weights, self.shift)? {
                return Ok(());
            }
            self.shift = (self.shift * SHIFT_GROWTH).max(FIRST_SHIFT * T::EPSILON);
            if self.shift > LARGEST_SHIFT {
                self.shift = 0.0;
                return Err(Breakdown::SchurIndefinite);
            }
        }
    }
}

impl<T: Real> SchurSolver<T> for MixedPrecisionSolver<T> {
    fn prepare(&mut self, weights: Weights<T>) -> Result<(), Breakdown> {
        if self.preconditioner != Preconditioner::Full
            && self.steps as f64 > SPENT_SHARE * self.budget() as f64
        {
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
            let (rung, limit) = (self.preconditioner, self.budget().saturating_sub(self.steps));
            let Some(matrix_free) = self.engine.matrix_free().filter(|_| rung != Preconditioner::Full) else {
                self.engine.solve(&mut conjugate.residual)?;
                axpy(&mut conjugate.solution, T::ONE, &conjugate.residual);
                break;
            };
            let converged = conjugate.run(limit, |z, image| {
                if rung == Preconditioner::Single {
                    return Ok(matrix_free.solve_and_apply(weights, z, image)?);
                }
                update(z, [&self.diagonal], |r, [diagonal]| r / diagonal);
                Ok(matrix_free.apply(weights, z, image)?)
            })?;
            self.steps += std::mem::take(&mut conjugate.steps);
            if converged {
                break;
            }
            self.upgrade();
            self.build(weights)?;
        }
        r.copy_from_slice(&conjugate.solution);
        Ok(())
    }
}
