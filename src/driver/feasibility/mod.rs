//! Phase I: a strictly feasible point, or a certificate and the constraints at fault.

mod check;
mod parts;
mod relax;

use std::time::Instant;

use super::memory;
use crate::data::conic::{Conic, Point};
use crate::data::error::Error;
use crate::data::feasibility::{Culprit, Measure, Verdict};
use crate::data::options::Options;
use crate::data::report::Summary;
use crate::data::status::Status;
use crate::verify::worst;
use parts::parts;
use relax::Relaxation;

/// Phase I's tolerance is this times the user's, because a certificate's error is phase I's error divided
/// by the infeasibility.
const TOLERANCE_FACTOR: f64 = 1e-2;
/// A multiplier below this fraction of the largest may be nonzero only because the barrier keeps it so.
const SMALL_MULTIPLIER: f64 = 1e-6;

/// What phase I found.
pub(crate) struct PhaseOneAnswer {
    pub verdict: Verdict,
    pub infeasibility: Option<f64>,
    pub culprits: Vec<Culprit>,
    pub summary: Summary,
    pub point: Point,
}

/// Runs phase I on the constraints of `posed`. `solve` gives the answer to a relaxed problem, with its
/// blocks whole, under the tolerance and the limits of the options that it is given.
pub(crate) fn phase_one(
    posed: &Conic,
    measure: Measure,
    options: &Options,
    mut solve: impl FnMut(Conic, &Options) -> Result<(Summary, Point), Error>,
) -> Result<PhaseOneAnswer, Error> {
    let (started, tolerance) = (Instant::now(), options.tolerance);
    let conic = &Conic {
        objective: Vec::new(),
        objective_constant: 0.0,
        quadratic: Default::default(),
        sense: Default::default(),
        ..posed.clone()
    };
    memory::check(conic, options)?;

    let mut iterations = 0;
    let mut attempt = |measure: Option<Measure>, tolerance_factor: f64| -> Result<(Summary, Point), Error> {
        let options = Options {
            tolerance: (tolerance * tolerance_factor).max(f64::MIN_POSITIVE),
            max_iterations: options.max_iterations.map(|limit| limit.saturating_sub(iterations)),
            time_limit: options.time_limit.map(|limit| limit.saturating_sub(started.elapsed())),
            ..options.clone()
        };
        let mut relaxation = Relaxation::new(conic, measure);
        let (summary, point) = solve(std::mem::take(&mut relaxation.conic), &options)?;
        iterations += summary.iterations;
        Ok((Summary { iterations, ..summary }, relaxation.restore(conic, point)))
    };

    let (mut summary, mut point) = attempt(Some(measure), TOLERANCE_FACTOR)?;
    // Phase I is itself infeasible only if the equations conflict, and then has no point.
    let mut has_point = summary.status != Status::PrimalInfeasible;
    let mut verdict = check_point(conic, &mut point, tolerance);
    // A nearly active constraint keeps a small multiplier, and would be reported as a culprit. A tighter
    // tolerance shrinks that multiplier further.
    if verdict == Verdict::Infeasible && has_small_multiplier(conic, &point) {
        let (last, mut refined) = attempt(Some(measure), TOLERANCE_FACTOR * TOLERANCE_FACTOR)?;
        summary.iterations = last.iterations;
        if check_point(conic, &mut refined, tolerance) == Verdict::Infeasible {
            (point.y, point.z) = (refined.y, refined.z);
        }
    }
    // If the verdict is still open, the other problems are tried. Minimising the sum doesn't push a point
    // into the interior, and maximising the margin can push it out of range. The unrelaxed problem can give
    // a more accurate certificate.
    let fallbacks = [Some(Measure::Max), None, Some(Measure::Sum)];
    for fallback in fallbacks.into_iter().filter(|&other| other != Some(measure)) {
        let is_spent = options.max_iterations.is_some_and(|limit| summary.iterations >= limit);
        if verdict != Verdict::Undecided
            || is_spent
            || matches!(summary.status, Status::TimeLimit | Status::Interrupted)
        {
            break;
        }
        let mut other;
        (summary, other) = attempt(fallback, TOLERANCE_FACTOR)?;
        verdict = check_point(conic, &mut other, tolerance);
        match verdict {
            Verdict::Feasible => (point, has_point) = (other, true),
            _ => (point.y, point.z) = (other.y, other.z),
        }
    }
    summary.seconds = started.elapsed().as_secs_f64();

    let (culprits, infeasibility) = culprits_and_infeasibility(conic, &point, measure, has_point);
    Ok(PhaseOneAnswer { verdict, infeasibility, culprits, summary, point })
}

/// Checks a point. Its multipliers become those of a certificate if the verdict is infeasible, and else
/// zero.
fn check_point(conic: &Conic, point: &mut Point, tolerance: f64) -> Verdict {
    let feasible = check::is_strictly_feasible(conic, point, tolerance);
    if !feasible && let Some(ray) = check::certificate(conic, point) {
        (point.y, point.z) = (ray.y, ray.z);
        return Verdict::Infeasible;
    }
    point.y.fill(0.0);
    point.z.fill(0.0);
    if feasible { Verdict::Feasible } else { Verdict::Undecided }
}

fn has_small_multiplier(conic: &Conic, point: &Point) -> bool {
    let small = SMALL_MULTIPLIER * worst(&point.y).max(worst(&point.z));
    parts(conic).map(|part| worst(part.of(&point.z, &point.y))).any(|size| 0.0 < size && size < small)
}

/// The parts that the certificate uses, and the measure of the point's violations.
fn culprits_and_infeasibility(
    conic: &Conic,
    point: &Point,
    measure: Measure,
    has_point: bool,
) -> (Vec<Culprit>, Option<f64>) {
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
