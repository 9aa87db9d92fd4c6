//! How much memory a solve needs, and how much it may have.

use std::fs;

use crate::Error;
use crate::model::conic::Conic;
use crate::presolve;

/// Full copies of the iterate that the default method and the final check hold at their peak.
const COPIES: f64 = 20.0;
/// Bytes for each coefficient, in all the forms that it takes.
const COEFFICIENT_BYTES: f64 = 120.0;

/// Refuses a problem that can't fit, before anything of its size is allocated.
pub(super) fn check(conic: &Conic) -> Result<(), Error> {
    let blocks = conic.variables.blocks.iter().chain(&conic.rows.blocks);
    let numbers: f64 = blocks
        .map(|block| {
            (block.size as f64).powi(if block.is_matrix() || block.cone.is_nonsymmetric() { 2 } else { 1 })
        })
        .sum();
    let schur = presolve::equation_count(conic) as f64;
    let needed =
        (8.0 * (COPIES * numbers + schur) + COEFFICIENT_BYTES * conic.coefficients.len() as f64) as u64;
    // Nearly all solves are small, and then needn't read the system's files.
    let allowed = if needed < 1 << 26 { u64::MAX } else { available() };
    if needed > allowed { Err(Error::Memory { needed, allowed }) } else { Ok(()) }
}

/// The memory of the machine or of its control group, whichever is less.
fn available() -> u64 {
    let number = |text: &str| text.split_whitespace().find_map(|word| word.parse::<u64>().ok());
    let read = |path: &str| number(&fs::read_to_string(path).ok()?);
    let limits = [
        read("/proc/meminfo").map(|kib| kib * 1024),
        read("/sys/fs/cgroup/memory.max"),
        read("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
    ];
    limits.into_iter().flatten().min().unwrap_or(1 << 36)
}
