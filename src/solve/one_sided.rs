//! The attempts of the methods that linearise the barrier of one side.

use super::embedded;
use super::run::Run;
use super::self_scaled::require_symmetric;
use crate::method::{AffinePotential, BarrierMethod, Karmarkar, PrimalPath, ShortStep, SinglePrecision};
use crate::{Error, Method};

pub(super) fn short_step(run: &mut Run) -> Result<(), Error> {
    embedded::solve(run, Method::ShortStep, |newton, embedding| {
        ShortStep::new(newton, &embedding.start, None)
    })
}

pub(super) fn inexact_short_step(run: &mut Run) -> Result<(), Error> {
    embedded::solve(run, Method::InexactShortStep, |newton, embedding| {
        let estimator = Box::new(SinglePrecision::new(&newton.operator.layout));
        ShortStep::new(newton, &embedding.start, Some(estimator))
    })
}

pub(super) fn barrier(run: &mut Run) -> Result<(), Error> {
    let goal = run.goal();
    embedded::solve(run, Method::Barrier, |newton, embedding| {
        BarrierMethod::new(newton, &embedding.start, goal)
    })
}

pub(super) fn primal_path(run: &mut Run) -> Result<(), Error> {
    embedded::solve(run, Method::PrimalPath, |newton, embedding| PrimalPath::new(newton, &embedding.start))
}

pub(super) fn karmarkar(run: &mut Run) -> Result<(), Error> {
    require_symmetric(run, Method::Karmarkar)?;
    embedded::solve(run, Method::Karmarkar, |newton, embedding| Karmarkar::new(newton, &embedding.start))
}

pub(super) fn affine_potential(run: &mut Run) -> Result<(), Error> {
    require_symmetric(run, Method::AffinePotential)?;
    embedded::solve(run, Method::AffinePotential, |newton, embedding| {
        AffinePotential::new(newton, &embedding.start)
    })
}
