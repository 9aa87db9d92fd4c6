//! When dual scaling is chosen, and how it is set up.

use super::run::Run;
use crate::backend::cpu::dense::PRODUCT_RATE;
use crate::method::DualScaling;
use crate::model::space::ConeKind;
use crate::model::standard::Standard;
use crate::newton::{DualNewton, Newton, Slacks};
use crate::{Error, Method};

/// Dual scaling takes about this many times the steps of the predictor-corrector.
const STEP_RATIO: f64 = 2.0;
/// Where there is no bound after this many steps, a side has a thin interior or none, and dual
/// scaling is a poor choice.
const TRIAL_STEPS: usize = 2;
const SEARCH_STEPS: usize = 100;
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

fn attempt(run: &mut Run, newton: Newton<f64>, slacks: Slacks, search_steps: usize) -> Result<bool, Error> {
    let ([schur, _], [factor, inverse]) = (cycles(&run.presolved.standard), slacks.cycles());
    let corrector = 6.0 * factor + (newton.operator.count() as f64).powi(2);
    let correctors = ((schur + inverse) / corrector).min(MOST_CORRECTORS) as usize;

    run.attempt(
        Method::DualScaling,
        DualScaling::new(DualNewton::new(newton, slacks), correctors, search_steps),
    )
}

/// Dual scaling as the chosen method.
pub(super) fn solve(run: &mut Run) -> Result<(), Error> {
    if !takes(&run.presolved.standard) {
        let cause =
            "dual-scaling takes only nonnegative and semidefinite cones, and no equations on free variables";
        return Err(Error::Setting { name: "method", cause: cause.into() });
    }
    let newton = run.required_newton()?;
    let slacks = Slacks::new(&newton.operator);
    attempt(run, newton, slacks, SEARCH_STEPS).map(drop)
}

/// Tries dual scaling if the costs favour it. Whether the solve is over.
pub(super) fn try_if_cheaper(run: &mut Run) -> Result<bool, Error> {
    let [schur, rest] = cycles(&run.presolved.standard);
    let cheaper = |own: f64| STEP_RATIO * (schur + own) < schur + rest;
    if !takes(&run.presolved.standard) || !cheaper(0.0) {
        return Ok(false);
    }
    let newton = run.required_newton()?;
    let slacks = Slacks::new(&newton.operator);
    let [factor, inverse] = slacks.cycles();
    if cheaper(4.0 * factor + inverse) { attempt(run, newton, slacks, TRIAL_STEPS) } else { Ok(false) }
}
