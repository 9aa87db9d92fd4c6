//! Preconditioned conjugate gradients.

use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, dot, norm, update, zeros};

/// The residual of the recurrence means nothing below this many times ε‖r‖, for the right side r.
const NOISE: f64 = 100.0;
/// However loose the accuracy, the residual must fall to this fraction of ‖r‖.
const LEAST_REDUCTION: f64 = 1e-2;

/// An approximate solution of Hy = r, which later runs improve.
pub(crate) struct Conjugate<T> {
    pub solution: Vec<T>,
    pub residual: Vec<T>,
    pub steps: usize,
    /// The norm of the residual that is good enough.
    pub goal: f64,
}

impl<T: Real> Conjugate<T> {
    pub fn new(r: &[T], accuracy: f64) -> Self {
        let goal = accuracy.min(LEAST_REDUCTION * norm(r)).max(NOISE * T::EPSILON * norm(r));
        Self { solution: zeros(r.len()), residual: r.to_vec(), steps: 0, goal }
    }

    /// Takes the exact line-search step along `direction`, whose product with H is `image`. Returns
    /// false, and stays put, if the curvature is not positive or the step is not finite.
    pub fn step_along(&mut self, direction: &[T], image: &[T]) -> bool {
        let curvature = dot(direction, image);
        let alpha = dot(direction, &self.residual) / curvature;
        let is_valid = curvature.is_positive() && alpha.to_f64().is_finite();
        if is_valid {
            axpy(&mut self.solution, alpha, direction);
            axpy(&mut self.residual, -alpha, image);
        }
        is_valid
    }

    /// Takes at most `limit` steps, and returns whether the accuracy is reached. `kernel`
    /// overwrites a residual with its preconditioned z, and writes Hz.
    pub fn run(
        &mut self,
        limit: usize,
        mut kernel: impl FnMut(&mut [T], &mut [T]) -> Result<(), Breakdown>,
    ) -> Result<bool, Breakdown> {
        let [mut z, mut image, mut search, mut search_image] =
            std::array::from_fn(|_| zeros(self.residual.len()));
        let (mut curvature, first) = (T::ONE, norm(&self.residual));
        for _ in 0..limit {
            let current = norm(&self.residual);
            if current <= self.goal {
                break;
            }
            monitor::tick("conjugate gradients", Some((first / current).ln() / (first / self.goal).ln()))?;
            z.copy_from_slice(&self.residual);
            kernel(&mut z, &mut image)?;
            self.steps += 1;
            // This form of β stays right when rounding makes the preconditioner slightly nonlinear.
            let beta = -dot(&z, &search_image) / curvature;
            update(&mut search, [&z], move |old, [new]| new + beta * old);
            update(&mut search_image, [&image], move |old, [new]| new + beta * old);
            curvature = dot(&search, &search_image);
            if !self.step_along(&search, &search_image) {
                break;
            }
        }
        Ok(norm(&self.residual) <= self.goal)
    }
}
