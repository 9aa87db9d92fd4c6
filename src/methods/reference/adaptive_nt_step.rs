//! The steps of [`super::full_nt_step`], with the largest θ that keeps δ ≤ 1/√2.
//!
//! The centring steps need only that bound on the proximity δ, and θ is never below the paper's, so the
//! paper's bound on the number of steps still holds.

use super::full_nt_step::{QUADRATIC_REGION, ThetaRule};
use super::pair::Pair;
use crate::data::breakdown::Breakdown;

/// Bisection ends when it knows θ to this ratio, which costs a step in a hundred at most.
const RESOLUTION: f64 = 1.01;

impl ThetaRule {
    pub const LARGEST: Self = Self(largest_theta);
}

fn largest_theta(pair: &mut Pair, proved: f64, mu: f64) -> Result<f64, Breakdown> {
    let (mut low, mut high) = (proved, 1.0);
    while high > RESOLUTION * low {
        let theta = (low * high).sqrt();
        if pair.proximity_at(theta, (1.0 - theta) * mu)? <= QUADRATIC_REGION {
            low = theta;
        } else {
            high = theta;
        }
    }
    Ok(low)
}
