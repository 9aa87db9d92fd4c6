//! Faces that only a combination of rows exposes, in any basis (Borwein and Wolkowicz, "Regularizing the abstract
//! convex program"; Permenter, Friberg and Andersen, "Solving conic optimization problems via self-dual embedding and
//! facial reduction").
//!
//! The side of the user's problem that is searched becomes X of the standard form, so one search serves both. The
//! driver solves each auxiliary problem. Its solution is then [refined](refine), and the face is kept only if it has
//! a [proof].

mod chain;
mod elimination;
mod frame;
mod proof;
mod refine;

use std::sync::Arc;

use super::face;
use crate::data::conic::Conic;
use crate::data::monitor;
use crate::presolve::absorb::Absorbed;
use crate::presolve::dualise::equation_counts;
use crate::presolve::reduce::Reductions;
use crate::presolve::undo::Reduce;
use crate::presolve::{Presolved, Reduction, Scope, Source};
use chain::{Auxiliary, Chain};
use frame::Equations;
use proof::Proof;

/// The search holds dense matrices with a row for each coordinate, so it takes no problem with more of them than this.
const MOST_COORDINATES: usize = 3000;
/// The search takes no side whose equations cost more multiplications than this to orthogonalise. A step on the
/// auxiliary problem costs about as many.
const MOST_ELIMINATION_WORK: f64 = 3e8;
/// The multiplications of the whole search on one side: a few seconds' worth.
const SEARCH_WORK: f64 = 2e10;
/// An auxiliary problem costs about as much as this many eliminations.
const AUXILIARY_ELIMINATIONS: f64 = 10.0;
/// The copies of the dense equations that the search holds at its peak.
const DENSE_COPIES: f64 = 12.0;

/// The multiplications that are left.
struct Work(f64);

impl Work {
    /// Fails if there are too few, or if the solve must stop.
    fn spend(&mut self, multiplications: f64) -> Option<()> {
        monitor::tick("searching for a face", None).ok()?;
        let left = self.0 - multiplications;
        if !(left >= 0.0) {
            return None;
        }
        self.0 = left;
        Some(())
    }
}

fn elimination_work(coordinates: usize, equations: usize) -> f64 {
    (coordinates + equations) as f64 * (equations as f64).powi(2)
}

/// What a search needs next.
pub(crate) enum Next {
    /// The solution of this problem. Its first variable t is to be maximised, and is negative at the optimum if the
    /// last face has an interior point.
    Solve(Box<Conic>),
    /// Nothing, as the last face has an interior point.
    Interior,
    /// More work than is allowed.
    TooCostly,
}

/// The search on one side of a problem.
pub(crate) struct FaceSearch<'a> {
    presolved: Presolved<'a>,
    /// The reductions to the faces that single rows expose.
    steps: Vec<Box<dyn Reduction>>,
    equations: Equations,
    chain: Chain,
    auxiliary: Option<Auxiliary>,
    proof: Option<Proof>,
    work: Work,
}

impl<'a> FaceSearch<'a> {
    /// Whether a problem is small enough for any search. This reads no coefficient.
    pub fn may_take(conic: &Conic) -> bool {
        conic.variables.dimension() + conic.rows.dimension() <= MOST_COORDINATES && conic.quadratic.is_empty()
    }

    /// Starts on the user's primal, or on the `dual`. Returns `None` if that needs too much work or more than
    /// `memory` bytes, or if the equations are too ill conditioned.
    pub fn new(source: Arc<Source<'a>>, dual: bool, memory: f64) -> Option<Self> {
        let absorbed = Absorbed::of(&source.conic, false);
        let conic = absorbed.as_ref().map_or(&*source.conic, |absorbed| &absorbed.conic);
        let (coordinates, count) =
            (conic.variables.dimension() + conic.rows.dimension(), equation_counts(conic)[usize::from(dual)]);
        // A problem with a custom cone has no dual form, and its count says so.
        if count > coordinates
            || elimination_work(coordinates, count) > MOST_ELIMINATION_WORK
            || DENSE_COPIES * (size_of::<f64>() * coordinates * count) as f64 > memory
        {
            return None;
        }
        let mut presolved = Presolved::with_side(source, Scope::PLAIN, Some(dual));
        let (mut steps, mut work) = (Vec::new(), Work(SEARCH_WORK));
        while let Some(step) = face::reduce(&mut presolved.standard).ok()? {
            work.spend(elimination_work(coordinates, count) / count as f64)?;
            steps.push(step);
        }
        let equations = Equations::new(&presolved.standard)?;
        let chain = Chain::new(&equations);
        Some(Self { presolved, steps, equations, chain, auxiliary: None, proof: None, work })
    }

    pub fn next(&mut self) -> Next {
        let (coordinates, count) = self.equations.span.shape();
        if self.work.spend(AUXILIARY_ELIMINATIONS * elimination_work(coordinates, count)).is_none() {
            return Next::TooCostly;
        }
        let Some((auxiliary, conic)) = self.chain.auxiliary(&self.equations) else { return Next::Interior };
        self.auxiliary = Some(auxiliary);
        Next::Solve(Box::new(conic))
    }

    /// Takes the variables of the last auxiliary problem's solution, and returns whether they prove a smaller face.
    pub fn extend(&mut self, solution: &[f64]) -> bool {
        let extend = |auxiliary| self.chain.extended(&self.equations, &auxiliary, solution, &mut self.work);
        let Some((chain, proof)) = self.auxiliary.take().and_then(extend) else { return false };
        (self.chain, self.proof) = (chain, Some(proof));
        true
    }

    /// Whether a face is proved that no single row exposes.
    pub fn has_hidden_face(&self) -> bool {
        self.proof.is_some()
    }

    /// Whether single rows expose a face.
    pub fn has_plain_face(&self) -> bool {
        !self.steps.is_empty()
    }

    /// The problem on the last face, after the usual reductions within `scope`.
    pub fn finish(self, scope: Scope) -> Presolved<'a> {
        let Self { mut presolved, mut steps, equations, proof, .. } = self;
        if let Some(proof) = proof {
            steps.extend(proof.restrict(&equations, &mut presolved.standard));
        }
        let mut later = Reductions::apply(&mut presolved.standard, scope, false);
        later.depth += steps.len();
        later.lifted[1] |= !steps.is_empty();
        for step in steps.into_iter().chain(later.steps.drain(..)) {
            presolved.undo_stack.push(Box::new(Reduce(step)));
        }
        Presolved { reductions: later, ..presolved }
    }
}
