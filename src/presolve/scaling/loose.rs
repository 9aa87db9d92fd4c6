//! Huge finite bounds that are meant as infinite ones, such as x ≤ 10³⁰.
//!
//! Such a row is scaled so that its constant is of the size of the others. Its coefficients then vanish beside
//! that constant, and a method solves the problem as if the row were absent. The final check sees the row as the
//! user wrote it. If it turns out to matter, the problem is [rescaled](super::rescale).
//!
//! A huge penalty on a nonnegative variable is such a bound in the dual problem, and is treated alike.

use super::{Equilibration, ScaleFactors, power_of_two};
use crate::data::conic::Conic;
use crate::data::space::{ConeKind, Locator, Space};

/// An inequality that holds at the origin is taken to be absent if its constant is this many times its largest
/// coefficient, and after equilibration this many times every constant that isn't such a bound.
const ABSENT_RATIO: f64 = 1e10;

pub(super) fn set_aside_absent_bounds(conic: &Conic, scaling: &mut Equilibration) {
    let row_terms = conic.coefficients.iter().map(|a| (a.row, a.value));
    set_aside(&conic.rows, &conic.constants, 1.0, row_terms, &mut scaling.rows);
    let column_terms = conic.coefficients.iter().map(|a| (a.column, a.value));
    set_aside(&conic.variables, &conic.objective, conic.sense.sign(), column_terms, &mut scaling.variables);
}

/// The rows of one side lie in `space`, and their constants are `sign` times the `data`.
fn set_aside(
    space: &Space,
    data: &[(usize, f64)],
    sign: f64,
    coefficients: impl Iterator<Item = (usize, f64)>,
    rows: &mut ScaleFactors,
) {
    let locator = Locator::new(space);
    let holds_at_origin = |&(row, value): &(usize, f64)| match locator.block(row).cone {
        ConeKind::Nonnegative => sign * value > 0.0,
        ConeKind::Nonpositive => sign * value < 0.0,
        _ => false,
    };
    let bounds: Vec<(usize, f64)> = data.iter().copied().filter(holds_at_origin).collect();
    // Most problems have no constant that is so far above any other.
    let size = |&(row, value): &(usize, f64)| value.abs() * rows.of(space, row);
    let [least, most] =
        data.iter().map(size).fold([1.0_f64, 0.0], |[least, most], size| [least.min(size), most.max(size)]);
    if bounds.is_empty() || 2.0 * most < ABSENT_RATIO * least {
        return;
    }
    // A huge sparse block has too many coordinates for a vector, so the linear blocks are numbered apart.
    let mut firsts = vec![0];
    for block in &space.blocks {
        firsts.push(firsts[firsts.len() - 1] + if block.cone.is_linear() { block.size } else { 0 });
    }
    let number = |row: usize| {
        let k = locator.block_of(row);
        space.blocks[k].cone.is_linear().then(|| firsts[k] + row - space.blocks[k].start)
    };
    let mut largest = vec![0.0_f64; firsts[space.blocks.len()]];
    for (at, value) in coefficients.filter_map(|(row, value)| Some((number(row)?, value))) {
        largest[at] = largest[at].max(value.abs());
    }
    let is_candidate = |term: &(usize, f64)| {
        holds_at_origin(term) && number(term.0).is_some_and(|at| term.1.abs() >= ABSENT_RATIO * largest[at])
    };
    let others: Vec<_> = data.iter().filter(|term| !is_candidate(term)).copied().collect();
    let unit = rows.largest(space, &others);
    for (row, value) in bounds {
        let ratio = value.abs() * rows.of(space, row) / unit;
        if is_candidate(&(row, value)) && ratio >= ABSENT_RATIO {
            let [half, _] = rows.indices_of(space, row);
            rows.halves[half] /= power_of_two(ratio.sqrt());
        }
    }
}
