//! The default method: infeasible primal-dual path following with Mehrotra's corrector
//! (Todd, Toh and Tütüncü, "On the Nesterov–Todd direction in semidefinite programming").

mod embedded;
mod fit;
mod infeasible;
mod recentre;
mod start;

pub(crate) use start::{Start, start_sizes};

use super::iterate::Iterate;
use super::{Algorithm, Goal, Measures, NEAR_OPTIMUM};
use crate::cones::Linearization;
use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::Snapshot;
use crate::data::monitor;
use crate::data::standard::StandardPoint;
use crate::kkt::{Newton, Triple};
use crate::linalg::real::Real;
use crate::linalg::{Health, Vector};

/// The relative accuracies of the steps to the boundary. The predictor's only choose σ.
const PREDICTOR_ACCURACY: f64 = 0.02;
const CORRECTOR_ACCURACY: f64 = 0.003;
/// The fraction to the boundary goes from the first of these to the second, as the shorter of the steps to the
/// boundary goes from 0 to 1.
const LEAST_FRACTION: f64 = 0.8;
const MOST_FRACTION: f64 = 0.99;
/// A step that leaves the neighbourhood of a nonsymmetric cone's central path is multiplied by this.
const BACKTRACK_FACTOR: f64 = 0.9;
const MAX_BACKTRACKS: usize = 10;
/// An inaccurate direction is of no use if its step is shorter than this, or leaves more than this of the error.
const USEFUL_STEP: f64 = 0.5;

/// How the residuals fall along with μ.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Path {
    /// Every step aims to remove them.
    Direct,
    /// The same, but they stay above a multiple of μ. That keeps the iterates bounded when a side has no interior.
    Bounded,
    /// They fall in the homogeneous self-dual embedding, which needs no start as large as the solution.
    Embedded,
}

/// The choices of one attempt.
#[derive(Clone, Copy)]
pub(crate) struct StepOptions {
    pub linearization: Linearization,
    pub path: Path,
    /// The steps that the attempt may still take.
    pub step_budget: usize,
    /// The cycles of a step apart from its work on H.
    pub block_cycles: f64,
    /// Whether the cones and the memory allow centrality correctors.
    pub may_centre: bool,
    /// Whether more digits can take over, so that the attempt should end as soon as rounding spoils a step.
    pub has_successor: bool,
}

/// A direction, which is held in [`PredictorCorrector::step`], and how far to go along it.
struct Proposal {
    lengths: [f64; 2],
    /// Whether refinement made the direction as accurate as it should be.
    is_accurate: bool,
}

pub(crate) struct PredictorCorrector<T> {
    newton: Newton<T>,
    iterate: Iterate<T>,
    options: StepOptions,
    step: Triple<T>,
    target: Vector<T>,
    /// For [`Path::Bounded`], the norms of r_p and of R_d for each unit of μ at the cold start. Otherwise zero.
    residuals_per_mu: [f64; 2],
    /// Whether rounding spoilt the last step.
    is_spoilt: bool,
}

impl<T: Real> PredictorCorrector<T> {
    const IS_EXTENDED: bool = T::EPSILON < f64::EPSILON;

    pub fn new(mut newton: Newton<T>, start: Start, options: StepOptions) -> Result<Self, Breakdown> {
        let iterate = Iterate::new(start.point(&mut newton, options.path)?, &mut newton)?;
        let (mut step, mut target) = (Triple::zeros(&newton.operator), newton.operator.zeros());
        let residuals_per_mu = match options.path {
            Path::Bounded => start::residuals_per_mu(&newton, [&mut step.x, &mut target]),
            Path::Direct | Path::Embedded => [0.0; 2],
        };
        target.clear();
        Ok(Self { newton, iterate, options, step, target, residuals_per_mu, is_spoilt: false })
    }
}

/// The μ to aim at, where the predictor would leave `fraction` of the gap after steps of at least `length`. That
/// is μ times a power of the fraction, whose exponent is max(`least_exponent`, 3·length²).
fn target_mu<T: Real>(
    iterate: &Iterate<T>,
    goal: Goal,
    fraction: f64,
    length: f64,
    least_exponent: f64,
) -> f64 {
    let sigma = fraction.clamp(0.0, 1.0).powf((3.0 * length * length).max(least_exponent));
    (sigma * iterate.measures.mu).max(iterate.least_useful_mu(goal))
}

/// The longest steps that keep their distance from the boundary, given the steps that reach it.
fn inside(boundary: [f64; 2]) -> [f64; 2] {
    let fraction = LEAST_FRACTION + (MOST_FRACTION - LEAST_FRACTION) * boundary[0].min(boundary[1]).min(1.0);
    boundary.map(|length| fraction * length)
}

/// Shortens the steps, the longer one first, until they end near the central path.
fn within_neighbourhood<T: Real>(
    newton: &Newton<T>,
    iterate: &Iterate<T>,
    step: &Triple<T>,
    mut lengths: [f64; 2],
) -> [f64; 2] {
    for _ in 0..MAX_BACKTRACKS {
        if newton.cones.stays_central(iterate.lines(step), lengths) {
            break;
        }
        let longest = BACKTRACK_FACTOR * lengths[0].max(lengths[1]);
        lengths = lengths.map(|length| length.min(longest));
    }
    lengths
}

impl<T: Real> Algorithm for PredictorCorrector<T> {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        Breakdown::InaccurateDirection.unless(!self.is_spoilt)?;
        self.options.step_budget = self.options.step_budget.checked_sub(1).ok_or(Breakdown::StepBudget)?;
        let is_regularised =
            self.newton.takes_proximal_term() && self.options.path != Path::Embedded && !Self::IS_EXTENDED;
        let delta =
            if is_regularised { self.iterate.harmless_proximal_weight(goal, &self.step.x) } else { 0.0 };
        self.iterate.linearize_with_proximal_term(&mut self.newton, self.options.linearization, delta)?;
        monitor::tick("the predictor", None)?;
        let Proposal { lengths, is_accurate } = match self.options.path {
            Path::Direct | Path::Bounded => self.propose(goal)?,
            Path::Embedded => self.propose_embedded(goal)?,
        };
        let error = self.iterate.measures.error(goal.unit);
        let is_doubtful = self.options.has_successor && !is_accurate && error <= NEAR_OPTIMUM;
        // A short step would also leave a worse centred iterate to go on from.
        Breakdown::InaccurateDirection.unless(!is_doubtful || lengths[0].min(lengths[1]) >= USEFUL_STEP)?;
        monitor::tick("taking the step", None)?;
        // A checkpoint must not hold half a step.
        monitor::uninterruptible(|| self.iterate.advance(&mut self.newton, &self.step, lengths))?;
        let left = self.iterate.measures.error(goal.unit) / error;
        self.is_spoilt = is_doubtful && left > USEFUL_STEP;
        Breakdown::InaccurateDirection.unless(!is_doubtful || left < 1.0)
    }

    fn measures(&self) -> Measures {
        // With zero costs or constants, only one side needs more digits. A side that looks like a ray is no such case.
        let (Measures { primal, dual, .. }, [b_size, c_size]) =
            (self.iterate.measures, self.newton.operator.largest());
        let sole_error = match primal
            .zip(dual)
            .filter(|_| Self::IS_EXTENDED && self.newton.operator.layout.squares().is_empty())
        {
            Some((primal, dual)) if c_size == 0.0 && dual.objective <= 0.0 => Some(primal.residual),
            Some((primal, dual)) if b_size == 0.0 && primal.objective >= 0.0 => Some(dual.residual),
            _ => None,
        };
        Measures {
            sole_error,
            phase: if Self::IS_EXTENDED { "extended" } else { "predictor-corrector" },
            ..self.iterate.measures
        }
    }

    fn keep(&mut self) {
        self.iterate.keep(&self.newton.operator.layout);
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.iterate.kept())
    }

    fn snapshot(&self) -> Option<Snapshot> {
        let operator = &self.newton.operator;
        let point = self.iterate.save(&operator.layout, None).download();
        (operator.backend.health() != Health::Lost).then_some(Snapshot::PrimalDual(point))
    }

    fn restore(&mut self, snapshot: Snapshot) -> Result<(), Breakdown> {
        let Snapshot::PrimalDual(point) = snapshot else { return Err(Breakdown::BadStart) };
        self.iterate =
            Iterate::new(Start::From(&point).point(&mut self.newton, self.options.path)?, &mut self.newton)?;
        Ok(())
    }

    fn step_limit(&self, _: Goal) -> usize {
        200
    }

    fn patience(&self) -> usize {
        // Near the optimum a stall in f64 comes from rounding, and lasts. Any other often ends by itself.
        if self.iterate.measures.error(1.0) < 1e-4 && !Self::IS_EXTENDED { 2 } else { 12 }
    }
}
