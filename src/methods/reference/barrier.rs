//! The barrier method: Algorithm 11.1 and §11.6 of Boyd and Vandenberghe, "Convex Optimization".
//!
//! It centres by Newton's method on −t·bᵀy + F*(C − A*y), whose Hessian on matrix blocks is
//! Hᵢⱼ = tr(S⁻¹AᵢS⁻¹Aⱼ) (§11.8.3). X takes no part in that. It is the multiplier of the last Newton
//! step with a decrement below 1, which is strictly feasible and so certifies the gap.

use super::feasible_pair::FeasiblePair;
use super::{Algorithm, Goal, Measures};
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::Newton;
use crate::linalg::Vector;

/// The factor μ by which t grows. This and the next three constants are those of §11.6.3.
const MU: f64 = 20.0;
/// The fraction α of the predicted decrease that a step must achieve.
const ALPHA: f64 = 0.01;
/// The factor β by which the line search shortens a step.
const BETA: f64 = 0.5;
/// A centring ends when λ²/2 is this small, where λ is the Newton decrement.
const CENTRED: f64 = 1e-5;
/// In exact arithmetic the search ends at a length of β/(1 + λ) or more.
const MAX_BACKTRACKS: usize = 60;
/// A centring takes about ten steps. The proved bound on them is far too large to detect a stall.
const PATIENCE: usize = 200;

pub(super) struct BarrierMethod {
    pub(super) pair: FeasiblePair,
    pub(super) t: f64,
    /// The Newton decrement λ of the step that `pair` holds.
    decrement: f64,
    trial: Vector<f64>,
}

impl BarrierMethod {
    /// `start` is on the central path. In the user's units, the first t is the largest power of μ that
    /// exceeds neither the start's t nor 1.
    pub fn new(newton: Newton<f64>, start: &StandardPoint, goal: Goal) -> Result<Self, Breakdown> {
        let pair = FeasiblePair::new(newton, start)?;
        let t = MU.powf((goal.unit / pair.iterate.measures.mu).log(MU).floor().min(0.0)) / goal.unit;
        let mut method = Self { trial: pair.gradient.zeros_like(), pair, t, decrement: 0.0 };
        method.linearize(goal)?;
        Ok(method)
    }

    pub(super) fn is_centred(&self) -> bool {
        0.5 * self.decrement.powi(2) <= CENTRED
    }

    fn linearize(&mut self, goal: Goal) -> Result<(), Breakdown> {
        self.pair.differentiate(Side::Dual)?;
        self.pair.factor(self.t.powi(2) * self.pair.iterate.measures.mu)?;
        self.decrement = self.pair.dual_barrier_direction(self.t, goal)?;
        if self.decrement < 1.0 { self.pair.advance([1.0, 0.0]) } else { Ok(()) }
    }

    /// The backtracking line search of §9.2.
    fn search(&mut self) -> Result<f64, Breakdown> {
        // Here the full step is known to pass (§9.6.4), and rounding could hide that.
        if self.decrement <= (1.0 - 2.0 * ALPHA) / 4.0 {
            return Ok(1.0);
        }
        let FeasiblePair { newton: Newton { cones, .. }, iterate, step, gradient, .. } = &mut self.pair;
        let (before, square) = (cones.value(Side::Dual, &iterate.point.s), self.decrement.powi(2));
        // This is t·bᵀΔy, without its cancellation.
        let increase = square + gradient.dot(&step.s);
        let mut length = 1.0;
        for _ in 0..MAX_BACKTRACKS {
            self.trial.combine(0.0, [(1.0, &iterate.point.s), (length, &step.s)]);
            if cones.set_point(Side::Dual, &self.trial)
                && cones.value(Side::Dual, &self.trial) - before - length * increase
                    <= -ALPHA * length * square
            {
                return Ok(length);
            }
            length *= BETA;
        }
        Err(Breakdown::NoStep)
    }
}

impl Algorithm for BarrierMethod {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        if self.is_centred() {
            self.t *= MU;
            self.decrement = self.pair.dual_barrier_direction(self.t, goal)?;
        }
        let length = self.search()?;
        self.pair.advance([0.0, length])?;
        self.linearize(goal)
    }

    fn measures(&self) -> Measures {
        let phase = if self.is_centred() { "centred" } else { "centring" };
        Measures { phase, proximity: Some(self.decrement), ..self.pair.iterate.measures }
    }

    fn keep(&mut self) {
        self.pair.keep();
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.pair.iterate.kept())
    }

    /// §11.6.4: each centring takes at most ν(μ − 1 − ln μ)/γ + log₂ log₂(1/ε) steps.
    fn step_limit(&self, goal: Goal) -> usize {
        let gamma = ALPHA * BETA * (1.0 - 2.0 * ALPHA).powi(2) / (20.0 - 8.0 * ALPHA);
        let centring = self.pair.degree * (MU - 1.0 - MU.ln()) / gamma + (-CENTRED.log2()).log2();
        (((self.pair.log_gap_reduction(goal) / MU.ln()).ceil() + 2.0) * centring) as usize
    }

    fn patience(&self) -> usize {
        PATIENCE
    }
}
