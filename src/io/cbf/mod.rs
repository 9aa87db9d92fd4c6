//! Files in the Conic Benchmark Format, versions 1 to 3.
//!
//! Sections may come in any order, so a first pass reads the structure and checks the length of
//! each list of entries, and a second reads the lists. In both spaces the scalars come first.

mod cones;
mod entries;
pub(super) mod lines;
mod structure;
pub(super) mod write;

use super::ReadOptions;
use super::budget::{ENTRY_BYTES, MemoryBudget};
use crate::data::conic::Conic;
use crate::data::error::Error;
use entries::List;
use lines::Lines;
use structure::Structure;

/// Whether the first line, apart from comments, is a CBF keyword. No SDPA file starts that way.
pub(super) fn is_cbf(text: &[u8]) -> bool {
    const OPENERS: [&str; 9] =
        ["VER", "OBJSENSE", "VAR", "CON", "PSDVAR", "PSDCON", "POWCONES", "POW*CONES", "OBJBCOORD"];
    let mut lines = Lines::new(text);
    lines.find_word();
    let first = lines.word().unwrap_or_default();
    let opens = List::named(first).is_some() || OPENERS.iter().any(|name| name.as_bytes() == first);
    opens && !lines.has_word()
}

/// Whether some line is `OBJSENSE`, which every CBF file has.
pub(super) fn has_sense(text: &[u8]) -> bool {
    text.split(|byte| b"\r\n".contains(byte)).any(|line| line.trim_ascii() == b"OBJSENSE")
}

pub(super) fn read(text: &[u8], options: &ReadOptions, mut budget: MemoryBudget) -> Result<Conic, Error> {
    let structure = Structure::read(Lines::new(text), &mut budget)?;
    budget.take(structure.sections.iter().map(|section| section.count as u64).sum(), ENTRY_BYTES)?;
    let mut conic = Conic {
        sense: structure.sense.unwrap_or_default(),
        variables: structure.variables.space(&structure.weights)?,
        rows: structure.rows.space(&structure.weights)?,
        objective_constant: structure.objective_constant,
        ..Conic::default()
    };
    let mut absent = Vec::new();
    for section in &structure.sections {
        entries::read(section, &structure, &mut conic, &mut absent)?;
    }
    conic.mark_absent(absent, 0);
    let integers = structure.sections.iter().find(|section| section.list == List::Int && section.count > 0);
    if let Some(section) = integers.filter(|_| !options.relax_integers) {
        return Err(section.start.error(
            "integer variables (INT) can't be solved for; --relax-integers, or `relax_integers` in \
             `ReadOptions`, treats them as continuous",
        ));
    }
    Ok(conic)
}
