//! The cubic work, behind a few coarse operations.

pub(crate) mod cpu;
mod diagonal;
pub(crate) mod extended;
#[cfg(feature = "gpu")]
pub(crate) mod gpu;
pub(crate) mod layout;
pub(crate) mod real;
#[cfg(any(test, feature = "gpu", feature = "internals"))]
pub(crate) mod samples;
pub(crate) mod share;

use std::sync::Arc;

use layout::{Blocks, Constraints, Weights};

/// A device failed. The text says how.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fault(pub String);

/// Why a step could not be taken.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Breakdown {
    /// Rounding has the upper hand.
    Numerical,
    Device(Fault),
}

impl From<Fault> for Breakdown {
    fn from(fault: Fault) -> Self {
        Self::Device(fault)
    }
}

impl Breakdown {
    /// A numerical breakdown unless `sound`.
    pub fn unless(sound: bool) -> Result<(), Self> {
        if sound { Ok(()) } else { Err(Self::Numerical) }
    }
}

/// What is known about a factor's zeros. They are always stored, so a back end may ignore this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Full,
    /// The stored matrix is lower triangular.
    Lower,
    /// The stored matrix is upper triangular.
    Upper,
    /// Most entries may be zero, and looking for them is worthwhile.
    Sparse,
}

/// One factor of a block-diagonal product.
#[derive(Clone, Copy)]
pub(crate) struct Factor<'a, T> {
    pub values: &'a [T],
    pub transposed: bool,
    pub shape: Shape,
}

impl<'a, T> Factor<'a, T> {
    pub fn new(values: &'a [T], shape: Shape) -> Self {
        Self { values, transposed: false, shape }
    }

    pub fn full(values: &'a [T]) -> Self {
        Self::new(values, Shape::Full)
    }

    pub fn transpose(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }
}

/// Products of block-diagonal matrices, and the maker of Schur engines.
pub(crate) trait Kernels<T>: Send + Sync {
    /// out = AB.
    fn product(&self, blocks: &Blocks, out: &mut [T], a: Factor<T>, b: Factor<T>) -> Result<(), Fault>;

    /// out = AB where that is known to be symmetric. The result is exactly so.
    fn symmetric_product(
        &self,
        blocks: &Blocks,
        out: &mut [T],
        a: Factor<T>,
        b: Factor<T>,
    ) -> Result<(), Fault>;

    /// out = RMRᵀ for a symmetric M, exactly symmetric. `scratch` is as long as `out`.
    fn congruence(
        &self,
        blocks: &Blocks,
        out: &mut [T],
        r: Factor<T>,
        m: Factor<T>,
        scratch: &mut [T],
    ) -> Result<(), Fault>;

    /// Takes in the constraint data, once for a solve.
    fn schur(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<T>>, Fault>;

    /// An engine that is asked only for [`LowerRungs::apply`], and so never holds H.
    fn operator(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<T>>, Fault> {
        self.schur(constraints)
    }

    /// As [`Self::schur`], for forming one share of H.
    #[cfg(any(test, feature = "mpi"))]
    fn tiles(
        &self,
        constraints: Arc<Constraints>,
        share: share::Share,
    ) -> Result<Box<dyn share::TileEngine>, Fault> {
        Ok(Box::new(cpu::schur::Tiles::new(constraints, share)))
    }

    /// Notes floating-point work that ran on the host, for a device's share of the total.
    fn count_host_work(&self, _flops: f64) {}
}

/// Forms, factors and solves with the dense Schur complement H of [`Constraints`].
pub(crate) trait SchurEngine<T>: Send {
    /// Forms H with its diagonal multiplied by 1 + `shift`, and factors it. A diagonal entry
    /// that is not positive counts as 1. Returns whether the matrix was positive definite.
    fn factor(&mut self, weights: Weights<T>, shift: f64) -> Result<bool, Fault>;

    /// Overwrites r with the solution of Hy = r, after a factorisation that succeeded.
    fn solve(&mut self, r: &mut [T]) -> Result<(), Fault>;

    /// The cheaper ways to solve with H, if the engine has them.
    fn lower_rungs(&mut self) -> Option<&mut dyn LowerRungs<T>> {
        None
    }
}

/// For each preconditioner, the steps of conjugate gradients with one scaling beyond which the
/// next better one is cheaper. Zero rules it out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Budgets {
    pub diagonal: usize,
    pub single: usize,
}

/// What conjugate gradients need: the exact operator H, and preconditioners for it.
pub(crate) trait LowerRungs<T> {
    fn budgets(&self) -> Budgets;

    /// Announces the `weights` of all the calls up to the next, so that they are uploaded once.
    fn load(&mut self, _weights: Weights<T>) -> Result<(), Fault> {
        Ok(())
    }

    /// [`Constraints::diagonal`].
    fn diagonal(&self, weights: Weights<T>) -> Vec<T>;

    /// out = Hy, in full precision and without forming H.
    fn apply(&mut self, weights: Weights<T>, y: &[T], out: &mut [T]) -> Result<(), Fault>;

    /// As [`SchurEngine::factor`], but in f32, with H scaled to a diagonal near 1.
    fn factor_single(&mut self, weights: Weights<T>, shift: f64) -> Result<bool, Fault>;

    /// Overwrites z with its solution by the f32 factor, and writes H times that to `image`.
    fn solve_and_apply(&mut self, weights: Weights<T>, z: &mut [T], image: &mut [T]) -> Result<(), Fault>;
}
