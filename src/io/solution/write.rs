//! Solution files: CSDP's layout for SDPA problems, and one with CBF's indices for all others.

use std::io::{self, Write};

use crate::data::conic::{Point, Sense};
use crate::data::report::Summary;
use crate::data::space::{Block, ConeKind, Space};
use crate::data::values::Values;
use crate::io::cbf::write::{Numbering, write_structure};
use crate::io::printer::Printer;

/// Raised only by a change that a reader of the old layout would misread. Version 2 adds factors, and a file without
/// them is written as version 1.
pub(super) const VERSION: u32 = 2;
/// A decomposed or factored block is written in full up to this order, which takes some 2 GB.
pub(crate) const COMPLETED_ORDER: usize = 10_000;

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

    /// Whether some factored block is too large to write in full. Then all are written as factors.
    fn has_factors(&self) -> bool {
        [(self.values.x, self.variables), (self.values.y, self.rows)].iter().any(|(values, space)| {
            space
                .blocks
                .iter()
                .any(|block| block.size > COMPLETED_ORDER && values.held_factor(block).is_some())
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
        let has_factors = self.has_factors();
        for (index, block) in self.rows.blocks.iter().enumerate().filter(|_| has_factors) {
            print_factor(printer, y, block, &[4, index + 1], 1)?;
        }
        for (matrix, values) in [(1, s), (2, y)] {
            let blocks = self.rows.blocks.iter().enumerate();
            for (index, block) in blocks.filter(|pair| has_entries(values, pair.1, has_factors)) {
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
        let has_factors = self.has_factors();
        let version = if has_factors { VERSION } else { 1 };
        writeln!(printer.out, "LOEWNERSOLUTION\n{version}\n\nSTATUS\n{}", self.summary.status)?;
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
        for (name, values, space) in
            [("X", x, variables), ("S", s, rows), ("Y", y, rows), ("Z", z, variables)]
        {
            print_part(printer, name, values, space, has_factors)?;
        }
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

/// Beside factors, a block that they make is not listed, and neither is a slack that outer products fill.
fn has_entries(values: Values, block: &Block, has_factors: bool) -> bool {
    !(has_factors && (values.held_factor(block).is_some() || values.has_outers(block)))
}

/// Each row of a block's factor, if it has one: the `indices`, the row's number counted from `first`, and its values.
fn print_factor(
    printer: &mut Printer,
    values: Values,
    block: &Block,
    indices: &[usize],
    first: usize,
) -> io::Result<()> {
    let Some(factor) = values.held_factor(block) else { return Ok(()) };
    for row in 0..block.size {
        for index in indices.iter().chain([&(row + first)]) {
            write!(printer.out, "{index} ")?;
        }
        printer.reals(factor.row(row).iter().copied().chain((factor.columns == 0).then_some(0.0)))?;
    }
    Ok(())
}

/// The lists FACTOR`name`, `name`, PSD`name` and PATTERN`name`: factors, scalars, matrices, and matrices known in part.
fn print_part(
    printer: &mut Printer,
    name: &str,
    values: Values,
    space: &Space,
    has_factors: bool,
) -> io::Result<()> {
    let numbering = Numbering::new(space);
    let factored = space
        .blocks
        .iter()
        .zip(&numbering.firsts)
        .filter(|pair| has_factors && values.held_factor(pair.0).is_some());
    let rows: usize = factored.clone().map(|(block, _)| block.size).sum();
    if rows > 0 {
        writeln!(printer.out, "\nFACTOR{name}\n{rows}")?;
    }
    for (block, &first) in factored {
        print_factor(printer, values, block, &[first], 0)?;
    }
    for (prefix, is_matrix, partial) in [("", false, false), ("PSD", true, false), ("PATTERN", true, true)] {
        let blocks = space
            .blocks
            .iter()
            .zip(&numbering.firsts)
            .filter(|pair| has_entries(values, pair.0, has_factors))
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
