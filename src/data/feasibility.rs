//! The question that phase I is asked, and the parts of its answer.

use std::fmt;

/// What phase I minimises. A constraint's violation is the least t ≥ 0 that puts its value plus te
/// in its cone, where e is 1 for an inequality and the identity for a matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Measure {
    /// The largest violation.
    #[default]
    Max,
    /// The sum of the violations, which tends to leave few constraints violated.
    Sum,
}

/// Whether a problem has a strictly feasible point. It is decided from the original data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// The point meets the equations within the tolerance, and is strictly inside every other cone.
    Feasible,
    /// No point meets the constraints, and a checked certificate proves it.
    Infeasible,
    /// Neither was shown. A feasible problem with no interior ends so, as does one stopped by a limit.
    Undecided,
}

impl Verdict {
    /// The name in the command's JSON, such as `feasible`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Feasible => "feasible",
            Self::Infeasible => "infeasible",
            Self::Undecided => "undecided",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// A constraint that the certificate uses. The culprits together are infeasible on their own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Culprit {
    /// Whether it is a variable's own cone, such as x ≥ 0, rather than a constraint.
    pub is_variable: bool,
    /// Its block among those of the variables or of the constraints, counted from 0.
    pub block: usize,
    /// Its entry in a linear block, counted from 0. Any other block is at fault as a whole.
    pub entry: Option<usize>,
    /// The size of its largest multiplier in the certificate.
    pub multiplier: f64,
    /// How far the returned point violates it, unless the equations conflict.
    pub violation: Option<f64>,
    /// Its first coordinate among the variables or the constraints.
    pub(crate) start: usize,
}
