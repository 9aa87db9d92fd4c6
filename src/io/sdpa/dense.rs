//! The body of a dense SDPA file: F₀ to Fₘ, block by block and row by row.

use super::header::Header;
use super::scanner::Scanner;
use super::{Entries, check_infinite};
use crate::data::conic::Coefficient;
use crate::data::error::Error;
use crate::data::space::{Block, packed};
use crate::io::budget::ENTRY_BYTES;
use crate::io::number;

/// Mirror entries may differ by this much, relative to the larger: rounding in the last digits.
const SYMMETRY_TOLERANCE: f64 = 1e-12;

fn numbers(block: &Block) -> u128 {
    (block.size as u128).pow(if block.is_matrix() { 2 } else { 1 })
}

/// How many numbers the body of a dense file has.
pub(super) fn count(header: &Header) -> u128 {
    (header.costs.len() as u128 + 1) * header.blocks.blocks.iter().map(numbers).sum::<u128>()
}

pub(super) fn read(scanner: &mut Scanner, header: &Header) -> Result<Entries, Error> {
    let (mut entries, mut values) = (Entries::new(), Vec::new());
    let (mut budget, whole) = (header.budget, scanner.rest().len());
    // `values` holds one block at a time.
    let largest = header.blocks.blocks.iter().map(numbers).max().unwrap_or(0);
    budget.take_declared(u64::try_from(largest).unwrap_or(u64::MAX), 8, scanner.rest())?;
    for matrix in 0..=header.costs.len() {
        for (index, block) in header.blocks.blocks.iter().enumerate() {
            let place = || format!("block {} of the dense matrix {matrix}", index + 1);
            let (n, rows) = (block.size, if block.is_matrix() { block.size } else { 1 });
            values.clear();
            for (i, j) in (0..rows).flat_map(|i| (0..n).map(move |j| (i, j))) {
                scanner.find_word();
                let word =
                    scanner.word().ok_or_else(|| scanner.error(format!("the file ends in {}", place())))?;
                let value = number::real_or_infinite(word).ok_or_else(|| {
                    scanner.error(format!(
                        "an entry of {} must be a finite number, not {}",
                        place(),
                        number::explained(word)
                    ))
                })?;
                let entry = || {
                    let offset = if block.is_matrix() { packed(i, j) } else { j };
                    Coefficient { row: block.start + offset, column: matrix, value }
                };
                if value.is_infinite() {
                    check_infinite(scanner, header, entry())?;
                }
                values.push(value);
                if j < i {
                    let mirror = values[j * n + i];
                    if (value - mirror).abs() > SYMMETRY_TOLERANCE * value.abs().max(mirror.abs()) {
                        let (i, j) = (i + 1, j + 1);
                        let cause = format!("{} is not symmetric: ({i}, {j}) and ({j}, {i}) differ", place());
                        return Err(scanner.error(cause));
                    }
                } else if value != 0.0 {
                    if entries.len() as u64 == budget.capacity(ENTRY_BYTES) {
                        return Err(budget.overflow(whole, scanner.rest().len()));
                    }
                    entries.push(entry());
                }
            }
        }
    }
    if scanner.find_word() {
        return Err(scanner.error("the file goes on after the last of its dense matrices"));
    }
    Ok(entries)
}
