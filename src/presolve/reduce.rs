//! The order in which the standard form is reduced.

use super::facial::lift::Lift;
use super::facial::{face, fixed, zero_diagonal};
use super::redundancy::dependence::Allowance;
use super::{components, redundancy, split_free};
use crate::data::standard::{Claim, Standard, StandardPoint, Term};

/// Each round reads all the data, and may keep a copy. There are as many rounds as read the first
/// number of terms in all, and at least the second.
const ROUNDS: (usize, usize) = (4_000_000, 6);
/// The multiplications for a Gram matrix: a millisecond's worth before any stall, and some seconds'
/// after one.
const GRAM_WORK: [f64; 2] = [1e6, 5e9];

/// How far presolve goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    /// Only what keeps both sides as they are.
    Plain,
    /// All that is cheap, apart from what makes free variables.
    Conic,
    /// All that is cheap.
    Quick,
    /// Also the costly searches for dependent rows and null vectors.
    Thorough,
}

/// A rewriting of the standard form that can be undone.
pub(super) trait Reduction: Send + Sync {
    /// The point of the problem before the rewriting.
    fn restore(&self, lift: Lift, point: StandardPoint) -> StandardPoint;

    /// X and y of the problem after the rewriting.
    fn forward(&self, point: StandardPoint) -> StandardPoint;

    /// What the objective lost.
    fn offset(&self) -> f64 {
        0.0
    }
}

/// A proof of infeasibility that can be read off the data.
pub(super) enum Ray {
    /// The nonzeros of y.
    Rows(Vec<(usize, f64)>),
    /// The one nonzero of X.
    Entry(Term),
}

/// What one search did to the problem, unless it found a ray.
pub(super) type Found = Result<Option<Box<dyn Reduction>>, Ray>;

impl Ray {
    pub fn point(&self, problem: &Standard) -> (Claim, StandardPoint) {
        let (mut x, mut y) = (vec![0.0; problem.cones.dimension()], vec![0.0; problem.b.len()]);
        let claim = match self {
            Self::Rows(weights) => {
                weights.iter().for_each(|&(i, weight)| y[i] = weight);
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
    /// The number of steps beyond the plain ones, with a ray as one.
    pub depth: usize,
    /// Whether X, and whether S, is lifted from a face.
    pub lifted: [bool; 2],
    /// True if a search for dependent rows or null vectors hit its work limit.
    pub truncated: bool,
    pub offset: f64,
    pub ray: Option<Ray>,
}

impl Reductions {
    pub fn apply(problem: &mut Standard, scope: Scope, dualized: bool) -> Self {
        let mut all = Self::default();
        all.tidy(problem);
        let plain = all.steps.len();
        if scope != Scope::Plain {
            all.ray = all.repeat(problem, scope, dualized).err();
        }
        all.depth = all.steps.len() - plain + usize::from(all.ray.is_some());
        all.offset = all.steps.iter().map(|step| step.offset()).sum();
        all
    }

    fn tidy(&mut self, problem: &mut Standard) {
        self.steps.extend([components::split, split_free::join].iter().filter_map(|step| step(problem)));
    }

    /// Whether the step changed anything.
    fn take(&mut self, step: Found) -> Result<bool, Ray> {
        Ok(step?.map(|step| self.steps.push(step)).is_some())
    }

    fn repeat(&mut self, problem: &mut Standard, scope: Scope, dualized: bool) -> Result<(), Ray> {
        let mut allowance =
            Allowance { work: GRAM_WORK[usize::from(scope == Scope::Thorough)], exceeded: false };
        let mut read = 0;
        for round in 0.. {
            read += problem.term_count() + problem.b.len() + 1;
            if read > ROUNDS.0 && round >= ROUNDS.1 {
                break;
            }
            // Confining one side keeps its value and relaxes the other. Where the two values
            // differ, the user's is the one to keep, so that side goes first.
            let mut changed = false;
            for slack_side in [dualized, !dualized] {
                changed = changed || self.confine(problem, slack_side, scope)?;
            }
            if !changed && !self.take(redundancy::drop_null_vectors(problem, &mut allowance))? {
                break;
            }
            self.tidy(problem);
        }
        self.take(redundancy::drop_rows(problem, &mut allowance))?;
        self.truncated = allowance.exceeded;
        Ok(())
    }

    /// One facial reduction of S or of X. Whether there was any.
    fn confine(&mut self, problem: &mut Standard, slack_side: bool, scope: Scope) -> Result<bool, Ray> {
        if slack_side && self.lifted[0] && self.take(fixed::substitute(problem))? {
            return Ok(true);
        }
        let found = self.take(match slack_side {
            true if scope == Scope::Conic => Ok(None),
            true => zero_diagonal::confine(problem),
            false => face::confine(problem),
        })?;
        self.lifted[usize::from(!slack_side)] |= found;
        Ok(found)
    }
}
