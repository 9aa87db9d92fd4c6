//! From a conic problem down to the standard form that methods solve, and from its points back up.
//!
//! The steps are: decompose, absorb, scale, convert the problem or its dual, and reduce. Each leaves
//! an entry on one [undo stack](undo).

mod absorb;
mod chordal;
mod components;
mod dualise;
mod facial;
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

pub(crate) use facial::lift::Accuracy;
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
use scaling::{Equilibration, rotated};
use undo::{Absorb, Convert, Decompose, Normalise, Reduce, Scale, SharedConic, Step};

/// A problem's standard form, with the way back.
pub(crate) struct Presolved<'a> {
    pub source: Arc<Source<'a>>,
    pub standard: Standard,
    undo_stack: Vec<Box<dyn Step + 'a>>,
    /// An equilibration of the source, in whose units a ray is measured.
    pub scaling: Arc<Equilibration>,
    /// Whether the standard form's primal is the user's dual.
    pub dualized: bool,
    /// The value of the standard form's objective that is 1 to the user.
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

impl<'a> Presolved<'a> {
    /// Converts the problem or its dual, whichever has fewer equations.
    pub fn new(source: Arc<Source<'a>>, scope: Scope) -> Self {
        let absorbed = Absorbed::of(&source.conic);
        Self::build(source, absorbed, Default::default(), scope)
    }

    /// The same, with each rotated cone scaled so that its two ends are equal at the point that `guess`
    /// gives. There is none if they are all nearly equal already.
    pub fn rebalanced(
        source: Arc<Source<'a>>,
        scope: Scope,
        guess: impl FnOnce() -> Option<Guess>,
    ) -> Option<Self> {
        let conic = &*source.conic;
        if !conic.rows.blocks.iter().chain(&conic.variables.blocks).any(rotated::is_rotated) {
            return None;
        }
        let (Guess { x, y }, absorbed) = (guess()?, Absorbed::of(conic));
        let point = conic.with_slacks(x, y);
        let factors = match &absorbed {
            Some(absorbed) => rotated::balancing(&absorbed.conic, &absorbed.forward(&point)),
            None => rotated::balancing(conic, &point),
        }?;
        Some(Self::build(source, absorbed, factors, scope))
    }

    fn build(
        source: Arc<Source<'a>>,
        absorbed: Option<Absorbed>,
        rotated: [Vec<f64>; 2],
        scope: Scope,
    ) -> Self {
        let mut shared: SharedConic = source.clone();
        let mut undo_stack: Vec<Box<dyn Step>> =
            vec![Box::new(Decompose(source.clone())), Box::new(Normalise(shared.clone()))];

        let source_scaling = absorbed.is_some().then(|| Arc::new(Equilibration::of(&source.conic)));
        if let Some(absorbed) = absorbed.map(Arc::new) {
            undo_stack.push(Box::new(Absorb { before: shared, absorbed: absorbed.clone() }));
            shared = absorbed;
        }
        let conic = (*shared).as_ref();

        let scaling = Arc::new(Equilibration::boosted(conic, rotated));
        undo_stack.push(Box::new(Scale { conic: shared.clone(), scaling: scaling.clone() }));

        let [primal, dual] = equation_counts(conic);
        let dualized = dual <= primal;
        let (conversion, mut standard) = Conversion::new(conic, &scaling, dualized);
        undo_stack.push(Box::new(Convert { conic: shared.clone(), conversion }));

        let mut reductions = Reductions::apply(&mut standard, scope, dualized);
        for reduction in reductions.steps.drain(..) {
            undo_stack.push(Box::new(Reduce(reduction)));
        }
        Self {
            objective_unit: 1.0 / (scaling.constants * scaling.objective),
            objective_constant: conic.objective_constant,
            scaling: source_scaling.unwrap_or(scaling),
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

    /// The user's objective for one of the standard form.
    pub fn objective(&self, standard: f64) -> f64 {
        let sign = self.conic().sense.sign() * if self.dualized { -1.0 } else { 1.0 };
        sign * (standard + self.reductions.offset) / self.objective_unit + self.objective_constant
    }

    /// The number of reductions beyond those of [`Scope::Plain`].
    pub fn depth(&self) -> usize {
        self.reductions.depth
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
