//! When dual scaling is chosen, and how it is set up.

use super::run::Run;
use crate::backend::Breakdown;
use crate::backend::cpu::dense::PRODUCT_RATE;
use crate::method::{DualScaling, DualStart};
use crate::model::checkpoint::Snapshot;
use crate::model::space::ConeKind;
use crate::model::standard::Standard;
use crate::newton::{DualNewton, Slacks};
use crate::{Error, Method};

/// Dual scaling takes about this many times the steps of the predictor-corrector.
const STEP_RATIO: f64 = 2.0;
/// From a warm start it takes more, unless most equations fix a diagonal entry. It has no other use
/// for the old X, and on a degenerate problem it then saves next to nothing.
const WARM_STEP_RATIO: f64 = 6.0;
/// Where there is no bound after this many steps, a side has a thin interior or none, and dual
/// scaling is a poor choice.
const TRIAL_STEPS: usize = 2;
const SEARCH_STEPS: usize = 100;
/// A warm start with no bound after this many steps has lost its lead.
const WARM_STEPS: usize = 12;
const WARM: &str = "dual warm";
/// More correctors than this gain nothing, however cheap.
const MOST_CORRECTORS: f64 = 6.0;

fn takes(problem: &Standard) -> bool {
    problem.cones.blocks.iter().all(|block| block.is_matrix() || block.cone == ConeKind::Nonnegative)
}

/// The cycles of forming and factoring H, and of the rest of a primal-dual step, roughly.
fn cycles(problem: &Standard) -> [f64; 2] {
    let m = problem.b.len() as f64;
    let terms: usize = problem.rows.iter().map(Vec::len).sum();
    let orders = problem.cones.blocks.iter().filter(|block| block.is_matrix()).map(|block| block.size as f64);
    [
        m * m * m / 6.0 / PRODUCT_RATE + 0.2 * m * terms as f64,
        orders.map(|n| 4.5 * n * n * n / PRODUCT_RATE + 60.0 * n * n).sum(),
    ]
}

fn system(run: &mut Run) -> Result<DualNewton, Error> {
    let newton = run.required_newton()?;
    let slacks = Slacks::new(&newton.operator);
    Ok(DualNewton::new(newton, slacks))
}

fn attempt(run: &mut Run, newton: DualNewton, name: &str, start: Option<DualStart>) -> Result<bool, Error> {
    let ([schur, _], [factor, inverse]) = (cycles(&run.presolved.standard), newton.slacks.cycles());
    let corrector = 6.0 * factor + (newton.operator.count() as f64).powi(2);
    let correctors = ((schur + inverse) / corrector).min(MOST_CORRECTORS) as usize;
    let goal = run.goal();
    run.resumable(Method::DualScaling, name, |stored| {
        let start =
            if let Some(Snapshot::Dual(state)) = stored { Some(DualStart::From(state)) } else { start };
        DualScaling::new(newton, correctors, start.ok_or(Breakdown::Numerical)?, goal)
    })
}

/// From any warm start, and then from y = 0.
fn attempts(run: &mut Run, mut newton: DualNewton, search_steps: usize) -> Result<bool, Error> {
    if run.record.long.has_warm(WARM) {
        let near = run.record.long.near.as_ref();
        let start =
            near.map(|point| DualStart::near(&run.presolved.standard, point, search_steps.min(WARM_STEPS)));
        if attempt(run, newton, WARM, start)? {
            return Ok(true);
        }
        newton = system(run)?;
    }
    attempt(run, newton, "dual", Some(DualStart::Cold { search_steps }))
}

/// Refuses dual scaling as the chosen method for a problem that it can't take.
pub(super) fn check(problem: &Standard) -> Result<(), Error> {
    if !takes(problem) {
        let cause = "dual-scaling takes only nonnegative and semidefinite cones, and no equations on free \
             variables, even as two opposite inequalities; use auto";
        return Err(Error::Setting { name: "method", cause: cause.into() });
    }
    Ok(())
}

/// Dual scaling as the chosen method.
pub(super) fn solve(run: &mut Run) -> Result<(), Error> {
    let newton = system(run)?;
    attempts(run, newton, SEARCH_STEPS).map(drop)
}

/// Tries dual scaling if the costs favour it. Whether the solve is over.
pub(super) fn try_if_cheaper(run: &mut Run) -> Result<bool, Error> {
    let [schur, rest] = cycles(&run.presolved.standard);
    let rows = &run.presolved.standard.rows;
    let fixed = rows.iter().filter(|row| matches!(row[..], [term] if term.is_diagonal())).count();
    let ratio =
        if run.record.long.near.is_some() && 2 * fixed <= rows.len() { WARM_STEP_RATIO } else { STEP_RATIO };
    let cheaper = |own: f64| ratio * (schur + own) < schur + rest;
    if !takes(&run.presolved.standard) || !cheaper(0.0) {
        return Ok(false);
    }
    let newton = system(run)?;
    let [factor, inverse] = newton.slacks.cycles();
    if cheaper(4.0 * factor + inverse) { attempts(run, newton, TRIAL_STEPS) } else { Ok(false) }
}
