//! What a caller may choose about a solve.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::method::Method;
use super::solution::Solution;
use crate::monitor::Monitor;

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
    /// f32 for the Schur complement while that pays, and otherwise f64: the device's own if it has
    /// one, and else emulated.
    #[default]
    Auto,
    /// The device's own f64 throughout. A device without it is an error.
    Native,
    /// f64 in software throughout, which runs on any device.
    Emulated,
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Precision {
    /// Where that costs no more than a few seconds.
    #[default]
    Auto,
    /// Never.
    Double,
    /// Always.
    Extended,
}

/// The choices for one solve. Start from [`Settings::default`] and change fields.
///
/// With the feature `serde`, a missing field takes its default and an unknown one is an error. The
/// device, the warm start and the monitor are not stored.
#[derive(Clone, Debug)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
#[non_exhaustive]
pub struct Settings {
    /// The bound on all six DIMACS errors. The default is 1e-8.
    pub tolerance: f64,
    /// The most Newton steps to take. By default the method sets its own limit.
    pub max_iterations: Option<usize>,
    /// The most wall-clock time to take. By default there is no limit.
    pub time_limit: Option<Duration>,
    /// The most bytes of memory to use. By default, what the machine or its control group has.
    ///
    /// A problem whose estimate is larger is refused before anything of its size is allocated.
    pub memory_limit: Option<u64>,
    /// The number of CPU threads. By default, one for each core.
    pub threads: Option<usize>,
    /// The algorithm.
    pub method: Method,
    /// Where the cubic work runs.
    pub backend: Backend,
    /// The number types that a GPU computes in, if one is used.
    pub gpu_arithmetic: GpuArithmetic,
    /// An opened GPU to use, if [`Self::backend`] comes to one. By default each solve opens its own.
    #[cfg(feature = "gpu")]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub device: Option<crate::Device>,
    /// How the Schur system is solved.
    pub schur: Schur,
    /// What happens when `f64` stalls.
    pub precision: Precision,
    /// A solution of a nearby problem of the same shape, to begin from: `Some(solution.into())`.
    /// If that stalls, the solve starts afresh.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub warm_start: Option<Arc<Solution>>,
    /// A file that the solve keeps its state in, and resumes from if it exists. It stays when the
    /// solve ends. One that is damaged, or is of another problem, is an error and is left as it is.
    ///
    /// The limits on steps and time apply to each run, and [`Solution::iterations`] counts all runs.
    pub checkpoint: Option<PathBuf>,
    /// The most work to leave unsaved, unless one step takes longer. The default is a minute.
    pub checkpoint_interval: Duration,
    /// A handle through which another thread can watch the solve, and stop it.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub monitor: Option<Monitor>,
    /// The way to the other ranks, in the copy that rank 0 of a distributed solve runs with.
    #[cfg(feature = "mpi")]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) link: Option<crate::cluster::Link>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            max_iterations: None,
            time_limit: None,
            memory_limit: None,
            threads: None,
            method: Method::Auto,
            backend: Backend::Auto,
            gpu_arithmetic: GpuArithmetic::Auto,
            #[cfg(feature = "gpu")]
            device: None,
            schur: Schur::Auto,
            precision: Precision::Auto,
            warm_start: None,
            checkpoint: None,
            checkpoint_interval: Duration::from_secs(60),
            monitor: None,
            #[cfg(feature = "mpi")]
            link: None,
        }
    }
}
