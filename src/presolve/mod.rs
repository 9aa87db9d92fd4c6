//! From a problem to the standard form, and from its points back.

mod absorb;
mod basis;
mod boost;
pub(crate) mod chordal;
mod components;
mod dependence;
pub(crate) mod equilibrate;
mod exposing;
mod face;
mod fixed;
mod form;
mod forward;
mod lift;
mod null_space;
mod pivoted;
mod reduce;
mod redundant;
mod regroup;
mod split_free;
#[cfg(test)]
mod tests;
mod zero_diagonal;

use crate::model::checkpoint::Guess;
use crate::model::conic::{Conic, Point};
use crate::model::space::ConeKind;
use crate::model::standard::{Claim, Standard, StandardPoint};
use absorb::Absorbed;
use equilibrate::Equilibration;
use form::Form;
pub(crate) use lift::Accuracy;
use lift::Lift;
pub(crate) use reduce::Scope;
use reduce::{Ray, Reduction, Reductions, Step};

/// A problem's standard form, with the way back.
pub(crate) struct Presolved<'a> {
    conic: &'a Conic,
    pub standard: Standard,
    /// That of the problem as it was posed.
    pub scaling: Equilibration,
    /// What was converted in its place, if anything.
    absorbed: Option<(Absorbed, Equilibration)>,
    form: Form,
    reductions: Reductions,
}

/// The order of the Schur system that [`Presolved::new`] starts from.
pub(crate) fn equation_count(conic: &Conic) -> usize {
    let absorbed = Absorbed::of(conic);
    let [primal, dual] = form::equation_counts(absorbed.as_ref().map_or(conic, |absorbed| &absorbed.conic));
    primal.min(dual)
}

impl<'a> Presolved<'a> {
    /// Converts the problem or its dual, whichever has fewer equations.
    pub fn new(conic: &'a Conic, scope: Scope) -> Self {
        Self::convert(conic, Absorbed::of(conic), Default::default(), scope)
    }

    /// The same, scaled to suit a point that `guess` gives, if that has lopsided rotated cones.
    pub fn boosted(conic: &'a Conic, scope: Scope, guess: impl FnOnce() -> Option<Guess>) -> Option<Self> {
        conic.rows.blocks.iter().chain(&conic.variables.blocks).any(boost::is_rotated).then_some(())?;
        let (guess, absorbed) = (guess()?, Absorbed::of(conic));
        let point = forward::source_point(conic, absorbed.as_ref(), guess);
        let boosts = boost::balancing(absorbed.as_ref().map_or(conic, |absorbed| &absorbed.conic), &point)?;
        Some(Self::convert(conic, absorbed, boosts, scope))
    }

    fn convert(conic: &'a Conic, absorbed: Option<Absorbed>, boosts: [Vec<f64>; 2], scope: Scope) -> Self {
        let (scaling, absorbed) = match absorbed {
            None => (Equilibration::boosted(conic, boosts), None),
            Some(absorbed) => {
                let scaling = Equilibration::boosted(&absorbed.conic, boosts);
                (Equilibration::of(conic), Some((absorbed, scaling)))
            }
        };
        let (source, factors) = absorbed.as_ref().map_or((conic, &scaling), |pair| (&pair.0.conic, &pair.1));
        let [primal, dual] = form::equation_counts(source);
        let (form, mut standard) = Form::new(source, factors, dual <= primal);
        let reductions = Reductions::apply(&mut standard, scope, form.dualized);
        Self { conic, standard, scaling, absorbed, form, reductions }
    }

    pub fn conic(&self) -> &'a Conic {
        self.conic
    }

    /// The problem that was converted, and its scaling.
    fn source(&self) -> (&Conic, &Equilibration) {
        self.absorbed.as_ref().map_or((self.conic, &self.scaling), |pair| (&pair.0.conic, &pair.1))
    }

    /// Whether the standard form's primal is the user's dual.
    pub fn is_dualized(&self) -> bool {
        self.form.dualized
    }

    /// The value of the standard form's objective that is 1 to the user.
    pub fn objective_unit(&self) -> f64 {
        let (_, scaling) = self.source();
        1.0 / (scaling.constants * scaling.objective)
    }

    /// The user's objective for one of the standard form.
    pub fn objective(&self, standard: f64) -> f64 {
        let sign = self.conic.sense.sign() * if self.is_dualized() { -1.0 } else { 1.0 };
        sign * (standard + self.reductions.offset) / self.objective_unit()
            + self.source().0.objective_constant
    }

    /// The number of reductions beyond those of [`Scope::Plain`].
    pub fn depth(&self) -> usize {
        self.reductions.depth
    }

    /// Whether [`Scope::Thorough`] would search where this one didn't.
    pub fn was_hasty(&self) -> bool {
        self.reductions.hasty
    }

    /// Whether the user's primal, and the user's dual, must be lifted back from a face.
    pub fn lifted_sides(&self) -> [bool; 2] {
        let [x, s] = self.reductions.lifted;
        if self.is_dualized() { [s, x] } else { [x, s] }
    }

    /// The answer to the standard form, if the reductions have left nothing to solve.
    pub fn evident_answer(&self) -> Option<(Claim, StandardPoint)> {
        let empty = self.standard.b.is_empty() && self.standard.cones.blocks.is_empty();
        let ray = self.reductions.ray.as_ref().map(|ray| ray.point(&self.standard));
        ray.or_else(|| empty.then(|| (Claim::Optimal, StandardPoint::default())))
    }

    /// The claim and the point in the user's terms. A ray is scaled to a gain of 1.
    pub fn restore(&self, claim: Claim, point: StandardPoint, accuracy: Accuracy) -> (Claim, Point) {
        let point = self.reductions.restore(Lift::new(&self.standard, claim, &point, accuracy), point);
        let claim = if self.is_dualized() { claim.dual() } else { claim };
        let conic = self.conic;
        let data = if claim == Claim::Optimal { 1.0 } else { 0.0 };
        let (source, scaling) = self.source();
        let mut point = self.form.restore(source, point);
        scaling.restore(source, &mut point);
        if let Some((absorbed, _)) = &self.absorbed {
            point = absorbed.restore(conic, &point, data);
        }
        let factors = match claim {
            Claim::Optimal => None,
            Claim::PrimalInfeasible => Some([0.0, 1.0 / conic.dual_value(&point.y).abs()]),
            Claim::DualInfeasible => Some([1.0 / conic.primal_value(&point.x).abs(), 0.0]),
        };
        if let Some([primal, dual]) = factors {
            point.x.iter_mut().chain(&mut point.s).for_each(|value| *value *= primal);
            point.y.iter_mut().chain(&mut point.z).for_each(|value| *value *= dual);
        }
        for (space, cone) in [(&conic.rows, ConeKind::Free), (&conic.variables, ConeKind::Zero)] {
            let mut unbound = space.blocks.iter().filter(|block| block.cone == cone).peekable();
            if unbound.peek().is_some() {
                let (exact, values) = match cone {
                    ConeKind::Free => (conic.row_values(&point.x, data), &mut point.s),
                    _ => (conic.reduced_costs(&point.y, data), &mut point.z),
                };
                unbound.for_each(|block| values[block.range()].copy_from_slice(&exact[block.range()]));
            }
        }
        (claim, point)
    }
}
