//! Quasi-Newton directions from an old Hessian M and the gradients seen since (Nocedal, "Updating
//! quasi-Newton matrices with limited storage").

use crate::linalg::slice::{axpy, dot, scale};

/// A step, the change of the gradient along it, and M⁻¹ times that change.
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    solved: Vec<f64>,
}

pub(super) struct Secants {
    pairs: Vec<Pair>,
    /// The last gradient, and M⁻¹ times it.
    last: [Vec<f64>; 2],
}

impl Secants {
    pub fn new(gradient: Vec<f64>, solved: Vec<f64>) -> Self {
        Self { pairs: Vec::new(), last: [gradient, solved] }
    }

    /// The direction of descent after `step`, from the new gradient and M⁻¹ times it. There is
    /// none when rounding hides the curvature.
    pub fn direction(&mut self, step: Vec<f64>, gradient: Vec<f64>, solved: Vec<f64>) -> Option<Vec<f64>> {
        let difference = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect();
        let pair = Pair {
            step,
            change: difference(&gradient, &self.last[0]),
            solved: difference(&solved, &self.last[1]),
        };
        let stiffening = dot(&pair.step, &pair.change) / dot(&pair.change, &pair.solved);
        if !(stiffening > 0.0 && stiffening.is_finite()) {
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
        scale(&mut direction, stiffening);
        for (pair, weight) in self.pairs.iter().zip(weights.into_iter().rev()) {
            let excess = weight - dot(&pair.change, &direction) / dot(&pair.step, &pair.change);
            axpy(&mut direction, excess, &pair.step);
        }
        scale(&mut direction, -1.0);
        Some(direction)
    }
}
