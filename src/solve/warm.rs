//! An earlier solution as a guess for a nearby problem.

use std::mem::discriminant;

use super::chordal::Form;
use crate::model::checkpoint::Guess;
use crate::model::conic::{Conic, Point};
use crate::model::space::{Block, ConeKind, Space};
use crate::{Error, Solution};

/// The same cones of the same sizes. A power cone's weights count as data.
pub(super) fn check_shape(earlier: &Solution, conic: &Conic) -> Result<(), Error> {
    let sides = [
        ("variables", &earlier.outline.variables, &conic.variables),
        ("constraints", &earlier.outline.rows, &conic.rows),
    ];
    for (side, old, new) in sides {
        let kind = |space: &Space, k: usize| {
            space.blocks.get(k).map(|block| (block.size, discriminant(&block.cone)))
        };
        if let Some(k) = (0..old.blocks.len().max(new.blocks.len())).find(|&k| kind(old, k) != kind(new, k)) {
            let [old, new] = [old, new].map(|space| space.blocks.get(k).map_or("missing".into(), describe));
            let cause = format!(
                "the solution is of a problem of another shape: block {} of the {side} is {old} there, and {new} here",
                k + 1
            );
            return Err(Error::Setting { name: "warm_start", cause });
        }
    }
    Ok(())
}

fn describe(block: &Block) -> String {
    let kind = match block.cone {
        ConeKind::Semidefinite => return format!("semidefinite of order {}", block.size),
        ConeKind::Free => "free",
        ConeKind::Zero => "zero",
        ConeKind::Nonnegative => "nonnegative",
        ConeKind::Nonpositive => "nonpositive",
        ConeKind::SecondOrder => "a second-order cone",
        ConeKind::RotatedSecondOrder => "a rotated second-order cone",
        ConeKind::Nonsymmetric { .. } => "a nonsymmetric cone",
    };
    format!("{kind} of size {}", block.size)
}

/// The guess in the coordinates of `form`. A certificate gives none.
pub(super) fn guess(earlier: &Solution, form: Form) -> Option<Guess> {
    earlier.dimacs()?;
    let (Point { x, s, y, z }, spaces) =
        (earlier.values(), [&earlier.outline.variables, &earlier.outline.rows]);
    let parts = [x, s, y, z];
    let mut point = Point::gather(form.conic, form.decomposition, spaces, |part, at| parts[part].at(at));
    form.decomposition.iter().for_each(|cliques| cliques.reconcile(form.conic, &mut point, 1.0));
    Some(Guess { x: point.x, y: point.y })
}
