//! From a point of the problem to X and y of the standard form: the way there, for warm starts.

use super::Presolved;
use crate::model::checkpoint::Guess;
use crate::model::conic::{Conic, Point};
use crate::model::standard::StandardPoint;

/// The point whose slacks the data give.
fn with_slacks(conic: &Conic, Guess { mut x, mut y }: Guess) -> Point {
    x.resize(conic.variables.dimension(), 0.0);
    y.resize(conic.rows.dimension(), 0.0);
    Point { s: conic.row_values(&x, 1.0), z: conic.reduced_costs(&y, 1.0), x, y }
}

impl Presolved<'_> {
    /// Its S is left empty, as y and the data give it.
    pub fn forward(&self, guess: Guess) -> StandardPoint {
        let (source, scaling) = self.source();
        let mut point = with_slacks(self.conic, guess);
        if let Some((absorbed, _)) = &self.absorbed {
            point = with_slacks(source, absorbed.forward(&point));
        }
        scaling.scale(source, &mut point);
        self.reductions.forward(self.form.forward(source, point))
    }
}
