//! The penalty σ, which gives X and σS their weights in z = X − σS.

use crate::linalg::Vector;

/// The iterations between two reviews of σ. Each change makes the acceleration begin again.
const INTERVAL: usize = 20;
/// σ is left as it is while it is within this factor of its estimate.
const HARMLESS_RATIO: f64 = 2.0;
/// An estimate counts as at most this far off.
const LARGEST_RATIO: f64 = 100.0;
/// Where X or S vanishes, the estimate tends to zero or to infinity. Beyond this factor from 1, z would lose the other one.
const WIDEST: f64 = 1e6;
/// The bias stays within this factor of 1, and one check moves it by at most the root of that.
const LARGEST_BIAS: f64 = 30.0;

pub(super) struct Penalty {
    pub sigma: f64,
    /// The factor that the checked errors ask of the estimate.
    bias: f64,
    /// X and S at the last review, and its iteration.
    last: [Vector<f64>; 2],
    reviewed: usize,
}

impl Penalty {
    pub fn new(zeros: [Vector<f64>; 2]) -> Self {
        Self { sigma: 1.0, bias: 1.0, last: zeros, reviewed: 0 }
    }

    /// Sets σ from the norms of X and S, unless one vanishes.
    pub fn set_ratio(&mut self, x: f64, s: f64) {
        if (x / s).is_normal() {
            self.sigma = (x / s).clamp(WIDEST.recip(), WIDEST);
        }
    }

    /// A larger σ lowers the dual's error at the primal's cost. That slows convergence, so it pays only near the end.
    pub fn note_imbalance(&mut self, ratio: f64) {
        let bounded = |factor: f64| factor.clamp(LARGEST_BIAS.recip(), LARGEST_BIAS);
        if !ratio.is_nan() {
            self.bias = bounded(self.bias * bounded(ratio).sqrt());
        }
    }

    /// Changes σ if that is due, and returns the factor. The estimate is the geometric mean of ‖X‖/‖S‖ and of the same
    /// ratio for their changes. The second alone feeds on itself, since a larger σ moves X faster.
    pub fn adapt(
        &mut self,
        iteration: usize,
        x: &Vector<f64>,
        z: &Vector<f64>,
        s: &mut Vector<f64>,
    ) -> Option<f64> {
        if iteration < self.reviewed + INTERVAL {
            return None;
        }
        self.reviewed = iteration;
        let ([last_x, last_s], inverse) = (&mut self.last, self.sigma.recip());
        s.combine(0.0, [(inverse, x), (-inverse, z)]);
        last_x.axpy(-1.0, x);
        last_s.axpy(-1.0, s);
        let squares = Vector::dots([x, &*last_x, &*s, &*last_s].map(|v| [v; 2]));
        last_x.assign(1.0, x);
        last_s.assign(1.0, s);
        let ratio = self.bias * inverse * (squares[0] / squares[2] * (squares[1] / squares[3])).powf(0.25);
        if !(ratio.ln().abs() > HARMLESS_RATIO.ln()) {
            return None;
        }
        let old = self.sigma;
        self.sigma =
            (old * ratio.clamp(LARGEST_RATIO.recip(), LARGEST_RATIO).sqrt()).clamp(WIDEST.recip(), WIDEST);
        (self.sigma != old).then_some(self.sigma / old)
    }
}
