//! How much memory a solve needs, and how much is left for the Schur complement H.

use crate::machine::allowed_bytes;
use crate::model::conic::Conic;
use crate::model::space::Block;
use crate::newton::dense_bytes;
use crate::{Error, Method, Precision, Schur, Settings, presolve};

/// Full copies of the blocks that the default method and the final check hold at their peak.
const DEFAULT_COPIES: f64 = 20.0;
/// The same for dual scaling, which has no X until the end.
const DUAL_SCALING_COPIES: f64 = 9.0;
/// The same for the other methods, most of which also hold an embedding and its start.
const EMBEDDED_COPIES: f64 = 28.0;
/// More for a checkpoint on its way to the file, and as many for the solution that starts a warm solve.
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
    fn of(conic: &Conic, settings: &Settings) -> Self {
        let blocks = || conic.variables.blocks.iter().chain(&conic.rows.blocks);
        let copies = match settings.method {
            Method::DualScaling => DUAL_SCALING_COPIES,
            Method::Auto | Method::PredictorCorrector => DEFAULT_COPIES,
            _ => EMBEDDED_COPIES,
        };
        let extras = f64::from(settings.checkpoint.is_some()) + f64::from(settings.warm_start.is_some());
        let copies = copies + LONG_RUN_COPIES * extras;
        let nonzeros = conic.coefficients.len() + conic.constants.len() + conic.objective.len();
        let scalars = blocks().filter(|block| !block.is_matrix()).map(|block| block.size as f64);
        Self {
            iterates: 8.0 * width(settings) * copies * blocks().map(numbers).sum::<f64>(),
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

fn insists_on_extended(settings: &Settings) -> bool {
    settings.precision == Precision::Extended
        && matches!(settings.method, Method::Auto | Method::PredictorCorrector)
}

/// The `f64`s in a number.
fn width(settings: &Settings) -> f64 {
    if insists_on_extended(settings) { 2.0 } else { 1.0 }
}

/// Whether the method can do without a dense H.
pub(super) fn chooses_schur(settings: &Settings) -> bool {
    matches!(settings.method, Method::Auto | Method::PredictorCorrector | Method::DualScaling)
}

/// Whether the settings leave no way round a dense H.
fn needs_dense_schur(settings: &Settings) -> bool {
    settings.schur == Schur::Dense || insists_on_extended(settings) || !chooses_schur(settings)
}

/// Refuses a problem that can't fit, before anything of its size is allocated.
pub(super) fn check(conic: &Conic, settings: &Settings) -> Result<(), Error> {
    let mut needed = Estimate::of(conic, settings).total();
    if needs_dense_schur(settings) && settings.schur != Schur::Distributed {
        needed += width(settings) * dense_bytes(presolve::equation_count(conic));
    }
    let (needed, allowed) = (needed.ceil() as u64, allowed_bytes(settings.memory_limit));
    if needed > allowed { Err(Error::Memory { needed, allowed }) } else { Ok(()) }
}

/// The bytes of everything but H, with the method that is taken if memory is short.
#[cfg(feature = "mpi")]
pub(super) fn needed(conic: &Conic, settings: &Settings) -> u64 {
    let frugal = Settings { method: Method::DualScaling, ..settings.clone() };
    Estimate::of(conic, if check(conic, settings).is_ok() { settings } else { &frugal }).total() as u64
}

/// The bytes that are left for H after everything else.
pub(super) fn spare(conic: &Conic, settings: &Settings) -> f64 {
    (allowed_bytes(settings.memory_limit) as f64 - Estimate::of(conic, settings).total()).max(0.0)
}

/// Whether there is room to go on in double-double. What is done unasked is small, so only a stated limit counts.
pub(super) fn allows_extended(conic: &Conic, settings: &Settings) -> bool {
    settings.memory_limit.is_none()
        || check(conic, &Settings { precision: Precision::Extended, ..settings.clone() }).is_ok()
}
