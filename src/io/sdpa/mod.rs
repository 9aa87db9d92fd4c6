//! SDPA files: minimise cᵀx with Σ xᵢFᵢ − F₀ ⪰ 0.

mod arithmetic;
mod body;
mod dense;
mod header;
mod scanner;
mod sparse;
#[cfg(test)]
mod tests;
pub(super) mod write;

use super::ReadOptions;
use super::budget::MemoryBudget;
use crate::data::absent::InfinityFault;
use crate::data::conic::{Coefficient, Conic};
use crate::data::error::Error;
use crate::data::space::{ConeKind, Space};
use header::Header;
use scanner::Scanner;

/// The entries of F₀ to Fₘ. An entry of Fₖ has the column k. Only the constant of an absent bound is infinite.
type Entries = Vec<Coefficient>;

pub(super) fn read(text: &[u8], options: &ReadOptions, budget: MemoryBudget) -> Result<Conic, Error> {
    let mut scanner = Scanner::new(text);
    let header = Header::read(&mut scanner, budget)?;
    let mut coefficients = body::read(&mut scanner, &header)?;
    if let Some(position) = scanner.rank_section {
        return Err(
            scanner.error_at(position, "rank constraints (*RANK1) are not convex, and can't be solved")
        );
    }
    if let Some(position) = scanner.integer_section.filter(|_| !options.relax_integers) {
        let cause = "integer variables (*INTEGER) can't be solved for; --relax-integers, or \
                     `relax_integers` in `ReadOptions`, treats them as continuous";
        return Err(scanner.error_at(position, cause));
    }

    let (mut constants, mut absent) = (Vec::new(), Vec::new());
    coefficients.retain_mut(|entry| {
        let is_constant = entry.column == 0;
        if entry.value.is_infinite() {
            absent.push(entry.row);
        } else if is_constant && entry.value != 0.0 {
            constants.push((entry.row, -entry.value));
        }
        entry.column = entry.column.saturating_sub(1);
        !is_constant && entry.value != 0.0
    });
    let mut variables = Space::default();
    if !header.costs.is_empty() {
        variables.push(ConeKind::Free, header.costs.len());
    }
    let objective = header.costs.into_iter().enumerate().filter(|&(_, cost)| cost != 0.0).collect();
    let mut conic =
        Conic { variables, rows: header.blocks, objective, coefficients, constants, ..Conic::default() };
    conic.mark_absent(absent, 0);
    Ok(conic)
}

/// Checks that an infinite entry is the constant of an absent bound.
#[cold]
fn check_infinite(scanner: &Scanner, header: &Header, entry: Coefficient) -> Result<(), Error> {
    let (block, (i, j)) = header.blocks.locate(entry.row);
    let checked = match entry.column {
        0 => header.blocks.blocks[block].check_infinite(-entry.value),
        _ => Err(InfinityFault::NotAnInequality),
    };
    checked.map_err(|fault| {
        let place = format!("entry ({}, {}) of block {} in matrix {}", i + 1, j + 1, block + 1, entry.column);
        scanner.error(format!("{place} is {}: {fault}", entry.value))
    })
}
