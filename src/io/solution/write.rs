//! Solution files: CSDP's layout for SDPA problems, and one with CBF's indices for all others.

use std::io::{self, Write};

use crate::data::conic::{Point, Sense};
use crate::data::report::Summary;
use crate::data::space::{Block, ConeKind, Space};
use crate::data::values::Values;
use crate::io::cbf::write::{Numbering, write_structure};
use crate::io::printer::Printer;

/// Raised only by a change that a reader of the old layout would misread.
pub(super) const VERSION: u32 = 1;
/// A decomposed block is written in full up to this order, which takes some 2 GB.
const COMPLETED_ORDER: usize = 10_000;

/// What a solution file holds.
pub(crate) struct SolutionFile<'a> {
    pub summary: &'a Summary,
    pub sense: Sense,
    /// Whether the problem was read from an SDPA file.
    pub from_sdpa: bool,
    pub variables: &'a Space,
    pub rows: &'a Space,
    pub values: Point<Values<'a>>,
    /// As [`Solution::chain`](crate::Solution::chain) gives it.
    pub chain: Vec<(usize, usize, usize, f64)>,
}

impl SolutionFile<'_> {
    pub fn print(&self, writer: &mut dyn Write) -> io::Result<()> {
        Printer::run(writer, |printer| {
            if self.is_sdpa() { self.print_csdp(printer) } else { self.print_general(printer) }
        })
    }

    /// Whether CSDP's layout can hold the solution. Other cones may have been added since the problem was
    /// read.
    fn is_sdpa(&self) -> bool {
        let (variables, rows) = (&self.variables.blocks, &self.rows.blocks);
        self.from_sdpa
            && !rows.iter().any(|block| stays_partial(self.values.y, block))
            && variables.iter().all(|block| block.cone == ConeKind::Free)
            && rows.iter().all(|block| matches!(block.cone, ConeKind::Nonnegative | ConeKind::Semidefinite))
    }

    fn print_csdp(&self, printer: &mut Printer) -> io::Result<()> {
        let Point { x, s, y, .. } = self.values;
        printer.reals((0..self.variables.dimension()).map(|k| x.at(k)))?;
        for (matrix, values) in [(1, s), (2, y)] {
            for (index, block) in self.rows.blocks.iter().enumerate() {
                for (i, j, value) in values.entries(block, true) {
                    printer.entry(&[matrix, index + 1, i + 1, j + 1], value)?;
                }
            }
        }
        for &(block, i, j, sign) in &self.chain {
            printer.entry(&[3, block + 1, i + 1, j + 1], sign)?;
        }
        Ok(())
    }

    fn print_general(&self, printer: &mut Printer) -> io::Result<()> {
        let (variables, rows) = (self.variables, self.rows);
        writeln!(printer.out, "LOEWNERSOLUTION\n{VERSION}\n\nSTATUS\n{}", self.summary.status)?;
        for (keyword, objective) in
            [("PRIMALOBJ", self.summary.primal_objective), ("DUALOBJ", self.summary.dual_objective)]
        {
            if let Some(value) = objective {
                writeln!(printer.out, "\n{keyword}")?;
                printer.reals([value])?;
            }
        }
        write_structure(&mut printer.out, self.sense, variables, rows)?;
        let Point { x, s, y, z } = self.values;
        print_part(printer, "X", x, variables)?;
        print_part(printer, "S", s, rows)?;
        print_part(printer, "Y", y, rows)?;
        print_part(printer, "Z", z, variables)?;
        if !self.chain.is_empty() {
            writeln!(printer.out, "\nCHAIN\n{}", self.chain.len())?;
        }
        for &(block, i, j, sign) in &self.chain {
            printer.entry(&[block, i, j], sign)?;
        }
        writeln!(printer.out, "\nEND")
    }
}

fn stays_partial(values: Values, block: &Block) -> bool {
    block.size > COMPLETED_ORDER && values.is_partial(block)
}

/// The lists `name`, PSD`name` and PATTERN`name`: scalars, matrices, and matrices known in part.
fn print_part(printer: &mut Printer, name: &str, values: Values, space: &Space) -> io::Result<()> {
    let numbering = Numbering::new(space);
    for (prefix, is_matrix, partial) in [("", false, false), ("PSD", true, false), ("PATTERN", true, true)] {
        let blocks = space
            .blocks
            .iter()
            .zip(&numbering.firsts)
            .filter(|pair| pair.0.is_matrix() == is_matrix && stays_partial(values, pair.0) == partial);
        let count: usize = blocks.clone().map(|(block, _)| values.entries(block, !partial).count()).sum();
        if count > 0 {
            writeln!(printer.out, "\n{prefix}{name}\n{count}")?;
        }
        for (block, &first) in blocks {
            for (i, j, value) in values.entries(block, !partial) {
                let indices: &[usize] = if is_matrix { &[first, j, i] } else { &[first + i] };
                printer.entry(indices, value)?;
            }
        }
    }
    Ok(())
}
