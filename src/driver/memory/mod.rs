//! How much memory a solve needs, and how much is left for the Schur complement H.
//!
//! Two limits hold. The user's, or else the machine's, is on the memory that is written to. The process may
//! also have one on its address space, which counts memory that is only reserved.

mod estimate;
pub(super) mod low_rank;
pub(super) mod splitting;

use crate::data::conic::Conic;
use crate::data::error::Error;
use crate::data::machine::{machine_bytes, product_buffer_bytes};
use crate::data::method::Method;
use crate::data::options::{Options, Precision, Schur};
use crate::data::standard::Standard;
use crate::kkt::SchurMemory;
use crate::linalg::cost::{dense_schur_address_bytes, dense_schur_bytes};
use crate::methods::Capabilities;
use crate::presolve::{self, Presolved, Source};
use estimate::Sizes;

/// The program's code and the threads' buffers count for this much, or for as much as all the rest if that
/// is less. A limit that is too small for the program itself then still bounds the size of the problem.
const PROGRAM_BYTES: f64 = 16.0 * 1024.0 * 1024.0;
/// Lists grow by doubling, so the data reserve about this fraction more than they use.
const SPARE_CAPACITY: f64 = 0.3;
/// The copies of the blocks for centrality correctors: two targets, one matrix and an eigendecomposition.
const CENTRING_COPIES: f64 = 9.0;

/// Bytes that are written to, and bytes of address space.
#[derive(Clone, Copy)]
struct Need {
    resident: f64,
    address: f64,
}

impl Need {
    /// Everything but the Schur solver. Presolve has kept `kept` bytes more than it usually does.
    fn without_schur(sizes: &Sizes, options: &Options, kept: f64) -> Self {
        let data = sizes.data_bytes() + kept;
        let resident = data + sizes.method_bytes(options, width(options));
        Self { resident, address: resident + SPARE_CAPACITY * data + reserved_bytes(options) }
    }

    /// Everything, with the smallest Schur solver that the settings allow.
    fn least(conic: &Conic, options: &Options, kept: f64) -> Self {
        let sizes = Sizes::of(conic);
        let dense = |m: usize| {
            let [resident, address] = [dense_schur_bytes(m), dense_schur_address_bytes(m)]
                .map(|bytes| width(options) * (bytes + sizes.assembly_bytes()));
            Self { resident, address }
        };
        let iterative = Self { resident: sizes.iterative_bytes(), address: sizes.iterative_bytes() };
        let schur = match options.schur {
            Schur::Distributed => Self { resident: 0.0, address: 0.0 },
            _ if needs_dense_schur(options) => dense(presolve::equation_count(conic)),
            Schur::Auto if sizes.dense_bytes() < iterative.resident => dense(sizes.equations()),
            _ => iterative,
        };
        let rest = Self::without_schur(&sizes, options, kept);
        Self { resident: rest.resident + schur.resident, address: rest.address + schur.address }
    }

    fn check(self, options: &Options) -> Result<(), Error> {
        let within = |needed: f64, allowed: u64| {
            let needed = needed.ceil() as u64;
            if needed > allowed { Err(Error::Memory { needed, allowed }) } else { Ok(()) }
        };
        within(self.resident + self.resident.min(PROGRAM_BYTES), resident_limit(options))?;
        options.address_space.map_or(Ok(()), |space| within(self.address, space.limit))
    }
}

/// The address space that is taken before the solve allocates anything.
fn reserved_bytes(options: &Options) -> f64 {
    let buffers = || rayon::current_num_threads() as u64 * product_buffer_bytes();
    options.address_space.map_or(0.0, |space| (space.used + buffers()) as f64)
}

fn resident_limit(options: &Options) -> u64 {
    options.memory_limit.unwrap_or_else(machine_bytes)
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
    Need::least(conic, options, 0.0).check(options)
}

/// Refuses a problem that no longer fits with the copies that its reductions keep.
pub(super) fn check_reduced(presolved: &Presolved, options: &Options) -> Result<(), Error> {
    let kept = kept_bytes(presolved);
    if kept > 0.0 { Need::least(presolved.conic(), options, kept).check(options) } else { Ok(()) }
}

/// The bytes of the reductions and of the nonzeros that they added, beyond what the estimate allows for.
fn kept_bytes(presolved: &Presolved) -> f64 {
    let (bytes, added_terms) = presolved.growth();
    (bytes as f64 + estimate::TERM_BYTES * added_terms as f64 - estimate::reduction_bytes(presolved.conic()))
        .max(0.0)
}

/// The same options with the interior-point method that needs the least memory.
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
    let options = if check(conic, options).is_ok() { options } else { &least };
    Need::without_schur(&Sizes::of(conic), options, 0.0).resident as u64
}

/// The memory that is left for the Schur solver after everything else.
pub(super) fn left_for_schur(presolved: &Presolved, options: &Options) -> SchurMemory {
    let sizes = Sizes::of(presolved.conic());
    let rest = Need::without_schur(&sizes, options, kept_bytes(presolved));
    let limit = resident_limit(options) as f64;
    let address = options.address_space.map_or(f64::INFINITY, |space| space.limit as f64 - rest.address);
    SchurMemory {
        resident: (limit - PROGRAM_BYTES.min(0.5 * limit) - rest.resident).min(address).max(0.0),
        address,
        assembly: sizes.assembly_bytes(),
        iterative: sizes.iterative_bytes(),
    }
}

/// The bytes that are left beside a problem and its method.
pub(super) fn spare_bytes(conic: &Conic, options: &Options) -> f64 {
    let rest = Need::least(conic, options, 0.0);
    let address = options.address_space.map_or(f64::INFINITY, |space| space.limit as f64 - rest.address);
    (resident_limit(options) as f64 - PROGRAM_BYTES - rest.resident).min(address)
}

/// [`left_for_schur`] in double-double.
pub(super) fn left_for_extended_schur(presolved: &Presolved, options: &Options) -> SchurMemory {
    left_for_schur(presolved, &Options { precision: Precision::Extended, ..options.clone() })
}

/// Whether centrality correctors fit beside H, with `width` `f64`s in a number. A sparse H is taken to be as large
/// as it may be, which is about three dense ones.
pub(super) fn allows_centring(problem: &Standard, left: SchurMemory, schur: Schur, width: f64) -> bool {
    let spare = left.beside_dense(problem.b.len(), if schur == Schur::Sparse { 3.0 * width } else { width });
    8.0 * width * CENTRING_COPIES * problem.cones.blocks.iter().map(estimate::numbers).sum::<f64>() <= spare
}
