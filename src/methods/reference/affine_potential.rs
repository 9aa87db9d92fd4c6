//! Affine potential reduction with long steps: §7.2 of Nesterov and Todd, "Self-scaled barriers
//! and interior-point methods for convex programming". The lower bound ζ is bᵀy.

use super::feasible_pair::FeasiblePair;
use super::primal_potential::{PATIENCE_PER_DEGREE, Projections, extremes, long_step, step_limit};
use super::{Algorithm, Goal, Measures};
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::Newton;

/// The values of λ that prove a bound form an interval, which is sought at this many places.
const PROBES: usize = 16;

pub(super) struct AffinePotential {
    pub(super) pair: FeasiblePair,
    /// The weight μ = 2ν of the gap in the potential. It is the least for which Theorem 7.4 allows long
    /// steps.
    weight: f64,
    /// F(x).
    barrier: f64,
}

impl AffinePotential {
    /// `start` is strictly feasible, and its dual objective is the first lower bound.
    pub fn new(newton: Newton<f64>, start: &StandardPoint) -> Result<Self, Breakdown> {
        let mut pair = FeasiblePair::new(newton, start)?;
        let barrier = pair.newton.cones.value(Side::Primal, &pair.iterate.point.x);
        Ok(Self { weight: 2.0 * pair.degree, pair, barrier })
    }

    /// ⟨c, x⟩ − ζ.
    fn gap(&self) -> f64 {
        self.pair.iterate.point.x.dot(&self.pair.iterate.point.s)
    }

    /// Raises the lower bound by (7.17). Lemma 7.2 needs the update only if λ(ζ) proves a bound, so that is
    /// tried first.
    fn update_bound(&mut self, projections: &Projections) {
        let [low, high] = [0.0, self.gap()].map(|gap| (gap - projections.gap[0]) / projections.gap[1]);
        let spread = (1..=PROBES).map(|k| low + (high - low) * k as f64 / PROBES as f64);
        let mut probes = std::iter::once(high.min(self.gap() / self.weight)).chain(spread);
        if let Some(inside) = probes.find(|&lambda| projections.proves_bound(&mut self.pair, lambda)) {
            projections.raise_bound(&mut self.pair, low, inside);
        }
    }
}

impl Algorithm for AffinePotential {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        let projections = Projections::new(&mut self.pair, goal)?;
        self.update_bound(&projections);
        let lambda = self.gap() / self.weight;
        let spectrum = projections.direction(&mut self.pair, lambda)?;
        let [plus, minus] = extremes(&spectrum);
        let rate = self.pair.iterate.point.s.dot(&self.pair.step.x) / self.gap();
        let alpha = long_step(1.0 / (plus + plus.max(minus)), self.weight, rate, &spectrum)?;
        projections.advance(&mut self.pair, -alpha)?;
        self.barrier = self.pair.newton.cones.value(Side::Primal, &self.pair.iterate.point.x);
        Ok(())
    }

    fn measures(&self) -> Measures {
        let potential = Some(self.weight * self.gap().ln() + self.barrier);
        Measures { phase: "affine-potential", potential, ..self.pair.iterate.measures }
    }

    fn keep(&mut self) {
        self.pair.keep();
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.pair.iterate.kept())
    }

    fn step_limit(&self, goal: Goal) -> usize {
        step_limit(&self.pair, self.weight, goal)
    }

    fn patience(&self) -> usize {
        (PATIENCE_PER_DEGREE * self.weight) as usize
    }
}
