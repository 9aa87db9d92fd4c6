//! Writing sparse SDPA, which holds a linear objective and LMIs in free variables.

use std::io::{self, Write};

use crate::data::conic::{Coefficient, Conic, Sense};
use crate::data::error::Error;
use crate::data::space::{ConeKind, Family};
use crate::io::equivalent::with_free_variables;
use crate::io::printer::Printer;
use crate::io::refusal;

/// An equivalent with free variables, linear and semidefinite rows, and no objective constant.
pub(in crate::io) fn equivalent(conic: &Conic) -> Result<Conic, Error> {
    for (space, place) in [(&conic.variables, "variables"), (&conic.rows, "constraints")] {
        for block in space.blocks.iter().filter(|block| !block.is_matrix() && !block.cone.is_linear()) {
            let name = match block.cone {
                ConeKind::RotatedSecondOrder => "rotated second-order cone (QR)",
                ConeKind::Nonsymmetric { family: Family::Exponential, .. } => "exponential cone (EXP)",
                ConeKind::Nonsymmetric { .. } => "power cone (POW)",
                _ => "second-order cone (Q)",
            };
            if block.size > 0 {
                return Err(refusal(format!(
                    "SDPA can't hold the {name} among the {place}: write CBF instead"
                )));
            }
        }
    }
    let mut free = with_free_variables(conic, &vec![true; conic.variables.blocks.len()])?;
    let constant = std::mem::take(&mut free.objective_constant);
    if constant != 0.0 {
        // The constant c₀ becomes a term c₀t, with a bound at t = 1 on the side towards which the objective
        // pushes t.
        let side = (constant * conic.sense.sign()).signum();
        let (column, row) =
            (free.variables.push(ConeKind::Free, 1), free.rows.push(ConeKind::Nonnegative, 1));
        free.objective.push((column, constant));
        free.coefficients.push(Coefficient { row, column, value: side });
        free.constants.push((row, -side));
    }
    Ok(free)
}

/// The sign of each copy of a block of rows. SDPA has only ≥, so an equation takes two copies.
fn copies(cone: &ConeKind) -> &'static [f64] {
    match cone {
        ConeKind::Free => &[],
        ConeKind::Zero => &[1.0, -1.0],
        ConeKind::Nonpositive => &[-1.0],
        _ => &[1.0],
    }
}

/// Writes a problem that [`equivalent`] has made.
pub(in crate::io) fn write(printer: &mut Printer, conic: &Conic) -> io::Result<()> {
    let (mut sizes, mut firsts) = (Vec::new(), Vec::new());
    for block in &conic.rows.blocks {
        firsts.push(sizes.len() + 1);
        let size = format!("{}{}", if block.is_matrix() { "" } else { "-" }, block.size);
        sizes.extend(std::iter::repeat_n(size, copies(&block.cone).len() * block.size.min(1)));
    }
    let mut costs = vec![0.0; conic.variables.dimension()];
    for &(column, value) in &conic.objective {
        costs[column] = conic.sense.sign() * value;
    }
    if conic.sense == Sense::Maximize {
        writeln!(printer.out, "\"The objective is negated: the original maximum is minus this minimum.")?;
    }
    writeln!(printer.out, "{}\n{}\n{}", costs.len(), sizes.len(), sizes.join(" "))?;
    printer.reals(costs)?;

    let constants = conic.written_constants().map(|(row, value)| (0, row, -value));
    let terms = conic.coefficients.iter().map(|term| (term.column + 1, term.row, term.value));
    // Some readers need the entries of a matrix to be together.
    let mut entries: Vec<_> = constants.chain(terms).collect();
    entries.sort_unstable_by_key(|&(matrix, row, _)| (matrix, row));
    for (matrix, row, value) in entries {
        let (k, (i, j)) = conic.rows.locate(row);
        let block = &conic.rows.blocks[k];
        for (number, sign) in (firsts[k]..).zip(copies(&block.cone)) {
            printer.entry(&[matrix, number, i + 1, j + 1], sign * value)?;
        }
    }
    Ok(())
}
