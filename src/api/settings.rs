//! What a caller may choose about a solve.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::solution::Solution;
use crate::data::error::Error;
use crate::data::machine::AddressSpace;
use crate::data::method::Method;
use crate::data::monitor::{Cancellation, Monitor};
use crate::data::options::{Backend, GpuArithmetic, Options, Precision, Schur};
use crate::linalg::thread_pool;
use crate::methods::Capabilities;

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
    /// The most [steps](crate::Solution::iterations) to take. By default the method sets its own limit.
    pub max_iterations: Option<usize>,
    /// The most wall-clock time to take. By default there is no limit.
    pub time_limit: Option<Duration>,
    /// The most bytes of memory to use. By default, what the machine or its control group has.
    ///
    /// A problem whose estimate is larger is refused before anything of its size is allocated. A limit on
    /// the process's address space, such as `ulimit -v` sets, holds as well.
    pub memory_limit: Option<u64>,
    /// The number of CPU threads. By default, one for each core, or fewer if the address space is limited.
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
    /// Whether the solve goes on in double-double arithmetic after `f64` stalls.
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
    /// The time between checkpoints, unless one step takes longer. The default is a minute.
    pub checkpoint_interval: Duration,
    /// A handle through which another thread can watch the solve, and stop it.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub monitor: Option<Monitor>,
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
        }
    }
}

impl Settings {
    /// Checks the settings of a solve, and returns those that the driver needs.
    pub(super) fn checked(&self) -> Result<Options, Error> {
        check_tolerance(self.tolerance)?;
        if self.schur == Schur::Distributed && !cfg!(feature = "mpi") {
            let cause = "distributed needs the Cargo feature `mpi`, which this build lacks; install MPI and \
                         ScaLAPACK, and build with `--features mpi` (see docs/cluster.md)";
            return Err(Error::Setting { name: "schur", cause: cause.into() });
        }
        if self.schur == Schur::Distributed && matches!(self.method, Method::LowRank | Method::Splitting) {
            let cause = format!("{} has no Schur system to distribute", self.method);
            return Err(Error::Setting { name: "schur", cause });
        }
        if let Some(name) = self.given_start()
            && !Capabilities::of(self.method).any_start
        {
            let cause = format!(
                "{} holds its guarantees only from a start of its own; auto, predictor-corrector, \
                 dual-scaling, low-rank and splitting can begin elsewhere",
                self.method
            );
            return Err(Error::Setting { name, cause });
        }
        Ok(self.options())
    }

    pub(super) fn options(&self) -> Options {
        Options {
            tolerance: self.tolerance,
            max_iterations: self.max_iterations,
            time_limit: self.time_limit,
            memory_limit: self.memory_limit,
            address_space: AddressSpace::now(),
            method: self.method,
            schur: self.schur,
            precision: self.precision,
            prefer_dense: self.backend == Backend::Gpu,
            allows_first_order: true,
            has_warm_start: self.warm_start.is_some(),
            checkpoint: self.checkpoint.clone(),
            checkpoint_interval: self.checkpoint_interval,
        }
    }

    /// The name of a setting that can give the solve its starting point, if one is in use.
    pub(super) fn given_start(&self) -> Option<&'static str> {
        if self.warm_start.is_some() {
            Some("warm_start")
        } else if self.checkpoint.is_some() {
            Some("checkpoint")
        } else {
            None
        }
    }

    /// Runs `work` on a new pool of threads, which the monitor and the time limit can stop.
    pub(super) fn on_own_threads<R: Send>(&self, work: impl FnOnce() -> R + Send) -> Result<R, Error> {
        let deadline = self.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        thread_pool::run(self.threads, Cancellation::new(self.monitor.clone(), deadline), work)
    }
}

pub(super) fn check_tolerance(tolerance: f64) -> Result<(), Error> {
    if !(tolerance > 0.0 && tolerance < 1.0) {
        return Err(Error::Setting {
            name: "tolerance",
            cause: format!("{tolerance} is not between 0 and 1"),
        });
    }
    Ok(())
}
