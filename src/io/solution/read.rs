//! Reading the values of a solution file, in either layout. What else it says is not trusted.

use std::collections::HashSet;

use super::write::VERSION;
use crate::data::conic::Conic;
use crate::data::distribute::OF_ROWS;
use crate::data::error::Error;
use crate::data::space::{Block, Space, packed};
use crate::io::cbf::lines::Lines;
use crate::io::cbf::write::{Numbering, write_structure};
use crate::io::place::quoted;
use crate::io::{decode, number, refusal};

const PARTS: [&str; 4] = ["X", "S", "Y", "Z"];
const SHAPE: [&str; 4] = ["PSDVAR", "VAR", "PSDCON", "CON"];

/// Where the entries of a file go. The parts 0 to 3 are x, s, y and z. An error is a cause in words.
pub(crate) trait Entries {
    /// Stores an entry, and returns false if its coordinate had a value already.
    fn put(
        &mut self,
        part: usize,
        coordinate: usize,
        value: f64,
        is_partial: bool,
    ) -> Result<bool, &'static str>;

    /// The same for a row of the factor of the block with this `start`.
    fn put_row(
        &mut self,
        part: usize,
        start: usize,
        row: usize,
        values: &[f64],
    ) -> Result<bool, &'static str>;

    /// Adds a link of a chain, by its block, row and column.
    fn link(&mut self, _place: [usize; 3], _sign: f64) {}
}

/// A solution file as plain text.
pub(crate) struct Text(Vec<u8>);

impl Text {
    pub fn new(bytes: Vec<u8>, memory: u64) -> Result<Self, Error> {
        decode::text(bytes, memory).map(Self)
    }

    /// What follows the first word, if that is the one of the general layout.
    fn general(&self) -> Option<Lines<'_>> {
        let mut lines = Lines::new(&self.0);
        lines.find_word();
        (lines.word() == Some(b"LOEWNERSOLUTION")).then_some(lines)
    }

    /// Whether it gives its matrices as factors.
    pub fn has_factors(&self, conic: &Conic) -> bool {
        if let Some(mut lines) = self.general() {
            return lines.count("the version").is_ok_and(|version| version == 2);
        }
        let mut lines = Lines::new(&self.0);
        if conic.variables.dimension() > 0 {
            lines.find_word();
            lines.skip_line();
        }
        lines.find_word() && lines.word() == Some(b"4")
    }

    /// Reads a solution of `conic`. CSDP's layout is allowed only if `is_sdpa`.
    pub fn read(&self, conic: &Conic, is_sdpa: bool, listing: &mut dyn Entries) -> Result<(), Error> {
        let mut lines = Lines::new(&self.0);
        match self.general() {
            Some(rest) => read_general(rest, conic, listing),
            None if is_sdpa => read_csdp(lines, conic, listing),
            None => {
                lines.find_word();
                Err(lines.error("a solution file must start with LOEWNERSOLUTION, unless its problem is from an SDPA file"))
            }
        }
    }
}

fn another_shape(lines: &Lines, cause: impl std::fmt::Display) -> Error {
    lines.error(format!("the solution is of a problem of another shape: {cause}"))
}

/// Reads one of `count` indices that the file counts from `first`, and returns it counted from 0.
fn index(lines: &mut Lines, what: &str, first: usize, count: usize) -> Result<usize, Error> {
    let given = lines.index(what)?;
    let fault = || {
        another_shape(
            lines,
            format_args!("{what} is {given}, and the problem has {count}, counted from {first}"),
        )
    };
    given.checked_sub(first).filter(|&index| index < count).ok_or_else(fault)
}

/// The coordinate of the next `i j` in a block, where a vector is a diagonal.
fn position(lines: &mut Lines, block: &Block, first: usize) -> Result<usize, Error> {
    let (i, j) =
        (index(lines, "the row", first, block.size)?, index(lines, "the column", first, block.size)?);
    if !block.is_matrix() && i != j {
        return Err(another_shape(lines, "the entry is off the diagonal of a diagonal block"));
    }
    Ok(block.start + if block.is_matrix() { packed(i, j) } else { i })
}

fn put(
    lines: &mut Lines,
    listing: &mut dyn Entries,
    part: usize,
    coordinate: usize,
    is_partial: bool,
) -> Result<(), Error> {
    let is_new = listing
        .put(part, coordinate, lines.real("the value")?, is_partial)
        .map_err(|cause| lines.error(cause))?;
    if is_new { Ok(()) } else { Err(lines.error("this entry, or its mirror image, was given before")) }
}

/// Reads the number of a row of a block's factor, and its values.
fn put_row(
    lines: &mut Lines,
    listing: &mut dyn Entries,
    part: usize,
    block: &Block,
    first: usize,
) -> Result<(), Error> {
    let (row, mut values) = (index(lines, "the row", first, block.size)?, Vec::new());
    while lines.has_word() {
        values.push(lines.real("an entry of the factor")?);
    }
    let is_new = listing.put_row(part, block.start, row, &values).map_err(|cause| lines.error(cause))?;
    if is_new { Ok(()) } else { Err(lines.error("this row of the factor was given before")) }
}

fn link(lines: &mut Lines, listing: &mut dyn Entries, first: usize) -> Result<(), Error> {
    let place = [lines.index("the block")?, lines.index("the row")?, lines.index("the column")?];
    let sign = lines.real("the sign")?;
    if sign.abs() != 1.0 || place.iter().any(|&index| index < first) {
        return Err(lines.error(format!("a link has indices from {first} on, and the sign 1 or -1")));
    }
    listing.link(place.map(|index| index - first), sign);
    Ok(())
}

fn read_csdp(mut lines: Lines, conic: &Conic, listing: &mut dyn Entries) -> Result<(), Error> {
    let (wanted, mut count) = (conic.variables.dimension(), 0);
    if wanted > 0 {
        lines.find_word();
        while lines.has_word() {
            let value = lines.real("an entry of x")?;
            if count < wanted {
                listing.put(0, count, value, false).map_err(|cause| lines.error(cause))?;
            }
            count += 1;
        }
    }
    if count != wanted {
        return Err(another_shape(
            &lines,
            format_args!("x has {count} entries, and the problem has {wanted} variables"),
        ));
    }
    while lines.find_word() {
        lines.line("the entry", |lines| {
            let part = lines.index("the matrix")?;
            if part == 3 {
                return link(lines, listing, 1);
            } else if ![1, 2, 4].contains(&part) {
                return Err(lines.error(format!(
                    "the matrix must be 1 for S, 2 for Y, 3 for a chain or 4 for a factor of Y, not {part}"
                )));
            }
            let block = &conic.rows.blocks[index(lines, "the block", 1, conic.rows.blocks.len())?];
            if part == 4 {
                return put_row(lines, listing, 2, block, 1);
            }
            let coordinate = position(lines, block, 1)?;
            put(lines, listing, part, coordinate, false)
        })?;
    }
    Ok(())
}

fn read_general(mut lines: Lines, conic: &Conic, listing: &mut dyn Entries) -> Result<(), Error> {
    let version = lines.count("the version")?;
    if !(1..=VERSION as usize).contains(&version) {
        return Err(
            lines.error(format!("the layout has version {version}, and this release reads 1 to {VERSION}"))
        );
    }
    let mut shape = Vec::new();
    write_structure(&mut shape, conic.sense, &conic.variables, &conic.rows)
        .map_err(|cause| refusal(cause.to_string()))?;
    let section = |keyword: &str| {
        let mut sections = str::from_utf8(&shape).unwrap_or_default().split("\n\n");
        sections.find_map(|section| section.trim().strip_prefix(keyword)?.strip_prefix('\n'))
    };
    let mut seen = HashSet::new();
    loop {
        let word = lines.line("END: it was cut short", |lines| {
            let word = lines.word().unwrap_or_default();
            match number::real(word) {
                Some(_) => Err(lines.error(format!(
                    "a keyword must follow, not {}: is the section longer than it declares?",
                    quoted(word)
                ))),
                None => Ok(word),
            }
        })?;
        let keyword = str::from_utf8(word).unwrap_or_default();
        let list = PARTS.iter().position(|&name| match keyword.strip_suffix(name) {
            Some("FACTOR") => version >= 2 && matches!(name, "X" | "Y"),
            prefix => matches!(prefix, Some("" | "PSD" | "PATTERN")),
        });
        if !seen.insert(word) {
            return Err(lines.error(format!("{} was given before", quoted(word))));
        } else if SHAPE.contains(&keyword) {
            compare(&mut lines, keyword, section(keyword))?;
        } else if keyword == "END" {
            break;
        } else if keyword == "CHAIN" {
            for _ in 0..lines.count("the count of CHAIN")? {
                lines.line("a link", |lines| link(lines, listing, 0))?;
            }
        } else if let Some(part) = list {
            let space = if OF_ROWS[part] { &conic.rows } else { &conic.variables };
            read_list(&mut lines, keyword, part, space, listing)?;
        } else {
            lines.skip_paragraph();
        }
    }
    match SHAPE.into_iter().find(|keyword| section(keyword).is_some() && !seen.contains(keyword.as_bytes())) {
        Some(keyword) => Err(another_shape(&lines, format_args!("it has no {keyword}"))),
        None if lines.find_word() => Err(lines.error("the file goes on after END")),
        None => Ok(()),
    }
}

/// Checks that a section on the problem's shape has the `expected` words. A power cone's weights count as
/// data, not as shape, so its index before the colon is ignored.
fn compare(lines: &mut Lines, keyword: &str, expected: Option<&str>) -> Result<(), Error> {
    let expected =
        expected.ok_or_else(|| another_shape(lines, format_args!("the problem has no {keyword}")))?;
    for wanted in expected.split_whitespace().map(str::as_bytes) {
        if !lines.find_word() {
            return Err(lines.error(format!("the file ends within {keyword}")));
        }
        let found = lines.word().unwrap_or_default();
        let [found_name, wanted_name] = [found, wanted].map(|word| word.rsplit(|&byte| byte == b':').next());
        if found_name != wanted_name {
            let cause = format!("{keyword} has {} where the problem has {}", quoted(found), quoted(wanted));
            return Err(another_shape(lines, cause));
        }
    }
    Ok(())
}

fn read_list(
    lines: &mut Lines,
    keyword: &str,
    part: usize,
    space: &Space,
    listing: &mut dyn Entries,
) -> Result<(), Error> {
    let is_matrix = keyword.len() > 1;
    let numbered = space.blocks.iter().zip(Numbering::new(space).firsts);
    let blocks: Vec<_> =
        numbered.filter(|(block, _)| block.is_matrix() == is_matrix && block.size > 0).collect();
    let scalars = blocks.last().map_or(0, |(block, first)| first + block.size);
    for _ in 0..lines.count(&format!("the count of {keyword}"))? {
        lines.line(format_args!("an entry of {keyword}"), |lines| {
            let coordinate = if is_matrix {
                let (block, _) = blocks[index(lines, "the matrix", 0, blocks.len())?];
                if keyword.starts_with("FACTOR") {
                    return put_row(lines, listing, part, block, 0);
                }
                position(lines, block, 0)?
            } else {
                let scalar = index(lines, "the index", 0, scalars)?;
                let (block, first) = blocks[blocks.partition_point(|pair| pair.1 <= scalar) - 1];
                block.start + scalar - first
            };
            put(lines, listing, part, coordinate, keyword.starts_with("PATTERN"))
        })?;
    }
    Ok(())
}
