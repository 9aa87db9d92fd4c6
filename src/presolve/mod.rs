//! Presolve turns a conic problem into the standard form that methods solve, and postsolve maps points
//! back.
//!
//! The steps, in order, are:
//!
//! 1. chordal decomposition, which makes a [`Source`];
//! 2. [absorbing](absorb) constraints such as X ⪰ 0 on free variables into the variables' own cones;
//! 3. [scaling];
//! 4. [conversion](dualise) of the problem, or of its dual, to the standard form;
//! 5. [reductions](reduce) of the standard form.
//!
//! Each step pushes its entries on one [undo stack](undo).

mod absorb;
mod chordal;
mod components;
mod dualise;
mod eliminate;
mod facial;
mod noise;
mod pivoted;
mod reduce;
mod redundancy;
mod regroup;
pub(crate) mod scaling;
mod source;
mod split_free;
#[cfg(test)]
mod tests;
mod undo;

use std::sync::Arc;

pub(crate) use facial::hidden::{FaceSearch, Next};
pub(crate) use facial::lift::Accuracy;
pub(crate) use noise::Noise;
pub(crate) use reduce::Scope;
pub(crate) use source::Source;
pub(crate) use undo::Candidate;

use crate::data::checkpoint::Guess;
use crate::data::conic::{Conic, Point};
use crate::data::standard::{Claim, Standard, StandardPoint};
use absorb::Absorbed;
use dualise::{Conversion, equation_counts};
use facial::lift::Lift;
use reduce::{Found, Ray, Reduction, Reductions};
use scaling::{Equilibration, Hint, Rotated};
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
    let absorbed = Absorbed::of(conic);
    let [primal, dual] = equation_counts(absorbed.as_ref().map_or(conic, |absorbed| &absorbed.conic));
    primal.min(dual)
}

/// An upper bound on [`equation_count`] that costs no pass over the data.
pub(crate) fn most_equations(conic: &Conic) -> usize {
    let [primal, dual] = equation_counts(conic);
    primal.min(dual)
}

/// False if presolve certainly makes no second copy of the problem by absorbing.
pub(crate) fn may_absorb(conic: &Conic) -> bool {
    Absorbed::is_possible(conic) || !conic.absent.is_empty()
}

impl<'a> Presolved<'a> {
    /// Converts the problem or its dual, whichever has fewer equations.
    pub fn new(source: Arc<Source<'a>>, scope: Scope) -> Self {
        Self::with_side(source, scope, None)
    }

    /// The same, unless `dualized` says which of the two to convert.
    fn with_side(source: Arc<Source<'a>>, scope: Scope, dualized: Option<bool>) -> Self {
        let absorbed = Absorbed::of(&source.conic);
        let scaling = Equilibration::of(absorbed.as_ref().map_or(&source.conic, |absorbed| &absorbed.conic));
        let scaling = Arc::new(scaling);
        let of_source =
            if absorbed.is_some() { Arc::new(Equilibration::of(&source.conic)) } else { scaling.clone() };
        Self::build(source, absorbed, None, scaling, of_source, scope, dualized)
    }

    /// The same, with a scaling that suits the `hint`. There is none if that is much like the `last` one.
    pub fn rescaled(
        source: Arc<Source<'a>>,
        scope: Scope,
        mut hint: Hint,
        last: &Equilibration,
    ) -> Option<Self> {
        let absorbed = Absorbed::of(&source.conic);
        if let Some(absorbed) = &absorbed {
            hint.point = absorbed.forward(&hint.point);
        }
        let conic = absorbed.as_ref().map_or(&*source.conic, |absorbed| &absorbed.conic);
        let rotated = Rotated::of(conic, &hint.point);
        if let Some(rotated) = &rotated {
            rotated.forward(&mut hint.point);
        }
        let conic = rotated.as_ref().map_or(conic, |rotated| &rotated.conic);
        let scaling =
            Some(Equilibration::for_hint(conic, &hint)).filter(|scaling| scaling.differs_from(last))?;
        let of_source = Arc::new(Equilibration::of(&source.conic));
        Some(Self::build(source, absorbed, rotated, Arc::new(scaling), of_source, scope, None))
    }

    fn build(
        source: Arc<Source<'a>>,
        absorbed: Option<Absorbed>,
        rotated: Option<Rotated>,
        scaling: Arc<Equilibration>,
        equilibration: Arc<Equilibration>,
        scope: Scope,
        dualized: Option<bool>,
    ) -> Self {
        let mut shared: SharedConic = source.clone();
        let mut undo_stack: Vec<Box<dyn UndoStep>> =
            vec![Box::new(Decompose(source.clone())), Box::new(Normalise(shared.clone()))];

        if let Some(absorbed) = absorbed.map(Arc::new) {
            undo_stack.push(Box::new(Absorb { before: shared, absorbed: absorbed.clone() }));
            shared = absorbed;
        }
        if let Some(rotated) = rotated.map(Arc::new) {
            undo_stack.push(Box::new(Rotate(rotated.clone())));
            shared = rotated;
        }
        let conic = (*shared).as_ref();

        undo_stack.push(Box::new(Scale { conic: shared.clone(), scaling: scaling.clone() }));

        let [primal, dual] = equation_counts(conic);
        let dualized = dualized.unwrap_or(dual <= primal);
        let (conversion, mut standard) = Conversion::new(conic, &scaling, dualized);
        undo_stack.push(Box::new(ToStandard { conic: shared.clone(), conversion }));

        let mut reductions = Reductions::apply(&mut standard, scope, dualized);
        for reduction in reductions.steps.drain(..) {
            undo_stack.push(Box::new(Reduce(reduction)));
        }
        Self {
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
