//! What a solve tries, in which order, and when.
//!
//! A first-order method comes first if the problem suits it, and its point is then the warm start of all that follows.
//! A *formulation* is a standard form that presolve makes of the user's problem. An *attempt* is one
//! run of one method on it, from one starting point. Most solves end with the first attempt on the
//! first formulation. Every later row is there for a kind of stall, and has a test that fails without it.

use std::iter::repeat_n;
use std::sync::Arc;

use super::attempt::{AttemptRow, Attempts, Numbers::*, Origin::*, Scheme::*};
use super::first_order::FirstOrderRow;
use super::search::{FormulationRow, Made, RankedAnswer, Search};
use super::{hidden_face, launch, low_rank, memory, splitting};
use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::monitor;
use crate::data::options::Schur;
use crate::data::status::Status;
use crate::kkt::Newton;
use crate::linalg::cost;
use crate::methods::predictor_corrector::Path::*;
use crate::methods::{Capabilities, NEAR_OPTIMUM};
use crate::presolve::{FaceSearch, Presolved, Scope, Source, most_equations};

/// At most one of these runs. The first takes many constraints on modest blocks, and the second few on huge ones.
#[rustfmt::skip]
pub(super) const FIRST_ORDER: &[FirstOrderRow] = &[
    FirstOrderRow { name: "splitting", method: Method::Splitting, solve: splitting::solve },
    FirstOrderRow { name: "low rank",  method: Method::LowRank,   solve: low_rank::solve },
];

/// The first four rows each start from the user's problem. The others rework whichever of those ran last.
#[rustfmt::skip]
pub(super) const FORMULATIONS: &[FormulationRow] = &[
    //                  name          is made by                 is tried when
    FormulationRow::new("chordal",    decompose_for_speed,       decomposition_is_allowed),
    FormulationRow::new("dual only",  presolve_for_dual_scaling, only_dual_scaling_fits).by(Method::DualScaling),
    FormulationRow::new("compact",    decompose_for_memory,      nothing_else_fits),
    FormulationRow::new("whole",      presolve_whole,            no_decomposition_sufficed),
    FormulationRow::new("rescaled",   rescale_from_best,         stalled_while_improving).times(3),
    FormulationRow::new("exhaustive", reduce_without_limit,      stalled_after_truncated_search),
    FormulationRow::new("minimal",    presolve_without_reducing, stalled_after_reductions),
    FormulationRow::solving("hidden face", hidden_face::seek,    a_side_may_lack_an_interior),
];

/// A row is passed over if the user chose another method. Checkpoints hold these names in this
/// order. One with a name that is not here resumes from its last iterate, as a warm start.
#[rustfmt::skip]
pub(super) const ATTEMPTS: &[AttemptRow] = &[
    //              name               method                start      numbers       is tried when
    AttemptRow::new("dual warm",       DualScaling,          Warm,      Double,       dual_scaling_has_warm_start),
    AttemptRow::new("dual",            DualScaling,          Cold(1.0), Double,       dual_scaling_is_preferred),
    AttemptRow::new("warm",            PrimalDual(Direct),   Warm,      Double,       has_warm_start),
    AttemptRow::new("fitted",          PrimalDual(Direct),   Fitted,    Double,       all_cones_are_scalar),
    AttemptRow::new("quick",           PrimalDual(Bounded),  Cold(1.0), Double,       fitted_start_was_no_use),
    AttemptRow::new("quick extended",  PrimalDual(Direct),   Best,      DoubleDouble, stalled_near_optimum),
    AttemptRow::new("careful",         PrimalDual(Embedded), Cold(1.0), Double,       restart_may_help),
    AttemptRow::new("large",           PrimalDual(Direct),   Cold(1e3), Double,       restart_may_help),
    AttemptRow::new("cold extended",   PrimalDual(Embedded), Cold(1.0), DoubleDouble, extended_restart_is_affordable),
    AttemptRow::new("large extended",  PrimalDual(Direct),   Cold(1e3), DoubleDouble, extended_restart_is_affordable),
    AttemptRow::new("reference",       Reference,            Cold(1.0), Double,       nothing_has_solved_it),
    AttemptRow::new("reference large", Reference,            Cold(1e3), Double,       stalled_far_from_optimum).times(3),
];

/// Goes down the formulations and their attempts until an answer is proved, a limit is reached, or no row is left.
pub(super) fn follow(
    mut search: Search,
    formulations: &[FormulationRow],
    attempts: &[AttemptRow],
) -> Result<RankedAnswer, Error> {
    for formulation in formulations.iter().flat_map(|row| repeat_n(row, row.tries)) {
        if !(formulation.is_tried)(&search) {
            continue;
        }
        monitor::announce("presolve");
        let presolved = match formulation.make(&mut search, attempts)? {
            Made::Whole(presolved) => presolved,
            Made::Nothing => continue,
            Made::CutShort(presolved) => return search.stop_in_presolve(formulation, presolved),
        };
        let mut state = search.begin(formulation, presolved, attempts)?;
        for attempt in attempts {
            for repeat in 0..attempt.tries {
                if !state.is_over() && state.is_due(attempt) {
                    state.run(attempt, repeat)?;
                }
            }
        }
        state.end();
    }
    search.finish()
}

// The conditions of the formulations.

/// Up to this order of a block, the last digits are worth a second solve with the block whole.
const AFFORDABLE_ORDER: usize = 3000;

fn decomposition_is_allowed(search: &Search) -> bool {
    Capabilities::of(search.options.method).decomposition
        && matches!(search.options.schur, Schur::Auto | Schur::Sparse)
        && !(search.options.prefer_dense && search.whole_fits())
}

fn only_dual_scaling_fits(search: &Search) -> bool {
    search.latest().is_none()
        && !search.whole_fits()
        && search.options.method == Method::Auto
        && memory::check(search.posed, &memory::for_dual_scaling(search.options)).is_ok()
}

fn nothing_else_fits(search: &Search) -> bool {
    search.latest().is_none() && !search.whole_fits() && decomposition_is_allowed(search)
}

/// A decomposed problem is worse conditioned than the whole one, so it stalls more often.
fn no_decomposition_sufficed(search: &Search) -> bool {
    let fell_short = |status| match status {
        Status::Stalled | Status::AlmostPrimalInfeasible | Status::AlmostDualInfeasible => true,
        Status::AlmostOptimal | Status::OptimalOnFace => {
            let decomposition = search.latest().and_then(|latest| latest.source.decomposition.as_ref());
            let mut blocks = decomposition.iter().flat_map(|decomposition| &decomposition.whole.blocks);
            blocks.all(|block| !block.is_matrix() || block.size <= AFFORDABLE_ORDER)
        }
        _ => false,
    };
    search.whole_fits() && search.latest().is_none_or(|latest| fell_short(latest.status()))
}

/// A stalled iterate may only hint at the sizes of the solution, so a better one can give a better scaling.
fn stalled_while_improving(search: &Search) -> bool {
    search.latest().is_some_and(|latest| latest.has_stalled() && latest.is_improving)
}

fn stalled_after_truncated_search(search: &Search) -> bool {
    search.latest().is_some_and(|latest| latest.has_stalled() && latest.first.truncated)
}

/// A reduction can spoil the conditioning, or leave an optimum that holds only on a face.
fn stalled_after_reductions(search: &Search) -> bool {
    search
        .latest()
        .is_some_and(|latest| latest.was_reduced && latest.limit.is_none() && !latest.best.is_proved())
}

/// Without an interior point the attempts stall, or end on a face or at a huge point whose value may be wrong.
fn a_side_may_lack_an_interior(search: &Search) -> bool {
    search.latest().is_some_and(|latest| {
        latest.limit.is_none()
            && FaceSearch::may_take(&latest.source.conic)
            && (!latest.best.is_proved() || hidden_face::is_suspect(latest))
    })
}

// The formulations. Each gives `None` if it has nothing new to offer.

fn decompose_for_speed<'a>(search: &Search<'a>) -> Option<Presolved<'a>> {
    let source = memory::decomposed_if_it_fits(search.posed, search.options, false)?;
    let presolved = Presolved::new(Arc::new(source), Capabilities::of(search.options.method).scope(false));
    // Each block's cliques were priced alone. Other blocks in the same equations add to the fill of H.
    let orders = || search.posed.blocks().filter(|block| block.is_matrix()).map(|block| block.size);
    let schur =
        || Newton::schur_cycles(&presolved.standard, launch::schur_options(&presolved, search.options));
    let is_slower = search.whole_fits()
        && orders().count() > 1
        && cost::schur_outweighs_whole(schur(), orders(), most_equations(search.posed));
    (!is_slower).then_some(presolved)
}

fn presolve_for_dual_scaling<'a>(search: &Search<'a>) -> Option<Presolved<'a>> {
    let presolved = Presolved::new(
        Arc::new(Source::whole(search.posed)),
        Capabilities::of(Method::DualScaling).scope(false),
    );
    let is_taken = Capabilities::check_cones(Method::DualScaling, &presolved.standard.cones).is_ok();
    (is_taken || presolved.evident_answer().is_some()).then_some(presolved)
}

fn decompose_for_memory<'a>(search: &Search<'a>) -> Option<Presolved<'a>> {
    let source = memory::decomposed_if_it_fits(search.posed, search.options, true)?;
    Some(Presolved::new(Arc::new(source), Capabilities::of(search.options.method).scope(false)))
}

fn presolve_whole<'a>(search: &Search<'a>) -> Option<Presolved<'a>> {
    let scope = Capabilities::of(search.options.method).scope(false);
    Some(Presolved::new(Arc::new(Source::whole(search.posed)), scope))
}

fn rescale_from_best<'a>(search: &Search<'a>) -> Option<Presolved<'a>> {
    let latest = search.latest()?;
    Presolved::rescaled(latest.source.clone(), latest.scope(false), latest.best.hint()?, &latest.scaling)
}

fn reduce_without_limit<'a>(search: &Search<'a>) -> Option<Presolved<'a>> {
    let latest = search.latest()?;
    let presolved = Presolved::new(latest.source.clone(), latest.scope(true));
    let found_more =
        presolved.depth() > latest.first.depth || presolved.standard.b.len() < latest.first.schur_order;
    found_more.then_some(presolved)
}

fn presolve_without_reducing<'a>(search: &Search<'a>) -> Option<Presolved<'a>> {
    Some(Presolved::new(search.latest()?.source.clone(), Scope::PLAIN))
}

// The conditions of the attempts. They are asked only while this formulation is unsolved.

/// Conjugate gradients that stall below this error have reached the limit of what they can do.
const ITERATIVE_LIMIT: f64 = 1e-3;
/// A cold start that may take fewer steps than this has no chance.
const LEAST_COLD_STEPS: usize = 40;

fn dual_scaling_has_warm_start(state: &Attempts) -> bool {
    dual_scaling_is_preferred(state) && has_warm_start(state)
}

/// Either the user chose it, or the cost model did.
fn dual_scaling_is_preferred(state: &Attempts) -> bool {
    state.prefers_dual_scaling
}

fn has_warm_start(state: &Attempts) -> bool {
    state.warm_start.is_some()
}

/// From that start, problems with matrix blocks often take short steps.
fn all_cones_are_scalar(state: &Attempts) -> bool {
    !state.has_matrix_blocks()
}

fn fitted_start_was_no_use(state: &Attempts) -> bool {
    state.has_matrix_blocks() || state.best().iterate_error() > NEAR_OPTIMUM
}

fn nothing_has_solved_it(_: &Attempts) -> bool {
    true
}

/// Such a stall comes from rounding, so more digits can go on from the same iterate.
fn stalled_near_optimum(state: &Attempts) -> bool {
    restart_may_help(state) && state.best().iterate_error() <= NEAR_OPTIMUM
}

/// Conjugate gradients that stalled near the optimum would only do so again.
fn restart_may_help(state: &Attempts) -> bool {
    !state.iterative_error.is_some_and(|error| error <= ITERATIVE_LIMIT)
}

fn extended_restart_is_affordable(state: &Attempts) -> bool {
    restart_may_help(state) && state.extended.steps >= LEAST_COLD_STEPS
}

/// Too small a start stalls far away. Near the optimum the cause is rounding, which a larger start
/// makes worse. The last start, 10⁹, is so large that an infeasible problem's iterate is a certificate.
fn stalled_far_from_optimum(state: &Attempts) -> bool {
    state.best().error() > state.tolerance().sqrt()
}
