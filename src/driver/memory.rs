//! How much memory a solve needs, and how much is left for the Schur complement H.

use crate::data::conic::Conic;
use crate::data::error::Error;
use crate::data::machine::allowed_bytes;
use crate::data::method::Method;
use crate::data::options::{Options, Precision, Schur};
use crate::data::space::Block;
use crate::linalg::cost::dense_schur_bytes;
use crate::methods::Capabilities;
use crate::presolve::{self, Source};

/// The copies of the blocks for a checkpoint on its way to the file, and as many for a warm start.
const LONG_RUN_COPIES: f64 = 2.0;
/// Bytes that index and scale a coordinate outside the matrices.
const SCALAR_BYTES: f64 = 160.0;
/// Bytes for each nonzero of the data, in all the forms that it takes.
const COEFFICIENT_BYTES: f64 = 120.0;
/// Bytes that describe a block, in all those forms.
const BLOCK_BYTES: f64 = 1000.0;

/// The bytes of everything but H.
struct Estimate {
    /// The points, directions and scratch space of the method.
    iterates: f64,
    /// The problem, its standard form and the back end's arrangement of that.
    coefficients: f64,
    /// What is kept about each scalar, which counts in a long linear block.
    scalars: f64,
    /// What is kept about each block, which counts when they are many and tiny.
    blocks: f64,
}

impl Estimate {
    fn of(conic: &Conic, options: &Options) -> Self {
        let blocks = || conic.variables.blocks.iter().chain(&conic.rows.blocks);
        let extras = f64::from(options.checkpoint.is_some()) + f64::from(options.has_warm_start);
        let copies = Capabilities::of(options.method).block_copies + LONG_RUN_COPIES * extras;
        let nonzeros = conic.coefficients.len() + conic.constants.len() + conic.objective.len();
        let scalars = blocks().filter(|block| !block.is_matrix()).map(|block| block.size as f64);
        Self {
            iterates: 8.0 * width(options) * copies * blocks().map(numbers).sum::<f64>(),
            coefficients: COEFFICIENT_BYTES * nonzeros as f64,
            scalars: SCALAR_BYTES * scalars.sum::<f64>(),
            blocks: BLOCK_BYTES * blocks().count() as f64,
        }
    }

    fn total(&self) -> f64 {
        self.iterates + self.coefficients + self.scalars + self.blocks
    }
}

/// A matrix is held in full, and so is the Hessian of a nonsymmetric cone.
fn numbers(block: &Block) -> f64 {
    (block.size as f64).powi(if block.is_matrix() || block.cone.is_nonsymmetric() { 2 } else { 1 })
}

fn insists_on_extended(options: &Options) -> bool {
    options.precision == Precision::Extended && Capabilities::of(options.method).extended_precision
}

/// The `f64`s in a number.
fn width(options: &Options) -> f64 {
    if insists_on_extended(options) { 2.0 } else { 1.0 }
}

/// Whether the settings leave no way round a dense H.
fn needs_dense_schur(options: &Options) -> bool {
    options.schur == Schur::Dense
        || insists_on_extended(options)
        || !Capabilities::of(options.method).any_schur_solver
}

/// Refuses a problem that can't fit, before anything of its size is allocated.
pub(crate) fn check(conic: &Conic, options: &Options) -> Result<(), Error> {
    let mut needed = Estimate::of(conic, options).total();
    if needs_dense_schur(options) && options.schur != Schur::Distributed {
        needed += width(options) * dense_schur_bytes(presolve::equation_count(conic));
    }
    let (needed, allowed) = (needed.ceil() as u64, allowed_bytes(options.memory_limit));
    if needed > allowed { Err(Error::Memory { needed, allowed }) } else { Ok(()) }
}

/// The same options with the method that needs the least memory.
pub(super) fn for_dual_scaling(options: &Options) -> Options {
    Options { method: Method::DualScaling, ..options.clone() }
}

/// See [`Source::decomposed`].
pub(super) fn decomposed_if_it_fits<'a>(
    posed: &Conic,
    options: &Options,
    short_of_memory: bool,
) -> Option<Source<'a>> {
    Source::decomposed(posed, short_of_memory).filter(|source| check(&source.conic, options).is_ok())
}

/// The bytes of everything but H, with dual scaling if the user's method doesn't fit.
#[cfg(feature = "mpi")]
pub(crate) fn needed(conic: &Conic, options: &Options) -> u64 {
    let least = for_dual_scaling(options);
    Estimate::of(conic, if check(conic, options).is_ok() { options } else { &least }).total() as u64
}

/// The bytes that are left for H after everything else.
pub(super) fn left_for_schur(conic: &Conic, options: &Options) -> f64 {
    (allowed_bytes(options.memory_limit) as f64 - Estimate::of(conic, options).total()).max(0.0)
}

/// Whether there is memory to go on in double-double. That is only done unasked for small problems, so
/// only a limit that the user set can forbid it.
pub(super) fn allows_extended(conic: &Conic, options: &Options) -> bool {
    options.memory_limit.is_none()
        || check(conic, &Options { precision: Precision::Extended, ..options.clone() }).is_ok()
}
