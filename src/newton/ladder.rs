//! H by the cheapest means that still works: conjugate gradients with its diagonal, then with an
//! f32 factor, and at last a full factor. H only gets worse along the path, so the ladder is
//! never descended.

use super::SchurSolver;
use super::conjugate::Conjugate;
use crate::backend::cpu::vector::{axpy, norm, update};
use crate::backend::layout::Weights;
use crate::backend::real::Real;
use crate::backend::{Breakdown, Budgets, SchurEngine};
use crate::monitor;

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
enum Rung {
    Diagonal,
    Single,
    Full,
}

pub(super) struct Ladder<T> {
    engine: Box<dyn SchurEngine<T>>,
    budgets: Budgets,
    always_factor: bool,
    rung: Rung,
    /// The steps taken on this rung with the present scaling.
    steps: usize,
    /// The relative shift of the diagonal that this rung's factor has needed so far.
    shift: f64,
    diagonal: Vec<T>,
}

impl<T: Real> Ladder<T> {
    /// With `always_factor`, the ladder starts above the diagonal.
    pub fn new(mut engine: Box<dyn SchurEngine<T>>, always_factor: bool) -> Self {
        let budgets = engine.lower_rungs().map_or_else(Budgets::default, |rungs| rungs.budgets());
        let mut ladder = Self {
            engine,
            budgets,
            always_factor,
            rung: Rung::Diagonal,
            steps: 0,
            shift: 0.0,
            diagonal: Vec::new(),
        };
        if always_factor || budgets.diagonal == 0 {
            ladder.climb();
        }
        ladder
    }

    fn budget(&self) -> usize {
        if self.rung == Rung::Diagonal { self.budgets.diagonal } else { self.budgets.single }
    }

    fn climb(&mut self) {
        self.rung =
            if self.rung == Rung::Diagonal && self.budgets.single > 0 { Rung::Single } else { Rung::Full };
        (self.steps, self.shift) = (0, 0.0);
    }

    /// Builds the preconditioner of this rung, or of the first one above it that has one.
    fn build(&mut self, weights: Weights<T>) -> Result<(), Breakdown> {
        while let Some(rungs) = self.engine.lower_rungs().filter(|_| self.rung != Rung::Full) {
            monitor::tick("preconditioning the Schur system", None)?;
            rungs.load(weights)?;
            if self.rung == Rung::Diagonal {
                self.diagonal = rungs.diagonal(weights);
                return Ok(());
            } else if rungs.factor_single(weights, self.shift)? {
                return Ok(());
            } else if self.shift == 0.0 {
                self.shift = SINGLE_SHIFT;
            } else {
                self.climb();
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
                return Err(Breakdown::Numerical);
            }
        }
    }
}

impl<T: Real> SchurSolver<T> for Ladder<T> {
    fn prepare(&mut self, weights: Weights<T>) -> Result<(), Breakdown> {
        if self.rung != Rung::Full && self.steps as f64 > SPENT_SHARE * self.budget() as f64 {
            self.climb();
        }
        self.steps = 0;
        self.build(weights)
    }

    fn solve(&mut self, weights: Weights<T>, r: &mut [T], accuracy: f64) -> Result<(), Breakdown> {
        if self.rung == Rung::Full {
            return Ok(self.engine.solve(r)?);
        }
        let accuracy = if self.always_factor { accuracy.min(FACTORED_RESIDUAL * norm(r)) } else { accuracy };
        let mut conjugate = Conjugate::new(r, accuracy);
        loop {
            let (rung, limit) = (self.rung, self.budget().saturating_sub(self.steps));
            let Some(rungs) = self.engine.lower_rungs().filter(|_| rung != Rung::Full) else {
                self.engine.solve(&mut conjugate.residual)?;
                axpy(&mut conjugate.solution, T::ONE, &conjugate.residual);
                break;
            };
            let converged = conjugate.run(limit, |z, image| {
                if rung == Rung::Single {
                    return Ok(rungs.solve_and_apply(weights, z, image)?);
                }
                update(z, [&self.diagonal], |r, [diagonal]| r / diagonal);
                Ok(rungs.apply(weights, z, image)?)
            })?;
            self.steps += std::mem::take(&mut conjugate.steps);
            if converged {
                break;
            }
            self.climb();
            self.build(weights)?;
        }
        r.copy_from_slice(&conjugate.solution);
        Ok(())
    }
}
