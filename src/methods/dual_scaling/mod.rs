//! Dual scaling (Benson, Ye and Zhang, "Solving large-scale sparse semidefinite programs for
//! combinatorial optimization"): Newton's method on −bᵀy/μ − ln det S, with y and a sparse S alone.
//!
//! With M = A(S⁻¹·S⁻¹)A*, g = A(S⁻¹) and t = 1/μ, the step is Δy = tM⁻¹b − M⁻¹g. The matrix
//! X = μS⁻¹(S + A*Δy)S⁻¹ has AX = b, so wherever S + A*Δy is definite, it bounds the optimum
//! without being formed. It is formed once, at the end.

mod descent;
mod secant;
mod start;

pub(crate) use start::DualStart;

use super::{Algorithm, Goal, Measures, NEAR_OPTIMUM, SideMeasures, ray_residual};
use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::{Bound, DualState, Snapshot};
use crate::data::monitor;
use crate::data::standard::StandardPoint;
use crate::kkt::DualNewton;
use crate::linalg::slice::{axpy, dot, norm};
use crate::linalg::{Health, WhichSlack};

/// In each step, a bound is sought at up to `BOUND_TRIALS` values of t, each `BOUND_GROWTH` times the last.
const BOUND_GROWTH: f64 = 2.0;
const BOUND_TRIALS: usize = 5;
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
/// A warm y is nearer to the optimum than its distance from the boundary suggests, so its first target is
/// this multiple of [`DualScaling::nearest_t`].
const WARM_TARGET: f64 = 8.0;
/// The relative residual of solves with M, while it is well conditioned.
const SOLVE_ACCURACY: f64 = 1e-3;
/// The rate of progress is judged over this many steps.
const WINDOW: usize = 8;
const STEP_LIMIT: usize = 300;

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

#[derive(Clone, Copy)]
pub(crate) struct DualOptions {
    /// The number of extra steps with each M.
    pub correctors: usize,
    /// How many steps take as much work as a whole solve by the method that would take over, if one would.
    pub rival_steps: Option<usize>,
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
    options: DualOptions,
    /// The gap after each step that this process took.
    gaps: Vec<f64>,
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
    pub fn new(
        mut newton: DualNewton,
        options: DualOptions,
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
            options,
            gaps: Vec::new(),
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
        let largest = MAX_REDUCTION + REDUCTION_PER_CORRECTOR * self.options.correctors as f64;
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

    /// Whether another method would finish sooner, at the present rate. That rate usually rises near the optimum, so
    /// it is believed only once the steps so far have cost as much as that method.
    fn is_outrun(&self, goal: Goal) -> bool {
        let Some(rival) = self.options.rival_steps.map(|steps| steps.min(STEP_LIMIT / 2)) else {
            return false;
        };
        let Some([first, .., last]) = self.gaps.last_chunk::<{ WINDOW + 1 }>() else { return false };
        let wanted = goal.tolerance * (goal.unit + 2.0 * self.objective().abs());
        self.gaps.len() >= rival && (last / wanted).ln() > rival as f64 * (first / last).ln() / WINDOW as f64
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
        Breakdown::Outrun.unless(!self.is_outrun(goal))?;
        // The flag stays set if the step is interrupted.
        if std::mem::replace(&mut self.is_stale, true) {
            self.newton.factor(WhichSlack::Current)?;
        }
        if self.shift > 0.0 {
            let before = self.shift;
            self.seek_feasibility()?;
            // At this rate the shift would outlast the search. The first step is often short.
            let is_hopeless = self.shift > self.search_steps as f64 * (before - self.shift);
            if is_hopeless && self.options.rival_steps.is_some() && !self.gaps.is_empty() {
                self.search_steps = 0;
            }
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
        self.gaps.push(self.gap());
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
        STEP_LIMIT
    }

    fn patience(&self) -> usize {
        // Far from the optimum a pause often ends, and is worth waiting out while the other method costs much more.
        let is_far = self.measures().error(1.0) > NEAR_OPTIMUM;
        self.options
            .rival_steps
            .filter(|_| is_far)
            .map_or(WINDOW, |steps| (steps / 4).clamp(WINDOW, STEP_LIMIT / 8))
    }
}
