//! SDPA files: minimise cᵀx with Σ xᵢFᵢ − F₀ ⪰ 0.

mod arithmetic;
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

/// The entries of F₀ to Fₘ, with the number of its matrix as each one's column. Only the constant of an absent
/// bound is infinite.
type Entries = Vec<Coefficient>;

pub(super) fn read(text: &[u8], options: &ReadOptions, budget: MemoryBudget) -> Result<Conic, Error> {
    let mut scanner = Scanner::new(text);
    let header = Header::read(&mut scanner, budget)?;
    let mut coefficients = read_body(&mut scanner, &header)?;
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

/// Reads the matrices in whichever of the sparse and the dense form they are written.
fn read_body(scanner: &mut Scanner, header: &Header) -> Result<Entries, Error> {
    let mut as_dense = scanner.clone();
    let sparse = sparse::read(scanner, header);
    let dense_count = dense::count(header);
    // A sparse entry has five numbers. The body can be dense too only if the two counts agree.
    if sparse.as_ref().is_ok_and(|entries| 5 * entries.len() as u128 != dense_count) {
        return sparse;
    }

    let counts = BodyCounts::of(as_dense.clone());
    let count_fits = counts.words as u128 == dense_count;
    let mostly_entries = 2 * counts.lines_of_five >= counts.lines;
    let is_dense = match &sparse {
        Ok(_) => counts.braces,
        // A faulty sparse file may have the right count by chance. It won't be symmetric as well.
        Err(_) if mostly_entries && !counts.braces => {
            let checks_symmetry =
                header.blocks.blocks.iter().any(|block| block.is_matrix() && block.size > 1);
            count_fits && (checks_symmetry || !sparse::starts_with_entry(as_dense.clone(), header))
        }
        Err(_) => {
            count_fits
                || counts.braces && counts.lines_of_five < counts.lines
                || !mostly_entries && (counts.braces || counts.lines > 1)
        }
    };
    if !is_dense {
        return sparse;
    }
    match dense::read(&mut as_dense, header) {
        Err(_) if sparse.is_ok() || mostly_entries && !counts.braces => sparse,
        dense => {
            *scanner = as_dense;
            dense
        }
    }
}

/// The counts from which the body of a file is taken for sparse or for dense.
#[derive(Default)]
struct BodyCounts {
    words: usize,
    lines: usize,
    lines_of_five: usize,
    braces: bool,
}

impl BodyCounts {
    fn of(mut scanner: Scanner) -> Self {
        let mut counts = Self::default();
        let lines = scanner.rest().split(|byte| b"\r\n".contains(byte));
        counts.braces = lines.skip(1).any(|line| line.trim_ascii_start().starts_with(b"{"));
        while scanner.find_word() {
            let rest = scanner.rest();
            let words = std::iter::from_fn(|| scanner.word()).count();
            // An entry with a decimal comma has more words, and still five fields between its spaces.
            let line = &rest[..rest.len() - scanner.rest().len()];
            let fields = || line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty()).count();
            counts.words += words;
            counts.lines += 1;
            counts.lines_of_five += usize::from(words == 5 || words == 6 && fields() == 5);
        }
        counts
    }
}
