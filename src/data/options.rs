//! The choices for a solve, as the layers below the API see them.

use std::path::PathBuf;
use std::time::Duration;

use super::machine::AddressSpace;
use super::method::Method;

/// Where the cubic work runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Backend {
    /// A GPU for the work that it is measured to do faster. If it fails, the CPU takes over.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// A GPU. Having no usable adapter is an error, and so is its failure.
    Gpu,
}

/// The number types that a GPU computes in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum GpuArithmetic {
    /// f32 for the Schur complement while that pays, and otherwise f64. Products in f64 use the
    /// device's own f64 or slices, whichever was measured to be faster.
    #[default]
    Auto,
    /// The device's own f64 throughout. A device without it is an error.
    Native,
    /// f64 in software throughout, which runs on any device.
    Emulated,
    /// f64 throughout, with each product of matrices computed from f32 slices, even on a device with f64.
    Sliced,
    /// As `Auto`, but the Schur complement is only ever factored in f32.
    Single,
}

/// How the Schur system of each Newton step is solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Schur {
    /// By whatever the problem's structure makes cheapest.
    #[default]
    Auto,
    /// It is formed and factored at every iteration, in whichever precision serves.
    Dense,
    /// It is held and factored as a sparse matrix, on the CPU, with dense columns set aside.
    Sparse,
    /// It is never formed: conjugate gradients solve it from products alone.
    Iterative,
    /// It is dense, and spread over all the ranks of an MPI job, where ScaLAPACK factors it. This
    /// needs the Cargo feature `mpi`, and a program that has started MPI.
    ///
    /// Every rank calls [`Problem::solve`](crate::Problem::solve) with this choice, and gets the
    /// same solution or the same error. Rank 0's problem is solved, with its settings and its
    /// observer. Another rank gives the same problem, or an empty one if it needs no values, and
    /// its settings only choose its own threads, memory limit and back end.
    Distributed,
}

impl Schur {
    /// The name in the command, such as `iterative`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Dense => "dense",
            Self::Sparse => "sparse",
            Self::Iterative => "iterative",
            Self::Distributed => "distributed",
        }
    }
}

/// Whether the default method goes on in double-double arithmetic, on the CPU, when `f64` stalls.
///
/// Every solve starts in `f64` and returns `f64`. One that doesn't stall never uses double-double.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Precision {
    /// Go on from an iterate near the optimum, and start again only if that costs no more than a few seconds.
    #[default]
    Auto,
    /// Stay in `f64`.
    Double,
    /// Go on after a stall, whatever that costs.
    Extended,
}

/// The [`Settings`](crate::Settings) that steer the driver, after the API has checked them.
#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub tolerance: f64,
    pub max_iterations: Option<usize>,
    pub time_limit: Option<Duration>,
    pub memory_limit: Option<u64>,
    /// The process's limit, if it has one, with what was in use when the solve began.
    pub address_space: Option<AddressSpace>,
    pub method: Method,
    pub schur: Schur,
    pub precision: Precision,
    /// True if the user demanded a device. Only dense work runs there, so blocks and the Schur
    /// complement are then kept dense wherever they fit.
    pub prefer_dense: bool,
    /// Whether `auto` may choose the low-rank or the splitting method.
    pub allows_first_order: bool,
    pub has_warm_start: bool,
    pub checkpoint: Option<PathBuf>,
    pub checkpoint_interval: Duration,
}
