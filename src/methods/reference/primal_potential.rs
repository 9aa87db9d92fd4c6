//! What the two methods of §7 in Nesterov and Todd, "Self-scaled barriers and interior-point methods
//! for convex programming", have in common.
//!
//! Both come down to the projections (7.12) of c and of d = F′(x). For each λ they give a direction
//! p(c) + λp(d), and a solution s̃(λ) = F″(x)(λx + p(c) + λp(d)) of the dual equations, which proves
//! a lower bound if it lies in the cone.

use super::Goal;
use super::feasible_pair::FeasiblePair;
use crate::cones::{SelfScaled, Side};
use crate::data::breakdown::Breakdown;
use crate::kkt::{Newton, Residuals, Triple};
use crate::linalg::Vector;
use crate::linalg::slice::{update, zeros};

/// The bisections that place a lower bound. They come close enough to the boundary for Lemmas 7.1 and 7.2,
/// but not so close that rounding matters.
const BISECTIONS: usize = 20;
/// The line search lengthens the step by this factor at a time.
const STEP_GROWTH: f64 = 1.1;
const MAX_LENGTHENINGS: usize = 100;
/// The steps without progress that are allowed for each unit of the potential's weight. The potential falls
/// in every step, but the gap may not.
pub(super) const PATIENCE_PER_DEGREE: f64 = 10.0;

/// The solutions of (7.12), as Newton steps: (−p(c), y(c) − y, s̃(0)) and (p(d), −y(d), −s̃′).
pub(super) struct Projections {
    of_c: Triple<f64>,
    of_d: Triple<f64>,
    /// The shortest step in x that removes the residual which rounding has left in Ax = b.
    correction: Vector<f64>,
    /// ⟨s̃(λ), x⟩ = `gap[0]` + λ·`gap[1]`.
    pub gap: [f64; 2],
}

impl Projections {
    pub fn new(pair: &mut FeasiblePair, goal: Goal) -> Result<Self, Breakdown> {
        let (mu, accuracy) = (pair.iterate.measures.mu, pair.accuracy(goal));
        pair.newton.cones.scale_by_hessian(Side::Primal, &pair.iterate.point.x)?;
        pair.factor(mu)?;
        let (newton, Triple { x, y, .. }) = (&mut pair.newton, &pair.iterate.point);
        let (mut of_c, mut of_d) = (Triple::zeros(&newton.operator), Triple::zeros(&newton.operator));
        // c − A*y has the same projection as c, with far less cancellation.
        let (mut slack, primal) = (x.zeros_like(), &zeros(y.len()));
        newton.operator.slack(y, &mut slack);
        newton.direction(Residuals { primal, dual: Some(&slack) }, mu * accuracy, &mut of_c)?;
        of_d.x.axpy(-1.0, x);
        newton.direction(Residuals { primal, dual: None }, accuracy, &mut of_d)?;
        let gap = [of_c.s.dot(x), -of_d.s.dot(x)];
        Breakdown::NonFiniteDirection.unless(gap[0].is_finite() && gap[1] > 0.0)?;
        pair.step.x.clear();
        newton.direction(Residuals { dual: None, ..pair.iterate.residuals() }, accuracy, &mut pair.step)?;
        Ok(Self { of_c, of_d, correction: pair.step.x.clone(), gap })
    }

    /// Moves x by `length` times the pair's step, and back onto Ax = b. The errors of the first steps are in
    /// proportion to the start, and would otherwise stay to the end.
    pub fn advance(&self, pair: &mut FeasiblePair, length: f64) -> Result<(), Breakdown> {
        pair.step.x.combine(length, [(1.0, &self.correction)]);
        pair.advance([1.0, 0.0])
    }

    /// Whether s̃(λ) is interior. It is left in `step.s`.
    pub fn proves_bound(&self, pair: &mut FeasiblePair, lambda: f64) -> bool {
        pair.step.s.combine(0.0, [(1.0, &self.of_c.s), (-lambda, &self.of_d.s)]);
        pair.newton.cones.set_point(Side::Dual, &pair.step.s)
    }

    /// Returns the least λ ≥ `low` that proves a bound, given that `high` does, and makes s̃(λ) the dual
    /// point. The pair's measures are updated only by its next step.
    pub fn raise_bound(&self, pair: &mut FeasiblePair, mut low: f64, mut high: f64) -> f64 {
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            if self.proves_bound(pair, middle) {
                high = middle;
            } else {
                low = middle;
            }
        }
        let point = &mut pair.iterate.point;
        point.s.combine(0.0, [(1.0, &self.of_c.s), (-high, &self.of_d.s)]);
        update(&mut point.y, [&self.of_c.y, &self.of_d.y], move |y, [c, d]| y + c - high * d);
        high
    }

    /// Makes p = p(c) + λp(d) the pair's step, and returns its eigenvalues relative to x.
    pub fn direction(&self, pair: &mut FeasiblePair, lambda: f64) -> Result<Vec<f64>, Breakdown> {
        let FeasiblePair { newton: Newton { cones, .. }, iterate, step, .. } = pair;
        step.x.combine(0.0, [(lambda, &self.of_d.x), (-1.0, &self.of_c.x)]);
        step.s.clear();
        let mut algebra = cones.algebra().ok_or(Breakdown::Scaling)?;
        let (mut root, mut scaled, mut spectrum) = (step.x.zeros_like(), step.x.zeros_like(), Vec::new());
        algebra.map_spectrum(&iterate.point.x, |value| 1.0 / value.sqrt(), &mut root)?;
        Breakdown::NotInterior.unless(root.host().iter().all(|entry| entry.is_finite()))?;
        algebra.quadratic(&root, &step.x, &mut scaled)?;
        algebra.eigenvalues(&scaled, &mut spectrum)?;
        Ok(spectrum)
    }
}

/// p₊ = σ(p) and p₋ = σ(−p), from the eigenvalues of p.
pub(super) fn extremes(spectrum: &[f64]) -> [f64; 2] {
    [1.0, -1.0].map(|sign| spectrum.iter().fold(0.0, |most, value| (sign * value).max(most)))
}

/// Lengthens the proof's step `alpha` for as long as the change of the potential,
/// `weight`·ln(1 − α·`rate`) + F(x − αp) − F(x), keeps falling. `spectrum` holds the eigenvalues of p
/// relative to x.
pub(super) fn long_step(mut alpha: f64, weight: f64, rate: f64, spectrum: &[f64]) -> Result<f64, Breakdown> {
    let change = |alpha: f64| {
        weight * (-alpha * rate).ln_1p() - spectrum.iter().map(|value| (-alpha * value).ln_1p()).sum::<f64>()
    };
    Breakdown::NoStep.unless(change(alpha) < 0.0)?;
    for _ in 0..MAX_LENGTHENINGS {
        // Beyond the boundary the change is not a number, which ends the search too.
        if !(change(STEP_GROWTH * alpha) < change(alpha)) {
            break;
        }
        alpha *= STEP_GROWTH;
    }
    Ok(alpha)
}

/// The number of steps that bring the gap to the goal, if each lowers a potential with this weight by
/// 1 − ln 2 (Theorems 7.1 and 7.3). From a central start, F falls by at most ν·ln 2 while the objective
/// rises by no more than the first gap.
pub(super) fn step_limit(pair: &FeasiblePair, weight: f64, goal: Goal) -> usize {
    ((weight * pair.log_gap_reduction(goal) + pair.degree * 2_f64.ln()) / (1.0 - 2_f64.ln())).ceil() as usize
}
