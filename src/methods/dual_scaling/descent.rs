//! The moves of y: towards feasibility, and along the central path.

use super::secant::Secants;
use super::{DualScaling, NewtonTerms};
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::kkt::DualNewton;
use crate::linalg::slice::{axpy, dot, scale};

/// The fractions to the boundary of a step and of a corrector. Longer steps leave eigenvalues of S stuck
/// near zero.
const STEP_FRACTION: f64 = 0.8;
const CORRECTOR_FRACTION: f64 = 0.6;
/// If a step changes S by less than this in the local norm of the barrier, M need not be formed again.
const SAME_SLACK: f64 = 1e-2;
/// A warm start that is feasible has this many steps to find its first bound.
const WARM_SEARCH_STEPS: usize = 8;
/// A step that fails the line search is multiplied by this.
const BACKTRACK_FACTOR: f64 = 0.6;
const MAX_BACKTRACKS: usize = 30;
/// Correctors only need a rough solution with M.
const CORRECTOR_ACCURACY: f64 = 1e-3;
/// A corrector that the boundary cuts short at α aims instead this many times α of the way to its target.
const OVERREACH: f64 = 1.5;

impl DualScaling {
    /// Moves to y + αΔy, lowers the shift by α·`cut`, and returns αΔy. The length α ≤ 1 goes at most
    /// `fraction` of the way to the boundary. If `t` is given, the step must also lower −t·bᵀy − ln det S.
    fn advance(
        &mut self,
        dy: &[f64],
        cut: f64,
        fraction: f64,
        t: Option<f64>,
    ) -> Result<Vec<f64>, Breakdown> {
        let length = self.longest_step(dy, cut, fraction);
        self.advance_by(dy, cut, length, t)
    }

    fn longest_step(&mut self, dy: &[f64], cut: f64, fraction: f64) -> f64 {
        (fraction * self.newton.slack.max_step(dy, -cut, 1.001 / fraction)).min(1.0)
    }

    /// The same, where α is at most `length`.
    fn advance_by(
        &mut self,
        dy: &[f64],
        cut: f64,
        mut length: f64,
        t: Option<f64>,
    ) -> Result<Vec<f64>, Breakdown> {
        let DualNewton { operator, slack, .. } = &mut self.newton;
        for _ in 0..MAX_BACKTRACKS {
            let (step, shift): (Vec<f64>, _) =
                (dy.iter().map(|dy| length * dy).collect(), self.shift - length * cut);
            let y: Vec<f64> = self.y.iter().zip(&step).map(|(y, step)| y + step).collect();
            if let Some(log_det) = slack.factor_trial(&y, shift)
                && t.is_none_or(|t| t * operator.dual_objective(&step) + log_det >= slack.log_det())
            {
                slack.accept_trial();
                (self.y, self.shift) = (y, shift);
                return Ok(step);
            }
            Breakdown::Interrupted.unless(!monitor::has_skipped())?;
            length *= BACKTRACK_FACTOR;
        }
        Err(Breakdown::NoStep)
    }

    /// The Δy that removes the shift with the least change to S, in the local norm of the barrier.
    fn shift_direction(&mut self) -> Result<Vec<f64>, Breakdown> {
        let r: Vec<f64> = self.newton.image_of_square().iter().map(|entry| -self.shift * entry).collect();
        self.newton.solve(&r, 1e-6)
    }

    /// If the identity is a combination of the Aᵢ, a change of y can replace the shift. S and M stay as
    /// they are, so that costs no step.
    pub(super) fn absorb_shift(&mut self) -> Result<(), Breakdown> {
        let dy = self.shift_direction()?;
        let (limit, mut opposite) = (1.0 / SAME_SLACK, dy.clone());
        scale(&mut opposite, -1.0);
        for (dy, shift_change) in [(&dy, -self.shift), (&opposite, self.shift)] {
            if self.newton.slack.max_step(dy, shift_change, 2.0 * limit) < limit {
                return Ok(());
            }
        }
        self.advance(&dy, self.shift, STEP_FRACTION, None)?;
        self.search_steps = self.search_steps.max(WARM_SEARCH_STEPS);
        Ok(())
    }

    /// Removes the shift by the least change to S, and recentres if some of it is left.
    pub(super) fn seek_feasibility(&mut self) -> Result<(), Breakdown> {
        let dy = self.shift_direction()?;
        self.advance(&dy, self.shift, STEP_FRACTION, None)?;
        if self.shift > 0.0 {
            let t = self.nearest_t();
            optional(self.advance(&self.terms.direction(t), 0.0, 0.5, Some(t)))?;
        }
        Ok(())
    }

    /// One Newton step for t, and then quasi-Newton steps that start from the same M.
    pub(super) fn descend(&mut self, t: f64) -> Result<(), Breakdown> {
        let mut step = self.advance(&self.terms.direction(t), 0.0, STEP_FRACTION, Some(t))?;
        let mut secants = Secants::new(self.terms.g.clone(), self.terms.solved_g.clone());
        for done in 0..self.options.correctors {
            monitor::tick("the correctors", Some(done as f64 / self.options.correctors as f64))?;
            let g = self.newton.slack.image_of_inverse();
            // M⁻¹g and tM⁻¹b nearly cancel, so it is their difference that is solved for.
            let gradient: Vec<f64> = g.iter().zip(&self.newton.operator.b).map(|(g, b)| g - t * b).collect();
            let mut solved = self.newton.solve(&gradient, CORRECTOR_ACCURACY)?;
            axpy(&mut solved, t, &self.terms.solved_b);
            if !secants.update(step, &g, &solved) {
                break;
            }
            let solved_b = secants.solve(&self.newton.operator.b, &self.terms.solved_b);
            let terms = NewtonTerms { solved_g: secants.solve(&g, &solved), solved_b, g };
            let Some(taken) = optional(self.correct(&terms, t))? else { break };
            step = taken;
        }
        Ok(())
    }

    /// One quasi-Newton step. Cutting it short would cut its centring too, and a run of such steps jams y at the
    /// boundary. So t is lowered instead, towards the one for which y is best centred.
    fn correct(&mut self, terms: &NewtonTerms, t: f64) -> Result<Vec<f64>, Breakdown> {
        let dy = terms.direction(t);
        let length = self.longest_step(&dy, 0.0, CORRECTOR_FRACTION);
        let nearest =
            (dot(&terms.g, &terms.solved_b) / dot(&self.newton.operator.b, &terms.solved_b)).max(0.0);
        let lower = nearest + OVERREACH * length * (t - nearest);
        if nearest < lower && lower < t {
            self.advance(&terms.direction(lower), 0.0, CORRECTOR_FRACTION, Some(lower))
        } else {
            self.advance_by(&dy, 0.0, length, Some(t))
        }
    }
}

/// Turns [`Breakdown::NoStep`] into `None`, for a step that the method can do without.
fn optional<V>(outcome: Result<V, Breakdown>) -> Result<Option<V>, Breakdown> {
    if matches!(outcome, Err(Breakdown::NoStep)) { Ok(None) } else { outcome.map(Some) }
}
