//! The check of a method's point: it is postsolved, measured against the user's data, and kept if it is
//! the best so far. Only this check decides a status.

use super::best::{Best, Checked};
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
/// Among the DIMACS errors, the distances of the user's primal and of the user's dual from their cones.
const DISTANCE_ERRORS: [usize; 2] = [3, 1];

/// What the user's data say about a point.
pub(super) enum CheckResult {
    /// An optimum within the tolerance, or an exact ray.
    Proved,
    /// A ray that is within the tolerance, but not exact.
    Passed,
    /// The error is this many times the tolerance.
    Failed(f64),
}

pub(super) struct Verifier<'s, 'a> {
    best: &'s mut Best,
    pub presolved: &'s Presolved<'a>,
    /// Whether a later attempt may go on from the best iterate.
    keeps_iterate: bool,
}

impl<'s, 'a> Verifier<'s, 'a> {
    pub fn new(best: &'s mut Best, presolved: &'s Presolved<'a>, keeps_iterate: bool) -> Self {
        Self { best, presolved, keeps_iterate }
    }

    pub fn tolerance(&self) -> f64 {
        self.best.tolerance
    }

    pub fn check(&mut self, claim: Claim, point: StandardPoint) -> CheckResult {
        let (tolerance, standard) = (self.tolerance(), &self.presolved.standard);
        let was_on_face = self.best.is_settled() && !self.best.is_proved();
        let is_exact = claim == Claim::PrimalInfeasible && verify::is_exact_ray(standard, &point.y);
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
        match error <= tolerance {
            true if claim == Claim::Optimal || is_exact => CheckResult::Proved,
            true => CheckResult::Passed,
            false => CheckResult::Failed(error / tolerance),
        }
    }

    /// The error of one postsolved point. `on_face` leaves out the distance of a side that was lifted.
    fn measure(&mut self, claim: Claim, point: StandardPoint, accuracy: Accuracy, on_face: bool) -> f64 {
        let (best, presolved) = (&mut *self.best, self.presolved);
        let (conic, tolerance) = (presolved.conic(), best.tolerance);
        let iterate = self.keeps_iterate.then(|| point.clone());
        let Candidate { claim, point } = presolved.postsolve(claim, point, accuracy);
        if claim != Claim::Optimal {
            let error = verify::ray_error(conic, &presolved.scaling, claim, &point, tolerance);
            if error <= tolerance {
                best.checked = Some(Checked::Certificate(point, claim.status()));
            }
            return error;
        }
        let errors = verify::dimacs(conic, &point, tolerance);
        let mut counted = errors;
        for (lifted, distance) in presolved.lifted_sides().into_iter().zip(DISTANCE_ERRORS) {
            if on_face && lifted && errors[distance].is_finite() {
                counted[distance] = 0.0;
            }
        }
        let error = verify::worst(&counted);
        if on_face {
            if error <= tolerance {
                best.checked = Some(Checked::OnFace(point, errors));
            }
            return error;
        }
        if error <= tolerance.sqrt() && matches!(best.checked, Some(Checked::Certificate(..))) {
            (best.checked, best.ray_was_overruled) = (None, true);
        }
        if error < best.error() || error <= tolerance {
            (best.checked, best.iterate) = (Some(Checked::Point(point, errors)), iterate);
        }
        error
    }

    /// Whether a ray that passed has since given way to a point near an optimum.
    pub fn doubts_rays(&self) -> bool {
        self.best.ray_was_overruled
    }

    /// Forgets a ray that passed, but that a limit has left in doubt.
    pub fn withdraw_ray(&mut self) {
        self.best.checked.take_if(|checked| matches!(checked, Checked::Certificate(..)));
    }
}
