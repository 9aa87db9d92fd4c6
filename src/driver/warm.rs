//! An earlier solution as a starting point for a nearby problem.

use std::mem::discriminant;

use crate::data::checkpoint::Guess;
use crate::data::conic::{Conic, Point};
use crate::data::error::Error;
use crate::data::space::{Block, ConeKind, Space};
use crate::data::values::Values;
use crate::presolve::Source;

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
