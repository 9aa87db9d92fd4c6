//! What a solve tells about itself, while it runs and when it ends.

use super::method::Method;
use super::options::Schur;
use super::status::Status;

/// The state after one [step](crate::Solution::iterations), in terms of the problem as it was posed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// The number of steps so far.
    pub iteration: usize,
    /// The method's name for this kind of step.
    pub phase: &'static str,
    /// The duality gap over the barrier parameter ν, or the μ of the centre that the method follows. It is zero
    /// for [`Method::LowRank`] and [`Method::Splitting`].
    pub mu: f64,
    /// The primal objective, if the method knows it at this step.
    pub primal_objective: Option<f64>,
    /// The dual objective, if the method knows it at this step.
    pub dual_objective: Option<f64>,
    /// The relative residual of the constraints, if the method has a primal point yet.
    pub primal_residual: Option<f64>,
    /// The relative residual of the dual's constraints, if the method has a dual point yet.
    pub dual_residual: Option<f64>,
    /// The time since the solve began.
    pub seconds: f64,
    /// The distance from the central path, where the method's theory has one.
    pub proximity: Option<f64>,
    /// The potential, where the method's theory has one.
    pub potential: Option<f64>,
    /// The attempts that have ended since the previous step. It is empty unless this step is the
    /// first after a restart.
    pub ended_attempts: Vec<Attempt>,
}

/// One run of one method, from one starting point, on one formulation of the problem.
///
/// A solve makes another attempt when one stalls. `docs/architecture.md` lists them in order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attempt {
    /// The formulation and the attempt on it, such as `whole/quick`. The names may change in any release.
    pub name: String,
    /// The number of steps that it took.
    pub iterations: usize,
    /// Why it ended, in words for a person. They may change in any release.
    pub ended: String,
}

/// What the GPU did during one solve.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct GpuReport {
    /// The adapter's name.
    pub adapter: String,
    /// The graphics API: `vulkan`, `metal`, `dx12` or `gl`.
    pub api: String,
    /// The number types that kernels ran in: `f32`, `f64`, `emulated-f64` or `sliced-f64`.
    pub arithmetic: Vec<String>,
    /// The number of kernel launches.
    pub dispatches: u64,
    /// The number of times that the host blocked on the device.
    pub waits: u64,
    /// Bytes sent to the device.
    pub bytes_up: u64,
    /// Bytes read back from the device.
    pub bytes_down: u64,
    /// The fraction of all counted floating-point work that the device did.
    pub flop_share: f64,
    /// The time of the steps that was not spent waiting for the device or compiling kernels.
    pub host_seconds: f64,
    /// What moved to the CPU, and why.
    pub fallbacks: Vec<String>,
}

/// The test that showed how near the slack matrix of a low-rank answer is to semidefinite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Proof {
    /// A Cholesky factorisation, with a margin for its rounding.
    Cholesky,
    /// Conjugate gradients on random vectors. In exact arithmetic they pass a matrix that is not definite with a
    /// probability of at most 10⁻⁹.
    ConjugateGradients,
}

impl Proof {
    /// The name in the command's JSON, such as `conjugate-gradients`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cholesky => "cholesky",
            Self::ConjugateGradients => "conjugate-gradients",
        }
    }
}

/// What is said only of an answer that is held as factors.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct LowRankReport {
    pub rank: usize,
    pub proof: Option<Proof>,
    pub bound: Option<f64>,
}

/// Everything in a solution apart from the point.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Summary {
    pub status: Status,
    /// The objectives and the errors don't exist for a certificate of infeasibility.
    pub primal_objective: Option<f64>,
    pub dual_objective: Option<f64>,
    pub dimacs: Option<[f64; 6]>,
    pub iterations: usize,
    pub schur_order: usize,
    pub seconds: f64,
    pub method: Method,
    pub schur: Schur,
    pub gpu: Option<GpuReport>,
    /// For a certificate that is a chain, the coordinate of x or y and the sign of each link.
    pub chain: Vec<(usize, f64)>,
    pub attempts: Vec<Attempt>,
    pub warnings: Vec<String>,
    pub low_rank: Option<LowRankReport>,
}

impl Summary {
    /// A summary with only a status: no objectives, no errors and no iterations.
    pub fn new(status: Status) -> Self {
        Self {
            status,
            primal_objective: None,
            dual_objective: None,
            dimacs: None,
            iterations: 0,
            schur_order: 0,
            seconds: 0.0,
            method: Method::Auto,
            schur: Schur::Auto,
            gpu: None,
            chain: Vec::new(),
            attempts: Vec::new(),
            warnings: Vec::new(),
            low_rank: None,
        }
    }
}
