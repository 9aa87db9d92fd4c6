//! The attempt of the splitting method. It has a presolve of its own, and so comes before all formulations.

mod review;
mod rival;

use std::sync::Arc;

use super::first_order::Occasion;
use super::run::Outcome;
use super::search::RankedAnswer;
use super::session::Session;
use super::{Answer, memory};
use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::Guess;
use crate::data::conic::Conic;
use crate::data::error::Error;
use crate::data::machine::allowed_bytes;
use crate::data::method::Method;
use crate::data::monitor;
use crate::data::outer::Posed;
use crate::data::report::Summary;
use crate::data::standard::StandardPoint;
use crate::linalg::cost::splitting::{rival_cycles, usual_iterations};
use crate::linalg::gram::{Gram, GramPlan};
use crate::linalg::{Backend, Health};
use crate::methods::splitting::Splitting;
use crate::presolve::scaling::Equilibration;
use crate::presolve::separable::Eliminated;
use crate::presolve::{Noise, Source};
use review::{Review, Schedule};
use rival::{Constraints, Convergence};

/// The iterations in a step, unless one of them gives the answer.
const STEP_ITERATIONS: usize = 10;
/// The method's own limit on its steps.
const MOST_STEPS: usize = 5000;
/// The attempt's name, in the list of attempts and in a checkpoint.
const NAME: &str = "separable/splitting";

/// Runs the method, if the occasion calls for it.
pub(super) fn solve(
    session: &mut Session,
    posed: Posed,
    occasion: Occasion,
) -> Result<Option<RankedAnswer>, Error> {
    let (options, is_chosen) = (session.options, occasion == Occasion::Chosen);
    let has_custom_cone = posed.conic.blocks().any(|block| block.cone.is_custom());
    if has_custom_cone && is_chosen {
        let cause =
            "splitting needs the projection onto each cone, which a custom cone lacks; use auto".into();
        return Err(Error::Setting { name: "method", cause });
    }
    // Even where nothing else fits, a problem of another shape would only take long to stall.
    let is_unsuited = || {
        has_custom_cone
            || !posed.outers.is_empty()
            || rival::most_iterations(posed.conic) < usual_iterations(options.tolerance)
            || session.log.as_ref().is_some_and(|log| log.is_replaying_other_than(NAME))
            || memory::splitting::spare_bytes(posed.conic, 0, options).is_err()
    };
    if !is_chosen && is_unsuited() {
        return Ok(None);
    }
    let whole = posed.expanded(|| allowed_bytes(options.memory_limit))?;
    memory::splitting::spare_bytes(&whole, 0, options)?;
    monitor::announce("presolve");
    let noise = Noise::find(&whole);
    let Some(RankedAnswer { answer, error }) = attempt(session, &noise.remove_from(&whole), occasion)? else {
        return Ok(None);
    };
    Ok(Some(RankedAnswer { answer: answer.qualified(&noise, &whole, options.tolerance), error }))
}

fn attempt(session: &mut Session, conic: &Conic, occasion: Occasion) -> Result<Option<RankedAnswer>, Error> {
    let (options, is_chosen) = (session.options, occasion == Occasion::Chosen);
    let scaling = Equilibration::of(conic);
    let (form, restoration) = Eliminated::of(conic, &scaling, options.tolerance).into_form();
    let Constraints { dense_order, are_entrywise } = Constraints::of(&form);
    let (rival, iteration) = (rival_cycles(dense_order), rival::iteration_cycles(&form));
    let usual = usual_iterations(options.tolerance);
    if !is_chosen
        && (rival < usual * iteration
            || occasion == Occasion::First && (!are_entrywise || Source::decomposed(conic, false).is_some()))
    {
        return Ok(None);
    }
    let scalars = form.equations.cones.blocks[0].size + form.equations.b.len();
    let plan = match memory::splitting::spare_bytes(conic, scalars, options) {
        Ok(spare) => GramPlan::new(&form.equations, spare),
        Err(lack) => return if is_chosen { Err(lack) } else { Ok(None) },
    };
    let [factor, solve] = plan.as_ref().map_or([f64::INFINITY; 2], GramPlan::cycles);
    let iteration = iteration + 2.0 * solve;
    if !is_chosen && rival < factor + usual * iteration {
        return Ok(None);
    }
    let has_rival = occasion == Occasion::First && memory::check(conic, options).is_ok();
    let budget = if has_rival { rival / iteration } else { f64::INFINITY };

    let mut review = Review::new(conic, &scaling, &form, &restoration, options.tolerance);
    let outcome = match monitor::interruptible(|| plan?.factor()).and_then(|gram| gram) {
        Ok(mut gram) => run(session, &mut review, &mut gram, budget)?,
        Err(breakdown) => Outcome::of(breakdown)?,
    };
    let limit = if let Outcome::Stopped(limit) = outcome { Some(limit) } else { None };
    let ended = match outcome {
        Outcome::Accepted if review.best.doubt.is_some() => "the point is too large to be trusted".into(),
        Outcome::Accepted => review.best.success().unwrap_or_default().into(),
        other => other.to_string(),
    };
    session.progress.note_attempt(NAME.into(), ended);
    // The attempts after this one have ways to settle a point that is in doubt.
    let error = if review.best.doubt.is_some() { f64::INFINITY } else { review.best.error() };
    let (summary, point) = monitor::uninterruptible(|| review.best.conclude(conic, limit));
    let mut summary = Summary { method: Method::Splitting, schur_order: form.equations.b.len(), ..summary };
    session.progress.write_to(&mut summary);
    Ok(Some(RankedAnswer { answer: Answer { summary, point, decomposition: None, factored: None }, error }))
}

/// The point in a checkpoint, or else the user's warm start.
fn start(session: &mut Session, review: &Review) -> Option<StandardPoint> {
    let Review { conic, scaling, form, restoration, .. } = *review;
    let stored = session.log.as_mut().filter(|log| log.is_replaying()).and_then(|log| {
        let is_own = !log.is_replaying_other_than(NAME);
        let (steps, guess) = log.abandon(conic);
        if is_own {
            session.progress.carry(steps)
        } else {
            session.progress.note_abandoned(steps)
        }
        guess
    });
    let Guess { x, y } = stored.or_else(|| session.warm_start?.guess(&Source::whole(conic)))?;
    let start = restoration.apply(conic, scaling, form, conic.with_slacks(x, y));
    [&start.x, &start.y, &start.s]
        .iter()
        .all(|part| crate::linalg::slice::norm(part).is_finite())
        .then_some(start)
}

/// Takes steps for up to `budget` iterations. If a device loses the iterate, they begin again on the host.
fn run(session: &mut Session, review: &mut Review, gram: &mut Gram, budget: f64) -> Result<Outcome, Error> {
    let orders: Vec<usize> = review.form.matrices().iter().map(|block| block.size).collect();
    let (backend, start) = (session.hardware.open_blocks(&orders)?, start(session, review));
    let mut ending = take_steps(session, review, gram, &backend, start.as_ref(), budget)?;
    if backend.health() == Health::Lost {
        backend.recover()?;
        review.schedule = Schedule::default();
        ending = take_steps(session, review, gram, &backend, start.as_ref(), budget)?;
    }
    if let Some(log) = &mut session.log {
        log.end_first_order(session.progress.steps);
    }
    match ending {
        Outcome::BrokeDown(breakdown) => Outcome::of(breakdown),
        ending => Ok(ending),
    }
}

fn take_steps(
    session: &mut Session,
    review: &mut Review,
    gram: &mut Gram,
    backend: &Arc<dyn Backend<f64>>,
    start: Option<&StandardPoint>,
    budget: f64,
) -> Result<Outcome, Error> {
    let mut method = match Splitting::new(review.form, gram, backend, start) {
        Ok(method) => method,
        Err(breakdown) => return Ok(Outcome::BrokeDown(breakdown)),
    };
    let (first_step, mut convergence) = (session.progress.steps, Convergence::new(budget));
    // A rival must be left its share of the user's limit on steps.
    let own_steps = session
        .options
        .max_iterations
        .filter(|_| budget.is_finite())
        .map_or(usize::MAX, |most| most.div_ceil(2));
    let ending = loop {
        let steps = session.progress.steps - first_step;
        if let Some(limit) = session.progress.limit_reached(steps >= MOST_STEPS && budget.is_infinite()) {
            break Outcome::Stopped(limit);
        } else if steps >= own_steps {
            break Outcome::BrokeDown(Breakdown::StepBudget);
        }
        save_if_due(session, review, &mut method, false)?;
        backend.time_step(true);
        let outcome = step(&mut method, review);
        backend.time_step(false);
        let (errors, is_done) = match outcome {
            Ok(outcome) => outcome,
            Err(breakdown) => return Ok(Outcome::BrokeDown(breakdown)),
        };
        let objective = review.restoration.objective(review.conic, review.scaling, method.objective());
        session.progress.note_first_order_step("splitting", objective, errors, review.restoration.dual);
        if is_done {
            break Outcome::Accepted;
        } else if convergence.is_outrun(method.iterations, errors[0].max(errors[1]), review.target) {
            break Outcome::BrokeDown(Breakdown::Outrun);
        }
    };
    let saved = save_if_due(session, review, &mut method, true);
    // An answer is worth more than the means to find it again.
    if !matches!(ending, Outcome::Accepted) {
        saved?;
        monitor::uninterruptible(|| review.measure(review.restore(&method.point())));
    }
    Ok(ending)
}

/// Returns the last relative residuals, and whether there is an answer.
fn step(method: &mut Splitting, review: &mut Review) -> Result<([f64; 2], bool), Breakdown> {
    let last = (method.iterations + 1).next_multiple_of(STEP_ITERATIONS);
    loop {
        monitor::announce("projection");
        method.iterate()?;
        let errors = method.errors();
        let is_done = review.consider(method, errors[0].max(errors[1]));
        if is_done || method.iterations >= last || monitor::reason_to_stop().is_some() {
            return Ok((errors, is_done));
        }
    }
}

fn save_if_due(
    session: &mut Session,
    review: &Review,
    method: &mut Splitting,
    ending: bool,
) -> Result<(), Error> {
    let steps = session.progress.steps;
    let Some(log) = session.log.as_mut().filter(|log| log.is_due(steps, ending)) else { return Ok(()) };
    let point = review.restore(&method.point());
    if method.is_lost() {
        return Ok(());
    }
    log.save_guess(NAME, review.conic, Guess { x: point.x, y: point.y }, steps)
}
