//! Why a method could not take its next step.

use super::error::Error;

/// The failure of a device, or of a rank of a distributed solve.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code, reason = "only a device can fail"))]
pub(crate) enum Fault {
    /// The work exceeds a buffer or the memory. The device can still do smaller work.
    #[error("the device has no room: {0}")]
    OutOfMemory(String),
    /// Any other failure, after which the device is not to be trusted.
    #[error("{0}")]
    Failed(String),
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Device(fault.to_string())
    }
}

/// Why a method could not start, or could not take a step. The text goes into the list of attempts.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Breakdown {
    #[error("no interior starting point was found")]
    BadStart,
    #[error("rounding left a point outside its cone")]
    NotInterior,
    #[error("the scaling of the cones could not be computed")]
    Scaling,
    #[error("the Schur complement is not positive definite")]
    SchurIndefinite,
    #[error("the search direction is not finite")]
    NonFiniteDirection,
    #[error("rounding spoilt the search direction")]
    InaccurateDirection,
    #[error("the line search found no acceptable step")]
    NoStep,
    #[error("no primal bound was found")]
    NoBound,
    #[error("another method would finish sooner")]
    Outrun,
    #[error("the attempt used up its steps")]
    StepBudget,
    #[error("the starting point was too small")]
    StartTooSmall,
    #[error("the iterate left the neighbourhood of the central path")]
    LeftNeighbourhood,
    #[error("the sparse factor would not fit in the memory limit")]
    OutOfMemory,
    /// The caller or the time limit stopped the solve inside a step.
    #[error("the step was interrupted")]
    Interrupted,
    #[error(transparent)]
    Device(#[from] Fault),
}

impl Breakdown {
    /// This breakdown, unless the condition holds.
    pub fn unless(self, condition: bool) -> Result<(), Self> {
        if condition { Ok(()) } else { Err(self) }
    }
}
