//! A step in which X and (y, S) each go as far as they can.

use std::mem::swap;

use super::{
    CORRECTOR_ACCURACY, LEAST_FRACTION, PREDICTOR_ACCURACY, PredictorCorrector, Proposal, inside, target_mu,
    within_neighbourhood,
};
use crate::cones::{Band, Linearization, complementarity_after};
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::kkt::Newton;
use crate::linalg::cost::{MoreCorrectors, more_correctors, more_scalar_correctors};
use crate::linalg::real::Real;
use crate::linalg::{HalfLine, Vector};
use crate::methods::Goal;

/// A residual may fall this far below its share of μ at the start. Where one side has no interior, the other then
/// grows to about the start's size divided by this, and no further (Mizuno, Todd and Ye, "A surface of analytic
/// centers and primal-dual infeasible-interior-point algorithms").
const LEAD: f64 = 0.03;
/// A residual this far below that bound was removed for good, and only its rounding error is left.
const REMOVED: f64 = 1e-6;
/// A step may be this long if that removes its residual, which shows that the side has an interior.
const LONGEST_STEP: f64 = 1.1;
/// The least exponents of [`target_mu`], for one corrector, for repeats of it, and for centrality correctors.
const LEAST_EXPONENTS: [f64; 3] = [1.5, 2.0, 3.0];
/// A further corrector aims at steps that are longer by this.
const ASPIRATION: f64 = 0.2;
/// An eigenvalue of XS is well centred within this factor of μ.
const BAND: f64 = 2.0;

/// What the correctors of one step aim at.
#[derive(Clone, Copy)]
struct Aim {
    mu: f64,
    /// The fractions of r_p and of R_d that a step of length 1 removes.
    fractions: [f64; 2],
    accuracy: f64,
}

/// A corrector's steps to the boundary, and the error in its equations.
#[derive(Clone, Copy)]
struct Corrected {
    boundary: [f64; 2],
    error: f64,
}

impl Corrected {
    fn shorter(self) -> f64 {
        self.boundary[0].min(self.boundary[1])
    }

    /// The steps that a further corrector should allow. There are none if it is needless, or would be inaccurate too.
    fn aspiration(self, aim: Aim) -> Option<[f64; 2]> {
        let may_gain = self.shorter() < 1.0 && self.error <= aim.accuracy;
        may_gain.then(|| self.boundary.map(|length| (length + ASPIRATION).min(1.0)))
    }

    /// The shorter step counts for more, since it holds back both μ and the next step.
    fn merit(self) -> f64 {
        self.shorter() + 0.25 * (self.boundary[0] + self.boundary[1])
    }
}

/// The steps of X and of S to the boundary. With a quadratic objective X enters the dual's equations, so the two must be equal.
fn max_steps<T: Real>(
    newton: &mut Newton<T>,
    lines: [HalfLine<Vector<T>>; 2],
    limit: f64,
    accuracy: f64,
) -> [f64; 2] {
    let steps = newton.cones.max_steps(lines, limit, accuracy);
    if newton.operator.layout.squares().is_empty() { steps } else { [steps[0].min(steps[1]); 2] }
}

impl<T: Real> PredictorCorrector<T> {
    pub(super) fn propose(&mut self, goal: Goal) -> Result<Proposal, Breakdown> {
        let Self { newton, iterate, step, .. } = self;
        let (gap, present_mu) = (iterate.measures.complementarity, iterate.measures.mu);
        step.x.assign(-T::ONE, &iterate.point.x);
        newton.rough_direction(iterate.residuals(), iterate.accuracy(goal, present_mu), step)?;
        let lengths = max_steps(newton, iterate.lines(step), 1.0, PREDICTOR_ACCURACY);
        let left = complementarity_after(gap, iterate.lines(step), lengths) / gap;

        monitor::tick("the corrector", None)?;
        let more = self.more_correctors();
        let kind = usize::from(more.repeats > 0) + usize::from(more.centrings > 0);
        let least_exponent = LEAST_EXPONENTS[kind];
        let mu = target_mu(&self.iterate, goal, left, lengths[0].min(lengths[1]), least_exponent);
        let accuracy = self.iterate.accuracy(goal, mu.max(0.05 * present_mu));
        let aim = Aim { mu, fractions: self.residual_fractions(mu, lengths), accuracy };
        self.aim_by_mehrotra(mu, 1.0)?;
        let mut kept_target = (more.centrings > 0).then(|| self.target.clone());
        let mut corrected = self.correct(aim)?;
        for _ in 0..more.repeats {
            if !self.repeat(aim, &mut corrected, kept_target.as_mut())? {
                break;
            }
        }
        for _ in 0..more.centrings {
            if !kept_target.as_mut().map_or(Ok(false), |kept| self.centre(aim, &mut corrected, kept))? {
                break;
            }
        }
        let Corrected { boundary, error } = corrected;

        let longest = inside(boundary);
        let lengths = [0, 1].map(|k| {
            let removing = 1.0 / aim.fractions[k];
            if removing <= longest[k].min(LONGEST_STEP) { removing } else { longest[k].min(1.0) }
        });
        let is_linear = self.newton.operator.layout.squares().is_empty();
        let lengths = if is_linear { lengths } else { [lengths[0].min(lengths[1]); 2] };
        let lengths = within_neighbourhood(&self.newton, &self.iterate, &self.step, lengths);
        Ok(Proposal { lengths, is_accurate: error <= accuracy })
    }

    /// The further correctors that pay with the present factor of H.
    fn more_correctors(&self) -> MoreCorrectors {
        let (cones, options) = (&self.newton.cones, &self.options);
        let may_centre = options.may_centre && self.newton.operator.backend.has_native_eigen();
        let Some(cycles) = self.newton.cycles() else { return MoreCorrectors::default() };
        if cones.block_scaling().is_none() {
            more_scalar_correctors(options.block_cycles, cycles, options.may_centre)
        } else if options.linearization == Linearization::Hkm && cones.is_symmetric() {
            more_correctors(options.block_cycles, cycles, may_centre)
        } else {
            MoreCorrectors::default()
        }
    }

    /// The fraction of each residual to aim at, if steps of these `lengths` towards `mu` are to leave it at its bound.
    /// What stays must not outweigh ⟨X, S⟩ in the gap.
    fn residual_fractions(&self, mu: f64, lengths: [f64; 2]) -> [f64; 2] {
        let (norms, gaps) = (self.iterate.residual_norms(), self.iterate.residual_gaps());
        [0, 1].map(|k| {
            let length = lengths[k];
            let mu = (1.0 - length) * self.iterate.measures.mu + length * mu;
            let bound = LEAD * mu * self.residuals_per_mu[k];
            if norms[k] <= REMOVED * bound || bound == 0.0 || length == 0.0 {
                return 1.0;
            }
            let left = (bound / norms[k]).min(mu * self.newton.cones.degree() / gaps[k].abs());
            ((1.0 - left) / length).clamp(0.0, 1.0)
        })
    }

    /// Sets the target for `mu`, with `weight` times the second-order term of the present direction.
    fn aim_by_mehrotra(&mut self, mu: f64, weight: f64) -> Result<(), Breakdown> {
        let Self { newton, iterate, step, target, .. } = self;
        let [x, s] = iterate.lines(step);
        newton.cones.corrector(x, s, T::of(mu / weight), target)?;
        if weight < 1.0 {
            target.combine(T::of(weight), [(T::of(weight) - T::ONE, &iterate.point.x)]);
        }
        Ok(())
    }

    /// Solves for the target, which then holds the old ΔX.
    fn correct(&mut self, aim: Aim) -> Result<Corrected, Breakdown> {
        let Self { newton, iterate, step, target, .. } = self;
        swap(&mut step.x, target);
        let error =
            newton.partial_direction(iterate.residuals(), aim.fractions.map(T::of), aim.accuracy, step)?;
        let boundary = max_steps(newton, iterate.lines(step), 1.0 / LEAST_FRACTION, CORRECTOR_ACCURACY);
        Ok(Corrected { boundary, error })
    }

    /// Solves for the target, but keeps the `best` direction unless the new one is better. Returns whether it is.
    fn try_target(&mut self, aim: Aim, best: &mut Corrected) -> Result<bool, Breakdown> {
        monitor::tick("the corrector", None)?;
        let old_y = self.step.y.clone();
        let next = self.correct(aim)?;
        let is_better = next.merit() >= best.merit() && next.error <= aim.accuracy;
        if is_better {
            *best = next;
        } else {
            swap(&mut self.step.x, &mut self.target);
            self.step.y = old_y;
            self.newton.complete_slack(self.iterate.residuals(), T::of(aim.fractions[1]), &mut self.step);
        }
        Ok(is_better)
    }

    /// Repeats Mehrotra's correction (Carpenter, Lustig, Mulvey and Shanno, "Higher-order predictor-corrector
    /// interior point methods with application to quadratic objectives"), and returns whether that helped. A step of
    /// length α has the second-order term α²ΔXΔS, so the target needs α times that product.
    fn repeat(
        &mut self,
        aim: Aim,
        best: &mut Corrected,
        kept_target: Option<&mut Vector<T>>,
    ) -> Result<bool, Breakdown> {
        let Some([primal, dual]) = best.aspiration(aim) else { return Ok(false) };
        self.aim_by_mehrotra(aim.mu, (primal * dual).sqrt())?;
        let copy = kept_target.map(|kept| (kept, self.target.clone()));
        let is_better = self.try_target(aim, best)?;
        if let Some((kept, target)) = copy.filter(|_| is_better) {
            *kept = target;
        }
        Ok(is_better)
    }

    /// Adds a centrality correction to the `kept` target of the best direction (Gondzio, "Multiple centrality
    /// corrections in a primal-dual method for linear programming"), and returns whether that helped.
    fn centre(&mut self, aim: Aim, best: &mut Corrected, kept: &mut Vector<T>) -> Result<bool, Breakdown> {
        let Some(lengths) = best.aspiration(aim) else { return Ok(false) };
        let Self { newton, iterate, step, target, .. } = self;
        let gap = complementarity_after(iterate.measures.complementarity, iterate.lines(step), lengths);
        let mu = (gap / newton.cones.degree()).max(aim.mu);
        newton.cones.add_centring(
            iterate.lines(step),
            lengths,
            Band { low: mu / BAND, high: mu * BAND },
            kept,
        )?;
        target.assign(T::ONE, kept);
        self.try_target(aim, best)
    }
}
