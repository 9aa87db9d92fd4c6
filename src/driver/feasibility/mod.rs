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

/// A certificate's error is phase I's divided by the infeasibility, so phase I is solved more finely.
const FINER: f64 = 1e-2;
/// A multiplier below this share of the largest may be only what is left of the barrier.
const FAINT: f64 = 1e-6;
/// A certificate with this error rules out every point that could be confirmed.
const FIRM: f64 = 1e-15;

/// What phase I found.
pub(crate) struct PhaseOne {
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
) -> Result<PhaseOne, Error> {
    let (started, tolerance) = (Instant::now(), options.tolerance);
    let conic =
        &Conic { objective: Vec::new(), objective_constant: 0.0, sense: Default::default(), ..posed.clone() };
    memory::check(conic, options)?;

    let mut iterations = 0;
    let mut attempt = |measure: Option<Measure>, finer: f64| -> Result<(Summary, Point), Error> {
        let options = Options {
            tolerance: (tolerance * finer).max(f64::MIN_POSITIVE),
            max_iterations: options.max_iterations.map(|limit| limit.saturating_sub(iterations)),
            time_limit: options.time_limit.map(|limit| limit.saturating_sub(started.elapsed())),
            ..options.clone()
        };
        let mut relaxation = Relaxation::new(conic, measure);
        let (summary, point) = solve(std::mem::take(&mut relaxation.conic), &options)?;
        iterations += summary.iterations;
        Ok((Summary { iterations, ..summary }, relaxation.restore(conic, point)))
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
        let is_spent = options.max_iterations.is_some_and(|limit| summary.iterations >= limit);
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
    Ok(PhaseOne { verdict, infeasibility, culprits, summary, point })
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
