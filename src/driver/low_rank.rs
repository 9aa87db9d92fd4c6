//! The attempt of the low-rank method. It comes before all formulations, since it needs no presolve.

use super::best::{status_of_error, summary_of};
use super::first_order::Occasion;
use super::memory::low_rank::Room;
use super::run::Outcome;
use super::search::RankedAnswer;
use super::session::Session;
use super::{Answer, memory};
use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::LowRankState;
use crate::data::error::Error;
use crate::data::factored::FactoredPoint;
use crate::data::method::Method;
use crate::data::monitor;
use crate::data::options::Options;
use crate::data::outer::Posed;
use crate::data::report::{LowRankReport, Summary};
use crate::data::sampled::{Sampled, Sides};
use crate::data::status::Status;
use crate::linalg::cost::low_rank as cost;
use crate::linalg::graph::Graph;
use crate::linalg::sweeps::LARGEST_GROUP;
use crate::methods::low_rank::{Candidate, Form, LowRank, Report};
use crate::presolve::Noise;
use crate::verify::factored::FactoredCheck;

/// `auto` does not try the method on blocks of a lower order.
const LEAST_ORDER: usize = 200;
/// The fraction of an interior-point method's work that the method may spend first: if it keeps all lines exactly, and
/// if it doesn't. In the second case it often stalls, so it is tried only if that work is some minutes or more.
const EASY_FRACTION: f64 = 1.0;
const HARD_FRACTION: f64 = 0.1;
const LONG_SOLVE_CYCLES: f64 = 1e12;
/// The method's own limit on its steps.
const MOST_STEPS: usize = 4000;
/// The cycles that may be spent on bounding the errors of a point after the solve was stopped: about a second.
const STOPPED_CYCLES: f64 = 2e9;
const NAME: &str = "factored/low rank";

/// Runs the method, if the occasion calls for it.
pub(super) fn solve(
    session: &mut Session,
    posed: Posed,
    occasion: Occasion,
) -> Result<Option<RankedAnswer>, Error> {
    let options = session.options;
    let is_allowed = |sides: &Sides| {
        sides.largest_order() >= LEAST_ORDER
            // A tiny file can declare a huge block, and must not start a long solve.
            && sides.order() <= 2 * posed.nonzeros()
            && !session.log.as_ref().is_some_and(|log| log.is_replaying())
    };
    let sides =
        Sides::of(&posed.conic.variables, &posed.conic.rows).filter(|_| posed.conic.quadratic.is_empty());
    let (sides, room) = if occasion == Occasion::Chosen {
        let cause = "low-rank takes only linear and semidefinite cones, with the matrices all among the variables or \
                     all among the constraints, and no quadratic objective; use auto";
        let sides = sides.ok_or_else(|| Error::Setting { name: "method", cause: cause.into() })?;
        (sides, memory::low_rank::room(posed, sides, options)?)
    } else {
        let Some(sides) = sides.filter(is_allowed) else { return Ok(None) };
        let Ok(room) = memory::low_rank::room(posed, sides, options) else { return Ok(None) };
        (sides, room)
    };
    let rival = if occasion == Occasion::First { rival_cycles(posed, sides, options) } else { f64::INFINITY };
    // Unless the lines are as few as exact ones can be, the method is tried only before a very long solve.
    if rival < LONG_SOLVE_CYCLES && sides.lines.dimension() > LARGEST_GROUP * sides.order() {
        return Ok(None);
    }

    monitor::announce("presolve");
    let noise = noise_of(posed);
    let conic = &*noise.remove_from(posed.conic);
    let data = &Sampled::new(Posed { conic, ..posed }, sides);
    let pattern = || Graph::new(data.order(), data.positions[data.order()..].iter().copied());
    let form = Form::new(data);
    if occasion == Occasion::First
        && (!form.is_easy && rival < LONG_SOLVE_CYCLES || data.outers.is_empty() && pattern().is_thin())
    {
        return Ok(None);
    }
    let budget = rival * if form.is_easy { EASY_FRACTION } else { HARD_FRACTION };
    let Some(RankedAnswer { answer, error }) = run(session, data, form, room, budget)? else {
        return Ok(None);
    };
    let mut answer = answer.qualified(&noise, posed.conic, options.tolerance);
    session.progress.write_to(&mut answer.summary);
    Ok(Some(RankedAnswer { answer, error }))
}

/// A row with an outer product is no noise, however small its other entries are.
fn noise_of(posed: Posed) -> Noise {
    if posed.outers.is_empty() { Noise::find(posed.conic) } else { Noise::default() }
}

/// The least cycles that an interior-point method would take on the whole blocks. They are infinite if none fits.
fn rival_cycles(Posed { conic, .. }: Posed, sides: Sides, options: &Options) -> f64 {
    let orders = sides.space.blocks.iter().filter(|block| block.is_matrix()).map(|block| block.size);
    match memory::check(conic, &memory::for_dual_scaling(options)) {
        Ok(()) => cost::interior_point_cycles(sides.lines.dimension(), conic.coefficients.len(), orders),
        Err(_) => f64::INFINITY,
    }
}

/// The point in a checkpoint of the method, for another one to start from.
pub(super) fn stored_answer(session: &mut Session, posed: Posed) -> Option<Answer> {
    let (sides, log) = (Sides::of(&posed.conic.variables, &posed.conic.rows)?, session.log.as_mut()?);
    let (steps, state) = log.take_low_rank(sides)?;
    session.progress.note_abandoned(steps);
    log.end_first_order(session.progress.steps);
    check(posed, sides, state.point, session.options).ok()
}

/// Takes steps until the method has a proof, stalls, has spent `budget` cycles, or reaches a limit.
fn run(
    session: &mut Session,
    data: &Sampled,
    form: Form,
    room: Room,
    budget: f64,
) -> Result<Option<RankedAnswer>, Error> {
    let options = session.options;
    let start = match session.log.as_mut().and_then(|log| log.take_low_rank(data.sides)) {
        Some((steps, state)) => {
            session.progress.carry(steps);
            Some(state)
        }
        None => {
            let point = session.warm_start.and_then(|start| start.factored(data.sides, room.columns[0]));
            point.map(|point| LowRankState { point, settings: None })
        }
    };
    let sweeper = session.hardware.open_sweeps(form.flops())?;
    let check = FactoredCheck::new(data, options.tolerance, room.test_bytes);
    let mut method = LowRank::new(data, form, sweeper, options.tolerance, room.columns, start);
    let (first_step, mut limit) = (session.progress.steps, None);
    let outcome = loop {
        limit = limit.or(session.progress.limit_reached(session.progress.steps - first_step >= MOST_STEPS));
        if let Some(log) =
            session.log.as_mut().filter(|log| log.is_due(session.progress.steps, limit.is_some()))
        {
            match method.snapshot() {
                Ok(state) => log.save_low_rank(state, session.progress.steps)?,
                Err(breakdown) => break Err(breakdown),
            }
        }
        if limit.is_some() {
            break Err(Breakdown::Interrupted);
        } else if method.cycles > budget {
            break Err(Breakdown::Outrun);
        }
        let outcome = method.step().and_then(|is_due| {
            if let Some(Report { objective, errors: [gradient, residual] }) = method.report() {
                let (conic, dual) = (data.conic, data.sides.of_rows);
                let objective = conic.posed_value(objective, dual);
                session.progress.note_first_order_step("low rank", objective, [residual, gradient], dual);
            }
            if is_due { method.review(&check) } else { Ok(None) }
        });
        match outcome {
            Ok(Some(candidate)) => break Ok(candidate),
            Ok(None) => {}
            Err(Breakdown::Interrupted) => limit = monitor::reason_to_stop(),
            Err(breakdown) => break Err(breakdown),
        }
    };
    if let Some(log) = &mut session.log {
        if outcome.is_ok()
            && log.is_due(session.progress.steps, true)
            && let Ok(state) = method.snapshot()
        {
            // An answer is worth more than the means to find it again, so this save may fail.
            _ = log.save_low_rank(state, session.progress.steps);
        }
        log.end_first_order(session.progress.steps);
    }

    let (candidate, ended) = match outcome {
        Ok(candidate) => {
            drop(method);
            (candidate, "solved".into())
        }
        Err(Breakdown::Device(fault)) => return Err(fault.into()),
        Err(breakdown) => {
            // If another method takes over, these errors will hardly be needed.
            let is_last = limit.is_none() && budget.is_infinite();
            let cycles = if is_last {
                method.cycles.max(STOPPED_CYCLES)
            } else if limit.is_some() {
                STOPPED_CYCLES
            } else {
                0.0
            };
            let candidate = monitor::uninterruptible(|| {
                let mut candidate = method.finish(&check)?;
                check.bound_distance(&mut candidate.measured, cycles);
                Ok(candidate)
            });
            match candidate {
                Ok(candidate) => {
                    (candidate, limit.map_or(Outcome::BrokeDown(breakdown), Outcome::Stopped).to_string())
                }
                Err(Breakdown::Device(fault)) => return Err(fault.into()),
                Err(_) => return Ok(None),
            }
        }
    };
    session.progress.note_attempt(NAME.into(), ended);
    Ok(Some(answer(&check, data, candidate, options.tolerance, limit)))
}

/// What the data of a problem prove about a point from elsewhere.
pub(crate) fn check(
    posed: Posed,
    sides: Sides,
    mut point: FactoredPoint,
    options: &Options,
) -> Result<Answer, Error> {
    let room = memory::low_rank::room(posed, sides, options)?;
    let noise = noise_of(posed);
    let conic = &*noise.remove_from(posed.conic);
    let data = &Sampled::new(Posed { conic, ..posed }, sides);
    let check = FactoredCheck::new(data, options.tolerance, room.test_bytes);
    let mut measured = check.measure(&mut point);
    if !check.certify(&mut measured, true) && !check.certify(&mut measured, false) {
        check.bound_distance(&mut measured, STOPPED_CYCLES);
    }
    let mut answer = answer(&check, data, Candidate { point, measured }, options.tolerance, None).answer;
    (answer.summary.method, answer.summary.schur_order) = (Method::Auto, 0);
    Ok(answer.qualified(&noise, posed.conic, options.tolerance))
}

fn answer(
    check: &FactoredCheck,
    data: &Sampled,
    Candidate { point, measured }: Candidate,
    tolerance: f64,
    limit: Option<Status>,
) -> RankedAnswer {
    let (error, [primal, dual]) = (measured.errors.worst(), measured.objectives);
    let status = match status_of_error(error, tolerance) {
        Status::Optimal => Status::Optimal,
        status => limit.unwrap_or(status),
    };
    let objectives = if data.sides.of_rows { [-dual, -primal] } else { [primal, dual] };
    let summary = summary_of(data.conic, objectives, measured.errors, status, tolerance);
    let bound = if data.sides.of_rows { summary.primal_objective } else { summary.dual_objective };
    let report = LowRankReport {
        rank: point.rank(data.sides.space),
        proof: measured.proof,
        bound: bound.filter(|_| measured.is_dual_feasible),
    };
    let summary = Summary {
        method: Method::LowRank,
        schur_order: data.constants.len(),
        low_rank: Some(report),
        ..summary
    };
    let (point, factored) = check.solution(point, measured);
    RankedAnswer { answer: Answer { summary, point, decomposition: None, factored: Some(factored) }, error }
}
