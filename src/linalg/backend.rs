//! The interface between the methods and whatever holds their matrices.
//!
//! A back end owns the matrix blocks of every [`Vector`], so a device can keep them in its own
//! memory from one call to the next. Only numbers, eigenvalues, vectors of length m and the
//! coordinates outside the blocks pass through these calls.
//!
//! A device that fails loses its matrices. Its [`Health`] says so, the calls that return a `Result`
//! fail, and the numbers that it returns are NaN, until [`Backend::recover`].

use std::any::Any;
use std::sync::Arc;

use super::blocks::Blocks;
use super::cost::SlackCycles;
use super::cpu::centring;
use super::layout::Layout;
use super::linear_data::LinearData;
use super::real::Real;
use super::slice::update;
use super::{FactorShape, Vector};
use crate::data::breakdown::Fault;

/// The memory of one [`Vector`]. A back end gets its own type back by way of [`Any`].
pub(crate) trait Storage<T>: Any + Send + Sync {
    /// The coordinates outside the matrix blocks, which always lie in host memory.
    fn scalars(&self) -> &[T];

    fn scalars_mut(&mut self) -> &mut [T];

    /// The scalars and then the blocks. A device must download the blocks for this.
    fn host(&self) -> &[T];

    /// As [`Self::host`]. A device must upload the blocks before it next reads them.
    fn host_mut(&mut self) -> &mut [T];
}

/// A copy of a [`Vector`] that the back end keeps until it is wanted.
pub(crate) trait Saved: Any + Send {
    /// The values, by the coordinates of the standard form.
    fn download(self: Box<Self>) -> Vec<f64>;
}

/// The blocks of a vector, as one factor of a product.
pub(crate) struct BlockFactor<'a, T> {
    pub vector: &'a Vector<T>,
    pub transposed: bool,
    pub shape: FactorShape,
}

impl<T> Clone for BlockFactor<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for BlockFactor<'_, T> {}

impl<T> BlockFactor<'_, T> {
    pub fn transpose(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }
}

/// The points `point` + α·`direction` for α ≥ 0.
pub(crate) struct HalfLine<'a, V: ?Sized> {
    pub point: &'a V,
    pub direction: &'a V,
}

impl<V: ?Sized> Clone for HalfLine<'_, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V: ?Sized> Copy for HalfLine<'_, V> {}

/// A function of two numbers, which a back end applies to the entries at the same place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pairwise {
    Product,
    Quotient,
    Maximum,
    Minimum,
}

impl Pairwise {
    /// aₖ = f(aₖ, bₖ).
    pub fn apply<T: Real>(self, a: &mut [T], b: &[T]) {
        match self {
            Self::Product => update(a, [b], |a, [b]| a * b),
            Self::Quotient => update(a, [b], |a, [b]| a / b),
            Self::Maximum => update(a, [b], |a, [b]| if b > a { b } else { a }),
            Self::Minimum => update(a, [b], |a, [b]| if b < a { b } else { a }),
        }
    }
}

/// What a fault of a device can do to the matrices of a back end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code, reason = "only a device can fail"))]
pub(crate) enum Health {
    /// No fault can lose them, or else a fault ends the solve anyway.
    Safe,
    /// A fault may lose them, and the solve would then need a copy of the iterate.
    AtRisk,
    Lost,
}

/// The owner of block-diagonal matrices, and the operations on them.
///
/// An operation reads and writes only the blocks of its vectors, unless it says otherwise. A list
/// of eigenvalues or diagonal entries has one number for each row, block after block.
pub(crate) trait Backend<T>: Send + Sync {
    /// Zeroed memory for this many scalars and these blocks.
    fn allocate(&self, scalars: usize, blocks: &Arc<Blocks>) -> Box<dyn Storage<T>>;

    /// Copies a whole vector. It may take over the memory of an `earlier` copy.
    fn save(&self, layout: &Layout, vector: &Vector<T>, earlier: Option<Box<dyn Saved>>) -> Box<dyn Saved>;

    /// Takes in A and C, once for each attempt.
    fn constraint_map(&self, data: Arc<LinearData>) -> Box<dyn ConstraintMap<T>>;

    /// Takes in A and C for dual scaling, which only runs in `f64`.
    fn dual_slack(&self, data: Arc<LinearData>) -> Box<dyn DualSlack>;

    /// out = Σ αₖvₖ + β·out, for the `terms` (αₖ, vₖ). With β = 0, `out` is not read.
    fn combine(&self, out: &mut Vector<T>, beta: T, terms: &[(T, &Vector<T>)]);

    /// The inner products of pairs of whole vectors. A device makes the host wait once for them all.
    fn dots(&self, pairs: &[[&Vector<T>; 2]], out: &mut [T]);

    /// Aᵢⱼ = f(Aᵢⱼ, Bᵢⱼ).
    fn pairwise(&self, a: &mut Vector<T>, f: Pairwise, b: &Vector<T>);

    /// The diagonal entries of A.
    fn diagonal(&self, a: &Vector<T>) -> Vec<T>;

    /// A = A + diag(d).
    fn add_diagonal(&self, a: &mut Vector<T>, d: &[T]);

    /// A = A·diag(d).
    fn scale_columns(&self, a: &mut Vector<T>, d: &[T]);

    /// A = (A + Aᵀ)/2.
    fn symmetrize(&self, a: &mut Vector<T>);

    /// Adds the solution Z of ΛZ + ZΛ = 2B to A, where Λ = diag(`lambda`).
    fn add_lyapunov_solution(&self, a: &mut Vector<T>, lambda: &[T], b: &Vector<T>);

    /// out = AB.
    fn product(&self, out: &mut Vector<T>, a: BlockFactor<T>, b: BlockFactor<T>) -> Result<(), Fault>;

    /// out = AB, where that is known to be symmetric. The result is exactly symmetric.
    fn symmetric_product(
        &self,
        out: &mut Vector<T>,
        a: BlockFactor<T>,
        b: BlockFactor<T>,
    ) -> Result<(), Fault>;

    /// out = RMRᵀ for a symmetric M. The result is exactly symmetric.
    fn congruence(
        &self,
        out: &mut Vector<T>,
        r: BlockFactor<T>,
        m: BlockFactor<T>,
        scratch: &mut Vector<T>,
    ) -> Result<(), Fault>;

    /// Writes the Cholesky factor L of A = LLᵀ, and returns whether A is positive definite. What lies
    /// above the diagonal is undefined until [`Self::clear_upper`].
    fn cholesky(&self, lower: &mut Vector<T>, a: &Vector<T>) -> bool;

    /// Zeroes the entries above the diagonal.
    fn clear_upper(&self, a: &mut Vector<T>);

    /// ln det LLᵀ.
    fn log_det(&self, lower: &Vector<T>) -> f64;

    /// out = (LLᵀ)⁻¹.
    fn invert(&self, out: &mut Vector<T>, lower: &Vector<T>, scratch: &mut Vector<T>) -> Result<(), Fault>;

    /// For each of two half-lines, the largest α ≤ `limit` that keeps it semidefinite, to the relative
    /// `accuracy`. `lower` holds the Cholesky factors of their points.
    fn max_steps(
        &self,
        lines: [HalfLine<Vector<T>>; 2],
        lower: &[Vector<T>; 2],
        scratch: &mut [Vector<T>; 2],
        limit: f64,
        accuracy: f64,
    ) -> [f64; 2];

    /// The eigenvalues of the symmetric A, ascending within each block, and its eigenvectors if wanted.
    /// A is overwritten. There are none if the iteration fails.
    fn eigen(&self, a: &mut Vector<T>, vectors: Option<&mut Vector<T>>) -> Option<Vec<T>>;

    /// Adds L⁻ᵀZL⁻¹ to `out`, where `lower` holds the Cholesky factor L of the second line's point. Let X and S be the
    /// points at these `lengths` along the lines. Then Z is the symmetric part of LᵀXSL⁻ᵀ, with `change` applied to
    /// its eigenvalues. False if those weren't found. It runs on the host, so see [`Self::has_native_eigen`].
    fn add_centring(
        &self,
        out: &mut Vector<T>,
        lines: [HalfLine<Vector<T>>; 2],
        lengths: [f64; 2],
        lower: &mut Vector<T>,
        change: &(dyn Fn(f64) -> f64 + Sync),
        scratch: [&mut Vector<T>; 3],
    ) -> bool
    where
        T: Real,
    {
        centring::add_centring(out, lines, lengths, lower, change, scratch)
    }

    /// Whether [`Self::eigen`] runs where the blocks are. If not, products are the cheaper way to a result.
    fn has_native_eigen(&self) -> bool {
        true
    }

    fn health(&self) -> Health {
        Health::Safe
    }

    /// Gives up the matrices that were lost, and works on the host from now on. It returns the fault instead if
    /// the solve must not go on without its device.
    fn recover(&self) -> Result<(), Fault> {
        Ok(())
    }

    /// Notes that a step begins or ends, for the report of the time that the host spends in steps.
    fn time_step(&self, is_running: bool);
}

/// The constraint operator A, its adjoint A* and the objective C, on whole vectors.
pub(crate) trait ConstraintMap<T>: Send {
    /// out += αAx.
    fn add_image(&self, alpha: T, x: &Vector<T>, out: &mut [T]);

    /// out += A(X²), for the blocks X of `x` alone.
    fn add_image_of_square(&self, x: &Vector<T>, out: &mut [T]);

    /// out = αA*y.
    fn adjoint(&self, alpha: T, y: &[T], out: &mut Vector<T>);

    /// out += C.
    fn add_objective(&self, out: &mut Vector<T>);

    /// ⟨C, x⟩.
    fn objective(&self, x: &Vector<T>) -> T;
}

/// One of the two matrices that a [`DualSlack`] holds.
#[derive(Clone, Copy)]
pub(crate) enum WhichSlack {
    Current,
    Trial,
}

/// The slack S = C − A*y + shift·I of dual scaling, factored at the current point and at a trial
/// point. The problem may have only nonnegative and semidefinite cones.
pub(crate) trait DualSlack: Send {
    fn cycles(&self) -> SlackCycles;

    /// Factors S at a trial point. Returns ln det S if S is positive definite.
    fn factor_trial(&mut self, y: &[f64], shift: f64) -> Option<f64>;

    /// Makes the trial point, at which S must be positive definite, the current one.
    fn accept_trial(&mut self);

    /// ln det S at the current point.
    fn log_det(&self) -> f64;

    /// The largest α ≤ `limit` for which S stays semidefinite when the current y and shift change by
    /// α times these.
    fn max_step(&mut self, dy: &[f64], shift_change: f64, limit: f64) -> f64;

    /// out = S⁻¹, as a whole vector.
    fn invert(&mut self, which: WhichSlack, out: &mut Vector<f64>);

    /// A(S⁻¹) at the current point, which needs S⁻¹ only where A has entries.
    fn image_of_inverse(&mut self) -> Vec<f64>;
}
