//! A quadratic objective ½‖Fx‖² becomes the rows Fx, whose squares the standard form keeps in its objective.

use super::facial::lift::Lift;
use super::undo::{Candidate, UndoStep};
use crate::data::conic::{Conic, Point};
use crate::data::space::ConeKind;

pub(super) struct Squared {
    conic: Conic,
    /// The first row of Fx.
    first: usize,
}

impl Squared {
    /// Returns `None` if the objective is linear.
    pub fn of(conic: &Conic) -> Option<Self> {
        let quadratic = &conic.quadratic;
        if quadratic.is_empty() {
            return None;
        }
        let squared = conic.with_rows(ConeKind::Squares, quadratic.rank, quadratic.factor.iter().copied());
        Some(Self { conic: squared, first: conic.rows.dimension() })
    }
}

impl AsRef<Conic> for Squared {
    fn as_ref(&self) -> &Conic {
        &self.conic
    }
}

impl UndoStep for std::sync::Arc<Squared> {
    fn undo(&self, mut candidate: Candidate, _: Lift) -> Candidate {
        candidate.point.s.truncate(self.first);
        candidate.point.y.truncate(self.first);
        candidate
    }

    fn apply(&self, mut point: Point) -> Point {
        let values = self.conic.row_values(&point.x, 1.0);
        point.s.extend(&values[self.first..]);
        point.y.extend(values[self.first..].iter().map(|value| -value));
        point
    }
}
