//! The order in which the standard form is reduced.

use super::facial::lift::Lift;
use super::facial::{face, fixed, zero_diagonal};
use super::redundancy::dependence::WorkBudget;
use super::{components, eliminate, parallel_columns, redundancy};
use crate::data::monitor;
use crate::data::standard::{Claim, Standard, StandardPoint, Term};

/// Each round reads all the data, and may keep a copy. Presolve always allows this many rounds.
const GUARANTEED_ROUNDS: usize = 6;
/// Presolve runs more rounds only while it has read no more nonzeros than this in all.
const MAX_TERMS_READ: usize = 4_000_000;
/// The multiplications that a Gram matrix may cost before any stall: about a millisecond's worth.
const QUICK_GRAM_WORK: f64 = 1e6;
/// The same limit after a stall: some seconds' worth.
const THOROUGH_GRAM_WORK: f64 = 5e9;

/// How far presolve goes.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// Whether it makes any reduction beyond those of [`Self::PLAIN`].
    pub reduces: bool,
    /// Whether it may reduce S to a face, which makes free variables.
    pub free_variables: bool,
    /// Whether it makes the costly searches for dependent rows and null vectors.
    pub thorough: bool,
}

impl Scope {
    /// Only splitting blocks and joining parallel columns, which relax neither side.
    pub const PLAIN: Self = Self { reduces: false, free_variables: false, thorough: false };
}

/// A rewriting of the standard form that can be undone.
pub(super) trait Reduction: Send + Sync {
    /// The point of the problem before the rewriting.
    fn restore(&self, lift: Lift, point: StandardPoint) -> StandardPoint;

    /// X and y of the problem after the rewriting.
    fn forward(&self, point: StandardPoint) -> StandardPoint;

    /// The constant that the rewriting took out of the objective.
    fn offset(&self) -> f64 {
        0.0
    }

    /// The bytes of its copies of the cones and of the data.
    fn bytes(&self) -> usize {
        0
    }
}

/// A proof of infeasibility that can be read off the data.
pub(super) enum Ray {
    /// The nonzeros of y.
    Rows(Vec<(usize, f64)>),
    /// The one nonzero of X.
    Entry(Term),
}

/// The result of one search: the reduction that it made, if any, or a ray that it found.
pub(super) type Found = Result<Option<Box<dyn Reduction>>, Ray>;

impl Ray {
    pub fn point(&self, problem: &Standard) -> (Claim, StandardPoint) {
        let (mut x, mut y) = (vec![0.0; problem.cones.dimension()], vec![0.0; problem.b.len()]);
        let claim = match self {
            Self::Rows(weights) => {
                for &(i, weight) in weights {
                    y[i] = weight;
                }
                Claim::PrimalInfeasible
            }
            Self::Entry(term) => {
                x[term.coordinate(&problem.cones)] = term.value;
                Claim::DualInfeasible
            }
        };
        (claim, StandardPoint { x, s: problem.slack(&y, 0.0), y })
    }
}

/// All that was done to a standard form.
#[derive(Default)]
pub(super) struct Reductions {
    /// In the order in which they were made.
    pub steps: Vec<Box<dyn Reduction>>,
    /// The number of steps beyond those of [`Scope::PLAIN`]. A ray counts as one.
    pub depth: usize,
    /// Whether X, and whether S, is lifted from a face.
    pub lifted: [bool; 2],
    /// True if a search for dependent rows or null vectors hit its work limit.
    pub truncated: bool,
    /// The sum of the steps' offsets.
    pub offset: f64,
    /// The sum of the steps' bytes.
    pub kept_bytes: usize,
    /// The net number of nonzeros that the steps added.
    pub added_terms: usize,
    pub ray: Option<Ray>,
}

/// Whether to leave out a pass over the data, because the solve must stop.
pub(super) fn skips_pass(problem: &Standard) -> bool {
    monitor::skips(monitor::NONZERO_CYCLES * problem.term_count() as f64)
}

impl Reductions {
    pub fn apply(problem: &mut Standard, scope: Scope, dualized: bool) -> Self {
        let (mut all, terms) = (Self::default(), problem.term_count());
        all.apply_plain(problem);
        let plain = all.steps.len();
        if scope.reduces {
            all.ray = all.repeat(problem, scope, dualized).err();
        }
        all.depth = all.steps.len() - plain + usize::from(all.ray.is_some());
        all.offset = all.steps.iter().map(|step| step.offset()).sum();
        all.kept_bytes = all.steps.iter().map(|step| step.bytes()).sum();
        all.added_terms = problem.term_count().saturating_sub(terms);
        all
    }

    /// Splits blocks into their components, and joins parallel columns.
    fn apply_plain(&mut self, problem: &mut Standard) {
        for step in [components::split, parallel_columns::join] {
            if !skips_pass(problem) {
                self.steps.extend(step(problem));
            }
        }
    }

    /// Records a search's reduction, and returns whether there was one.
    fn record(&mut self, step: Found) -> Result<bool, Ray> {
        let Some(step) = step? else { return Ok(false) };
        self.steps.push(step);
        Ok(true)
    }

    /// Reduces in rounds until nothing changes, and then drops dependent rows and eliminates free variables.
    fn repeat(&mut self, problem: &mut Standard, scope: Scope, dualized: bool) -> Result<(), Ray> {
        let work = if scope.thorough { THOROUGH_GRAM_WORK } else { QUICK_GRAM_WORK };
        let mut budget = WorkBudget { work, exceeded: false };
        let mut read = 0;
        for round in 0.. {
            read += problem.term_count() + problem.b.len() + 1;
            if read > MAX_TERMS_READ && round >= GUARANTEED_ROUNDS || skips_pass(problem) {
                break;
            }
            // Facial reduction of one side keeps its optimal value, and relaxes the other side. If there is
            // a duality gap, the value to keep is that of the user's primal, so that side goes first. If
            // the method rules that reduction out, the other side must stay as it is too.
            if dualized && !scope.free_variables && zero_diagonal::exists(problem) {
                break;
            }
            let mut changed = false;
            for slack_side in [dualized, !dualized] {
                changed = changed || skips_pass(problem) || self.reduce_face(problem, slack_side, scope)?;
            }
            if !changed && !self.record(redundancy::drop_null_vectors(problem, &mut budget))? {
                break;
            }
            self.apply_plain(problem);
        }
        if !skips_pass(problem) {
            self.record(redundancy::drop_rows(problem, &mut budget))?;
        }
        if !skips_pass(problem) && self.record(Ok(eliminate::eliminate(problem)))? {
            // Substitution can leave a column or a row empty, or make it a multiple of another.
            self.apply_plain(problem);
            self.record(redundancy::drop_rows(problem, &mut budget))?;
        }
        self.truncated = budget.exceeded;
        Ok(())
    }

    /// Tries one facial reduction of S if `slack_side`, and else of X. Returns whether it made one.
    fn reduce_face(&mut self, problem: &mut Standard, slack_side: bool, scope: Scope) -> Result<bool, Ray> {
        if slack_side && self.lifted[0] && self.record(fixed::substitute(problem))? {
            return Ok(true);
        }
        let found = self.record(match slack_side {
            true if !scope.free_variables => Ok(None),
            true => zero_diagonal::reduce(problem),
            false => face::reduce(problem),
        })?;
        self.lifted[usize::from(!slack_side)] |= found;
        Ok(found)
    }
}
