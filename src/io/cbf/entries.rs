//! The lists of a CBF file: one entry on each line.

use super::cones::DeclaredSpace;
use super::lines::Lines;
use super::structure::Structure;
use crate::data::absent::InfinityFault;
use crate::data::conic::{Coefficient, Conic};
use crate::data::error::Error;
use crate::data::space::{Block, Space, packed};

/// A kind of list, by the letters before `COORD` in its keyword.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum List {
    Int,
    ObjF,
    ObjA,
    F,
    A,
    B,
    H,
    D,
}

impl List {
    const ALL: [Self; 8] = [Self::Int, Self::ObjF, Self::ObjA, Self::F, Self::A, Self::B, Self::H, Self::D];

    pub fn keyword(self) -> &'static str {
        ["INT", "OBJFCOORD", "OBJACOORD", "FCOORD", "ACOORD", "BCOORD", "HCOORD", "DCOORD"][self as usize]
    }

    pub fn named(word: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|list| list.keyword().as_bytes() == word)
    }
}

/// A list whose lines have been counted, but not read.
pub(super) struct Section<'a> {
    pub list: List,
    pub count: usize,
    pub start: Lines<'a>,
}

impl<'a> Section<'a> {
    pub fn skip(lines: &mut Lines<'a>, list: List) -> Result<Self, Error> {
        let keyword = list.keyword();
        let count = lines.count(&format!("the count of {keyword}"))?;
        let start = *lines;
        for found in 0..count {
            if !lines.find_word() || lines.peek().is_some_and(|first| first.is_ascii_uppercase()) {
                return Err(
                    lines.error(format!("{keyword} declares {count} entries, but ends after {found}"))
                );
            }
            lines.skip_line();
        }
        Ok(Self { list, count, start })
    }
}

/// Turns the indices of one space into its coordinates.
struct Indices<'a> {
    scalar_count: usize,
    matrices: &'a [Block],
    scalar_name: &'static str,
    matrix_name: &'static str,
}

impl<'a> Indices<'a> {
    /// `space` was made from `declared`, so its matrices are its last blocks.
    fn new(
        declared: &DeclaredSpace,
        space: &'a Space,
        [scalar_name, matrix_name]: [&'static str; 2],
    ) -> Self {
        let matrices = &space.blocks[space.blocks.len() - declared.matrix_count()..];
        Self { scalar_count: declared.scalar_count, matrices, scalar_name, matrix_name }
    }

    #[inline]
    fn scalar(&self, lines: &mut Lines) -> Result<usize, Error> {
        bounded(lines, self.scalar_name, self.scalar_count)
    }

    #[inline]
    fn matrix(&self, lines: &mut Lines) -> Result<&Block, Error> {
        Ok(&self.matrices[bounded(lines, self.matrix_name, self.matrices.len())?])
    }
}

#[inline]
fn bounded(lines: &mut Lines, what: &str, count: usize) -> Result<usize, Error> {
    match lines.index(what)? {
        index if index < count => Ok(index),
        index if count == 0 => Err(lines.error(format!("{what} is {index}, but the file declares none"))),
        index => Err(lines.error(format!("{what} is {index}, but must be from 0 to {}", count - 1))),
    }
}

/// Reads a row and a column, and returns their coordinate in the matrix's space.
#[inline]
fn within(matrix: &Block, lines: &mut Lines) -> Result<usize, Error> {
    let i = bounded(lines, "the row in the matrix", matrix.size)?;
    Ok(matrix.start + packed(i, bounded(lines, "the column in the matrix", matrix.size)?))
}

/// Reads one entry. Its row or its column is 0 if this kind of list has none.
#[inline]
fn entry(lines: &mut Lines, list: List, rows: &Indices, variables: &Indices) -> Result<Coefficient, Error> {
    lines.line("the entry", |lines| {
        let (row, column) = match list {
            List::Int | List::ObjA => (0, variables.scalar(lines)?),
            List::ObjF => (0, within(variables.matrix(lines)?, lines)?),
            List::F => (rows.scalar(lines)?, within(variables.matrix(lines)?, lines)?),
            List::A => (rows.scalar(lines)?, variables.scalar(lines)?),
            List::B => (rows.scalar(lines)?, 0),
            List::H => {
                let (matrix, column) = (rows.matrix(lines)?, variables.scalar(lines)?);
                (within(matrix, lines)?, column)
            }
            List::D => (within(rows.matrix(lines)?, lines)?, 0),
        };
        let value = if list == List::Int { 0.0 } else { lines.real_or_infinite("the value")? };
        Ok(Coefficient { row, column, value })
    })
}

#[cold]
fn check_infinite(lines: &Lines, list: List, rows: &Space, entry: Coefficient) -> Result<(), Error> {
    let checked = match list {
        List::B | List::D => rows.blocks[rows.block_of(entry.row)].check_infinite(entry.value),
        _ => Err(InfinityFault::NotAnInequality),
    };
    checked
        .map_err(|fault| lines.error(format!("this entry of {} is {}: {fault}", list.keyword(), entry.value)))
}

/// Adds a list's finite nonzeros to a problem whose spaces are complete, and the rows that have an infinite
/// constant to `absent`.
pub(super) fn read(
    section: &Section,
    structure: &Structure,
    conic: &mut Conic,
    absent: &mut Vec<usize>,
) -> Result<(), Error> {
    let rows = Indices::new(
        &structure.rows,
        &conic.rows,
        ["the index of the constraint", "the index of the PSD constraint"],
    );
    let variables = Indices::new(
        &structure.variables,
        &conic.variables,
        ["the index of the variable", "the index of the PSD variable"],
    );
    let next = |lines: &mut Lines| entry(lines, section.list, &rows, &variables);

    let (mut lines, mut entries) = (section.start, Vec::new());
    // The first pass found this many lines. If the hint is refused, the list grows as it goes.
    _ = entries.try_reserve_exact(section.count);
    for _ in 0..section.count {
        let entry = next(&mut lines)?;
        if entry.value.is_infinite() {
            check_infinite(&lines, section.list, &conic.rows, entry)?;
            absent.push(entry.row);
        }
        entries.push(entry);
    }
    if section.list != List::Int
        && let Some(position) = repeated_position(&entries)
    {
        let mut twice = (0..entries.len()).filter(|&k| (entries[k].row, entries[k].column) == position);
        // Entries don't keep their lines, so the list is read again up to each of the two.
        let mut place = || {
            let mut lines = section.start;
            for _ in 0..=twice.next().unwrap_or(0) {
                next(&mut lines)?;
            }
            Ok::<_, Error>(lines)
        };
        let (first, keyword) = (place()?.number(), section.list.keyword());
        let is_scalar = matches!(section.list, List::ObjA | List::A | List::B);
        let mirror = if is_scalar { "" } else { " (an entry stands for its mirror image too)" };
        return Err(
            place()?.error(format!("this entry of {keyword} was already given on line {first}{mirror}"))
        );
    }

    entries.retain(|entry| entry.value != 0.0 && entry.value.is_finite());
    match section.list {
        List::Int => {}
        List::ObjA | List::ObjF => {
            conic.objective.extend(entries.iter().map(|entry| (entry.column, entry.value)))
        }
        List::B | List::D => conic.constants.extend(entries.iter().map(|entry| (entry.row, entry.value))),
        List::A | List::F | List::H if conic.coefficients.is_empty() => conic.coefficients = entries,
        List::A | List::F | List::H => conic.coefficients.append(&mut entries),
    }
    Ok(())
}

/// A (row, column) that occurs twice.
fn repeated_position(entries: &[Coefficient]) -> Option<(usize, usize)> {
    if entries.is_sorted_by(|a, b| (a.row, a.column) < (b.row, b.column))
        || entries.is_sorted_by(|a, b| (a.column, a.row) < (b.column, b.row))
    {
        return None;
    }
    let mut positions: Vec<_> = entries.iter().map(|entry| (entry.row, entry.column)).collect();
    positions.sort_unstable();
    positions.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}
