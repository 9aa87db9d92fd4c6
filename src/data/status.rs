//! How a solve ended.

use std::fmt;

/// How a solve ended. It is decided last, from the returned values and the original data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Status {
    /// All six DIMACS errors are within the tolerance. Each constraint is also met at its own scale, and the
    /// gap is small beside the terms of the objective.
    Optimal,
    /// No point meets the constraints, and a checked certificate proves it.
    PrimalInfeasible,
    /// The dual has no feasible point, and a checked certificate proves it. If the problem
    /// itself is feasible, it is usually unbounded.
    DualInfeasible,
    /// The value is proved on the face to which facial reduction confines one side, but the other
    /// side's solution doesn't extend to the whole cone. Of the six errors, only a distance from a
    /// cone exceeds the tolerance.
    OptimalOnFace,
    /// Progress ended with all six errors within the square root of the tolerance.
    AlmostOptimal,
    /// Progress ended far from the tolerance. The best iterate is returned.
    Stalled,
    /// The iteration limit was reached. The best iterate is returned.
    IterationLimit,
    /// The time limit was reached. The best iterate is returned.
    TimeLimit,
    /// The caller stopped the solve. The best iterate is returned.
    Interrupted,
    /// A ray is within the tolerance of a certificate of infeasibility, but could not be made exact. It
    /// proves only that no feasible point lies within a size, which
    /// [`Solution::warnings`](crate::Solution::warnings) states.
    AlmostPrimalInfeasible,
    /// The same for the dual. The problem may be unbounded, or have a very large optimum.
    AlmostDualInfeasible,
}

impl Status {
    /// The name in the command's JSON, such as `primal_infeasible`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::PrimalInfeasible => "primal_infeasible",
            Self::DualInfeasible => "dual_infeasible",
            Self::OptimalOnFace => "optimal_on_face",
            Self::AlmostOptimal => "almost_optimal",
            Self::Stalled => "stalled",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
            Self::AlmostPrimalInfeasible => "almost_primal_infeasible",
            Self::AlmostDualInfeasible => "almost_dual_infeasible",
        }
    }

    /// The status that claims nothing, for the same values.
    pub(crate) fn unproved(self) -> Self {
        match self {
            Self::Optimal | Self::OptimalOnFace => Self::AlmostOptimal,
            Self::PrimalInfeasible => Self::AlmostPrimalInfeasible,
            Self::DualInfeasible => Self::AlmostDualInfeasible,
            other => other,
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
