//! From a point of the problem to X and y of the standard form: the way there, for warm starts.

use super::Presolved;
use super::absorb::Absorbed;
use crate::model::checkpoint::Guess;
use crate::model::conic::{Conic, Point};
use crate::model::standard::StandardPoint;

/// The point whose slacks the data give.
fn with_slacks(conic: &Conic, Guess { mut x, mut y }: Guess) -> Point {
    x.resize(conic.variables.dimension(), 0.0);
    y.resize(conic.rows.dimension(), 0.0);
    Point { s: conic.row_values(&x, 1.0), z: conic.reduced_costs(&y, 1.0), x, y }
}

/// The guess as a point of the problem that is converted.
pub(super) fn source_point(conic: &Conic, absorbed: Option<&Absorbed>, guess: Guess) -> Point {
    let point = with_slacks(conic, guess);
    match absorbed {
        Some(absorbed) => with_slacks(&absorbed.conic, absorbed.forward(&point)),
        None => point,
    }
}

impl Presolved<'_> {
    /// Its S is left empty, as y and the data give it.
    pub fn forward(&self, guess: Guess) -> StandardPoint {
        let (source, scaling) = self.source();
        let mut point = source_point(self.conic, self.absorbed.as_ref().map(|pair| &pair.0), guess);
        scaling.scale(source, &mut point);
        self.reductions.forward(self.form.forward(source, point))
    }
}
