//! The proximal point of the barrier f: the x that minimises f(x) + ‖x − z‖²/2. It is followed in stages
//! from z = 0, where it is the cone's identity.

use super::oracle::{ConeVector, Oracle};

/// z grows by this factor from one stage to the next.
const GROWTH: f64 = 4.0;
/// A stage ends when the squared Newton decrement is this small.
const STAGE_DECREMENT: f64 = 0.2;
/// The same for the last stage, whose point is the result.
const FINAL_DECREMENT: f64 = 1e-10;
/// The most steps in a stage, and the most halvings in a step. About five and a few are usual.
const MAX_STEPS: usize = 40;

pub(super) fn point(oracle: &dyn Oracle, z: &ConeVector) -> Option<ConeVector> {
    let stages = Some(z.norm()).filter(|size| size.is_finite())?.max(1.0).log(GROWTH).ceil() as i32;
    let mut x = oracle.identity() / GROWTH;
    for stages_left in (0..=stages).rev() {
        x *= GROWTH;
        let target = z / GROWTH.powi(stages_left);
        let enough = if stages_left == 0 { FINAL_DECREMENT } else { STAGE_DECREMENT };
        for _ in 0..MAX_STEPS {
            match step(oracle, &x, &target, enough) {
                Some(next) => x = next,
                None => break,
            }
        }
    }
    Some(x)
}

/// A damped Newton step, unless the decrement is small `enough` or rounding allows none.
fn step(oracle: &dyn Oracle, x: &ConeVector, z: &ConeVector, enough: f64) -> Option<ConeVector> {
    let (factor, n, offset) = (oracle.hessian_factor(x)?, x.len(), x - z);
    let rows = factor.nrows();
    let mut stacked = factor.resize_vertically(rows + n, 0.0);
    stacked.rows_mut(rows, n).fill_diagonal(1.0);
    let root = stacked.qr().unpack_r();
    let half = root.tr_solve_upper_triangular(&(oracle.gradient(x) + &offset))?;
    if !(half.norm_squared() > enough) {
        return None;
    }
    let (direction, value) = (-root.solve_upper_triangular(&half)?, oracle.value(x));
    (0..MAX_STEPS as i32).find_map(|halvings| {
        let change = &direction * 0.5_f64.powi(halvings);
        let next = x + &change;
        let decrease = || value - oracle.value(&next) - change.dot(&offset) - 0.5 * change.norm_squared();
        let wanted = 0.25 * 0.5_f64.powi(halvings) * half.norm_squared();
        (oracle.contains(false, next.as_slice()) && decrease() >= wanted).then_some(next)
    })
}
