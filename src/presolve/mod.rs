//! Presolve turns a conic problem into the standard form that methods solve, and postsolve maps points
//! back.
//!
//! The steps, in order, are:
//!
//! 1. chordal decomposition, which makes a [`Source`];
//! 2. writing a quadratic objective as [squares], and a long [power] cone as a tree of short ones;
//! 3. [absorbing](absorb) constraints such as X ⪰ 0 on free variables into the variables' own cones;
//! 4. [scaling];
//! 5. [conversion](dualise) of the problem, or of its dual, to the standard form;
//! 6. [reductions](reduce) of the standard form.
//!
//! Each step pushes its entries on one [undo stack](undo). The splitting method has its own presolve, in [`separable`].

mod absorb;
mod chordal;
mod components;
mod dualise;
mod eliminate;
mod facial;
mod form;
mod kept_rows;
mod noise;
mod parallel_columns;
mod pivoted;
mod power;
mod reduce;
mod redundancy;
mod regroup;
pub(crate) mod scaling;
pub(crate) mod separable;
mod source;
mod squares;
#[cfg(test)]
mod tests;
mod undo;
mod union_find;

use std::sync::Arc;

pub(crate) use facial::hidden::{FaceSearch, Next};
pub(crate) use facial::lift::Accuracy;
pub(crate) use noise::Noise;
pub(crate) use reduce::Scope;
pub(crate) use source::Source;
pub(crate) use undo::Candidate;

use crate::data::checkpoint::Guess;
use crate::data::conic::{Conic, Point};
use crate::data::monitor;
use crate::data::standard::{Claim, Standard, StandardPoint};
use crate::linalg::cost;
use absorb::Absorbed;
use dualise::{Conversion, equation_counts, fewest_equations};
use facial::lift::Lift;
use power::PowerTrees;
use reduce::{Found, Ray, Reduction, Reductions};
use scaling::{Equilibration, Hint, Rotated};
use squares::Squared;
use undo::{Absorb, Decompose, Normalise, Reduce, Rotate, Scale, SharedConic, ToStandard, UndoStep};

/// A problem's standard form, with the steps that map its points back to the problem.
pub(crate) struct Presolved<'a> {
    pub source: Arc<Source<'a>>,
    pub standard: Standard,
    undo_stack: Vec<Box<dyn UndoStep + 'a>>,
    /// The scaling that was applied, after absorbing.
    pub scaling: Arc<Equilibration>,
    /// The equilibration of the source itself, from which the checks take their units.
    pub equilibration: Arc<Equilibration>,
    /// Whether the standard form's primal is the user's dual.
    pub dualized: bool,
    /// The change in the standard form's objective that changes the user's objective by 1.
    pub objective_unit: f64,
    /// The constant of the objective that was converted.
    objective_constant: f64,
    reductions: Reductions,
}

/// The order of the Schur system before any reduction.
pub(crate) fn equation_count(conic: &Conic) -> usize {
    let squared = Squared::of(conic);
    let conic = squared.as_ref().map_or(conic, AsRef::as_ref);
    let absorbed = Absorbed::of(conic, false);
    most_equations(absorbed.as_ref().map_or(conic, |absorbed| &absorbed.conic))
}

/// An upper bound on [`equation_count`] that costs no pass over the data.
pub(crate) fn most_equations(conic: &Conic) -> usize {
    let [primal, dual] = equation_counts(conic);
    primal.min(dual)
}

/// Whether absorbing, or rewriting a quadratic objective or a power cone, may make a second copy of the problem.
pub(crate) fn may_absorb(conic: &Conic) -> bool {
    Absorbed::is_possible(conic)
        || PowerTrees::are_needed(conic)
        || !conic.absent.is_empty()
        || !conic.quadratic.is_empty()
}

/// The steps up to the scaling, and the problem that they leave.
struct Rewriting<'a> {
    source: Arc<Source<'a>>,
    undo_stack: Vec<Box<dyn UndoStep + 'a>>,
    conic: SharedConic<'a>,
    /// A point of `conic`, to which the scaling will be fitted.
    hint: Option<Hint>,
}

impl<'a> Rewriting<'a> {
    /// Constraints are absorbed if that leaves fewer equations than either side has, or if `always_absorb`.
    fn new(source: Arc<Source<'a>>, always_absorb: bool, hint: Option<Hint>) -> Self {
        let undo_stack: Vec<Box<dyn UndoStep>> =
            vec![Box::new(Decompose(source.clone())), Box::new(Normalise(source.clone()))];
        let mut rewriting = Self { conic: source.clone(), source, undo_stack, hint };
        if let Some(squared) = Squared::of(rewriting.conic()).map(Arc::new) {
            rewriting.push(squared.clone(), squared);
        }
        if let Some(trees) = PowerTrees::of(rewriting.conic()).map(Arc::new) {
            rewriting.push(trees.clone(), trees);
        }
        if let Some(absorbed) = Absorbed::of(rewriting.conic(), always_absorb).map(Arc::new) {
            rewriting.push(Absorb { before: rewriting.conic.clone(), absorbed: absorbed.clone() }, absorbed);
        }
        let rotated = rewriting.hint.as_ref().and_then(|hint| Rotated::of(rewriting.conic(), &hint.point));
        if let Some(rotated) = rotated.map(Arc::new) {
            rewriting.push(Rotate(rotated.clone()), rotated);
        }
        rewriting
    }

    fn conic(&self) -> &Conic {
        (*self.conic).as_ref()
    }

    fn push(&mut self, step: impl UndoStep + 'a, conic: SharedConic<'a>) {
        if let Some(hint) = &mut self.hint {
            hint.point = step.apply(std::mem::take(&mut hint.point));
        }
        self.undo_stack.push(Box::new(step));
        self.conic = conic;
    }

    /// Scales the problem, and converts it. The side with fewer equations is taken, unless `dualized` says which.
    fn finish(self, scaling: Equilibration, scope: Scope, dualized: Option<bool>) -> Presolved<'a> {
        let Self { source, mut undo_stack, conic: shared, hint } = self;
        let (conic, scaling) = ((*shared).as_ref(), Arc::new(scaling));
        let is_of_source = hint.is_none() && std::ptr::eq(conic, &*source.conic);
        let equilibration =
            if is_of_source { scaling.clone() } else { Arc::new(Equilibration::of(&source.conic)) };
        undo_stack.push(Box::new(Scale { conic: shared.clone(), scaling: scaling.clone() }));
        let [primal, dual] = equation_counts(conic);
        let dualized = dualized.unwrap_or(dual <= primal);
        let (conversion, mut standard) = Conversion::new(conic, &scaling, dualized);
        undo_stack.push(Box::new(ToStandard { conic: shared.clone(), conversion }));
        let mut reductions = Reductions::apply(&mut standard, scope, dualized);
        for reduction in reductions.steps.drain(..) {
            undo_stack.push(Box::new(Reduce(reduction)));
        }
        Presolved {
            objective_unit: 1.0 / (scaling.constants * scaling.objective),
            objective_constant: conic.objective_constant,
            scaling,
            equilibration,
            source,
            standard,
            undo_stack,
            dualized,
            reductions,
        }
    }

    fn equilibrated(self, scope: Scope, dualized: Option<bool>) -> Presolved<'a> {
        let scaling = Equilibration::of(self.conic());
        self.finish(scaling, scope, dualized)
    }
}

impl<'a> Presolved<'a> {
    /// Converts the problem or its dual, whichever has fewer equations. Eliminations may leave the other
    /// side with fewer. So if the iterations will cost far more than presolve, both sides are presolved and
    /// the cheaper one is kept.
    pub fn new(source: Arc<Source<'a>>, scope: Scope) -> Self {
        let first = Self::with_side(source.clone(), scope, None);
        let (cycles, dualized) = (cost::matrix_rows_cycles(&first.standard), !first.dualized);
        let least = fewest_equations(&source.conic)[usize::from(dualized)];
        if !(scope.reduces
            && scope.free_variables
            && cost::is_worth_other_side(cycles, least, first.standard.term_count()))
        {
            return first;
        }
        let second = Rewriting::new(source, !dualized, None).equilibrated(scope, Some(dualized));
        let is_cheaper = cost::SIDE_MARGIN * cost::matrix_rows_cycles(&second.standard) < cycles;
        if is_cheaper && !monitor::has_skipped() { second } else { first }
    }

    fn with_side(source: Arc<Source<'a>>, scope: Scope, dualized: Option<bool>) -> Self {
        Rewriting::new(source, false, None).equilibrated(scope, dualized)
    }

    /// The problem with a scaling that suits the `hint`. Returns `None` if that is close to the `last` scaling.
    pub fn rescaled(source: Arc<Source<'a>>, scope: Scope, hint: Hint, last: &Equilibration) -> Option<Self> {
        let rewriting = Rewriting::new(source, false, Some(hint));
        let scaling = Equilibration::for_hint(rewriting.conic(), rewriting.hint.as_ref()?);
        scaling.differs_from(last).then(|| rewriting.finish(scaling, scope, None))
    }

    /// The problem whose points [`Self::postsolve`] returns.
    pub fn conic(&self) -> &Conic {
        &self.source.conic
    }

    /// The user's objective that corresponds to a value of the standard form's objective.
    pub fn objective(&self, standard: f64) -> f64 {
        let sign = self.conic().sense.sign() * if self.dualized { -1.0 } else { 1.0 };
        sign * (standard + self.reductions.offset) / self.objective_unit + self.objective_constant
    }

    /// The number of reductions beyond those of [`Scope::PLAIN`].
    pub fn depth(&self) -> usize {
        self.reductions.depth
    }

    /// The bytes that the reductions keep, and the number of nonzeros that they added.
    pub fn growth(&self) -> (usize, usize) {
        (self.reductions.kept_bytes, self.reductions.added_terms)
    }

    /// True if a search for dependent rows or null vectors hit its work limit.
    pub fn was_truncated(&self) -> bool {
        self.reductions.truncated
    }

    /// Whether the user's primal, and the user's dual, must be lifted back from a face.
    pub fn lifted_sides(&self) -> [bool; 2] {
        let [x, s] = self.reductions.lifted;
        if self.dualized { [s, x] } else { [x, s] }
    }

    /// The answer to the standard form, if the reductions have left nothing to solve.
    pub fn evident_answer(&self) -> Option<(Claim, StandardPoint)> {
        let empty = self.standard.b.is_empty() && self.standard.cones.blocks.is_empty();
        let ray = self.reductions.ray.as_ref().map(|ray| ray.point(&self.standard));
        ray.or_else(|| empty.then(|| (Claim::Optimal, StandardPoint::default())))
    }

    /// Undoes every step, from the last to the first.
    pub fn postsolve(&self, claim: Claim, point: StandardPoint, accuracy: Accuracy) -> Candidate {
        let lift = Lift::new(&self.standard, claim, &point, accuracy);
        let candidate = Candidate { claim, point: point.into() };
        self.undo_stack.iter().rev().fold(candidate, |candidate, step| step.undo(candidate, lift))
    }

    /// X and y of the standard form, for a warm start. S is left empty, as y and the data give it.
    pub fn forward(&self, Guess { x, y }: Guess) -> StandardPoint {
        self.undo_stack
            .iter()
            .fold(Point { x, y, ..Point::default() }, |point, step| step.apply(point))
            .into()
    }
}
