//! The joint scaling primal-dual method of Nesterov and Todd, "Self-scaled barriers and
//! interior-point methods for convex programming", §8. From a strictly feasible pair it lowers
//!
//! ```text
//! φ(X, S) = (ν + ρ) ln⟨S, X⟩ + F(X) + F*(S).
//! ```

use super::pair::{Pair, log_reduction};
use super::{Algorithm, Goal, Measures, Start};
use crate::cones::Linearization;
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::Newton;

/// ρ = γ√ν. The paper allows any γ ≥ 1: a larger one takes longer steps, and has a worse bound.
const GAMMA: f64 = 5.0;
/// Beyond this length, a step would magnify the rounding in the residuals that it corrects.
const LONGEST_STEP: f64 = 2.0;
/// The steps of the golden-section search. They leave under 1% of the interval, where the potential is
/// flat.
const GOLDEN_SECTIONS: usize = 10;

/// The least decrease of the potential in a step (Theorem 8.2).
fn proved_decrease() -> f64 {
    let ratio = 3.0_f64.sqrt() / 2.0;
    ratio - ratio.ln_1p()
}

pub(super) struct JointPotential {
    pair: Pair,
    rho: f64,
    potential: f64,
    initial_gap: f64,
}

impl JointPotential {
    /// `start` is strictly feasible. The step limit takes it to be central.
    pub fn new(newton: Newton<f64>, start: &StandardPoint) -> Result<Self, Breakdown> {
        let pair = Pair::new(newton, Start::From(start))?;
        let (rho, initial_gap) = (GAMMA * pair.degree().sqrt(), pair.iterate.measures.complementarity);
        let mut method = Self { pair, rho, potential: 0.0, initial_gap };
        method.potential = method.potential_at(0.0);
        Ok(method)
    }

    fn potential_at(&mut self, length: f64) -> f64 {
        self.pair.potential_at(length, self.pair.degree() + self.rho)
    }

    /// A golden-section search on (0, `max_step`). Returns the best length and its potential.
    fn search(&mut self, max_step: f64) -> (f64, f64) {
        let golden = (5.0_f64.sqrt() - 1.0) / 2.0;
        // The best length lies at the golden fraction of the way from `far` to `near`.
        let (mut far, mut near) = (0.0, max_step);
        let mut best = (golden * max_step, self.potential_at(golden * max_step));
        for _ in 0..GOLDEN_SECTIONS {
            let length = near + golden * (far - near);
            let potential = self.potential_at(length);
            if potential < best.1 {
                (near, best) = (best.0, (length, potential));
            } else {
                (far, near) = (near, length);
            }
        }
        best
    }
}

impl Algorithm for JointPotential {
    /// With μ = ⟨S, X⟩/(ν + ρ), the displacement (8.1) is −1/μ times the Newton step to the centre
    /// at μ. Lengths are those of the latter.
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        let pair = &mut self.pair;
        let mu = pair.iterate.measures.complementarity / (pair.degree() + self.rho);
        pair.iterate.linearize(&mut pair.newton, Linearization::NesterovTodd)?;
        pair.aim_at_centre(mu)?;
        // μσ² = σₓ(μS⁻¹), and the target is μS⁻¹ − X.
        let scaling_term = 1.0 + pair.sigma(1.0, f64::EPSILON.sqrt());
        pair.solve_to_feasibility(goal)?;
        let max_step = pair.max_step(1.0 / f64::EPSILON.sqrt());

        // Step c): ᾱ = 1/(σ² + σ̄), or any length that does better.
        let initial = 1.0 / (scaling_term + 1.0 / max_step);
        let proved = (initial, self.potential_at(initial));
        let searched = self.search(max_step.min(LONGEST_STEP));
        let (length, potential) = if searched.1 < proved.1 { searched } else { proved };
        Breakdown::NoStep.unless(potential < self.potential)?;
        self.potential = potential;
        self.pair.advance([length; 2])
    }

    fn measures(&self) -> Measures {
        Measures { phase: "potential", potential: Some(self.potential), ..self.pair.iterate.measures }
    }

    fn keep(&mut self) {
        self.pair.keep();
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.pair.iterate.kept())
    }

    /// Theorem 8.1: from the central path, a fall of Δ leaves exp(−Δ/ρ) of the gap at most.
    fn step_limit(&self, goal: Goal) -> usize {
        (self.rho / proved_decrease() * log_reduction(self.initial_gap, goal)) as usize
    }

    fn patience(&self) -> usize {
        (self.rho / proved_decrease()) as usize
    }
}
