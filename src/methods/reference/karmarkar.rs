//! Karmarkar's method with long steps: §7.1 of Nesterov and Todd, "Self-scaled barriers and
//! interior-point methods for convex programming".
//!
//! The problem is made homogeneous by Ax − bτ = 0 and τ = 1, which adds 1 to ν. Eliminating τ from
//! (7.3) gives x̃(ζ) = (λx + p(c) + λp(d), λ) in terms of the projections of (7.12), where λ solves
//! ⟨s̃(λ), x⟩ + λ = ⟨c, x⟩ − ζ.

use super::feasible_pair::FeasiblePair;
use super::primal_potential::{PATIENCE_PER_DEGREE, Projections, extremes, long_step, step_limit};
use super::{Algorithm, Goal, Measures};
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::Newton;
use crate::linalg::slice::dot;

pub(super) struct Karmarkar {
    pub(super) pair: FeasiblePair,
    /// bᵀy − ζ, the dual slack of τ.
    pub(super) excess: f64,
    /// F(x).
    barrier: f64,
}

impl Karmarkar {
    /// `start` is strictly feasible, and its dual objective is the first lower bound ζ.
    pub fn new(newton: Newton<f64>, start: &StandardPoint) -> Result<Self, Breakdown> {
        let mut pair = FeasiblePair::new(newton, start)?;
        let barrier = pair.newton.cones.value(Side::Primal, &pair.iterate.point.x);
        Ok(Self { pair, excess: 0.0, barrier })
    }

    fn degree(&self) -> f64 {
        self.pair.degree + 1.0
    }

    /// ⟨c, x⟩ − ζ.
    fn gap(&self) -> f64 {
        self.pair.iterate.point.x.dot(&self.pair.iterate.point.s) + self.excess
    }
}

impl Algorithm for Karmarkar {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        let projections = Projections::new(&mut self.pair, goal)?;
        let mut lambda = (self.gap() - projections.gap[0]) / (1.0 + projections.gap[1]);
        // (7.6): if x̃(ζ) is interior, ζ rises until it is on the boundary.
        if lambda > 0.0 && projections.proves_bound(&mut self.pair, lambda) {
            lambda = projections.raise_bound(&mut self.pair, 0.0, lambda);
            self.excess = lambda;
        }
        // (7.5): p = x̃(ζ) − (x, 1)·gap/ν, which is (p(c) + λp(d), 0) + shift·(x, 1).
        let shift = lambda - self.gap() / self.degree();
        let mut spectrum = projections.direction(&mut self.pair, lambda)?;
        spectrum.push(0.0);
        for value in &mut spectrum {
            *value += shift;
        }
        let [plus, minus] = extremes(&spectrum);
        let rate = dot(&spectrum, &spectrum) / self.gap();
        let alpha = long_step(1.0 / (plus + minus), self.degree(), rate, &spectrum)?;
        // The division brings τ back to 1.
        projections.advance(&mut self.pair, -alpha / (1.0 - alpha * shift))?;
        self.barrier = self.pair.newton.cones.value(Side::Primal, &self.pair.iterate.point.x);
        Ok(())
    }

    fn measures(&self) -> Measures {
        let potential = Some(self.degree() * self.gap().ln() + self.barrier);
        Measures { phase: "karmarkar", potential, ..self.pair.iterate.measures }
    }

    fn keep(&mut self) {
        self.pair.keep();
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.pair.iterate.kept())
    }

    fn step_limit(&self, goal: Goal) -> usize {
        step_limit(&self.pair, self.degree(), goal)
    }

    fn patience(&self) -> usize {
        (PATIENCE_PER_DEGREE * self.degree()) as usize
    }
}
