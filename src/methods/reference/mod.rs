//! The methods of the papers, each with its proved bound. They are written to be read beside their
//! sources and not for speed, so they may work on host copies of their vectors.

mod adaptive_nt_step;
mod affine_potential;
mod barrier;
#[cfg(test)]
mod barrier_theorems;
mod embedding;
mod feasible_pair;
mod full_nt_step;
#[cfg(test)]
mod full_nt_step_theorems;
mod joint_potential;
mod karmarkar;
#[cfg(test)]
mod nesterov_todd_theorems;
mod pair;
mod path_following;
mod primal_path;
mod primal_potential;
#[cfg(test)]
mod samples;
mod short_step;
mod single_precision;

use super::predictor_corrector::{Start, start_sizes};
use super::{Algorithm, Goal, Measures};
use crate::data::breakdown::Breakdown;
use crate::data::method::Method;
use crate::data::standard::{Standard, StandardPoint};
use crate::kkt::Newton;
use crate::schur::Platform;
use affine_potential::AffinePotential;
use barrier::BarrierMethod;
use embedding::Embedding;
use full_nt_step::{FullNtStep, ThetaRule};
use joint_potential::JointPotential;
use karmarkar::Karmarkar;
use path_following::PathFollowing;
use primal_path::PrimalPath;
use short_step::ShortStep;
use single_precision::SinglePrecision;

/// These methods take thousands of steps whose errors add up, and some never remove a residual. So a
/// direction may have only this fraction of the error that the predictor-corrector allows.
const ERROR_FRACTION: f64 = 1e-3;

type StartOnEmbedding = fn(Newton<f64>, &StandardPoint, Goal) -> Result<Box<dyn Algorithm>, Breakdown>;

/// Whether a method is one of these.
pub(crate) fn includes(method: Method) -> bool {
    !matches!(
        method,
        Method::Auto | Method::PredictorCorrector | Method::DualScaling | Method::LowRank | Method::Splitting
    )
}

/// Starts a method on `problem`, whose Newton system is `newton`. The start is `size` times as large as
/// the data suggest.
pub(crate) fn start<'a>(
    method: Method,
    problem: &'a Standard,
    newton: Newton<f64>,
    platform: &Platform<f64>,
    size: f64,
    goal: Goal,
) -> Result<Box<dyn Algorithm + 'a>, Breakdown> {
    // All but the first two need a feasible or a central start, which an embedding gives them.
    let on_embedding: StartOnEmbedding = match method {
        Method::FullNtStep => return Ok(Box::new(FullNtStep::new(newton, size, ThetaRule::FIXED)?)),
        Method::AdaptiveNtStep => {
            return Ok(Box::new(FullNtStep::new(newton, size, ThetaRule::LARGEST)?));
        }
        Method::JointPotential => |newton, start, _| Ok(Box::new(JointPotential::new(newton, start)?)),
        Method::PathFollowing => |newton, start, _| Ok(Box::new(PathFollowing::new(newton, start)?)),
        Method::ShortStep => |newton, start, _| Ok(Box::new(ShortStep::new(newton, start, None)?)),
        Method::InexactShortStep => |newton, start, _| {
            let estimator = Box::new(SinglePrecision::new(&newton.operator));
            Ok(Box::new(ShortStep::new(newton, start, Some(estimator))?))
        },
        Method::Barrier => |newton, start, goal| Ok(Box::new(BarrierMethod::new(newton, start, goal)?)),
        Method::PrimalPath => |newton, start, _| Ok(Box::new(PrimalPath::new(newton, start)?)),
        Method::Karmarkar => |newton, start, _| Ok(Box::new(Karmarkar::new(newton, start)?)),
        Method::AffinePotential => |newton, start, _| Ok(Box::new(AffinePotential::new(newton, start)?)),
        Method::Auto
        | Method::PredictorCorrector
        | Method::DualScaling
        | Method::LowRank
        | Method::Splitting => {
            unreachable!("the driver starts {method} itself")
        }
    };
    let embedding = Embedding::new(problem, &newton, size);
    drop(newton);
    let inner = on_embedding(Newton::new(&embedding.problem, platform)?, &embedding.start, goal)?;
    Ok(Box::new(embedding.wrap(inner)?))
}
