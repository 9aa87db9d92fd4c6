//! From a point near the optimum of a nearby problem to an interior point that is well centred.
//!
//! With z = x/w − ws for a w that balances the two, the pair w(√(z² + 4μ) + z)/2 and
//! (√(z² + 4μ) − z)/(2w) is the nearest one whose product is μe. Those are the smoothed projections
//! of z and −z onto the cone, and at a tiny μ they tell how far the point is from complementary.
//! [`Cones::split`](crate::cone::Cones::split) does the same for cones that have no spectrum.

use crate::backend::Breakdown;
use crate::backend::cpu::vector::{axpy, norm, scale, update, zeros};
use crate::backend::real::Real;
use crate::cone::Side;
use crate::newton::{Newton, Triple};

/// The gap νμ is this share of the point's size times its error. A tenth or ten times as much
/// costs a step or two more.
const GAP_SHARE: f64 = 0.05;
/// The least gap, relative to the square of the size. Less would drown in rounding.
const LEAST_GAP: f64 = 1e-10;
/// A point that rounding leaves outside gets a μ this many times larger, at most this often.
const RETRY: (f64, usize) = (10.0, 12);

/// `point` has the X and the y of the nearby problem, and gets its S here.
pub(super) fn recentre<T: Real>(point: &mut Triple<T>, newton: &mut Newton<T>) -> Result<(), Breakdown> {
    let (Newton { operator, cones, .. }, Triple { x, y, s }) = (newton, point);
    let (free, degree) = (operator.layout.free(), cones.degree());
    operator.slack(y, s);
    let (x_size, s_size) = (norm(&x[free..]), norm(&s[free..]));
    let (balance, size) = ((x_size / s_size).sqrt(), (2.0 * x_size * s_size).sqrt());
    Breakdown::unless(balance.is_normal() && size.is_normal())?;
    let mut miss = zeros(y.len());
    operator.primal_residual(x, &mut miss);
    let b_size = norm(&operator.b).max(norm(&miss)).max(f64::MIN_POSITIVE);
    let mut error = size * (norm(&miss) / b_size + norm(&s[..free]) / s_size);
    s[..free].fill(T::ZERO);

    let (w, mut z, mut old) = (T::of(balance), zeros(x.len()), x.clone());
    update(&mut z[free..], [&x[free..], &s[free..]], |_, [x, s]| x / w - w * s);
    let mut split = |mu: f64, x: &mut [T], s: &mut [T]| {
        let root = T::of(mu.sqrt());
        scale(&mut z, T::ONE / root);
        cones.split(&z, x, s)?;
        for (part, factor) in [(&mut x[free..], root * w), (&mut s[free..], root / w), (&mut z[..], root)] {
            scale(part, factor);
        }
        Ok::<_, Breakdown>(cones.locate(Side::Primal, x) && cones.locate(Side::Dual, s))
    };
    split(LEAST_GAP * size * size / degree, x, s)?;
    axpy(&mut old, -T::ONE, x);
    error += norm(&old) / balance;

    let mut mu = (GAP_SHARE * error).max(LEAST_GAP * size) * size / degree;
    for _ in 0..RETRY.1 {
        if split(mu, x, s)? {
            return Ok(());
        }
        mu *= RETRY.0;
    }
    Err(Breakdown::Numerical)
}
