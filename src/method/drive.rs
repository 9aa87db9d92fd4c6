//! The loop that all methods share: stopping tests, limits and the best iterate.

use super::{Algorithm, Goal, Measures};
use crate::backend::{Breakdown, Fault};
use crate::model::standard::{Claim, StandardPoint};
use crate::model::status::Status;
use crate::monitor;

/// A measure has made progress when it falls below this share of its last mark.
const PROGRESS: f64 = 0.9;
/// The same for a ray that has passed already, and isn't worth creeping on with.
const RAY_PROGRESS: f64 = 0.01;
/// A ray is worth checking at this residual, however loose the tolerance on an optimum.
const RAY_TOLERANCE: f64 = 1e-8;
/// A ray with residual ε only rules out points up to a size of 1/ε. So the method goes on past one
/// that passes, until it has an optimum after all, or stalls, or has a ray with this residual.
const FIRM_RAY: f64 = 1e-18;

/// What the original data say about a point.
pub(crate) enum Ruling {
    Proved,
    /// A ray is within the tolerance, but not exact.
    Passed,
    /// Its error is this many times what is allowed.
    Short(f64),
}

/// The outside world, as the loop sees it.
pub(crate) trait Referee {
    /// Checks a claim against the original data, and keeps the point if it is the best so far.
    fn judge(&mut self, claim: Claim, point: StandardPoint) -> Ruling;

    /// Whether a ray that passed has since given way to a point near an optimum.
    fn doubts_rays(&self) -> bool;

    /// Forgets a ray that passed, but that a limit has left in doubt.
    fn withdraw_ray(&mut self);

    /// Hears of one step.
    fn record(&mut self, measures: &Measures);

    /// Why no more steps may be taken, if so. `default_limit` says that the method's own limit on
    /// steps is reached.
    fn halt(&mut self, default_limit: bool) -> Option<Status>;

    /// A chance to save the method's iterate: before each step, and `urgent`ly when it must stop.
    fn offer(&mut self, _method: &dyn Algorithm, _urgent: bool) {}
}

/// Runs a method until the referee accepts a claim, which gives `None`, or it stops short. Then
/// the referee has seen the best iterate.
pub(crate) fn drive(
    method: &mut dyn Algorithm,
    mut goal: Goal,
    referee: &mut dyn Referee,
) -> Result<Option<Status>, Fault> {
    let limit = method.step_limit(goal);
    let mut ray_goal = if referee.doubts_rays() { FIRM_RAY } else { goal.tolerance.min(RAY_TOLERANCE) };
    let mut watch = Watch::default();
    // The error of the kept iterate, while the referee has yet to see it.
    let (mut unjudged, mut best) = (false, f64::INFINITY);
    let (mut steps, mut has_ray) = (0, false);
    let end = loop {
        let measures = method.measures();
        let error = measures.error(goal.unit);
        if error <= best {
            (unjudged, best) = (true, error);
            method.keep();
        }
        let rays = [measures.dual, measures.primal].map(|side| side.map_or(f64::INFINITY, |side| side.ray));
        if unjudged && best <= goal.tolerance {
            unjudged = false;
            match submit(method, Claim::Optimal, referee)? {
                Ruling::Proved | Ruling::Passed => return Ok(None),
                Ruling::Short(factor) => goal.tolerance = best / factor.clamp(2.0, 100.0),
            }
        }
        for (ray, claim) in rays.into_iter().zip([Claim::PrimalInfeasible, Claim::DualInfeasible]) {
            if ray <= ray_goal {
                if std::mem::take(&mut unjudged) {
                    submit(method, Claim::Optimal, referee)?;
                }
                method.keep();
                match submit(method, claim, referee)? {
                    Ruling::Passed if ray > FIRM_RAY => (ray_goal, has_ray) = (FIRM_RAY, true),
                    Ruling::Proved | Ruling::Passed => return Ok(None),
                    Ruling::Short(_) if has_ray => return Ok(None),
                    Ruling::Short(factor) => ray_goal = ray / factor.clamp(2.0, 100.0),
                }
            }
        }
        referee.offer(method, false);
        if let Some(status) = referee.halt(steps >= limit).or_else(monitor::reason_to_stop) {
            break Ok(status);
        }
        if watch.idle_steps(&measures, error, rays, has_ray) > method.patience() {
            break Ok(Status::Stalled);
        }
        match method.step(goal) {
            Ok(()) => referee.record(&method.measures()),
            Err(Breakdown::Numerical) => break Ok(monitor::reason_to_stop().unwrap_or(Status::Stalled)),
            Err(Breakdown::Device(fault)) => break Err(fault),
        }
        steps += 1;
    };
    if end.as_ref().is_ok_and(|&status| status != Status::Stalled) {
        referee.offer(method, true);
        if has_ray && steps < limit {
            referee.withdraw_ray();
            method.keep();
            unjudged = true;
        }
    }
    if unjudged {
        submit(method, Claim::Optimal, referee)?;
    }
    end.map(Some)
}

fn submit(method: &mut dyn Algorithm, claim: Claim, referee: &mut dyn Referee) -> Result<Ruling, Fault> {
    monitor::announce("forming the solution");
    match monitor::shielded(|| method.kept()) {
        Ok(point) => {
            monitor::announce("checking the solution");
            Ok(referee.judge(claim, point))
        }
        Err(Breakdown::Numerical) => Ok(Ruling::Short(1.0)),
        Err(Breakdown::Device(fault)) => Err(fault),
    }
}

/// Counts the steps since anything that could end the solve got better.
#[derive(Default)]
struct Watch {
    marks: [Option<f64>; 6],
    idle: usize,
}

impl Watch {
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
