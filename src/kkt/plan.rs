//! The choice of a Schur solver, from the structure of H and the memory at hand.

use std::sync::Arc;

use super::iterative::Iterative;
use super::mixed_precision::MixedPrecisionSolver;
use super::{Newton, SchurSolver};
use crate::data::breakdown::Breakdown;
use crate::data::options::Schur;
use crate::data::standard::Standard;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost::{dense_schur_bytes, iterative_is_cheaper};
use crate::schur::dense::unplanned_product_cycles;
use crate::schur::sparse::SparseSchur;
use crate::schur::{Platform, SchurEngines};

/// What the choice depends on, apart from the problem.
#[derive(Clone, Copy)]
pub(crate) struct SchurOptions {
    pub schur: Schur,
    /// The bytes that H may take.
    pub memory: f64,
    /// See [`Options::prefer_dense`](crate::data::options::Options::prefer_dense).
    pub prefer_dense: bool,
}

/// The first solver that is asked for or that suits: sparse, then iterative, then dense.
fn choose(
    constraints: &Arc<Constraints>,
    engines: &dyn SchurEngines<f64>,
    SchurOptions { schur, memory, prefer_dense }: SchurOptions,
) -> Result<(Schur, Box<dyn SchurSolver<f64>>), Breakdown> {
    let (is_auto, fits) = (schur == Schur::Auto, dense_schur_bytes(constraints.count) <= memory);
    if schur == Schur::Sparse || is_auto && !(prefer_dense && fits) {
        if let Some(engine) = SparseSchur::new(constraints, !is_auto, memory) {
            return Ok((Schur::Sparse, Box::new(MixedPrecisionSolver::new(Box::new(engine), true))));
        }
        Breakdown::OutOfMemory.unless(is_auto)?;
    }
    if schur == Schur::Iterative
        || is_auto
            && (!fits || iterative_is_cheaper(constraints.count, unplanned_product_cycles(constraints)))
    {
        let engine = engines.matrix_free(constraints.clone())?;
        return Ok((Schur::Iterative, Box::new(Iterative::new(engine, constraints.clone()))));
    }
    let solver = MixedPrecisionSolver::new(engines.dense(constraints.clone())?, !is_auto);
    Ok((if is_auto { Schur::Dense } else { schur }, Box::new(solver)))
}

impl Newton<f64> {
    /// The Newton system with the Schur solver that suits the problem, and the kind of that solver.
    pub fn planned(
        problem: &Standard,
        platform: &Platform<f64>,
        options: SchurOptions,
    ) -> Result<(Self, Schur), Breakdown> {
        let mut chosen = options.schur;
        let newton = Self::with_solver(problem, platform, |constraints| {
            let solver;
            (chosen, solver) = choose(constraints, &*platform.engines, options)?;
            Ok(solver)
        })?;
        Ok((newton, chosen))
    }
}
