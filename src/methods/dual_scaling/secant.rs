//! Limited-memory BFGS directions, from an old Hessian M and the gradients seen since it was factored
//! (Nocedal, "Updating quasi-Newton matrices with limited storage").

use crate::linalg::slice::{axpy, dot, scale};

/// A step, the change of the gradient along it, and M⁻¹ times that change.
struct SecantPair {
    step: Vec<f64>,
    change: Vec<f64>,
    solved: Vec<f64>,
}

pub(super) struct Secants {
    pairs: Vec<SecantPair>,
    /// The last gradient, and M⁻¹ times it.
    last: [Vec<f64>; 2],
}

impl Secants {
    pub fn new(gradient: Vec<f64>, solved: Vec<f64>) -> Self {
        Self { pairs: Vec::new(), last: [gradient, solved] }
    }

    /// The descent direction after `step`, by the two-loop recursion. `solved` is M⁻¹ times the new
    /// `gradient`. Returns `None` when rounding hides the curvature along the step.
    pub fn direction(&mut self, step: Vec<f64>, gradient: Vec<f64>, solved: Vec<f64>) -> Option<Vec<f64>> {
        let difference = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect();
        let pair = SecantPair {
            step,
            change: difference(&gradient, &self.last[0]),
            solved: difference(&solved, &self.last[1]),
        };
        // The recursion starts from the inverse Hessian γM⁻¹.
        let gamma = dot(&pair.step, &pair.change) / dot(&pair.change, &pair.solved);
        if !(gamma > 0.0 && gamma.is_finite()) {
            return None;
        }
        self.pairs.push(pair);
        self.last = [gradient.clone(), solved.clone()];
        let (mut q, mut direction, mut weights) = (gradient, solved, Vec::new());
        for pair in self.pairs.iter().rev() {
            let weight = dot(&pair.step, &q) / dot(&pair.step, &pair.change);
            axpy(&mut q, -weight, &pair.change);
            axpy(&mut direction, -weight, &pair.solved);
            weights.push(weight);
        }
        scale(&mut direction, gamma);
        for (pair, weight) in self.pairs.iter().zip(weights.into_iter().rev()) {
            let excess = weight - dot(&pair.change, &direction) / dot(&pair.step, &pair.change);
            axpy(&mut direction, excess, &pair.step);
        }
        scale(&mut direction, -1.0);
        Some(direction)
    }
}
