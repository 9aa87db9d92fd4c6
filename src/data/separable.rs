//! The form in which the splitting method sees a problem: bounds and penalties on single coordinates are part of the
//! objective, and are no constraints.

use super::space::{Block, Space};
use super::standard::Standard;

/// The convex function φ(u) = ½qu² + cu + w|u − k| on an interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Piecewise {
    /// q and c.
    pub curvature: f64,
    pub slope: f64,
    /// w and k.
    pub weight: f64,
    pub kink: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Piecewise {
    pub const ZERO: Self = Self::on(f64::NEG_INFINITY, f64::INFINITY);

    /// The function that is zero on this interval.
    pub const fn on(lower: f64, upper: f64) -> Self {
        Self { curvature: 0.0, slope: 0.0, weight: 0.0, kink: 0.0, lower, upper }
    }

    /// Whether q and w are zero. The interval may have ends.
    pub fn is_linear(&self) -> bool {
        self.curvature == 0.0 && self.weight == 0.0
    }

    pub fn has_bounds(&self) -> bool {
        self.lower.is_finite() || self.upper.is_finite()
    }

    /// The formula's value, also outside the interval.
    pub fn value(&self, u: f64) -> f64 {
        (0.5 * self.curvature * u + self.slope) * u + self.weight * (u - self.kink).abs()
    }

    /// u ↦ φ(`factor`·u + `offset`), up to a constant.
    pub fn of_affine(&self, factor: f64, offset: f64) -> Self {
        let [first, second, kink] = [self.lower, self.upper, self.kink].map(|u| (u - offset) / factor);
        Self {
            curvature: self.curvature * factor * factor,
            slope: (self.slope + self.curvature * offset) * factor,
            weight: self.weight * factor.abs(),
            kink: if self.weight > 0.0 { kink } else { 0.0 },
            lower: first.min(second),
            upper: first.max(second),
        }
    }

    pub fn times(&self, factor: f64) -> Self {
        let [curvature, slope, weight] = [self.curvature, self.slope, self.weight].map(|a| factor * a);
        Self { curvature, slope, weight, ..*self }
    }

    /// The sum, unless it has two kinks, an empty interval or a number that has overflowed.
    pub fn plus(&self, other: &Self) -> Option<Self> {
        let sum = Self {
            curvature: self.curvature + other.curvature,
            slope: self.slope + other.slope,
            weight: self.weight + other.weight,
            kink: if self.weight > 0.0 { self.kink } else { other.kink },
            lower: self.lower.max(other.lower),
            upper: self.upper.min(other.upper),
        };
        let has_one_kink = other.weight == 0.0 || other.kink == sum.kink;
        let has_point = sum.lower <= sum.upper && sum.lower < f64::INFINITY && sum.upper > f64::NEG_INFINITY;
        (has_one_kink && has_point && sum.value(1.0).is_finite()).then_some(sum)
    }

    /// The u that minimises `step`·φ(u) + ½(u − v)².
    pub fn proximal_point(&self, v: f64, step: f64) -> f64 {
        let divisor = 1.0 + step * self.curvature;
        let (centre, radius) = ((v - step * self.slope) / divisor, step * self.weight / divisor);
        self.kink.max(centre - radius).min(centre + radius).max(self.lower).min(self.upper)
    }

    /// The subgradient at u that is nearest to `wanted`.
    pub fn nearest_slope(&self, u: f64, wanted: f64) -> f64 {
        let (smooth, w) = (self.curvature * u + self.slope, self.weight);
        let least =
            if u <= self.lower { f64::NEG_INFINITY } else { smooth + if u > self.kink { w } else { -w } };
        let most = if u >= self.upper { f64::INFINITY } else { smooth + if u < self.kink { -w } else { w } };
        wanted.max(least).min(most)
    }
}

/// Minimise `constant` + Σ φⱼ(uⱼ) with Gu = h, and with some of the coordinates in cones.
pub(crate) struct Separable {
    /// G and h, with no objective. Each row of G has the norm 1 or 0. The first block is free and holds all the scalars,
    /// and the others are semidefinite.
    pub equations: Standard,
    /// The cones of the first scalars. The later scalars are in none.
    pub scalar_cones: Space,
    /// φ for each coordinate. One off the diagonal of a matrix counts twice.
    pub functions: Vec<Piecewise>,
    pub constant: f64,
}

impl Separable {
    pub fn matrices(&self) -> &[Block] {
        &self.equations.cones.blocks[1..]
    }
}
