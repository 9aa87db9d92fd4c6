//! Bounds that stand for no bound, such as x ≤ 10³⁰.
//!
//! Such a row is scaled so that its constant is of the size of the others. Its coefficients then vanish beside
//! that constant, and a method solves the problem as if the row were absent. The final check sees the row as the
//! user wrote it. If it turns out to matter, the problem is [rescaled](super::rescale).

use super::{ScaleFactors, power_of_two};
use crate::data::conic::Conic;
use crate::data::space::ConeKind;

/// An inequality that holds at the origin is taken to be absent if its constant is this many times its largest
/// coefficient, and after equilibration this many times every constant that isn't such a bound.
const ABSENT_RATIO: f64 = 1e10;

pub(super) fn set_aside_absent_bounds(conic: &Conic, rows: &mut ScaleFactors) {
    let holds_at_origin =
        |&&(row, value): &&(usize, f64)| match conic.rows.blocks[conic.rows.block_of(row)].cone {
            ConeKind::Nonnegative => value > 0.0,
            ConeKind::Nonpositive => value < 0.0,
            _ => false,
        };
    let bounds: Vec<(usize, f64)> = conic.constants.iter().filter(holds_at_origin).copied().collect();
    if bounds.is_empty() {
        return;
    }
    let mut largest = vec![0.0_f64; conic.rows.dimension()];
    for a in &conic.coefficients {
        largest[a.row] = largest[a.row].max(a.value.abs());
    }
    let mut is_candidate = vec![false; largest.len()];
    for &(row, value) in &bounds {
        is_candidate[row] = value.abs() >= ABSENT_RATIO * largest[row];
    }
    let others: Vec<_> = conic.constants.iter().filter(|term| !is_candidate[term.0]).copied().collect();
    let unit = rows.largest(&conic.rows, &others);
    for (row, value) in bounds {
        let ratio = value.abs() * rows.of(&conic.rows, row) / unit;
        if is_candidate[row] && ratio >= ABSENT_RATIO {
            let [half, _] = rows.indices_of(&conic.rows, row);
            rows.halves[half] /= power_of_two(ratio.sqrt());
        }
    }
}
