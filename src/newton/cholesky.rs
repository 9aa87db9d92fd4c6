//! H by its Cholesky factor, shifted just enough to have one.

use super::SchurSolver;
use crate::backend::layout::Weights;
use crate::backend::real::Real;
use crate::backend::{Breakdown, SchurEngine};

/// The first shift, in units of the rounding error; less would change nothing.
const FIRST_SHIFT: f64 = 8.0;
/// Each failure costs a factorisation, so the shift grows fast.
const SHIFT_GROWTH: f64 = 16.0;
/// A larger relative shift would leave nothing of H for refinement to recover.
const LARGEST_SHIFT: f64 = 1e-4;

pub(super) struct Cholesky<T> {
    engine: Box<dyn SchurEngine<T>>,
    /// H only gets worse along the path, so the next iteration starts from this.
    shift: f64,
}

impl<T> Cholesky<T> {
    pub fn new(engine: Box<dyn SchurEngine<T>>) -> Self {
        Self { engine, shift: 0.0 }
    }
}

impl<T: Real> SchurSolver<T> for Cholesky<T> {
    fn prepare(&mut self, weights: Weights<T>) -> Result<(), Breakdown> {
        while !self.engine.factor(weights, self.shift)? {
            self.shift = (self.shift * SHIFT_GROWTH).max(FIRST_SHIFT * T::EPSILON);
            if self.shift > LARGEST_SHIFT {
                self.shift = 0.0;
                return Err(Breakdown::Numerical);
            }
        }
        Ok(())
    }

    fn solve(&mut self, _: Weights<T>, r: &mut [T]) -> Result<(), Breakdown> {
        Ok(self.engine.solve(r)?)
    }
}
