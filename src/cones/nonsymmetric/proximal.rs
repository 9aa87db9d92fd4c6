//! The x that minimises f(x) + ‖x − z‖²/2, by following it from z = 0, where it is the unit.

use super::oracle::{Oracle, Vector};

/// z grows by this factor from one stage to the next.
const GROWTH: f64 = 4.0;
/// The squared Newton decrements that end a stage, and the last stage.
const DECREMENTS: [f64; 2] = [0.2, 1e-10];
/// A stage takes about five steps, and a step a few halvings.
const MOST_STEPS: usize = 40;

pub(super) fn point(oracle: &dyn Oracle, z: &Vector) -> Option<Vector> {
    let stages = Some(z.norm()).filter(|size| size.is_finite())?.max(1.0).log(GROWTH).ceil() as i32;
    let mut x = oracle.unit() / GROWTH;
    for left in (0..=stages).rev() {
        x *= GROWTH;
        let target = z / GROWTH.powi(left);
        for _ in 0..MOST_STEPS {
            match step(oracle, &x, &target, DECREMENTS[usize::from(left == 0)]) {
                Some(next) => x = next,
                None => break,
            }
        }
    }
    Some(x)
}

/// A damped Newton step, unless the decrement is small `enough` or rounding allows none.
fn step(oracle: &dyn Oracle, x: &Vector, z: &Vector, enough: f64) -> Option<Vector> {
    let (factor, n, pull) = (oracle.hessian_factor(x)?, x.len(), x - z);
    let rows = factor.nrows();
    let mut stacked = factor.resize_vertically(rows + n, 0.0);
    stacked.rows_mut(rows, n).fill_diagonal(1.0);
    let frame = stacked.qr().unpack_r();
    let half = frame.tr_solve_upper_triangular(&(oracle.gradient(x) + &pull))?;
    (half.norm_squared() > enough).then_some(())?;
    let (direction, value) = (-frame.solve_upper_triangular(&half)?, oracle.value(x));
    (0..MOST_STEPS as i32).find_map(|halvings| {
        let change = &direction * 0.5_f64.powi(halvings);
        let next = x + &change;
        let gain = || value - oracle.value(&next) - change.dot(&pull) - 0.5 * change.norm_squared();
        let wanted = 0.25 * 0.5_f64.powi(halvings) * half.norm_squared();
        (oracle.holds(false, next.as_slice()) && gain() >= wanted).then_some(next)
    })
}
