//! The undo stack. Each step of presolve pushes one entry, and postsolve runs them in reverse.

use std::sync::Arc;

use super::absorb::Absorbed;
use super::dualise::Conversion;
use super::facial::lift::Lift;
use super::reduce::Reduction;
use super::scaling::{Equilibration, Rotated};
use super::source::Source;
use crate::data::conic::{Conic, Point};
use crate::data::space::ConeKind;
use crate::data::standard::{Claim, StandardPoint};

/// A point, and what it is meant to prove.
pub(crate) struct Candidate {
    pub claim: Claim,
    pub point: Point,
}

/// One rewriting of the problem.
pub(super) trait UndoStep: Send + Sync {
    /// Turns a candidate of the problem after the step into one of the problem before it.
    fn undo(&self, candidate: Candidate, lift: Lift) -> Candidate;

    /// Maps a point of the problem before the step to one of the problem after it, for a warm start.
    fn apply(&self, point: Point) -> Point;
}

/// A problem that several steps refer to.
pub(super) type SharedConic<'a> = Arc<dyn AsRef<Conic> + Send + Sync + 'a>;

/// A standard form is a conic problem whose rows are all equations. So s is empty, and S is its z.
impl From<StandardPoint> for Point {
    fn from(StandardPoint { x, y, s }: StandardPoint) -> Self {
        Self { x, s: Vec::new(), y, z: s }
    }
}

impl From<Point> for StandardPoint {
    fn from(Point { x, y, z, .. }: Point) -> Self {
        Self { x, y, s: z }
    }
}

/// Chordal decomposition. A point stays in the coordinates of the cliques: see [`Source`].
pub(super) struct Decompose<'a>(pub Arc<Source<'a>>);

impl UndoStep for Decompose<'_> {
    fn undo(&self, mut candidate: Candidate, _: Lift) -> Candidate {
        self.0.reconcile(candidate.claim, &mut candidate.point);
        candidate
    }

    fn apply(&self, point: Point) -> Point {
        point
    }
}

/// Completes a point in postsolve. The later steps of presolve keep no slack for a free row or for a
/// variable that is fixed at zero, and they return a ray of arbitrary length.
pub(super) struct Normalise<'a>(pub SharedConic<'a>);

impl UndoStep for Normalise<'_> {
    /// Scales a ray to an objective of size 1, and computes the missing slacks from the data.
    fn undo(&self, Candidate { claim, mut point }: Candidate, lift: Lift) -> Candidate {
        let conic = (*self.0).as_ref();
        let factors = match claim {
            Claim::Optimal => None,
            Claim::PrimalInfeasible => Some([0.0, 1.0 / conic.dual_value(&point.y).abs()]),
            Claim::DualInfeasible => Some([1.0 / conic.primal_value(&point.x).abs(), 0.0]),
        };
        if let Some([primal, dual]) = factors {
            for (values, factor) in
                [(&mut point.x, primal), (&mut point.s, primal), (&mut point.y, dual), (&mut point.z, dual)]
            {
                for value in values {
                    *value *= factor;
                }
            }
        }
        for (space, cone) in [(&conic.rows, ConeKind::Free), (&conic.variables, ConeKind::Zero)] {
            let mut missing = space.blocks.iter().filter(|block| block.cone == cone).peekable();
            if missing.peek().is_some() {
                let (exact, values) = match cone {
                    ConeKind::Free => (conic.row_values(&point.x, lift.data_weight()), &mut point.s),
                    _ => (conic.reduced_costs(&point.x, &point.y, lift.data_weight()), &mut point.z),
                };
                for block in missing {
                    values[block.range()].copy_from_slice(&exact[block.range()]);
                }
            }
        }
        Candidate { claim, point }
    }

    fn apply(&self, point: Point) -> Point {
        (*self.0).as_ref().with_slacks(point.x, point.y)
    }
}

/// Constraints on free variables became the variables' own cones: see [`super::absorb`].
pub(super) struct Absorb<'a> {
    pub before: SharedConic<'a>,
    pub absorbed: Arc<Absorbed>,
}

impl AsRef<Conic> for Absorbed {
    fn as_ref(&self) -> &Conic {
        &self.conic
    }
}

impl UndoStep for Absorb<'_> {
    fn undo(&self, Candidate { claim, point }: Candidate, lift: Lift) -> Candidate {
        Candidate { claim, point: self.absorbed.restore((*self.before).as_ref(), &point, lift.data_weight()) }
    }

    fn apply(&self, point: Point) -> Point {
        self.absorbed.forward(&point)
    }
}

impl AsRef<Conic> for Rotated {
    fn as_ref(&self) -> &Conic {
        &self.conic
    }
}

/// Some second-order cones were written as rotated ones.
pub(super) struct Rotate(pub Arc<Rotated>);

impl UndoStep for Rotate {
    fn undo(&self, mut candidate: Candidate, _: Lift) -> Candidate {
        self.0.restore(&mut candidate.point);
        candidate
    }

    fn apply(&self, mut point: Point) -> Point {
        self.0.forward(&mut point);
        point
    }
}

/// The data were equilibrated: see [`super::scaling`].
pub(super) struct Scale<'a> {
    pub conic: SharedConic<'a>,
    pub scaling: Arc<Equilibration>,
}

impl UndoStep for Scale<'_> {
    fn undo(&self, mut candidate: Candidate, _: Lift) -> Candidate {
        self.scaling.restore((*self.conic).as_ref(), &mut candidate.point);
        candidate
    }

    fn apply(&self, mut point: Point) -> Point {
        self.scaling.scale((*self.conic).as_ref(), &mut point);
        point
    }
}

/// The conic problem, or its dual, was converted to the standard form.
pub(super) struct ToStandard<'a> {
    pub conic: SharedConic<'a>,
    pub conversion: Conversion,
}

impl UndoStep for ToStandard<'_> {
    fn undo(&self, Candidate { claim, point }: Candidate, _: Lift) -> Candidate {
        let claim = if self.conversion.dualized { claim.dual() } else { claim };
        Candidate { claim, point: self.conversion.restore((*self.conic).as_ref(), point.into()) }
    }

    fn apply(&self, point: Point) -> Point {
        self.conversion.forward((*self.conic).as_ref(), point).into()
    }
}

/// A reduction of the standard form.
pub(super) struct Reduce(pub Box<dyn Reduction>);

impl UndoStep for Reduce {
    fn undo(&self, Candidate { claim, point }: Candidate, lift: Lift) -> Candidate {
        Candidate { claim, point: self.0.restore(lift, point.into()).into() }
    }

    fn apply(&self, point: Point) -> Point {
        self.0.forward(point.into()).into()
    }
}
