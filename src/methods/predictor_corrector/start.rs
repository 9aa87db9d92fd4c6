//! Where an infeasible method begins.

use super::Path;
use super::fit::fit;
use super::recentre::recentre;
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::data::standard::StandardPoint;
use crate::kkt::{Newton, Triple};
use crate::linalg::Vector;
use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::linalg::slice::{norm, zeros};

/// A cold start's S is this many times larger than [`start_sizes`] suggests.
const SLACK_MARGIN: f64 = 3.0;
/// The same for [`Path::Bounded`]. Too large an S costs a step or two. One that must grow costs many short steps, and
/// the large ΔS of those spoils the last digits where X has no interior.
const BOUNDED_SLACK_MARGIN: f64 = 300.0;

#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    /// Multiples of the cones' identity, this many times larger than the data suggest.
    Cold(f64),
    /// The solution of the equations by least squares, moved into the cones.
    Fitted,
    /// An iterate, which is interior unless rounding from double-double has spoilt that.
    From(&'a StandardPoint),
    /// X and y from the solution of a nearby problem.
    Near(&'a StandardPoint),
}

impl Start<'_> {
    pub fn point<T: Real>(self, newton: &mut Newton<T>, path: Path) -> Result<Triple<T>, Breakdown> {
        let Newton { operator, cones, .. } = newton;
        let mut point = Triple::zeros(operator);
        match self {
            Self::Fitted => fit(&mut point, newton)?,
            Self::Cold(factor) => {
                let [primal, dual] = start_sizes(operator);
                let margin = if path == Path::Bounded { BOUNDED_SLACK_MARGIN } else { SLACK_MARGIN };
                cones.identity(&mut point.x);
                point.s.assign(T::of(margin * factor * dual), &point.x);
                point.x.scale(T::of(factor * primal));
            }
            Self::From(given) | Self::Near(given) => {
                point.x.upload(&operator.layout, &given.x);
                point.y = given.y.iter().map(|&y| T::of(y)).collect();
                let is_interior = matches!(self, Self::From(_)) && {
                    point.s.upload(&operator.layout, &given.s);
                    cones.set_point(Side::Primal, &point.x) && cones.set_point(Side::Dual, &point.s)
                };
                if !is_interior {
                    monitor::tick("centring the start", None)?;
                    recentre(&mut point, newton)?;
                }
            }
        }
        Ok(point)
    }
}

/// The norms of r_p and of R_d at the cold start of [`Path::Bounded`], each divided by μ. Both vectors are overwritten.
pub(super) fn residuals_per_mu<T: Real>(
    newton: &Newton<T>,
    [identity, slack]: [&mut Vector<T>; 2],
) -> [f64; 2] {
    let (Newton { operator, cones, .. }, [primal, dual]) = (newton, start_sizes(&newton.operator));
    let (mut residual, dual) = (zeros(operator.count()), BOUNDED_SLACK_MARGIN * dual);
    identity.clear();
    cones.identity(identity);
    operator.slack(&residual, slack);
    slack.axpy(T::of(-dual), identity);
    identity.scale(T::of(primal));
    operator.primal_residual(identity, &mut residual);
    [norm(&residual), slack.norm()].map(|size| size / (primal * dual))
}

/// The sizes ξ and η of the start X = ξI and S = ηI, which are meant to exceed the solution (Toh, Todd and
/// Tütüncü, "On the implementation and usage of SDPT3").
pub(crate) fn start_sizes(data: &LinearData) -> [f64; 2] {
    // The squared Frobenius norm of each Aᵢ.
    let mut squares = vec![0.0; data.count()];
    for (i, value) in (0..data.layout.scalars()).flat_map(|j| data.column::<f64>(j)) {
        squares[i] += value * value;
    }
    for (i, entries) in data.blocks().flat_map(|(_, _, matrices)| matrices.iter()) {
        squares[i] += entries.iter().map(|entry| entry.value * entry.weighted()).sum::<f64>();
    }
    let order =
        data.layout
            .places
            .iter()
            .map(|place| {
                if place.block.is_matrix() {
                    place.block.size as f64
                } else {
                    (place.block.size as f64).sqrt()
                }
            })
            .fold(1.0, f64::max);
    let least = order.sqrt().max(10.0);
    let ratios =
        data.b.iter().zip(&squares).map(|(b, square)| order * (1.0 + b.abs()) / (1.0 + square.sqrt()));
    let objective: f64 = data.objective.iter().map(|term| term.1.powi(2)).sum();
    [ratios.fold(least, f64::max), squares.iter().copied().fold(objective, f64::max).sqrt().max(least)]
}
