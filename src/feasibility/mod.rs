//! Phase I: a strictly feasible point, or a certificate and the constraints at fault.

mod answer;
mod check;
mod parts;
mod relax;

use std::time::Instant;

use crate::model::conic::{Conic, Point};
use crate::model::report::Summary;
use crate::verify::worst;
use crate::{Error, Problem, Settings, Solution, Status};
pub use answer::{Culprit, Feasibility, Verdict};
use parts::parts;
use relax::Relaxation;

/// A certificate's error is phase I's divided by the infeasibility, so phase I is solved more finely.
const FINER: f64 = 1e-2;
/// A multiplier below this share of the largest may be only what is left of the barrier.
const FAINT: f64 = 1e-6;
/// A certificate with this error rules out every point that could be confirmed.
const FIRM: f64 = 1e-15;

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

impl Problem {
    /// Finds a strictly feasible point, or a certificate of infeasibility and the constraints at
    /// fault. The objective is ignored. The limits in `settings` hold for the whole call.
    ///
    /// # Errors
    ///
    /// As for [`Problem::solve`].
    pub fn feasibility(&self, measure: Measure, settings: &Settings) -> Result<Feasibility, Error> {
        let (started, tolerance) = (Instant::now(), settings.tolerance);
        let conic = &Conic {
            objective: Vec::new(),
            objective_constant: 0.0,
            sense: Default::default(),
            ..self.conic()?.clone()
        };
        crate::solve::check(conic, settings)?;

        let mut iterations = 0;
        let mut attempt = |measure: Option<Measure>, finer: f64| -> Result<(Summary, Point), Error> {
            let mut settings = settings.clone();
            settings.tolerance = (tolerance * finer).max(f64::MIN_POSITIVE);
            settings.max_iterations = settings.max_iterations.map(|limit| limit.saturating_sub(iterations));
            settings.time_limit = settings.time_limit.map(|limit| limit.saturating_sub(started.elapsed()));
            let mut relaxation = Relaxation::new(conic, measure);
            let solution = Problem::from_conic(std::mem::take(&mut relaxation.conic)).solve(&settings)?;
            iterations += solution.iterations();
            let point = relaxation.restore(conic, solution.whole_point());
            Ok((Summary { iterations, ..solution.summary }, point))
        };

        let (mut summary, mut point) = attempt(Some(measure), FINER)?;
        // Phase I is itself infeasible only if the equations conflict, and then has no point.
        let mut has_point = summary.status != Status::PrimalInfeasible;
        let mut verdict = judge(conic, &mut point, tolerance);
        // A constraint that is nearly active keeps a faint multiplier, and so the blame, for longer.
        if verdict == Verdict::Infeasible && has_faint_multiplier(conic, &point) {
            let (last, mut sharper) = attempt(Some(measure), FINER * FINER)?;
            summary.iterations = last.iterations;
            if judge(conic, &mut sharper, tolerance) == Verdict::Infeasible {
                (point.y, point.z) = (sharper.y, sharper.z);
            }
        }
        // A certificate only rules out points up to a size, and the problem itself may show a larger one.
        if verdict == Verdict::Infeasible && check::certificate(conic, &point, FIRM).is_none() {
            let (last, mut other) = attempt(None, FINER)?;
            summary.iterations = last.iterations;
            if judge(conic, &mut other, tolerance) == Verdict::Feasible {
                (summary, point, has_point, verdict) = (last, other, true, Verdict::Feasible);
            }
        }
        // The sum doesn't push a point inside, and the widest margin can push it out of range. The
        // problem itself can give a sharper certificate.
        let fallbacks = [Some(Measure::Max), None, Some(Measure::Sum)];
        for fallback in fallbacks.into_iter().filter(|&other| other != Some(measure)) {
            let is_spent = settings.max_iterations.is_some_and(|limit| summary.iterations >= limit);
            if verdict != Verdict::Undecided
                || is_spent
                || matches!(summary.status, Status::TimeLimit | Status::Interrupted)
            {
                break;
            }
            let mut other;
            (summary, other) = attempt(fallback, FINER)?;
            verdict = judge(conic, &mut other, tolerance);
            match verdict {
                Verdict::Feasible => (point, has_point) = (other, true),
                _ => (point.y, point.z) = (other.y, other.z),
            }
        }
        summary.seconds = started.elapsed().as_secs_f64();

        let (culprits, infeasibility) = survey(conic, &point, measure, has_point);
        Ok(Feasibility { verdict, infeasibility, culprits, solution: Solution::new(self, summary, point) })
    }
}

/// Checks a point, and leaves it with the multipliers of a certificate or with none.
fn judge(conic: &Conic, point: &mut Point, tolerance: f64) -> Verdict {
    let feasible = check::is_strictly_feasible(conic, point, tolerance);
    if !feasible && let Some(ray) = check::certificate(conic, point, tolerance) {
        (point.y, point.z) = (ray.y, ray.z);
        return Verdict::Infeasible;
    }
    point.y.fill(0.0);
    point.z.fill(0.0);
    if feasible { Verdict::Feasible } else { Verdict::Undecided }
}

fn has_faint_multiplier(conic: &Conic, point: &Point) -> bool {
    let faint = FAINT * worst(&point.y).max(worst(&point.z));
    parts(conic).map(|part| worst(part.of(&point.z, &point.y))).any(|size| 0.0 < size && size < faint)
}

/// The parts that the certificate uses, and the measure of the point's violations.
fn survey(conic: &Conic, point: &Point, measure: Measure, has_point: bool) -> (Vec<Culprit>, Option<f64>) {
    let (mut culprits, mut total) = (Vec::new(), 0.0);
    for part in parts(conic) {
        let violation = part.violation(
            part.of(&point.x, &point.s),
            f64::EPSILON * worst(part.of(&point.x, &point.s)) * part.size() as f64,
        );
        if !part.is_equation() {
            total = if measure == Measure::Sum { total + violation } else { violation.max(total) };
        }
        let multiplier = worst(part.of(&point.z, &point.y));
        if multiplier > 0.0 {
            culprits.push(Culprit {
                is_variable: part.is_variable,
                block: part.index,
                entry: part.block.cone.is_linear().then_some(part.range.start - part.block.start),
                multiplier,
                violation: has_point.then_some(violation),
                start: part.range.start,
            });
        }
    }
    (culprits, has_point.then_some(total))
}
