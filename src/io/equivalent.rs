//! Equivalents of what a format can't hold: the cones of variables, and a quadratic objective.

use super::refusal;
use crate::data::conic::{Coefficient, Conic};
use crate::data::error::Error;
use crate::data::space::{ConeKind, Space};

/// A file of a few bytes can declare 10¹⁵ variables. So only this many, beyond one for each nonzero, are
/// listed one by one. They take a few hundred megabytes.
const MAX_EXTRA_VARIABLES: usize = 1 << 22;

/// The same problem, with the `chosen` blocks of variables free and their cones as last rows.
///
/// Coordinates keep their numbers. An off-diagonal one counted twice, so its coefficients double.
pub(super) fn with_free_variables(conic: &Conic, chosen: &[bool]) -> Result<Conic, Error> {
    let blocks = conic.variables.blocks.iter().zip(chosen);
    let count: usize = blocks.clone().filter(|pair| *pair.1).map(|pair| pair.0.dimension()).sum();
    let nonzeros = conic.coefficients.len() + conic.objective.len();
    if count > nonzeros + MAX_EXTRA_VARIABLES {
        return Err(refusal(format!(
            "the format would have to list {count} scalar variables one by one, for only {nonzeros} nonzeros"
        )));
    }
    let mut free = Conic { variables: Space::default(), ..conic.clone() };
    let terms = free.coefficients.iter_mut().map(|term| (term.column, &mut term.value));
    for (column, value) in terms.chain(free.objective.iter_mut().map(|(column, value)| (*column, value))) {
        let k = conic.variables.block_of(column);
        let weighted = *value * if chosen[k] { conic.variables.blocks[k].weight(column) } else { 1.0 };
        if !weighted.is_finite() {
            return Err(refusal(format!(
                "the off-diagonal coefficient {value:e} overflows when it is doubled"
            )));
        }
        *value = weighted;
    }
    for (block, &is_chosen) in blocks {
        if !is_chosen || block.cone == ConeKind::Free {
            free.variables.push(block.cone.clone(), block.size);
            continue;
        }
        if !free.rows.can_append(&block.cone, block.size) {
            return Err(refusal("the constraints would be too large for any memory"));
        }
        free.variables.push(ConeKind::Free, block.dimension());
        let start = free.rows.push(block.cone.clone(), block.size);
        free.coefficients.extend(block.range().zip(start..).map(|(column, row)| Coefficient {
            row,
            column,
            value: 1.0,
        }));
    }
    Ok(free)
}

/// The same problem with a new last variable t in place of the quadratic term ½‖Fx‖², and with (t, 1, Fx) in a rotated
/// second-order cone as its last rows.
pub(super) fn with_linear_objective(conic: &Conic) -> Conic {
    let (quadratic, first) = (&conic.quadratic, conic.rows.dimension());
    let squares = quadratic.factor.iter().map(|f| Coefficient { row: f.row + 2, ..*f });
    let mut linear = conic.with_rows(ConeKind::RotatedSecondOrder, quadratic.rank + 2, squares);
    let bound = linear.variables.push(ConeKind::Free, 1);
    linear.objective.push((bound, conic.sense.sign()));
    linear.coefficients.push(Coefficient { row: first, column: bound, value: 1.0 });
    linear.constants.push((first + 1, 1.0));
    linear
}
