//! An earlier solution as a starting point for a nearby problem.

use std::mem::discriminant;

use crate::data::checkpoint::Guess;
use crate::data::conic::{Conic, Point};
use crate::data::error::Error;
use crate::data::factored::FactoredPoint;
use crate::data::sampled::Sides;
use crate::data::space::{Block, ConeKind, Space};
use crate::data::values::Values;
use crate::presolve::Source;

/// A matrix that is not held as a factor gives the low-rank method at most this many columns. It adds more if it must.
const MOST_COLUMNS: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct WarmStart<'a> {
    pub variables: &'a Space,
    pub rows: &'a Space,
    /// There are none if the solution is a certificate of infeasibility.
    pub values: Option<Point<Values<'a>>>,
}

impl WarmStart<'_> {
    /// The problem must have the same cones of the same sizes. A power cone's weights count as data.
    pub(super) fn check_shape(&self, conic: &Conic) -> Result<(), Error> {
        let kind = |space: &Space, k: usize| {
            space.blocks.get(k).map(|block| (block.size, discriminant(&block.cone)))
        };
        for (side, old, new) in
            [("variables", self.variables, &conic.variables), ("constraints", self.rows, &conic.rows)]
        {
            if let Some(k) =
                (0..old.blocks.len().max(new.blocks.len())).find(|&k| kind(old, k) != kind(new, k))
            {
                let [old, new] =
                    [old, new].map(|space| space.blocks.get(k).map_or("missing".into(), describe));
                let cause = format!(
                    "the solution is of a problem of another shape: block {} of the {side} is {old} there, and {new} here",
                    k + 1
                );
                return Err(Error::Setting { name: "warm_start", cause });
            }
        }
        Ok(())
    }

    /// The start for the low-rank method, with no more columns than `most`.
    pub(super) fn factored(&self, sides: Sides, most: usize) -> Option<FactoredPoint> {
        let Point { x, y, .. } = self.values?;
        let (primal, multipliers) = if sides.of_rows { (y, x) } else { (x, y) };
        let blocks =
            sides.space.blocks.iter().map(|block| primal.leading_factor(block, most.min(MOST_COLUMNS)));
        let multipliers = (0..sides.lines.dimension()).map(|line| multipliers.at(line));
        Some(FactoredPoint { blocks: blocks.collect(), multipliers: multipliers.collect() })
    }

    /// x and y in the coordinates of `source`.
    pub(super) fn guess(&self, Source { conic, decomposition }: &Source) -> Option<Guess> {
        let Point { x, s, y, z } = self.values.as_ref()?;
        let (parts, spaces) = ([x, s, y, z], [self.variables, self.rows]);
        let mut point = Point::gather(conic, decomposition.as_ref(), spaces, |part, at| parts[part].at(at));
        if let Some(decomposition) = decomposition {
            decomposition.reconcile(conic, &mut point, 1.0);
        }
        Some(Guess { x: point.x, y: point.y })
    }
}

fn describe(block: &Block) -> String {
    let kind = match block.cone {
        ConeKind::Semidefinite => return format!("semidefinite of order {}", block.size),
        ConeKind::Free | ConeKind::Squares => "free",
        ConeKind::Zero => "zero",
        ConeKind::Nonnegative => "nonnegative",
        ConeKind::Nonpositive => "nonpositive",
        ConeKind::SecondOrder => "a second-order cone",
        ConeKind::RotatedSecondOrder => "a rotated second-order cone",
        ConeKind::Nonsymmetric { .. } => "a nonsymmetric cone",
    };
    format!("{kind} of size {}", block.size)
}
