//! The choice of a Schur solver, from the structure of H and the memory at hand.

use std::sync::Arc;

use super::iterative::Iterative;
use super::mixed_precision::MixedPrecisionSolver;
use super::{Newton, SchurSolver};
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::data::options::Schur;
use crate::data::standard::Standard;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost::{SchurCycles, dense_schur_address_bytes, dense_schur_bytes, iterative_is_cheaper};
use crate::linalg::extended::Extended;
use crate::schur::dense::unplanned_product_cycles;
use crate::schur::sparse::{ExtendedSparseSchur, SparseSchur};
use crate::schur::{Platform, SchurEngines};

/// The bytes that a Schur solver may take, and those that it takes apart from H.
#[derive(Clone, Copy)]
pub(crate) struct SchurMemory {
    /// What it may write to, and what it may reserve.
    pub resident: f64,
    pub address: f64,
    /// What forming H takes.
    pub assembly: f64,
    /// What an iterative solver takes, without its preconditioner.
    pub iterative: f64,
}

impl SchurMemory {
    /// What is left beside a dense H of order m, with `width` `f64`s in a number. It is negative if H doesn't fit.
    pub fn beside_dense(self, m: usize, width: f64) -> f64 {
        (self.resident - width * (dense_schur_bytes(m) + self.assembly))
            .min(self.address - width * (dense_schur_address_bytes(m) + self.assembly))
    }

    /// Whether a dense H of order m fits, or at least takes less than the iterative solver would.
    fn allows_dense(self, m: usize) -> bool {
        dense_schur_bytes(m) + self.assembly <= self.resident.max(self.iterative)
            && dense_schur_address_bytes(m) + self.assembly <= self.address
    }
}

/// What the choice depends on, apart from the problem.
#[derive(Clone, Copy)]
pub(crate) struct SchurOptions {
    pub schur: Schur,
    pub memory: SchurMemory,
    /// See [`Options::prefer_dense`](crate::data::options::Options::prefer_dense).
    pub prefer_dense: bool,
}

/// The first solver that is asked for or that suits: sparse, then iterative, then dense.
fn choose(
    constraints: &Arc<Constraints>,
    engines: &dyn SchurEngines<f64>,
    SchurOptions { schur, memory, prefer_dense }: SchurOptions,
) -> Result<(Schur, Box<dyn SchurSolver<f64>>), Breakdown> {
    let (is_auto, fits) = (schur == Schur::Auto, memory.allows_dense(constraints.count));
    if schur == Schur::Sparse || is_auto && !(prefer_dense && fits) {
        if let Some(engine) = SparseSchur::new(constraints, !is_auto, memory.resident - memory.assembly) {
            return Ok((
                Schur::Sparse,
                Box::new(MixedPrecisionSolver::new(Box::new(engine), constraints.count, true)),
            ));
        }
        Breakdown::OutOfMemory.unless(is_auto)?;
    }
    Breakdown::Interrupted.unless(!monitor::has_skipped())?;
    let spare = memory.resident - memory.iterative;
    let is_cheaper = || iterative_is_cheaper(constraints.count, unplanned_product_cycles(constraints));
    if schur == Schur::Iterative || is_auto && (!fits || spare >= 0.0 && is_cheaper()) {
        let engine = engines.matrix_free(constraints.clone())?;
        return Ok((Schur::Iterative, Box::new(Iterative::new(engine, constraints.clone(), spare))));
    }
    let solver = MixedPrecisionSolver::new(engines.dense(constraints.clone())?, constraints.count, !is_auto);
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

    /// The work on the H that this problem really makes, with all its fill, if that is factored on the CPU.
    pub fn schur_cycles(problem: &Standard, options: SchurOptions) -> SchurCycles {
        let planned = Self::planned(problem, &Platform::cpu(), options).ok();
        let sparse =
            planned.filter(|planned| planned.1 == Schur::Sparse).and_then(|planned| planned.0.cycles());
        sparse.unwrap_or_else(|| SchurCycles::dense(problem.b.len(), 0.0))
    }
}

impl Newton<Extended> {
    /// The Newton system in double-double, with a sparse H if one that takes at most `sparse_bytes` suits it.
    /// Otherwise H is dense, if `allows_dense`.
    pub fn extended(
        problem: &Standard,
        platform: &Platform<Extended>,
        sparse_bytes: f64,
        allows_dense: bool,
    ) -> Result<Self, Breakdown> {
        Self::with_solver(problem, platform, |constraints| {
            let engine = match ExtendedSparseSchur::new(constraints, sparse_bytes) {
                Some(engine) => Box::new(engine),
                None if allows_dense => platform.engines.dense(constraints.clone())?,
                None => return Err(Breakdown::OutOfMemory),
            };
            Ok(Box::new(MixedPrecisionSolver::new(engine, constraints.count, true)))
        })
    }
}
