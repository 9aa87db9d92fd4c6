//! The start of Mehrotra, "On the implementation of a primal-dual interior point method": the least X and S that meet
//! the equations, moved into the cones along their identity.

use crate::cones::{Linearization, Side};
use crate::data::breakdown::Breakdown;
use crate::kkt::{FREE_WEIGHT, Newton, Residuals, Triple};
use crate::linalg::real::Real;
use crate::linalg::slice::zeros;
use crate::linalg::{HalfLine, Vector};

const SOLVE_ACCURACY: f64 = 1e-6;
/// A side moves this many times as far as the boundary. Mehrotra has 1.5. Tuned.
const PAST_BOUNDARY: f64 = 1.2;
/// It then moves by this fraction of its mean, weighted by the other side, to bring the pair nearer the central path.
/// Mehrotra has 0.5. Tuned.
const BALANCING: f64 = 0.3;
/// That second move is at least this, in the units of the scaled problem.
const LEAST_MOVE: f64 = 0.1;

/// Overwrites `point`, which must be zero.
pub(super) fn fit<T: Real>(point: &mut Triple<T>, newton: &mut Newton<T>) -> Result<(), Breakdown> {
    let (mut identity, mut costs) = (newton.operator.zeros(), newton.operator.zeros());
    newton.cones.identity(&mut identity);
    newton.cones.set_point(Side::Primal, &identity);
    newton.cones.set_point(Side::Dual, &identity);
    newton.cones.scale(&identity, &identity, Linearization::Hkm)?;
    newton.factor(|_| T::of(FREE_WEIGHT))?;
    newton.operator.map.add_objective(&mut costs);
    let b: Vec<T> = newton.operator.b.iter().map(|&b| T::of(b)).collect();
    // A quadratic objective ties the two sides together.
    let is_joint = !newton.operator.layout.squares().is_empty();
    newton.rough_direction(
        Residuals { primal: &b, dual: is_joint.then_some(&costs) },
        SOLVE_ACCURACY,
        point,
    )?;
    if !is_joint {
        let mut dual = Triple::zeros(&newton.operator);
        newton.rough_direction(
            Residuals { primal: &zeros(b.len()), dual: Some(&costs) },
            SOLVE_ACCURACY,
            &mut dual,
        )?;
        (point.y, point.s) = (dual.y, dual.s);
    }

    // If e + αv is on the boundary, so is v + e/α.
    let Triple { x, s, .. } = point;
    let lines = [&*x, &*s].map(|direction| HalfLine { point: &identity, direction });
    let [to_x, to_s] = newton.cones.max_steps(lines, 1e12, 0.05).map(|step| PAST_BOUNDARY / step);
    x.axpy(T::of(to_x), &identity);
    s.axpy(T::of(to_s), &identity);
    let [gap, trace_x, trace_s] =
        Vector::dots([[&*x, &*s], [&*x, &identity], [&*s, &identity]]).map(T::to_f64);
    x.axpy(T::of((BALANCING * gap / trace_s).max(LEAST_MOVE)), &identity);
    s.axpy(T::of((BALANCING * gap / trace_x).max(LEAST_MOVE)), &identity);
    Ok(())
}
