//! The limited-memory BFGS inverse of the Hessian, from an old Hessian M and the gradients seen since it was
//! factored (Nocedal, "Updating quasi-Newton matrices with limited storage").

use crate::linalg::slice::{axpy, dot, scale};

/// A step, the change of the gradient along it, and M⁻¹ times that change.
struct SecantPair {
    step: Vec<f64>,
    change: Vec<f64>,
    solved: Vec<f64>,
}

pub(super) struct Secants {
    pairs: Vec<SecantPair>,
    /// The recursion starts from the inverse Hessian γM⁻¹.
    gamma: f64,
    /// The last gradient, and M⁻¹ times it.
    last: [Vec<f64>; 2],
}

impl Secants {
    pub fn new(gradient: Vec<f64>, solved: Vec<f64>) -> Self {
        Self { pairs: Vec::new(), gamma: 1.0, last: [gradient, solved] }
    }

    /// Takes in the `gradient` after `step`, and M⁻¹ times it. False when rounding hides the curvature along the step.
    pub fn update(&mut self, step: Vec<f64>, gradient: &[f64], solved: &[f64]) -> bool {
        let difference = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect();
        let pair = SecantPair {
            step,
            change: difference(gradient, &self.last[0]),
            solved: difference(solved, &self.last[1]),
        };
        self.gamma = dot(&pair.step, &pair.change) / dot(&pair.change, &pair.solved);
        self.pairs.push(pair);
        self.last = [gradient.to_vec(), solved.to_vec()];
        self.gamma > 0.0 && self.gamma.is_finite()
    }

    /// The inverse Hessian times a `vector`, by the two-loop recursion. `solved` is M⁻¹ times that vector.
    pub fn solve(&self, vector: &[f64], solved: &[f64]) -> Vec<f64> {
        let (mut q, mut direction, mut weights) = (vector.to_vec(), solved.to_vec(), Vec::new());
        for pair in self.pairs.iter().rev() {
            let weight = dot(&pair.step, &q) / dot(&pair.step, &pair.change);
            axpy(&mut q, -weight, &pair.change);
            axpy(&mut direction, -weight, &pair.solved);
            weights.push(weight);
        }
        scale(&mut direction, self.gamma);
        for (pair, weight) in self.pairs.iter().zip(weights.into_iter().rev()) {
            let excess = weight - dot(&pair.change, &direction) / dot(&pair.step, &pair.change);
            axpy(&mut direction, excess, &pair.step);
        }
        direction
    }
}
