//! A strictly feasible primal-dual pair, for the methods that linearise one side's barrier.

use super::{ERROR_FRACTION, Goal, Start};
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::{FREE_WEIGHT, Newton, Residuals, Triple};
use crate::linalg::Vector;
use crate::methods::iterate::Iterate;
use crate::methods::predictor_corrector::Path;

pub(super) struct FeasiblePair {
    pub newton: Newton<f64>,
    pub iterate: Iterate<f64>,
    pub step: Triple<f64>,
    /// ∇F(X) or ∇F*(S), whichever was last taken.
    pub gradient: Vector<f64>,
    /// The barrier parameter ν.
    pub degree: f64,
    first_gap: f64,
}

impl FeasiblePair {
    pub fn new(mut newton: Newton<f64>, start: &StandardPoint) -> Result<Self, Breakdown> {
        let iterate = Iterate::new(Start::From(start).point(&mut newton, Path::Direct)?, &mut newton)?;
        Ok(Self {
            step: Triple::zeros(&newton.operator),
            gradient: newton.operator.zeros(),
            degree: newton.cones.degree(),
            first_gap: iterate.measures.complementarity,
            newton,
            iterate,
        })
    }

    /// Takes the gradient of one side's barrier, and scales the cones by its Hessian.
    pub fn differentiate(&mut self, side: Side) -> Result<(), Breakdown> {
        let point = if side == Side::Primal { &self.iterate.point.x } else { &self.iterate.point.s };
        self.newton.cones.gradient(side, point, &mut self.gradient)?;
        self.newton.cones.scale_by_hessian(side, point)
    }

    /// Factors the Newton system. `ratio` is the number with 𝒲(S) ≈ `ratio`·X, which sets the weights of
    /// the free coordinates.
    pub fn factor(&mut self, ratio: f64) -> Result<(), Breakdown> {
        self.iterate.factor(&mut self.newton, FREE_WEIGHT * ratio / self.iterate.measures.mu)
    }

    /// Solves `ratio`·ΔX + 𝒲(ΔS) = target, with the target given in `step.x`. The step also removes the
    /// residuals that rounding has left in the linear equations.
    pub fn direction(&mut self, ratio: f64, accuracy: f64) -> Result<(), Breakdown> {
        let residuals = self.iterate.residuals();
        let primal: Vec<f64> = residuals.primal.iter().map(|residual| ratio * residual).collect();
        self.newton.direction(
            Residuals { primal: &primal, ..residuals },
            ratio * accuracy,
            &mut self.step,
        )?;
        self.step.x.scale(1.0 / ratio);
        Ok(())
    }

    /// Finds Newton's step in (y, S) for −t·bᵀy + F*(S), whose Hessian is the Schur complement of 𝒲. The
    /// step in X leads to the multiplier −(∇F*(S) + ∇²F*(S)ΔS)/t. Returns the Newton decrement.
    pub fn dual_barrier_direction(&mut self, t: f64, goal: Goal) -> Result<f64, Breakdown> {
        self.step.x.combine(0.0, [(-1.0, &self.gradient), (-t, &self.iterate.point.x)]);
        self.direction(t, self.accuracy(goal))?;
        let mut curvature = self.iterate.point.x.clone();
        curvature.axpy(1.0, &self.step.x);
        curvature.combine(-t, [(-1.0, &self.gradient)]);
        let square = curvature.dot(&self.step.s);
        Breakdown::NonFiniteDirection.unless(square.is_finite())?;
        Ok(square.abs().sqrt())
    }

    pub fn accuracy(&self, goal: Goal) -> f64 {
        ERROR_FRACTION * self.iterate.accuracy(goal, 0.0)
    }

    /// Moves X by the first length and (y, S) by the second.
    pub fn advance(&mut self, lengths: [f64; 2]) -> Result<(), Breakdown> {
        self.iterate.advance(&mut self.newton, &self.step, lengths)
    }

    /// The logarithm of the factor by which the first gap has to fall.
    pub fn log_gap_reduction(&self, goal: Goal) -> f64 {
        (self.first_gap / (goal.tolerance * goal.unit)).ln().max(1.0)
    }

    pub fn keep(&mut self) {
        self.iterate.keep(&self.newton.operator.layout);
    }
}
