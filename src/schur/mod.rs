//! The Schur complement H = A𝒲A*: forming it, factoring it, and multiplying by it.

mod assembly;
pub(crate) mod block_cyclic;
pub(crate) mod blocks;
pub(crate) mod dense;
mod diagonal;
#[cfg(feature = "mpi")]
pub(crate) mod distributed;
#[cfg(feature = "gpu")]
pub(crate) mod gpu;
#[cfg(any(test, feature = "gpu", feature = "internals"))]
pub(crate) mod samples;

#[cfg(test)]
mod tests;
mod weights;

use std::sync::Arc;

use crate::data::breakdown::{Breakdown, Fault};
use crate::linalg::Backend;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost::SchurCycles;
use crate::linalg::cpu::Cpu;
use crate::linalg::host::HostBackend;
use crate::linalg::krylov::conjugate_gradients::Conjugate;
use crate::linalg::real::Real;
pub(crate) use assembly::scratch_bytes as assembly_scratch_bytes;
#[cfg(any(test, feature = "mpi"))]
use block_cyclic::{TileEngine, TileSet};
#[cfg(any(test, feature = "gpu", feature = "mpi", feature = "internals"))]
pub(crate) use weights::OwnedWeights;
pub(crate) use weights::{BlocksRef, Weights};

/// Where an attempt runs: the back end that holds its blocks, and the maker of its Schur engines.
#[derive(Clone)]
pub(crate) struct Platform<T> {
    pub backend: Arc<dyn Backend<T>>,
    pub engines: Arc<dyn SchurEngines<T>>,
}

impl<T: Real> Platform<T> {
    pub fn cpu() -> Self {
        Self { backend: HostBackend::with(Arc::new(Cpu)), engines: Arc::new(Cpu) }
    }
}

/// Makes engines on one kind of hardware. Each takes in the constraints once, for a whole attempt.
pub(crate) trait SchurEngines<T>: Send + Sync {
    /// An engine that holds H as a dense matrix.
    fn dense(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<T>>, Fault>;

    /// An engine that is asked only for [`MatrixFree::apply`], and so never holds H.
    fn matrix_free(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<T>>, Fault> {
        self.dense(constraints)
    }

    /// An engine that forms the tiles of H that one process holds.
    #[cfg(any(test, feature = "mpi"))]
    fn tiles(&self, constraints: Arc<Constraints>, tiles: TileSet) -> Result<Box<dyn TileEngine>, Fault> {
        Ok(Box::new(dense::CpuTiles::new(constraints, tiles)))
    }
}

impl<T: Real> SchurEngines<T> for Cpu {
    fn dense(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<T>>, Fault> {
        Ok(Box::new(dense::DenseSchur::new(constraints)))
    }
}

/// Forms, factors and solves with the Schur complement H of [`Constraints`].
pub(crate) trait SchurEngine<T>: Send {
    /// Forms H with its diagonal multiplied by 1 + `shift`, and factors it. A diagonal entry
    /// that is not positive counts as 1. Returns whether the matrix was positive definite.
    fn factor(&mut self, weights: Weights<T>, shift: f64) -> Result<bool, Fault>;

    /// Overwrites r with the solution of Hy = r, after a factorisation that succeeded.
    fn solve(&mut self, r: &mut [T]) -> Result<(), Fault>;

    /// The work of [`Self::factor`] and of [`Self::solve`], if they run on this CPU.
    fn cycles(&self) -> Option<SchurCycles> {
        None
    }

    /// The operations that conjugate gradients need, if the engine has them.
    fn matrix_free(&mut self) -> Option<&mut dyn MatrixFree<T>> {
        None
    }
}

pub(crate) fn matrix_free(engine: &mut dyn SchurEngine<f64>) -> Result<&mut dyn MatrixFree<f64>, Fault> {
    engine.matrix_free().ok_or_else(|| Fault::Failed("the Schur engine has no products with H".into()))
}

/// For each preconditioner, how many steps of conjugate gradients one H may take before the next better
/// preconditioner would be cheaper. Zero rules the preconditioner out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct StepBudgets {
    /// With the diagonal of H.
    pub diagonal: usize,
    /// With a Cholesky factor of H in f32.
    pub single: usize,
    pub single_use: SingleUse,
}

/// How long a solver keeps to the f32 factor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code, reason = "only a device keeps to it"))]
pub(crate) enum SingleUse {
    /// Until it needs more than a small shift, since an f64 factor costs only twice as much.
    #[default]
    Brief,
    /// With a growing shift, for as long as the steps stay within their budget.
    Patient,
    /// Whatever happens.
    Exclusive,
}

/// What conjugate gradients need: the exact operator H, and preconditioners for it.
pub(crate) trait MatrixFree<T> {
    fn budgets(&self) -> StepBudgets;

    /// Announces the `weights` of all the calls up to the next, so that they are uploaded once.
    fn load(&mut self, _weights: Weights<T>) -> Result<(), Fault> {
        Ok(())
    }

    /// The diagonal of H, as [`Constraints::diagonal`] gives it.
    fn diagonal(&self, weights: Weights<T>) -> Vec<T>;

    /// out = Hy, in full precision and without forming H.
    fn apply(&mut self, weights: Weights<T>, y: &[T], out: &mut [T]) -> Result<(), Fault>;

    /// As [`SchurEngine::factor`], but in f32, with H scaled to a diagonal near 1.
    fn factor_single(&mut self, weights: Weights<T>, shift: f64) -> Result<bool, Fault>;

    /// Overwrites z with its solution by the f32 factor, and writes H times that to `image`.
    fn solve_and_apply(&mut self, weights: Weights<T>, z: &mut [T], image: &mut [T]) -> Result<(), Fault>;

    /// Takes at most `limit` steps of conjugate gradients with the f32 factor, and returns whether they reach the goal.
    fn improve(
        &mut self,
        weights: Weights<T>,
        conjugate: &mut Conjugate<T>,
        limit: usize,
    ) -> Result<bool, Breakdown>
    where
        T: Real,
    {
        conjugate.run(limit, |z, image| Ok(self.solve_and_apply(weights, z, image)?))
    }
}
