//! The choice of a Schur solver, from the structure of H and the memory at hand.

use super::iterative::Iterative;
use super::mixed_precision::MixedPrecisionSolver;
use super::quasidefinite::QuasiDefinite;
use super::{Newton, SchurSolver};
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::data::options::Schur;
use crate::data::standard::Standard;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost::{
    LEAST_SPARSE_ORDER, SchurCycles, dense_schur_address_bytes, dense_schur_bytes, iterative_is_cheaper, ldl,
};
use crate::linalg::extended::Extended;
use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::schur::blocks::block_rows;
use crate::schur::dense::unplanned_product_cycles;
use crate::schur::{Platform, SchurEngines};

/// If the blocks make more than this fraction of H's rows dense, the rest saves less than an f32 factor does.
const MOST_DENSE_FRACTION: f64 = 0.9;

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

/// The solver with a dense H. With `always_factor`, it factors H at every step.
pub(super) fn dense<T: Real>(
    data: &LinearData,
    engines: &dyn SchurEngines<T>,
    always_factor: bool,
) -> Result<Box<dyn SchurSolver<T>>, Breakdown> {
    Ok(Box::new(MixedPrecisionSolver::new(
        engines.dense(data.constraints.clone())?,
        data.count(),
        always_factor,
    )))
}

/// The sparse solver, if it takes at most `memory` bytes and its steps should be faster than those with a dense H.
fn sparse_if_cheaper<T: Real>(data: &LinearData, memory: f64) -> Option<QuasiDefinite<T>> {
    let Constraints { count, columns, terms, .. } = &*data.constraints;
    let lengths =
        [columns, terms].into_iter().flat_map(|part| (0..part.count()).map(|k| part.range(k).len()));
    let rival = ldl::dense_rival(*count, lengths, data.layout.free() > 0);
    if rival < ldl::dense_rival(LEAST_SPARSE_ORDER, [].into_iter(), false) {
        return None;
    }
    // The blocks alone often make H too full, and then it need not be planned.
    let (rows, is_dense) = block_rows(&data.constraints);
    if is_dense && rows as f64 > MOST_DENSE_FRACTION * *count as f64 {
        return None;
    }
    QuasiDefinite::new(data, memory, rival)
}

/// The first solver that is asked for or that suits: sparse, then iterative, then dense.
fn choose(
    data: &LinearData,
    engines: &dyn SchurEngines<f64>,
    SchurOptions { schur, memory, prefer_dense }: SchurOptions,
) -> Result<(Schur, Box<dyn SchurSolver<f64>>), Breakdown> {
    let (constraints, budget) = (&data.constraints, memory.resident - memory.assembly);
    let (is_auto, fits) = (schur == Schur::Auto, memory.allows_dense(constraints.count));
    let sparse = match schur {
        Schur::Sparse => Some(QuasiDefinite::new(data, budget, f64::INFINITY).ok_or(Breakdown::OutOfMemory)?),
        Schur::Auto if !(prefer_dense && fits) => sparse_if_cheaper(data, budget),
        _ => None,
    };
    Breakdown::Interrupted.unless(!monitor::has_skipped())?;
    if let Some(sparse) = sparse {
        return Ok((Schur::Sparse, Box::new(sparse)));
    }
    let spare = memory.resident - memory.iterative;
    let is_cheaper = || iterative_is_cheaper(constraints.count, unplanned_product_cycles(constraints));
    if schur == Schur::Iterative || is_auto && (!fits || spare >= 0.0 && is_cheaper()) {
        let engine = engines.matrix_free(constraints.clone())?;
        return Ok((Schur::Iterative, Box::new(Iterative::new(engine, constraints.clone(), spare))));
    }
    Ok((if is_auto { Schur::Dense } else { schur }, dense(data, engines, !is_auto)?))
}

impl Newton<f64> {
    /// The Newton system with the Schur solver that suits the problem, and the kind of that solver.
    pub fn planned(
        problem: &Standard,
        platform: &Platform<f64>,
        options: SchurOptions,
    ) -> Result<(Self, Schur), Breakdown> {
        let mut chosen = options.schur;
        let newton = Self::with_solver(problem, platform, |data| {
            let solver;
            (chosen, solver) = choose(data, &*platform.engines, options)?;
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
    /// The Newton system in double-double, with the sparse solver if that takes at most `sparse_bytes`.
    /// Otherwise H is dense, if `allows_dense`.
    pub fn extended(
        problem: &Standard,
        platform: &Platform<Extended>,
        sparse_bytes: f64,
        allows_dense: bool,
    ) -> Result<Self, Breakdown> {
        Self::with_solver(problem, platform, |data| {
            let sparse = (sparse_bytes > 0.0).then(|| QuasiDefinite::new(data, sparse_bytes, f64::INFINITY));
            match sparse.flatten() {
                Some(sparse) => Ok(Box::new(sparse)),
                None if allows_dense => dense(data, &*platform.engines, true),
                None => Err(Breakdown::OutOfMemory),
            }
        })
    }
}
