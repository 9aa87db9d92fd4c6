//! Whether a problem is solved whole, in cliques, or both in turn.

use super::memory;
use crate::model::cliques::Decomposition;
use crate::model::conic::{Conic, Point};
use crate::model::report::Summary;
use crate::model::space::{Block, packed};
use crate::model::standard::Claim;
use crate::presolve::chordal::decompose;
use crate::verify::{distance::distance, worst};
use crate::{Backend, Error, Method, Schur, Settings, Status};

/// Up to this order, the last digits are worth a second solve with the block whole.
const AFFORDABLE_ORDER: usize = 3000;

/// The data that one solve works on.
#[derive(Clone, Copy)]
pub(super) struct Form<'a> {
    pub conic: &'a Conic,
    /// What made `conic` of the user's problem, if it isn't that.
    pub decomposition: Option<&'a Decomposition>,
    /// The steps that went to earlier forms.
    pub steps: usize,
}

/// A summary, and a point in the coordinates of the decomposition if there is one.
pub(super) type Answer = (Summary, Point, Option<Decomposition>);

impl Form<'_> {
    /// Makes a point's errors here those that it has in the user's problem, or bounds on them.
    pub fn reconcile(&self, claim: Claim, point: &mut Point) {
        let Some(decomposition) = self.decomposition else { return };
        // The cliques' distances from their cones would add up in their sum, so each is moved inside.
        let parts = if decomposition.of_rows { &mut point.s } else { &mut point.z };
        let outside = distance(&decomposition.split, parts, !decomposition.of_rows, f64::INFINITY);
        for (first, tree) in decomposition.blocks.iter().filter(|_| outside > 0.0) {
            for block in
                &decomposition.split.blocks[*first..][..tree.as_ref().map_or(0, |tree| tree.cliques.len())]
            {
                (0..block.size).for_each(|j| parts[block.start + packed(j, j)] += outside);
            }
        }
        decomposition.reconcile(self.conic, point, f64::from(claim == Claim::Optimal));
    }
}

pub(super) fn solve(
    conic: &Conic,
    settings: &Settings,
    mut solve: impl FnMut(Form, &Settings) -> Result<(Summary, Point), Error>,
) -> Result<Answer, Error> {
    let whole = Form { conic, decomposition: None, steps: 0 };
    let room = memory::check(conic, settings);
    let allowed = matches!(settings.method, Method::Auto | Method::PredictorCorrector)
        && matches!(settings.schur, Schur::Auto | Schur::Sparse)
        && (settings.backend != Backend::Gpu || room.is_err());
    let split = |short_of_memory: bool| {
        let decomposition = allowed.then(|| decompose(conic, short_of_memory))??;
        let split = decomposition.apply(conic)?;
        memory::check(&split, settings).ok().map(|()| (decomposition, split))
    };
    let mut found = split(false);
    if found.is_none() && room.is_err() {
        let frugal = Settings { method: Method::DualScaling, ..settings.clone() };
        if settings.method == Method::Auto && memory::check(conic, &frugal).is_ok() {
            match solve(whole, &frugal) {
                Err(Error::Setting { name: "method", .. }) => {}
                outcome => return outcome.map(|(summary, point)| (summary, point, None)),
            }
        }
        found = split(true);
    }
    let Some((decomposition, split)) = found else {
        return room.and_then(|()| solve(whole, settings)).map(|(summary, point)| (summary, point, None));
    };
    let (first, point) =
        solve(Form { conic: &split, decomposition: Some(&decomposition), steps: 0 }, settings)?;
    let is_affordable = |block: &Block| !block.is_matrix() || block.size <= AFFORDABLE_ORDER;
    let goes_on = match first.status {
        Status::Stalled => true,
        Status::AlmostOptimal | Status::OptimalOnFace => decomposition.whole.blocks.iter().all(is_affordable),
        _ => false,
    };
    if !goes_on || room.is_err() {
        return Ok((first, point, Some(decomposition)));
    }
    let (second, other) = solve(Form { steps: first.iterations, ..whole }, settings)?;
    let error = |summary: &Summary| summary.dimacs.map_or(0.0, |errors| worst(&errors));
    Ok(if error(&second) <= error(&first) {
        (second, other, None)
    } else {
        (
            Summary { iterations: second.iterations, seconds: second.seconds, ..first },
            point,
            Some(decomposition),
        )
    })
}
