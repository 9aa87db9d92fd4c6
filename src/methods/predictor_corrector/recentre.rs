//! From a point near the optimum of a nearby problem to an interior point that is well centred.
//!
//! Let w = √(‖x‖/‖s‖), which balances the two sides, and z = x/w − ws. Then x = w(√(z² + 4μ) + z)/2 and
//! s = (√(z² + 4μ) − z)/(2w) are the nearest pair with x∘s = μe. They are smoothed projections of z and −z
//! onto the cone. At a tiny μ, the distance to them measures how far the point is from complementary.
//! [`Cones::split`](crate::cones::Cones::split) computes them, also for cones that have no eigenvalues.

use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::kkt::{Newton, Triple};
use crate::linalg::Vector;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, norm, zeros};

/// The new gap νμ is this fraction of the point's size times its error. A tenth or ten times as much costs
/// a step or two more.
const GAP_FRACTION: f64 = 0.05;
/// The least gap, relative to the square of the size. A smaller one would be lost in rounding.
const LEAST_GAP: f64 = 1e-10;
/// If rounding leaves the point outside a cone, μ is multiplied by this.
const MU_GROWTH: f64 = 10.0;
const MAX_TRIES: usize = 12;

/// Replaces `point` by a well-centred one. On entry it holds the X and y of the nearby problem, and its S
/// is ignored.
pub(super) fn recentre<T: Real>(point: &mut Triple<T>, newton: &mut Newton<T>) -> Result<(), Breakdown> {
    let (Newton { operator, cones, .. }, Triple { x, y, s }) = (newton, point);
    let (free, degree) = (operator.layout.unconstrained(), cones.degree());
    let mut residual = zeros(y.len());
    operator.primal_residual(x, &mut residual);
    operator.slack(y, s);
    let squares = operator.layout.squares();
    axpy(&mut s.scalars_mut()[squares.clone()], T::ONE, &x.scalars()[squares]);

    // Free and squared coordinates are set aside: x keeps its values there, and s must be zero.
    let (free_x, free_residual) = (x.scalars()[..free].to_vec(), norm(&s.scalars()[..free]));
    x.scalars_mut()[..free].fill(T::ZERO);
    s.scalars_mut()[..free].fill(T::ZERO);

    let (x_size, s_size) = (x.norm(), s.norm());
    let (balance, size) = ((x_size / s_size).sqrt(), (2.0 * x_size * s_size).sqrt());
    Breakdown::BadStart.unless(balance.is_normal() && size.is_normal())?;
    let b_size = norm(&operator.b).max(norm(&residual)).max(f64::MIN_POSITIVE);
    let mut error = size * (norm(&residual) / b_size + free_residual / s_size);

    let (w, mut z, mut change) = (T::of(balance), x.zeros_like(), x.clone());
    z.combine(T::ZERO, [(T::ONE / w, x), (-w, s)]);
    let mut split = |mu: f64, x: &mut Vector<T>, s: &mut Vector<T>| {
        let root = T::of(mu.sqrt());
        z.scale(T::ONE / root);
        cones.split(&z, x, s)?;
        z.scale(root);
        x.scale(root * w);
        s.scale(root / w);
        Ok::<_, Breakdown>(cones.set_point(Side::Primal, x) && cones.set_point(Side::Dual, s))
    };
    split(LEAST_GAP * size * size / degree, x, s)?;
    change.axpy(-T::ONE, x);
    error += change.norm() / balance;

    let mut mu = (GAP_FRACTION * error).max(LEAST_GAP * size) * size / degree;
    for _ in 0..MAX_TRIES {
        if split(mu, x, s)? {
            x.scalars_mut()[..free].copy_from_slice(&free_x);
            return Ok(());
        }
        mu *= MU_GROWTH;
    }
    Err(Breakdown::BadStart)
}
