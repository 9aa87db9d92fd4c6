//! The first pass over a CBF file: everything but the entries of its lists.

use super::cones::{DeclaredSpace, PowerWeights, read_weights};
use super::entries::{List, Section};
use super::lines::Lines;
use crate::data::conic::Sense;
use crate::data::error::Error;
use crate::io::budget::MemoryBudget;
use crate::io::place::quoted;
use crate::io::{number, refusal};

#[derive(Default)]
pub(super) struct Structure<'a> {
    pub sense: Option<Sense>,
    pub objective_constant: f64,
    pub variables: DeclaredSpace<'a>,
    pub rows: DeclaredSpace<'a>,
    pub weights: PowerWeights,
    pub sections: Vec<Section<'a>>,
}

impl<'a> Structure<'a> {
    pub fn read(mut lines: Lines<'a>, budget: &mut MemoryBudget) -> Result<Self, Error> {
        let mut structure = Self::default();
        let mut seen: Vec<(&str, Lines)> = Vec::new();
        while lines.find_word() {
            let word = lines.word().unwrap_or_default();
            if let Some((last, _)) = seen.last().filter(|_| number::real(word).is_some() || lines.has_word())
            {
                let cause = format!("a keyword must follow {last}, alone on its line, not {}", quoted(word));
                return Err(lines.error(format!("{cause}: is the section longer than it declares?")));
            }
            let keyword = str::from_utf8(word).map_err(|_| unknown(&lines, word))?;
            if let Some((_, first)) = seen.iter().find(|(name, _)| *name == keyword) {
                return Err(lines.error(format!("{keyword} was already given on line {}", first.number())));
            }
            seen.push((keyword, lines));
            structure.read_section(&mut lines, keyword, budget)?;
        }
        match ["VER", "OBJSENSE"].into_iter().find(|needed| seen.iter().all(|(name, _)| name != needed)) {
            Some(missing) => Err(refusal(format!("the CBF file has no {missing} section"))),
            None => Ok(structure),
        }
    }

    fn read_section(
        &mut self,
        lines: &mut Lines<'a>,
        keyword: &str,
        budget: &mut MemoryBudget,
    ) -> Result<(), Error> {
        match keyword {
            "VER" => {
                if lines.count("the version")? == 0 {
                    return Err(lines.error("there is no version 0 of CBF"));
                }
            }
            "OBJSENSE" => self.sense = Some(lines.line("the sense", read_sense)?),
            "OBJBCOORD" => {
                let what = "the objective's constant";
                self.objective_constant = lines.line(what, |lines| lines.real(what))?;
            }
            "VAR" => self.variables.read_groups(lines, keyword, budget)?,
            "CON" => self.rows.read_groups(lines, keyword, budget)?,
            "PSDVAR" => self.variables.read_matrices(lines, keyword, budget)?,
            "PSDCON" => self.rows.read_matrices(lines, keyword, budget)?,
            "POWCONES" => self.weights[0] = read_weights(lines, keyword, budget)?,
            "POW*CONES" => self.weights[1] = read_weights(lines, keyword, budget)?,
            "PSDVARRANK1" | "PSDCONRANK1" => {
                if lines.count(&format!("the count of {keyword}"))? > 0 {
                    let cause = format!("rank constraints ({keyword}) are not convex, and can't be solved");
                    return Err(lines.error(cause));
                }
            }
            "CHANGE" => return Err(lines.error("a sequence of problems (CHANGE) can't be read")),
            _ => {
                let list =
                    List::named(keyword.as_bytes()).ok_or_else(|| unknown(lines, keyword.as_bytes()))?;
                self.sections.push(Section::skip(lines, list)?);
            }
        }
        Ok(())
    }
}

fn read_sense(lines: &mut Lines) -> Result<Sense, Error> {
    match lines.word() {
        Some(word) if word.eq_ignore_ascii_case(b"MIN") => Ok(Sense::Minimize),
        Some(word) if word.eq_ignore_ascii_case(b"MAX") => Ok(Sense::Maximize),
        word => Err(lines.unexpected(word, "the sense", "MIN or MAX")),
    }
}

fn unknown(lines: &Lines, word: &[u8]) -> Error {
    lines.error(format!("unknown keyword {}", quoted(word)))
}
