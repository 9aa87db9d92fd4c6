//! The proximal point of the barrier f: the x that minimises f(x) + ‖x − z‖²/2. It is followed in stages
//! from z = 0, where it is the cone's identity.

use nalgebra::{DefaultAllocator, Dim};

use super::local::{Local, Room, Vector, gradient, vector};
use super::oracle::Oracle;
use super::triangular::absorb_row;

/// z grows by this factor from one stage to the next.
const GROWTH: f64 = 4.0;
/// A stage ends when the squared Newton decrement is this small.
const STAGE_DECREMENT: f64 = 0.2;
/// The same for the last stage, whose point is the result.
const FINAL_DECREMENT: f64 = 1e-10;
/// The most steps in a stage, and the most halvings in a step. About five and a few are usual.
const MAX_STEPS: usize = 40;

pub(super) fn point<D: Dim>(oracle: &dyn Oracle, z: &Vector<D>) -> Option<Vector<D>>
where
    DefaultAllocator: Room<D>,
{
    let stages = Some(z.norm()).filter(|size| size.is_finite())?.max(1.0).log(GROWTH).ceil() as i32;
    let mut x = vector::<D, f64>(&oracle.identity()) / GROWTH;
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
fn step<D: Dim>(oracle: &dyn Oracle, x: &Vector<D>, z: &Vector<D>, enough: f64) -> Option<Vector<D>>
where
    DefaultAllocator: Room<D>,
{
    let (mut local, offset, mut row) = (Local::at(oracle, x)?, x - z, x.clone());
    for k in 0..x.len() {
        row.fill(0.0);
        row[k] = 1.0;
        absorb_row(local.lower.as_mut_slice(), row.as_mut_slice());
    }
    let half = local.of_dual(gradient(oracle, x) + &offset);
    let square = Some(half.norm_squared()).filter(|&square| square > enough)?;
    let (direction, value) = (-local.to_primal(half), oracle.value(x.as_slice()));
    (0..MAX_STEPS as i32).find_map(|halvings| {
        let change = &direction * 0.5_f64.powi(halvings);
        let next = x + &change;
        let decrease =
            || value - oracle.value(next.as_slice()) - change.dot(&offset) - 0.5 * change.norm_squared();
        let wanted = 0.25 * 0.5_f64.powi(halvings) * square;
        (oracle.contains(false, next.as_slice()) && decrease() >= wanted).then_some(next)
    })
}
