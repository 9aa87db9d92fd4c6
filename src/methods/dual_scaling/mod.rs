//! Dual scaling (Benson, Ye and Zhang, "Solving large-scale sparse semidefinite programs for
//! combinatorial optimization"): Newton's method on −bᵀy/μ − ln det S, with y and a sparse S alone.
//!
//! With M = A(S⁻¹·S⁻¹)A*, g = A(S⁻¹) and t = 1/μ, the step is Δy = tM⁻¹b − M⁻¹g. The matrix
//! X = μS⁻¹(S + A*Δy)S⁻¹ has AX = b, so wherever S + A*Δy is definite, it bounds the optimum
//! without being formed. It is formed once, at the end.

mod secant;
mod start;

pub(crate) use start::DualStart;

use super::{Algorithm, Goal, Measures, SideMeasures, ray_residual};
use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::{Bound, DualState, Snapshot};
use crate::data::monitor;
use crate::data::standard::StandardPoint;
use crate::kkt::DualNewton;
use crate::linalg::slice::{axpy, dot, norm, scale};
use crate::linalg::{Health, WhichSlack};
use secant::Secants;

/// The fractions to the boundary of a step and of a corrector. Longer steps leave eigenvalues of S stuck
/// near zero.
const STEP_FRACTION: f64 = 0.8;
const CORRECTOR_FRACTION: f64 = 0.6;
/// In each step, a bound is sought at up to `BOUND_TRIALS` values of t, each `BOUND_GROWTH` times the last.
const BOUND_GROWTH: f64 = 2.0;
const BOUND_TRIALS: usize = 3;
/// A factorisation is spent on a bound only if it would cut the gap by about this factor.
const USEFUL_REDUCTION: f64 = 1.2;
/// A step aims to divide the gap by the gap reduction factor ρ. With k correctors, ρ is at most
/// `MAX_REDUCTION` + k·`REDUCTION_PER_CORRECTOR`.
const MAX_REDUCTION: f64 = 2.0;
const REDUCTION_PER_CORRECTOR: f64 = 0.8;
/// ρ is multiplied by its growth after a new bound, and raised to the power of its decay after none.
const REDUCTION_GROWTH: f64 = 1.5;
const REDUCTION_DECAY: f64 = 0.6;
/// A smaller ρ would never close the gap.
const LEAST_REDUCTION: f64 = 1.5;
/// If a step changes S by less than this in the local norm of the barrier, M need not be formed again.
const SAME_SLACK: f64 = 1e-2;
/// A warm y is nearer to the optimum than its distance from the boundary suggests, so its first target is
/// this multiple of [`DualScaling::nearest_t`].
const WARM_TARGET: f64 = 8.0;
/// A warm start that is feasible has this many steps to find its first bound.
const WARM_SEARCH_STEPS: usize = 8;
/// The relative residual of solves with M, while it is well conditioned.
const SOLVE_ACCURACY: f64 = 1e-3;
/// A step that fails the line search is multiplied by this.
const BACKTRACK_FACTOR: f64 = 0.6;
const MAX_BACKTRACKS: usize = 30;
/// Correctors only need a rough solution with M.
const CORRECTOR_ACCURACY: f64 = 1e-3;

/// g, M⁻¹b and M⁻¹g at the present y.
struct NewtonTerms {
    g: Vec<f64>,
    solved_b: Vec<f64>,
    solved_g: Vec<f64>,
}

impl NewtonTerms {
    /// The Newton step Δy = tM⁻¹b − M⁻¹g.
    fn direction(&self, t: f64) -> Vec<f64> {
        self.solved_b.iter().zip(&self.solved_g).map(|(b, g)| t * b - g).collect()
    }
}

pub(crate) struct DualScaling {
    newton: DualNewton,
    y: Vec<f64>,
    /// S = C − A*y + shift·I, where the shift falls to zero in the first steps.
    shift: f64,
    terms: NewtonTerms,
    /// The best upper bound on bᵀy that has been proved.
    bound: Option<Bound>,
    kept: (Vec<f64>, Option<Bound>),
    degree: f64,
    correctors: usize,
    /// The t that the last step aimed at, and the gap reduction factor ρ that chose it.
    t: f64,
    gap_reduction: f64,
    /// How many more steps may be spent on finding a feasible y and a first bound.
    search_steps: usize,
    tolerance: f64,
    is_warm: bool,
    /// Whether M was last factored at a point other than y.
    is_stale: bool,
}

impl DualScaling {
    /// `correctors` is the number of extra steps with each M.
    pub fn new(
        mut newton: DualNewton,
        correctors: usize,
        start: DualStart,
        goal: Goal,
    ) -> Result<Self, Breakdown> {
        let is_warm = matches!(start, DualStart::Near { .. });
        let DualState { y, shift, t, gap_reduction, search_steps, bound } = start.state(&mut newton)?;
        let degree = newton.operator.layout.places.iter().map(|place| place.block.size).sum::<usize>() as f64;
        let gap = relative_gap(bound.as_ref(), newton.operator.dual_objective(&y), goal);
        let terms = linearize(&mut newton, gap)?;
        let mut method = Self {
            newton,
            y,
            shift,
            terms,
            bound,
            kept: Default::default(),
            degree,
            correctors,
            t,
            gap_reduction,
            search_steps,
            tolerance: goal.tolerance,
            is_warm,
            is_stale: false,
        };
        if is_warm {
            method.absorb_shift()?;
        }
        Ok(method)
    }

    fn objective(&self) -> f64 {
        self.newton.operator.dual_objective(&self.y)
    }

    /// The t for which y is nearest to the central path.
    fn nearest_t(&self) -> f64 {
        let (along_b, along_g) =
            (dot(&self.newton.operator.b, &self.terms.solved_b), dot(&self.terms.g, &self.terms.solved_b));
        if along_b > 0.0 {
            (along_g / along_b).max(0.1 / along_b.sqrt())
        } else {
            2.0 * self.bound.as_ref().map_or(1.0, |bound| bound.t)
        }
    }

    /// The constant c₀ and the coefficient c₁ of the gap c₀ + c₁/t between y and the X that belongs to t.
    fn gap_terms(&self) -> [f64; 2] {
        [dot(&self.terms.g, &self.terms.solved_b), self.degree - dot(&self.terms.g, &self.terms.solved_g)]
    }

    /// The best gap that is proved, or else an estimate.
    fn gap(&self) -> f64 {
        self.bound
            .as_ref()
            .map_or_else(|| self.degree / self.nearest_t(), |bound| bound.objective - self.objective())
    }

    /// The next t. A new bound shows that y is near the central path, so ρ grows, up to a limit that rises
    /// with the number of correctors. Without one ρ shrinks, so that y can return to the path before it
    /// jams at the boundary.
    fn target(&mut self) -> f64 {
        let largest = MAX_REDUCTION + REDUCTION_PER_CORRECTOR * self.correctors as f64;
        let has_new_bound = self.bound.as_ref().is_some_and(|bound| bound.y == self.y);
        self.gap_reduction = if has_new_bound {
            (REDUCTION_GROWTH * self.gap_reduction).min(largest)
        } else {
            self.gap_reduction.powf(REDUCTION_DECAY).max(LEAST_REDUCTION)
        };
        match self.bound {
            None if self.t > 0.0 => self.t.min(self.nearest_t() * MAX_REDUCTION),
            None if self.is_warm => WARM_TARGET * self.nearest_t(),
            _ => self.gap_reduction * self.degree / self.gap(),
        }
    }

    /// Tries to lower the bound, with one factorisation of S + A*Δy for each trial value of t.
    fn seek_bound(&mut self, goal: Goal) {
        let [constant, coefficient] = self.gap_terms();
        let t_for_gap =
            |gap: f64| if gap > constant { coefficient / (gap - constant) } else { f64::INFINITY };
        let useful = if self.bound.is_some() { t_for_gap(self.gap()) * USEFUL_REDUCTION } else { 0.0 };
        let enough = t_for_gap(0.9 * goal.tolerance * (goal.unit + 2.0 * self.objective().abs()));
        let mut t = self.nearest_t().min(if self.t > 0.0 { self.t } else { f64::INFINITY }).max(useful);
        for _ in 0..BOUND_TRIALS {
            let mut mirrored = self.y.clone();
            axpy(&mut mirrored, -1.0, &self.terms.direction(t));
            if !t.is_finite() || self.newton.slack.factor_trial(&mirrored, 0.0).is_none() {
                break;
            }
            let objective = self.objective() + constant + coefficient / t;
            if self.bound.as_ref().is_none_or(|bound| objective < bound.objective) {
                self.bound = Some(Bound { y: self.y.clone(), t, objective });
            }
            if t >= enough {
                break;
            }
            t = (BOUND_GROWTH * t).min(enough);
        }
    }

    /// Moves to y + αΔy, lowers the shift by α·`cut`, and returns αΔy. The length α ≤ 1 goes at most
    /// `fraction` of the way to the boundary. If `t` is given, the step must also lower −t·bᵀy − ln det S.
    fn advance(
        &mut self,
        dy: &[f64],
        cut: f64,
        fraction: f64,
        t: Option<f64>,
    ) -> Result<Vec<f64>, Breakdown> {
        let DualNewton { operator, slack, .. } = &mut self.newton;
        let mut length = (fraction * slack.max_step(dy, -cut, 1.001 / fraction)).min(1.0);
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
    fn absorb_shift(&mut self) -> Result<(), Breakdown> {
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
    fn seek_feasibility(&mut self) -> Result<(), Breakdown> {
        let dy = self.shift_direction()?;
        self.advance(&dy, self.shift, STEP_FRACTION, None)?;
        if self.shift > 0.0 {
            let t = self.nearest_t();
            optional(self.advance(&self.terms.direction(t), 0.0, 0.5, Some(t)))?;
        }
        Ok(())
    }

    /// One Newton step for t, and then quasi-Newton steps that start from the same M.
    fn descend(&mut self, t: f64) -> Result<(), Breakdown> {
        let mut step = self.advance(&self.terms.direction(t), 0.0, STEP_FRACTION, Some(t))?;
        let gradient =
            |g: &[f64], b: &[f64]| -> Vec<f64> { g.iter().zip(b).map(|(g, b)| g - t * b).collect() };
        let mut secants = Secants::new(
            gradient(&self.terms.g, &self.newton.operator.b),
            gradient(&self.terms.solved_g, &self.terms.solved_b),
        );
        for done in 0..self.correctors {
            monitor::tick("the correctors", Some(done as f64 / self.correctors as f64))?;
            let g = self.newton.slack.image_of_inverse();
            let gradient = gradient(&g, &self.newton.operator.b);
            let solved = self.newton.solve(&gradient, CORRECTOR_ACCURACY)?;
            let Some(dy) = secants.direction(step, gradient, solved) else { break };
            let Some(taken) = optional(self.advance(&dy, 0.0, CORRECTOR_FRACTION, Some(t)))? else {
                break;
            };
            step = taken;
        }
        Ok(())
    }
}

/// Turns [`Breakdown::NoStep`] into `None`, for a step that the method can do without.
fn optional<V>(outcome: Result<V, Breakdown>) -> Result<Option<V>, Breakdown> {
    if matches!(outcome, Err(Breakdown::NoStep)) { Ok(None) } else { outcome.map(Some) }
}

fn relative_gap(bound: Option<&Bound>, objective: f64, goal: Goal) -> f64 {
    bound.map_or(1.0, |bound| (bound.objective - objective).abs() / (goal.unit + 2.0 * objective.abs()))
}

/// Factors M at the current slack, and solves for b and g. M's condition number grows as the relative `gap`
/// falls, so the solves get more accurate with it.
fn linearize(newton: &mut DualNewton, gap: f64) -> Result<NewtonTerms, Breakdown> {
    monitor::tick("inverting the slack", None)?;
    let (g, b, accuracy) = (
        newton.factor(WhichSlack::Current)?,
        newton.operator.b.clone(),
        SOLVE_ACCURACY * gap.min(1.0).sqrt(),
    );
    let terms =
        NewtonTerms { solved_b: newton.solve(&b, accuracy)?, solved_g: newton.solve(&g, accuracy)?, g };
    // A bound must not come from terms that are incomplete.
    Breakdown::Interrupted.unless(!monitor::has_skipped()).map(|()| terms)
}

impl Algorithm for DualScaling {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        self.tolerance = goal.tolerance;
        Breakdown::NoBound.unless(self.bound.is_some() || self.search_steps > 0)?;
        // The flag stays set if the step is interrupted.
        if std::mem::replace(&mut self.is_stale, true) {
            self.newton.factor(WhichSlack::Current)?;
        }
        if self.shift > 0.0 {
            self.seek_feasibility()?;
        } else {
            self.t = self.target();
            self.descend(self.t)?;
        }
        let gap = relative_gap(self.bound.as_ref(), self.objective(), goal);
        self.terms = linearize(&mut self.newton, gap)?;
        (self.is_stale, self.search_steps) = (false, self.search_steps.saturating_sub(1));
        if self.shift == 0.0 {
            monitor::announce("seeking a bound");
            self.seek_bound(goal);
        }
        Ok(())
    }

    fn measures(&self) -> Measures {
        let (operator, objective) = (&self.newton.operator, self.objective());
        let [b_size, c_size] = operator.largest();
        let residual = self.shift * self.degree.sqrt();
        let ray = ray_residual(b_size * (residual + operator.objective_norm()), objective);
        Measures {
            phase: if self.shift > 0.0 { "feasibility" } else { "dual-scaling" },
            mu: self.gap().abs() / self.degree,
            complementarity: self.gap(),
            primal: self.bound.as_ref().map(|bound| SideMeasures {
                objective: bound.objective,
                residual: 0.0,
                ray: f64::INFINITY,
            }),
            dual: Some(SideMeasures { objective, residual: residual / (1.0 + c_size), ray }),
            ..Measures::default()
        }
    }

    fn keep(&mut self) {
        self.kept = (self.y.clone(), self.bound.clone());
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        let (y, bound) = std::mem::take(&mut self.kept);
        let mut vector = match bound {
            Some(bound) => {
                let [b_size, _] = self.newton.operator.largest();
                let accuracy = 0.1 * self.tolerance * (1.0 + b_size).min(bound.objective.abs() / norm(&y));
                if bound.y != self.y || self.is_stale {
                    self.newton.slack.factor_trial(&bound.y, 0.0).ok_or(Breakdown::NotInterior)?;
                    self.newton.factor(WhichSlack::Trial)?;
                    self.is_stale = true;
                }
                self.newton.primal(1.0 / bound.t, accuracy)?
            }
            None => self.newton.operator.zeros(),
        };
        let operator = &self.newton.operator;
        let x = vector.download(&operator.layout);
        operator.slack(&y, &mut vector);
        Ok(StandardPoint { x, y, s: vector.download(&operator.layout) })
    }

    fn snapshot(&self) -> Option<Snapshot> {
        let Self { shift, t, gap_reduction, search_steps, .. } = *self;
        let (y, bound) = (self.y.clone(), self.bound.clone());
        let state = DualState { y, shift, t, gap_reduction, search_steps, bound };
        (self.newton.operator.backend.health() != Health::Lost).then_some(Snapshot::Dual(state))
    }

    fn restore(&mut self, snapshot: Snapshot) -> Result<(), Breakdown> {
        let Snapshot::Dual(state) = snapshot else { return Err(Breakdown::BadStart) };
        DualState {
            y: self.y,
            shift: self.shift,
            t: self.t,
            gap_reduction: self.gap_reduction,
            search_steps: self.search_steps,
            bound: self.bound,
        } = DualStart::From(state).state(&mut self.newton)?;
        // A gap of zero asks for the most accurate solves.
        (self.terms, self.is_stale) = (linearize(&mut self.newton, 0.0)?, false);
        Ok(())
    }

    fn step_limit(&self, _: Goal) -> usize {
        300
    }

    fn patience(&self) -> usize {
        8
    }
}
