//! The attempts of the primal-dual and path-following methods that need symmetric cones.

use super::embedded::{self, FACTORS};
use super::run::Run;
use crate::cone::{Cones, Layout};
use crate::method::{FullNtStep, JointPotential, PathFollowing, ThetaRule};
use crate::{Error, Method};

pub(super) fn full_nt_step(run: &mut Run) -> Result<(), Error> {
    with_growing_xi(run, Method::FullNtStep, ThetaRule::FIXED)
}

pub(super) fn adaptive_nt_step(run: &mut Run) -> Result<(), Error> {
    with_growing_xi(run, Method::AdaptiveNtStep, ThetaRule::LARGEST)
}

pub(super) fn joint_potential(run: &mut Run) -> Result<(), Error> {
    require_symmetric(run, Method::JointPotential)?;
    embedded::solve(run, Method::JointPotential, |newton, embedding| {
        JointPotential::new(newton, &embedding.start)
    })
}

pub(super) fn path_following(run: &mut Run) -> Result<(), Error> {
    require_symmetric(run, Method::PathFollowing)?;
    embedded::solve(run, Method::PathFollowing, |newton, embedding| {
        PathFollowing::new(newton, &embedding.start)
    })
}

fn with_growing_xi(run: &mut Run, name: Method, rule: ThetaRule) -> Result<(), Error> {
    require_symmetric(run, name)?;
    for factor in FACTORS {
        let method = run.newton().and_then(|newton| FullNtStep::new(newton, factor, rule));
        if run.attempt(name, method)? || embedded::met_rounding(run) {
            break;
        }
    }
    Ok(())
}

pub(super) fn require_symmetric(run: &Run, name: Method) -> Result<(), Error> {
    let layout = Layout::new(&run.presolved.standard.cones);
    if Cones::new(&layout, run.device.kernels()).algebra().is_some() {
        return Ok(());
    }
    let cause = format!(
        "{name} takes only symmetric cones (nonnegative, second-order and semidefinite), \
         and this problem has another kind; use auto"
    );
    Err(Error::Setting { name: "method", cause })
}
