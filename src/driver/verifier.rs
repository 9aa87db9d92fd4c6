//! The check of a method's point: it is postsolved, measured against the user's data, and kept if it is
//! the best so far. Only this check decides a status.

use super::best::{Best, Checked};
use super::hidden_face::is_huge;
use crate::data::standard::{Claim, StandardPoint};
use crate::presolve::{Accuracy, Candidate, Presolved};
use crate::verify;

/// A point is lifted from a face to within this fraction of the tolerance from its cone.
const LIFT_FRACTION: f64 = 0.5;
/// The fraction for a second try, since scaling can magnify that distance.
const NEARER_LIFT_FRACTION: f64 = 1e-3;
/// Where the rounding of a lift spoils the other errors, it is allowed only this fraction of the usual.
const SMALL_ROUNDING_FRACTION: f64 = 1e-3;
/// A ray is lifted this near to its cone, however loose the tolerance.
const RAY_DISTANCE: f64 = 1e-8;
/// A point that is optimal only on its face gets one more chance, at an error this much smaller.
const SECOND_CHANCE: f64 = 10.0;

/// What the user's data say about a point.
pub(super) enum CheckResult {
    /// An optimum within the tolerance, or an exact ray.
    Proved,
    /// A ray that is within the tolerance, but could not be made exact.
    InexactRay,
    /// The error is this many times the tolerance.
    Failed(f64),
}

pub(super) struct Verifier<'s, 'a> {
    best: &'s mut Best,
    pub presolved: &'s Presolved<'a>,
    /// Whether a later attempt may go on from the best iterate.
    keeps_iterate: bool,
    /// Whether this is the first formulation of its source.
    is_first: bool,
}

impl<'s, 'a> Verifier<'s, 'a> {
    pub fn new(
        best: &'s mut Best,
        presolved: &'s Presolved<'a>,
        keeps_iterate: bool,
        is_first: bool,
    ) -> Self {
        Self { best, presolved, keeps_iterate, is_first }
    }

    pub fn tolerance(&self) -> f64 {
        self.best.tolerance
    }

    /// Where C = 0, the point y = 0 is optimal, so a feasible X is all that is needed. The same holds for b = 0 and
    /// X = 0. So if the method's own half falls short, zero takes its place.
    pub fn check(&mut self, claim: Claim, point: StandardPoint) -> CheckResult {
        let [has_no_costs, has_no_constants] = self.presolved.standard.has_zero_data();
        if claim != Claim::Optimal || !has_no_costs && !has_no_constants {
            return self.check_as_given(claim, point);
        }
        let result = self.check_as_given(claim, point.clone());
        if self.best.is_settled() {
            return result;
        }
        let zero =
            |values: &Vec<f64>, is_zero: bool| if is_zero { vec![0.0; values.len()] } else { values.clone() };
        let halved = StandardPoint {
            x: zero(&point.x, has_no_constants),
            y: zero(&point.y, has_no_costs),
            s: zero(&point.s, has_no_costs),
        };
        let keeps_iterate = std::mem::replace(&mut self.keeps_iterate, false);
        let result = self.check_as_given(claim, halved);
        self.keeps_iterate = keeps_iterate;
        if let (true, CheckResult::Failed(factor)) = (keeps_iterate, &result) {
            self.best.offer_iterate(point, factor * self.best.tolerance);
        }
        result
    }

    fn check_as_given(&mut self, claim: Claim, point: StandardPoint) -> CheckResult {
        let (tolerance, standard) = (self.tolerance(), &self.presolved.standard);
        let was_on_face = self.best.is_settled() && !self.best.is_proved();
        let distance = if claim == Claim::Optimal { tolerance } else { tolerance.min(RAY_DISTANCE) };
        let usual = Accuracy { tolerance, distance: LIFT_FRACTION * distance };
        let error = if self.presolved.lifted_sides().contains(&true) {
            let mut error = self.measure(claim, point.clone(), usual, false);
            if error > tolerance {
                let nearer = Accuracy { tolerance, distance: NEARER_LIFT_FRACTION * distance };
                error = error.min(self.measure(claim, point.clone(), nearer, false));
            }
            // The point may be right on the face, though no lift makes it so on the whole cone.
            if error > tolerance && verify::holds_of_standard(standard, claim, &point, tolerance) {
                self.best.face_is_infeasible |= claim != Claim::Optimal;
                let gentle = Accuracy { tolerance: SMALL_ROUNDING_FRACTION * tolerance, ..usual };
                let mut holds = |accuracy| self.measure(claim, point.clone(), accuracy, true) <= tolerance;
                if claim == Claim::Optimal && (holds(usual) || holds(gentle)) {
                    return if was_on_face {
                        CheckResult::Proved
                    } else {
                        CheckResult::Failed(SECOND_CHANCE)
                    };
                }
            }
            error
        } else {
            self.measure(claim, point, usual, false)
        };
        match &self.best.checked {
            Some(Checked::Certificate(..)) => CheckResult::Proved,
            _ if error > tolerance => CheckResult::Failed(error / tolerance),
            _ if claim != Claim::Optimal => CheckResult::InexactRay,
            Some(Checked::Point(_, errors)) if errors.aim > tolerance => {
                CheckResult::Failed(errors.aim / tolerance)
            }
            _ => CheckResult::Proved,
        }
    }

    /// The error of one postsolved point. `on_face` leaves out the distance of a side that was lifted.
    fn measure(&mut self, claim: Claim, point: StandardPoint, accuracy: Accuracy, on_face: bool) -> f64 {
        let (best, presolved) = (&mut *self.best, self.presolved);
        let (conic, scaling, tolerance) = (presolved.conic(), &*presolved.equilibration, best.tolerance);
        let iterate = self.keeps_iterate.then(|| point.clone());
        let Candidate { claim, mut point } = presolved.postsolve(claim, point, accuracy);
        if claim != Claim::Optimal {
            let error = verify::ray_error(conic, scaling, claim, &point, tolerance);
            return if best.offer_ray(conic, scaling, claim, point, error) { 0.0 } else { error };
        }
        let errors_of =
            |point: &_| verify::lifted_errors(conic, scaling, point, tolerance, presolved.lifted_sides());
        let mut errors = errors_of(&point);
        if best
            .ray
            .as_ref()
            .is_some_and(|ray| verify::escapes_by_rounding(conic, ray.claim, &ray.point, &point))
        {
            return errors.worst().max(1.0);
        }
        let residual = errors.dimacs[0].max(errors.dimacs[2]);
        if residual > tolerance
            && verify::worst(&errors.constraints) < residual
            && errors.gap <= tolerance.sqrt()
            && presolved.source.decomposition.is_none()
            // A check in plain f64 can't confirm a polished point, so one that may be needlessly large must wait.
            && !(self.is_first && is_huge(conic, scaling, &point))
        {
            let polished = verify::polished(conic, &point, &errors, tolerance);
            let new = errors_of(&polished);
            if new.worst() < errors.worst() {
                (point, errors) = (polished, new);
            }
        }
        if on_face {
            let error = errors.without_distances(presolved.lifted_sides()).worst();
            if error <= tolerance {
                best.checked = Some(Checked::OnFace(point, errors));
            }
            return error;
        }
        if let Some(iterate) = iterate {
            best.offer_iterate(iterate, errors.without_distances(presolved.lifted_sides()).worst());
        }
        best.offer(point, errors);
        errors.worst()
    }
}
