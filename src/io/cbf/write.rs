//! Writing CBF.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::{self, Write};

use super::entries::List;
use crate::data::conic::{Conic, Sense};
use crate::data::error::Error;
use crate::data::space::{Block, ConeKind, Family, Space, unpacked};
use crate::io::equivalent::with_free_variables;
use crate::io::printer::Printer;

/// How CBF names a coordinate.
#[derive(Clone, Copy)]
enum CbfIndex {
    Scalar(usize),
    /// The matrix, and a position in its lower triangle.
    Entry([usize; 3]),
}

/// CBF numbers the scalars and the matrices of a space separately.
pub(in crate::io) struct Numbering<'a> {
    space: &'a Space,
    /// For each block, the index of its matrix or of its first scalar.
    pub firsts: Vec<usize>,
}

impl<'a> Numbering<'a> {
    pub fn new(space: &'a Space) -> Self {
        let (mut scalars, mut matrices) = (0, 0);
        let first = |block: &Block| {
            let (next, step) = if block.is_matrix() {
                (&mut matrices, block.size.min(1))
            } else {
                (&mut scalars, block.size)
            };
            std::mem::replace(next, *next + step)
        };
        Self { space, firsts: space.blocks.iter().map(first).collect() }
    }

    fn index(&self, coordinate: usize) -> CbfIndex {
        let k = self.space.block_of(coordinate);
        let offset = coordinate - self.space.blocks[k].start;
        if !self.space.blocks[k].is_matrix() {
            return CbfIndex::Scalar(self.firsts[k] + offset);
        }
        let (low, high) = unpacked(offset);
        CbfIndex::Entry([self.firsts[k], high, low])
    }
}

/// The sections POWCONES, POW*CONES, OBJSENSE, PSDVAR, VAR, PSDCON and CON.
pub(in crate::io) fn write_structure(
    out: &mut impl Write,
    sense: Sense,
    variables: &Space,
    rows: &Space,
) -> io::Result<()> {
    let tables = PowerTables::new(variables.blocks.iter().chain(&rows.blocks));
    tables.write(out)?;
    writeln!(out, "\nOBJSENSE\n{}", if sense == Sense::Minimize { "MIN" } else { "MAX" })?;
    for (space, keyword) in [(variables, "VAR"), (rows, "CON")] {
        let (matrices, groups): (Vec<_>, Vec<_>) =
            space.blocks.iter().filter(|block| block.size > 0).partition(|block| block.is_matrix());
        if !matrices.is_empty() {
            writeln!(out, "\nPSD{keyword}\n{}", matrices.len())?;
            for block in &matrices {
                writeln!(out, "{}", block.size)?;
            }
        }
        if !groups.is_empty() {
            let total: usize = groups.iter().map(|block| block.size).sum();
            writeln!(out, "\n{keyword}\n{total} {}", groups.len())?;
            for block in &groups {
                writeln!(out, "{} {}", tables.name(&block.cone), block.size)?;
            }
        }
    }
    Ok(())
}

/// The lists of weights, for POWCONES and for POW*CONES. Cones that share a list share its index.
#[derive(Default)]
struct PowerTables<'a> {
    lists: [Vec<&'a [f64]>; 2],
    indices: HashMap<(*const f64, bool), usize>,
}

impl<'a> PowerTables<'a> {
    fn new(blocks: impl Iterator<Item = &'a Block>) -> Self {
        let mut tables = Self::default();
        for block in blocks {
            if let ConeKind::Nonsymmetric { family: Family::Power(weights), dual } = &block.cone {
                let lists = &mut tables.lists[usize::from(*dual)];
                tables.indices.entry((weights.as_ptr(), *dual)).or_insert_with(|| {
                    lists.push(weights);
                    lists.len() - 1
                });
            }
        }
        tables
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        for (lists, keyword) in self.lists.iter().zip(["POWCONES", "POW*CONES"]) {
            if !lists.is_empty() {
                let total: usize = lists.iter().map(|weights| weights.len()).sum();
                writeln!(out, "\n{keyword}\n{} {total}", lists.len())?;
            }
            for weights in lists {
                writeln!(out, "{}", weights.len())?;
                for weight in *weights {
                    writeln!(out, "{weight:?}")?;
                }
            }
        }
        Ok(())
    }

    fn name(&self, cone: &ConeKind) -> Cow<'static, str> {
        Cow::Borrowed(match cone {
            ConeKind::Free | ConeKind::Squares => "F",
            ConeKind::Zero => "L=",
            ConeKind::Nonnegative => "L+",
            ConeKind::Nonpositive => "L-",
            ConeKind::SecondOrder => "Q",
            ConeKind::RotatedSecondOrder => "QR",
            ConeKind::Nonsymmetric { family: Family::Exponential, dual: false } => "EXP",
            ConeKind::Nonsymmetric { family: Family::Exponential, dual: true } => "EXP*",
            ConeKind::Nonsymmetric { family: Family::Power(weights), dual } => {
                let index = self.indices[&(weights.as_ptr(), *dual)];
                return format!("@{index}:POW{}", if *dual { "*" } else { "" }).into();
            }
            // Only solution files name a custom cone. A problem with one is refused earlier.
            ConeKind::Nonsymmetric { family: Family::Custom(_), .. } => "CUSTOM",
            ConeKind::Semidefinite => unreachable!("matrices have sections of their own"),
        })
    }
}

/// The first version of CBF that has a block's cone.
fn version(block: &Block) -> u32 {
    match block.cone {
        ConeKind::Nonsymmetric { family: Family::Exponential, .. } => 2,
        ConeKind::Nonsymmetric { .. } => 3,
        _ => 1,
    }
}

/// An equivalent problem with no PSD variable in a PSD constraint, since CBF has no list for such a term.
/// It is `None` if the problem already has no such term.
///
/// Each such variable becomes the free scalars of its triangle, and a PSD constraint on them.
pub(in crate::io) fn without_matrix_terms(conic: &Conic) -> Result<Option<Conic>, Error> {
    let mut chosen = vec![false; conic.variables.blocks.len()];
    for term in &conic.coefficients {
        let k = conic.variables.block_of(term.column);
        chosen[k] |= conic.variables.blocks[k].is_matrix()
            && conic.rows.blocks[conic.rows.block_of(term.row)].is_matrix();
    }
    chosen.contains(&true).then(|| with_free_variables(conic, &chosen)).transpose()
}

/// Writes a problem that [`without_matrix_terms`] leaves alone, or has made.
pub(in crate::io) fn write(printer: &mut Printer, conic: &Conic) -> io::Result<()> {
    use CbfIndex::{Entry, Scalar};

    writeln!(printer.out, "VER\n{}", conic.blocks().map(version).fold(1, u32::max))?;
    write_structure(&mut printer.out, conic.sense, &conic.variables, &conic.rows)?;
    let (variables, rows) = (Numbering::new(&conic.variables), Numbering::new(&conic.rows));
    let objective = conic.objective.iter().map(|&(column, value)| (variables.index(column), value));
    let constants = conic.written_constants().map(|(row, value)| (rows.index(row), value));
    let terms = conic
        .coefficients
        .iter()
        .map(|term| (rows.index(term.row), variables.index(term.column), term.value));
    let entry = |(index, value)| if let Entry(entry) = index { Some((entry, value)) } else { None };
    let scalar = |(index, value)| if let Scalar(k) = index { Some(([k], value)) } else { None };

    write_list(printer, List::ObjF, objective.clone().filter_map(entry))?;
    write_list(printer, List::ObjA, objective.filter_map(scalar))?;
    if conic.objective_constant.to_bits() != 0 {
        writeln!(printer.out, "\nOBJBCOORD")?;
        printer.reals([conic.objective_constant])?;
    }
    let f = terms.clone().filter_map(|term| match term {
        (Scalar(row), Entry([matrix, i, j]), value) => Some(([row, matrix, i, j], value)),
        _ => None,
    });
    let a = terms.clone().filter_map(|term| match term {
        (Scalar(row), Scalar(column), value) => Some(([row, column], value)),
        _ => None,
    });
    let h = terms.filter_map(|term| match term {
        (Entry([matrix, i, j]), Scalar(column), value) => Some(([matrix, column, i, j], value)),
        _ => None,
    });
    write_list(printer, List::F, f)?;
    write_list(printer, List::A, a)?;
    write_list(printer, List::B, constants.clone().filter_map(scalar))?;
    write_list(printer, List::H, h)?;
    write_list(printer, List::D, constants.filter_map(entry))
}

fn write_list<const N: usize>(
    printer: &mut Printer,
    list: List,
    mut entries: impl Iterator<Item = ([usize; N], f64)> + Clone,
) -> io::Result<()> {
    let count = entries.clone().count();
    if count > 0 {
        writeln!(printer.out, "\n{}\n{count}", list.keyword())?;
    }
    entries.try_for_each(|(indices, value)| printer.entry(&indices, value))
}
