//! L-BFGS on the inner products of its vectors alone (Chen, Wang and Zhou, "Large-scale L-BFGS using MapReduce"), with
//! a line search that judges by slopes once values are lost in rounding (Hager and Zhang, "A new conjugate gradient
//! method with guaranteed descent and an efficient line search").

use crate::linalg::sweeps::{Combination, Evaluation, PAIRS, Pair};

/// A step must gain this fraction of what its slope promises.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// Where values can't tell, the slope at the end of a step may be this fraction of that at its start, uphill.
const UPHILL_SLOPE: f64 = 0.9;
/// A rejected step is shortened to between these fractions.
const SHORTEST: f64 = 0.1;
const LONGEST: f64 = 0.5;
/// After a step along which the function is not convex, the next is this many times as long.
const GROWTH: f64 = 3.0;

/// What comes of a trial step.
pub(super) enum Trial {
    Accepted,
    /// This step takes part of it back.
    Shortened(Combination),
}

pub(super) struct Lbfgs {
    /// The slots of the pairs in use, from the oldest to the newest.
    slots: Vec<usize>,
    /// sᵢᵀyⱼ where pair i is no newer than pair j, and yᵢᵀPyⱼ.
    curvatures: [[f64; PAIRS]; PAIRS],
    changes: [[f64; PAIRS]; PAIRS],
    /// The first estimate of the inverse Hessian is this multiple of P.
    scale: f64,
}

impl Lbfgs {
    pub fn new() -> Self {
        Self { slots: Vec::new(), curvatures: Default::default(), changes: Default::default(), scale: 0.5 }
    }

    /// The two-loop recursion at the point that gave `at`. Also returns the slot for the new pair.
    pub fn direction(&mut self, at: &Evaluation) -> (Combination, Pair) {
        let (mut alphas, mut step) =
            ([0.0; PAIRS], Combination { gradient: -self.scale, ..Default::default() });
        for (k, &i) in self.slots.iter().enumerate().rev() {
            let newer: f64 = self.slots[k + 1..].iter().map(|&j| alphas[j] * self.curvatures[i][j]).sum();
            alphas[i] = (at.steps[i] - newer) / self.curvatures[i][i];
            step.changes[i] = self.scale * alphas[i];
        }
        for (k, &i) in self.slots.iter().enumerate() {
            let all: f64 = self.slots.iter().map(|&j| alphas[j] * self.changes[i][j]).sum();
            let older: f64 = self.slots[..k].iter().map(|&j| step.steps[j] * self.curvatures[j][i]).sum();
            step.steps[i] = (self.scale * (at.changes[i] - all) - older) / self.curvatures[i][i] - alphas[i];
        }
        let free = (0..PAIRS).find(|slot| !self.slots.contains(slot));
        (step, Pair::Set(free.unwrap_or_else(|| self.slots.remove(0))))
    }

    /// Judges the step in `slot`, which led from one evaluation to the other and raised the function by `rise`. That
    /// has an error of up to `noise`.
    pub fn judge(&mut self, slot: usize, [before, after]: [&Evaluation; 2], rise: f64, noise: f64) -> Trial {
        // G is half the gradient.
        let slopes = [2.0 * (after.steps[slot] - after.curvature), 2.0 * after.steps[slot]];
        let is_clear = rise.abs() > noise;
        let is_accepted = if is_clear {
            rise <= SUFFICIENT_DECREASE * slopes[0].min(0.0)
        } else {
            slopes[1] <= -UPHILL_SLOPE * slopes[0]
        };
        if !is_accepted {
            // The minimum of a parabola, through the values if they can be trusted and else through the slopes.
            let fraction =
                slopes[0] / if is_clear { 2.0 * (slopes[0] - rise) } else { slopes[0] - slopes[1] };
            let mut back = Combination::default();
            back.steps[slot] = if fraction > SHORTEST { fraction.min(LONGEST) } else { SHORTEST } - 1.0;
            if !(slopes[0] < 0.0) {
                self.slots.clear();
            }
            return Trial::Shortened(back);
        }
        if !(after.curvature > 0.0 && after.change > 0.0) {
            self.slots.clear();
            self.scale *= GROWTH;
            return Trial::Accepted;
        }
        for &i in &self.slots {
            self.curvatures[i][slot] = after.steps[i] - before.steps[i];
            self.changes[i][slot] = after.changes[i] - before.changes[i];
            self.changes[slot][i] = self.changes[i][slot];
        }
        (self.curvatures[slot][slot], self.changes[slot][slot]) = (after.curvature, after.change);
        self.scale = after.curvature / after.change;
        self.slots.push(slot);
        Trial::Accepted
    }
}
