//! The answer to a smooth problem.

use nalgebra::DVector;

/// How a solve ended. Each claim rests on the functions being convex, with true derivatives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// x is strictly feasible, and the gap and the KKT residuals are within the tolerance.
    Optimal,
    /// Phase I alone was asked for, and x is strictly feasible.
    Feasible,
    /// Σ λᵢfᵢ + νᵀ(Ax − b) is positive at x and stationary within the tolerance, so no point is feasible.
    Infeasible,
    /// Progress ended. The problem may be unbounded, or have no strictly feasible point.
    Stalled,
    /// The iteration limit was reached.
    IterationLimit,
}

/// The outcome of a solve. Look at `status` first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// The last iterate.
    pub x: DVector<f64>,
    /// f₀(x).
    pub objective: f64,
    /// λ ≥ 0, of the Lagrangian f₀ + Σ λᵢfᵢ + νᵀ(Ax − b).
    pub multipliers: DVector<f64>,
    /// ν, of the same Lagrangian.
    pub equation_multipliers: DVector<f64>,
    /// The number of Newton steps, in both phases.
    pub iterations: usize,
    /// One record for each centring of the barrier method, and each step of the primal-dual method.
    pub trace: Vec<Step>,
}

/// The state after a centring or a primal-dual step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step {
    /// 1 or 2.
    pub phase: u8,
    /// The number of Newton steps so far.
    pub iterations: usize,
    /// The phase's objective.
    pub objective: f64,
    /// The gap m/t of a central point, or the surrogate gap −Σ λᵢfᵢ(x).
    pub gap: f64,
}
