//! The loop that runs one attempt of any method: stopping tests, limits and the best iterate.

use std::fmt;

use super::attempt_log::{AttemptLog, Checkpointer};
use super::launch::Builder;
use super::progress::SolveProgress;
use super::recovery::Recovery;
use super::verifier::{CheckResult, Verifier};
use crate::data::breakdown::Breakdown;
use crate::data::error::Error;
use crate::data::monitor;
use crate::data::standard::Claim;
use crate::data::status::Status;
use crate::methods::{Algorithm, Goal, Measures};

/// A measure has made progress when it falls below this fraction of its last mark.
const PROGRESS: f64 = 0.9;
/// The same for a ray that has passed the check already, which is only worth improving fast.
const RAY_PROGRESS: f64 = 0.01;
/// A ray is worth checking at this residual, however loose the tolerance on an optimum.
const RAY_TOLERANCE: f64 = 1e-8;
/// After a ray that could not be made exact, the next is checked when its residual has fallen by this factor. The
/// method goes on, since it may yet find an exact ray, or an optimum that is only large.
const RAY_REFINEMENT: f64 = 1e3;

/// Why an attempt ended.
pub(super) enum Outcome {
    /// The check accepted an optimum or a ray.
    Accepted,
    /// None of the method's measures fell for longer than its patience.
    NoProgress,
    BrokeDown(Breakdown),
    /// The checkpoint holds the attempt as one that had ended.
    EndedEarlier,
    /// A limit or the caller ended it, with this status.
    Stopped(Status),
}

impl Outcome {
    /// A breakdown after a request to stop is most likely due to that request.
    pub fn of(breakdown: Breakdown) -> Result<Self, Error> {
        match breakdown {
            Breakdown::Device(fault) => Err(fault.into()),
            other => Ok(monitor::reason_to_stop().map_or(Self::BrokeDown(other), Self::Stopped)),
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Accepted => "its answer passed the check",
            Self::NoProgress => "no progress",
            Self::BrokeDown(breakdown) => return breakdown.fmt(formatter),
            Self::EndedEarlier => "it stalled in an earlier run",
            Self::Stopped(Status::IterationLimit) => "the iteration limit was reached",
            Self::Stopped(Status::TimeLimit) => "the time limit was reached",
            Self::Stopped(_) => "the solve was interrupted",
        })
    }
}

/// One attempt.
pub(super) struct AttemptRun<'s, 'a> {
    verifier: Verifier<'s, 'a>,
    progress: &'s mut SolveProgress<'a>,
    checkpointer: Option<Checkpointer<'s>>,
    recovery: Recovery,
}

impl<'s, 'a> AttemptRun<'s, 'a> {
    pub fn new(
        verifier: Verifier<'s, 'a>,
        progress: &'s mut SolveProgress<'a>,
        log: Option<&'s mut AttemptLog>,
        name: &str,
        recovery: Recovery,
    ) -> Self {
        let checkpointer = log.map(|log| log.begin(name, verifier.presolved.conic()));
        progress.carry(checkpointer.as_ref().map_or(0, Checkpointer::steps));
        Self { verifier, progress, checkpointer, recovery }
    }

    /// Runs the attempt to its end. The verifier has then seen its best iterate.
    pub fn complete(mut self, build: Builder, goal: Goal) -> Result<Outcome, Error> {
        let outcome = if let Some(claims) = self.checkpointer.as_ref().and_then(Checkpointer::final_claims) {
            for (claim, point) in claims {
                self.verifier.check(*claim, point.clone());
            }
            Outcome::EndedEarlier
        } else {
            let snapshot = self.checkpointer.as_mut().and_then(Checkpointer::take_snapshot);
            match monitor::interruptible(|| build(snapshot)).flatten() {
                Ok(mut method) => self.iterate_despite_faults(&mut *method, goal)?,
                Err(_) if self.recovery.is_needed() => {
                    self.recovery.backend.recover()?;
                    Outcome::BrokeDown(Breakdown::BadStart)
                }
                Err(breakdown) => Outcome::of(breakdown)?,
            }
        };
        if let Some(checkpointer) = self.checkpointer {
            checkpointer.end();
        }
        Ok(outcome)
    }

    fn iterate_despite_faults(&mut self, method: &mut dyn Algorithm, goal: Goal) -> Result<Outcome, Error> {
        let outcome = self.iterate(method, goal);
        if matches!(outcome, Ok(Outcome::Accepted)) || !self.recovery.is_needed() {
            return outcome;
        }
        self.recovery.resume(method)?.map_or_else(Outcome::of, |()| self.iterate(method, goal))
    }

    /// It returns early, with an outcome that means nothing, if the back end loses the iterate.
    fn iterate(&mut self, method: &mut dyn Algorithm, mut goal: Goal) -> Result<Outcome, Error> {
        let step_limit = method.step_limit(goal);
        let mut ray_goal = goal.tolerance.min(RAY_TOLERANCE);
        let mut stall_detector = StallDetector::default();
        // The error of the kept iterate by the method's own measures, and whether it awaits its check.
        let (mut least_error, mut unchecked) = (f64::INFINITY, false);
        let (mut steps, mut has_ray) = (0, false);
        let outcome = 'steps: loop {
            let measures = method.measures();
            let error = measures.error(goal.unit);
            if error <= least_error {
                (least_error, unchecked) = (error, true);
                method.keep();
            }
            if unchecked && least_error <= goal.tolerance {
                unchecked = false;
                match self.check_kept(method, Claim::Optimal)? {
                    CheckResult::Proved | CheckResult::InexactRay => break Outcome::Accepted,
                    CheckResult::Failed(factor) => goal.tolerance = tightened(least_error, factor),
                }
            }
            let rays =
                [measures.dual, measures.primal].map(|side| side.map_or(f64::INFINITY, |side| side.ray));
            for (ray, claim) in rays.into_iter().zip([Claim::PrimalInfeasible, Claim::DualInfeasible]) {
                if ray < ray_goal {
                    if std::mem::take(&mut unchecked) {
                        self.check_kept(method, Claim::Optimal)?;
                    }
                    method.keep();
                    match self.check_kept(method, claim)? {
                        CheckResult::Proved => break 'steps Outcome::Accepted,
                        CheckResult::InexactRay => (ray_goal, has_ray) = (ray / RAY_REFINEMENT, true),
                        CheckResult::Failed(factor) => ray_goal = tightened(ray, factor),
                    }
                }
            }
            self.save(method, false)?;
            if let Some(limit) = self.progress.limit_reached(steps >= step_limit && !has_ray) {
                break Outcome::Stopped(limit);
            }
            // More steps would only refine a ray that is within the tolerance already.
            let has_spent_steps = has_ray && steps >= step_limit;
            if has_spent_steps
                || stall_detector.idle_steps(&measures, error, rays, has_ray) > method.patience()
            {
                break Outcome::NoProgress;
            }
            self.recovery.protect(method, steps);
            self.recovery.backend.time_step(true);
            let stepped = monitor::interruptible(|| method.step(goal)).flatten();
            self.recovery.backend.time_step(false);
            if self.recovery.is_needed() {
                return Ok(Outcome::NoProgress);
            } else if let Err(breakdown) = stepped {
                break Outcome::of(breakdown)?;
            }
            steps += 1;
            if let Some(checkpointer) = &mut self.checkpointer {
                checkpointer.note_step();
            }
            self.progress.note_step(&method.measures(), self.verifier.presolved);
        };
        match outcome {
            // An answer is worth more than the means to find it again, so this save may fail.
            Outcome::Accepted => _ = self.save(method, true),
            Outcome::Stopped(_) => self.save(method, true)?,
            _ => {}
        }
        if unchecked {
            self.check_kept(method, Claim::Optimal)?;
        }
        Ok(outcome)
    }

    /// Has the verifier check the iterate that the method last kept.
    fn check_kept(&mut self, method: &mut dyn Algorithm, claim: Claim) -> Result<CheckResult, Error> {
        monitor::announce("forming the solution");
        let point = match monitor::uninterruptible(|| method.kept()) {
            _ if self.recovery.is_needed() => return Ok(CheckResult::Failed(1.0)),
            Ok(point) => point,
            Err(Breakdown::Device(fault)) => return Err(fault.into()),
            Err(_) => return Ok(CheckResult::Failed(1.0)),
        };
        monitor::announce("checking the solution");
        if let Some(checkpointer) = &mut self.checkpointer {
            checkpointer.note_claim(claim, &point);
        }
        Ok(self.verifier.check(claim, point))
    }

    /// Saves a checkpoint if one is due, or at once if the attempt is `ending`.
    fn save(&mut self, method: &dyn Algorithm, ending: bool) -> Result<(), Error> {
        let Some(checkpointer) = &mut self.checkpointer else { return Ok(()) };
        checkpointer.save_if_due(method, &self.verifier, self.progress.steps, ending)
    }
}

/// The method's next goal, after a point with this error of its own failed the check by `factor`.
fn tightened(error: f64, factor: f64) -> f64 {
    error / factor.clamp(2.0, 100.0)
}

/// Counts the steps since anything that could end the solve got better.
#[derive(Default)]
struct StallDetector {
    /// The last values that counted as progress: of the error, both residuals, μ and both rays.
    marks: [Option<f64>; 6],
    idle: usize,
}

impl StallDetector {
    fn idle_steps(&mut self, measures: &Measures, error: f64, rays: [f64; 2], has_ray: bool) -> usize {
        let [primal, dual] =
            [measures.primal, measures.dual].map(|side| side.map_or(f64::INFINITY, |side| side.residual));
        // Early on, the relative gap stays near 1 while these fall by orders of magnitude.
        let early = [primal, dual, measures.mu]
            .map(|value| if error > 1e-2 && value > 1e-12 { value } else { f64::INFINITY });
        self.idle += 1;
        let ray_progress = if has_ray { RAY_PROGRESS } else { PROGRESS };
        let values = [error].into_iter().chain(early).map(|value| (value, PROGRESS));
        for (mark, (value, progress)) in
            self.marks.iter_mut().zip(values.chain(rays.map(|ray| (ray, ray_progress))))
        {
            if value < progress * mark.unwrap_or(f64::INFINITY) {
                (*mark, self.idle) = (Some(value), 0);
            }
        }
        self.idle
    }
}
