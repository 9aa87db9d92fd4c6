//! The body of a sparse SDPA file: lines of `matrix block i j value`.

use super::header::Header;
use super::scanner::Scanner;
use super::{Entries, check_infinite};
use crate::data::conic::Coefficient;
use crate::data::error::Error;
use crate::data::space::packed;
use crate::io::budget::ENTRY_BYTES;
use crate::io::number;

/// Few files have shorter lines, so the list of entries seldom has to grow.
const BYTES_PER_ENTRY: usize = 14;

pub(super) fn read(scanner: &mut Scanner, header: &Header) -> Result<Entries, Error> {
    let start = scanner.clone();
    let (mut entries, most) = (Entries::new(), header.budget.capacity(ENTRY_BYTES));
    // Only a hint: if it is refused, the list grows as it goes.
    _ = entries.try_reserve(scanner.rest().len() / BYTES_PER_ENTRY);
    // Entries that strictly increase, by rows or by columns, can't repeat.
    let (mut by_rows, mut by_columns, mut last) = (true, true, [0; 4]);
    while scanner.find_word() {
        let (key @ [matrix, block, i, j], entry) = entry(scanner, header)?;
        by_rows = by_rows && key > last;
        by_columns = by_columns && [matrix, block, j, i] > [last[0], last[1], last[3], last[2]];
        last = key;
        if entries.len() as u64 == most {
            return Err(header.budget.overflow(start.rest().len(), scanner.rest().len()));
        }
        entries.push(entry);
    }
    if !(by_rows || by_columns)
        && let Some(position) = repeated_position(&entries)
    {
        return Err(repeat_error(start, header, position));
    }
    Ok(entries)
}

/// Whether the first line starts with the position of an entry, whatever follows that.
pub(super) fn starts_with_entry(mut scanner: Scanner, header: &Header) -> bool {
    scanner.find_word()
        && indices(&mut scanner).and_then(|indices| placed(&scanner, header, indices, 0.0)).is_ok()
}

/// One line, as the file's four indices with i ≤ j, and as a coefficient.
#[inline]
fn entry(scanner: &mut Scanner, header: &Header) -> Result<([i64; 4], Coefficient), Error> {
    let indices = indices(scanner)?;
    let word = scanner.word().ok_or_else(|| wrong_length(scanner, 4))?;
    let value = number::real_or_infinite(word).ok_or_else(|| {
        scanner.error(format!("the value must be a finite number, not {}", number::explained(word)))
    })?;
    if scanner.has_word() {
        return Err(surplus(scanner));
    }
    let (key, entry) = placed(scanner, header, indices, value)?;
    if value.is_infinite() {
        check_infinite(scanner, header, entry)?;
    }
    Ok((key, entry))
}

#[inline]
fn indices(scanner: &mut Scanner) -> Result<[i64; 4], Error> {
    let mut indices = [0; 4];
    for (field, index) in indices.iter_mut().enumerate() {
        *index = match scanner.plain_index() {
            Some(plain) => plain,
            None => unusual_index(scanner, field)?,
        };
    }
    Ok(indices)
}

/// Checks the indices against the header, and makes the entry.
#[inline]
fn placed(
    scanner: &Scanner,
    header: &Header,
    indices: [i64; 4],
    value: f64,
) -> Result<([i64; 4], Coefficient), Error> {
    let [matrix, number, i, j] = indices;
    let (low, high) = (i.min(j), i.max(j));
    let (matrices, blocks) = (header.costs.len(), &header.blocks.blocks);
    if matrix < 0 {
        return Err(scanner.error("indicator constraints (a negative matrix number) can't be solved"));
    }
    if matrix > matrices as i64 {
        return Err(scanner.error(format!("there is no matrix {matrix}: they run from 0 to {matrices}")));
    }
    if number < 1 || number > blocks.len() as i64 {
        return Err(scanner.error(format!("there is no block {number}: they run from 1 to {}", blocks.len())));
    }
    let block = &blocks[number as usize - 1];
    if low < 1 || high > block.size as i64 {
        let cause =
            format!("entry ({i}, {j}) is outside block {number}, whose indices run from 1 to {}", block.size);
        return Err(scanner.error(cause));
    }
    if !block.is_matrix() && i != j {
        return Err(
            scanner.error(format!("entry ({i}, {j}) is off the diagonal of the diagonal block {number}"))
        );
    }
    let offset =
        if block.is_matrix() { packed(low as usize - 1, high as usize - 1) } else { low as usize - 1 };
    Ok((
        [matrix, number, low, high],
        Coefficient { row: block.start + offset, column: matrix as usize, value },
    ))
}

#[cold]
fn unusual_index(scanner: &mut Scanner, field: usize) -> Result<i64, Error> {
    let word = scanner.word().ok_or_else(|| wrong_length(scanner, field))?;
    let name = ["matrix number", "block number", "row", "column"][field];
    number::integer(word).ok_or_else(|| {
        scanner.error(format!("the {name} must be an integer, not {}", number::explained(word)))
    })
}

/// The error for a line that goes on after its value.
#[cold]
fn surplus(scanner: &mut Scanner) -> Error {
    let (rest, mut fields) = (scanner.quoted_rest(), 5);
    while let Some(word) = scanner.word() {
        if number::real_or_infinite(word).is_none() {
            return scanner.error(format!(
                "the line goes on with {rest} after the value: only a comment may follow, and expressions \
                 are not evaluated"
            ));
        }
        fields += 1;
    }
    wrong_length(scanner, fields)
}

fn wrong_length(scanner: &Scanner, fields: usize) -> Error {
    let hint = if fields == 6 { " (a comma or a space inside a number splits it in two)" } else { "" };
    scanner.error(format!(
        "an entry has the 5 fields `matrix block i j value`, but this line has {fields}{hint}"
    ))
}

/// A (column, row) that occurs twice.
fn repeated_position(entries: &Entries) -> Option<(usize, usize)> {
    let mut positions: Vec<_> = entries.iter().map(|entry| (entry.column, entry.row)).collect();
    if positions.is_sorted_by_key(|position| position.0) {
        for matrix in positions.chunk_by_mut(|a, b| a.0 == b.0) {
            matrix.sort_unstable_by_key(|entry| entry.1);
        }
    } else {
        positions.sort_unstable();
    }
    positions.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}

/// Reads the body again to find the two lines, so that the first pass needn't keep any.
fn repeat_error(mut scanner: Scanner, header: &Header, position: (usize, usize)) -> Error {
    let mut first = None;
    while scanner.find_word()
        && let Ok(([matrix, block, i, j], entry)) = entry(&mut scanner, header)
    {
        if (entry.column, entry.row) != position {
            continue;
        }
        if let Some(line) = first {
            let mirror = if i == j { "" } else { " (an entry stands for its mirror image too)" };
            let entry = format!("entry ({i}, {j}) of block {block} in matrix {matrix}");
            return scanner.error(format!("{entry} was already given on line {line}{mirror}"));
        }
        first = Some(scanner.line_at(scanner.position));
    }
    scanner.error("an entry is given twice")
}
