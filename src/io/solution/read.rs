//! Reading the values of a solution file, in either layout. What else it says is not trusted.

use std::collections::HashSet;

use super::listing::Listing;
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

/// Reads a solution of `conic` into `listing`. CSDP's layout is allowed only if `is_sdpa`.
pub(crate) fn read(
    bytes: Vec<u8>,
    memory: u64,
    conic: &Conic,
    is_sdpa: bool,
    listing: &mut Listing,
) -> Result<(), Error> {
    let text = decode::text(bytes, memory)?;
    let (lines, mut first) = (Lines::new(&text), Lines::new(&text));
    first.find_word();
    match first.word() {
        Some(b"LOEWNERSOLUTION") => read_general(first, conic, listing),
        _ if is_sdpa => read_csdp(lines, conic, listing),
        _ => Err(first.error(
            "a solution file must start with LOEWNERSOLUTION, unless its problem is from an SDPA file",
        )),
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
    listing: &mut Listing,
    part: usize,
    coordinate: usize,
    is_partial: bool,
) -> Result<(), Error> {
    let is_new = listing.put(part, coordinate, lines.real("the value")?, is_partial);
    if is_new { Ok(()) } else { Err(lines.error("this entry, or its mirror image, was given before")) }
}

fn link(lines: &mut Lines, listing: &mut Listing, first: usize) -> Result<(), Error> {
    let place = [lines.index("the block")?, lines.index("the row")?, lines.index("the column")?];
    let sign = lines.real("the sign")?;
    if sign.abs() != 1.0 || place.iter().any(|&index| index < first) {
        return Err(lines.error(format!("a link has indices from {first} on, and the sign 1 or -1")));
    }
    listing.link(place.map(|index| index - first), sign);
    Ok(())
}

fn read_csdp(mut lines: Lines, conic: &Conic, listing: &mut Listing) -> Result<(), Error> {
    let (wanted, mut count) = (conic.variables.dimension(), 0);
    if wanted > 0 {
        lines.find_word();
        while lines.has_word() {
            let value = lines.real("an entry of x")?;
            if count < wanted {
                listing.put(0, count, value, false);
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
            } else if !(1..=2).contains(&part) {
                return Err(
                    lines.error(format!("the matrix must be 1 for S, 2 for Y or 3 for a chain, not {part}"))
                );
            }
            let block = &conic.rows.blocks[index(lines, "the block", 1, conic.rows.blocks.len())?];
            let coordinate = position(lines, block, 1)?;
            put(lines, listing, part, coordinate, false)
        })?;
    }
    Ok(())
}

fn read_general(mut lines: Lines, conic: &Conic, listing: &mut Listing) -> Result<(), Error> {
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
        let list =
            PARTS.iter().position(|&name| matches!(keyword.strip_suffix(name), Some("" | "PSD" | "PATTERN")));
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
    listing: &mut Listing,
) -> Result<(), Error> {
    let is_matrix = keyword.starts_with('P');
    let numbered = space.blocks.iter().zip(Numbering::new(space).firsts);
    let blocks: Vec<_> =
        numbered.filter(|(block, _)| block.is_matrix() == is_matrix && block.size > 0).collect();
    let scalars = blocks.last().map_or(0, |(block, first)| first + block.size);
    for _ in 0..lines.count(&format!("the count of {keyword}"))? {
        lines.line(format_args!("an entry of {keyword}"), |lines| {
            let coordinate = if is_matrix {
                let (block, _) = blocks[index(lines, "the matrix", 0, blocks.len())?];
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
