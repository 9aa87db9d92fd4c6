//! The best answer so far, as the check against the user's data found it.

use crate::data::conic::{Conic, Point};
use crate::data::report::Summary;
use crate::data::standard::{Claim, StandardPoint};
use crate::data::status::Status;
use crate::presolve::scaling::{Equilibration, Hint};
use crate::verify::{self, Errors, chain};

/// Two objectives agree when their relative difference is at most this many tolerances.
const AGREEMENT: f64 = 100.0;
/// A point with a larger error than this says less about the solution's sizes than an inexact ray does.
const INFORMATIVE_ERROR: f64 = 1e-2;

/// A point in the user's terms, with what the check found.
pub(super) enum Checked {
    /// A point and its errors, however large.
    Point(Point, Errors),
    /// A point that is optimal on the face to which facial reduction confined one side.
    OnFace(Point, Errors),
    /// An exact ray, or the last link of a chain, which proves this status.
    Certificate(Point, Status),
}

impl Checked {
    /// The worst error. It is zero for a certificate, and the tolerance for an optimum on a face.
    fn error(&self, tolerance: f64) -> f64 {
        match self {
            Self::Point(_, errors) => errors.worst(),
            Self::OnFace(..) => tolerance,
            Self::Certificate(..) => 0.0,
        }
    }
}

/// A ray that is within the tolerance, but could not be made exact.
pub(super) struct InexactRay {
    pub claim: Claim,
    pub point: Point,
    pub error: f64,
}

/// The side on which a face was proved after the best point was found.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doubt {
    /// The point may have the dual's value, and so proves nothing.
    PrimalFace,
    /// There is no duality gap, so the point stands unless a better one disagrees.
    DualFace,
}

pub(super) struct Best {
    pub tolerance: f64,
    pub checked: Option<Checked>,
    /// The best point in the standard form, if an attempt may go on from it and none has yet. Its error leaves out
    /// the distance of a side that was lifted from a face.
    iterate: Option<(StandardPoint, f64)>,
    /// The inexact ray with the least error. It is the answer only if no point comes near an optimum.
    pub ray: Option<InexactRay>,
    /// Whether a face was found to hold no feasible point, which rules out an optimum.
    pub face_is_infeasible: bool,
    /// It is set until an optimum on that face confirms the best point or overrules it.
    pub doubt: Option<Doubt>,
    chain: Vec<chain::ChainLink>,
}

impl Best {
    pub fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            checked: None,
            iterate: None,
            ray: None,
            face_is_infeasible: false,
            doubt: None,
            chain: Vec::new(),
        }
    }

    pub fn error(&self) -> f64 {
        self.checked.as_ref().map_or(f64::INFINITY, |checked| checked.error(self.tolerance))
    }

    /// The error of the best inexact ray.
    pub fn ray_error(&self) -> f64 {
        self.ray.as_ref().map_or(f64::INFINITY, |ray| ray.error)
    }

    /// Whether there is an optimum, if only on a face, or a certificate.
    pub fn is_settled(&self) -> bool {
        self.error() <= self.tolerance
    }

    /// Whether there is an optimum or a certificate for the whole problem.
    pub fn is_proved(&self) -> bool {
        self.is_settled() && !matches!(self.checked, Some(Checked::OnFace(..)))
    }

    /// How an attempt ended, in words, if it settled the problem.
    pub fn success(&self) -> Option<&'static str> {
        self.checked.as_ref().filter(|_| self.is_settled()).map(|checked| match checked {
            Checked::Point(..) => "solved",
            Checked::OnFace(..) => "solved on a face",
            Checked::Certificate(..) => "found a certificate of infeasibility",
        })
    }

    pub fn iterate_error(&self) -> f64 {
        self.iterate.as_ref().map_or(f64::INFINITY, |iterate| iterate.1)
    }

    pub fn offer_iterate(&mut self, point: StandardPoint, error: f64) {
        if error < self.iterate_error() {
            self.iterate = Some((point, error));
        }
    }

    pub fn take_iterate(&mut self) -> Option<StandardPoint> {
        self.iterate.take().map(|iterate| iterate.0)
    }

    /// Keeps a point if it is better than the best.
    pub fn offer(&mut self, point: Point, errors: Errors) {
        let is_better = match &self.checked {
            // An optimum near zero gives way to a point that resolves the value better, even one that falls short.
            Some(Checked::Point(_, old)) if old.worst() <= self.tolerance => {
                errors.worst_but_gap() <= self.tolerance && errors.aim <= old.aim
            }
            Some(Checked::Certificate(..)) => false,
            _ => errors.worst() < self.error() || errors.worst() <= self.tolerance,
        };
        if is_better {
            self.checked = Some(Checked::Point(point, errors));
        }
    }

    /// Keeps a ray with this error as a certificate if it can be made exact, and returns whether it can. Otherwise it is kept
    /// if it is the best within the tolerance.
    pub fn offer_ray(
        &mut self,
        conic: &Conic,
        scaling: &Equilibration,
        claim: Claim,
        point: Point,
        error: f64,
    ) -> bool {
        if let Some(ray) = verify::certificate(conic, scaling, claim, &point) {
            self.checked = Some(Checked::Certificate(ray, claim.status()));
            return true;
        } else if error <= self.ray.as_ref().map_or(self.tolerance, |ray| ray.error) {
            self.ray = Some(InexactRay { claim, point, error });
        }
        false
    }

    /// What is known of the sizes of a solution.
    pub fn hint(&self) -> Option<Hint> {
        match (&self.checked, &self.ray) {
            (_, Some(ray)) if self.error() > INFORMATIVE_ERROR => Some(Hint {
                claim: ray.claim,
                point: ray.point.clone(),
                growth: 1.0 / ray.error.max(f64::MIN_POSITIVE.sqrt()),
            }),
            (Some(Checked::Point(point, _)), _) => {
                Some(Hint { claim: Claim::Optimal, point: point.clone(), growth: 1.0 })
            }
            _ => None,
        }
    }

    /// Takes the answer out, so that the attempts on a new formulation are compared only with each other.
    pub fn set_aside(&mut self) -> Option<Checked> {
        self.iterate = None;
        self.checked.take()
    }

    /// Puts back an answer that was set aside, unless the present one is better. Returns whether it is.
    pub fn keep_better(&mut self, earlier: Option<Checked>, conic: &Conic, scaling: &Equilibration) -> bool {
        let is_better = match (&earlier, &self.checked) {
            _ if self.doubt.is_some() && self.is_settled() => {
                self.doubt = None;
                self.is_proved() || !self.confirms(&earlier, conic, scaling)
            }
            // With no interior, a point can be within the tolerance and still far off in value.
            (Some(Checked::OnFace(old, _)), Some(Checked::Point(new, _))) => {
                self.is_settled() && self.agree(old, new, conic, scaling)
            }
            (Some(Checked::OnFace(..)), _) => false,
            _ => {
                self.error() < earlier.as_ref().map_or(f64::INFINITY, |earlier| earlier.error(self.tolerance))
            }
        };
        if !is_better {
            self.checked = earlier;
        }
        is_better
    }

    /// Whether an earlier point is optimal, and has the value of the present optimum on a face.
    fn confirms(&self, earlier: &Option<Checked>, conic: &Conic, scaling: &Equilibration) -> bool {
        let (Some(Checked::Point(old, errors)), Some(Checked::OnFace(new, _))) = (earlier, &self.checked)
        else {
            return false;
        };
        errors.worst() <= self.tolerance && self.agree(new, old, conic, scaling)
    }

    /// Whether a point has the value of an optimum on a face.
    fn agree(&self, on_face: &Point, other: &Point, conic: &Conic, scaling: &Equilibration) -> bool {
        let [value, other] = [on_face, other].map(|point| conic.objectives(point)[0]);
        // Beside 1 any two tiny values agree, so the difference is also measured beside the objective's terms.
        let difference = (value - other).abs();
        let own = verify::value_error(conic, scaling, on_face, difference);
        own.max(difference / (1.0 + value.abs())) <= AGREEMENT * self.tolerance
    }

    /// Where the problem looks infeasible but no exact ray was found, looks for a chain of facial reductions.
    pub fn seek_chain(&mut self, conic: &Conic) {
        for claim in [Claim::PrimalInfeasible, Claim::DualInfeasible] {
            if (self.face_is_infeasible || self.ray.is_some())
                && !self.is_proved()
                && let Some(links) = chain::find(conic, claim)
            {
                let ray = chain::ray(conic, claim, links[links.len() - 1]);
                (self.checked, self.chain) = (Some(Checked::Certificate(ray, claim.status())), links);
            }
        }
    }

    /// The status of the solve if it ended now, at a `limit` or with nothing left to try.
    pub fn status(&self, limit: Option<Status>) -> Status {
        let unproved = self.ray.as_ref().map_or(Status::Stalled, |ray| ray.claim.status().unproved());
        match &self.checked {
            Some(Checked::Certificate(_, status)) => *status,
            _ if self.doubt == Some(Doubt::PrimalFace) && self.is_settled() => limit.unwrap_or(unproved),
            Some(Checked::OnFace(..)) => Status::OptimalOnFace,
            _ => match (status_of_error(self.error(), self.tolerance), self.face_is_infeasible, limit) {
                (Status::Optimal, false, _) => Status::Optimal,
                (.., Some(limit)) => limit,
                (Status::AlmostOptimal, false, _) => Status::AlmostOptimal,
                _ => unproved,
            },
        }
    }

    /// The answer. If no point was ever checked, that is the origin.
    pub fn conclude(self, conic: &Conic, limit: Option<Status>) -> (Summary, Point) {
        let status = self.status(limit);
        if let Some(InexactRay { claim, point, .. }) =
            self.ray.filter(|ray| status == ray.claim.status().unproved())
        {
            let side = if claim == Claim::PrimalInfeasible { "problem" } else { "dual problem" };
            let size = verify::ruled_out_size(conic, claim, &point);
            let warning = format!(
                "The ray is not exact. It shows only that the {side} has no feasible point with a norm below about {size:.0e}."
            );
            return (Summary { warnings: vec![warning], ..Summary::new(status) }, point);
        }
        let (point, errors) = match self.checked {
            Some(Checked::Certificate(ray, _)) => {
                return (Summary { chain: self.chain, ..Summary::new(status) }, ray);
            }
            Some(Checked::Point(point, errors) | Checked::OnFace(point, errors)) => (point, errors),
            None => {
                let [variables, rows] =
                    [&conic.variables, &conic.rows].map(|space| vec![0.0; space.dimension()]);
                let origin = Point { x: variables.clone(), z: variables, s: rows.clone(), y: rows };
                let errors =
                    verify::optimum_errors(conic, &Equilibration::of(conic), &origin, self.tolerance);
                (origin, errors)
            }
        };
        (summary_of_point(conic, &point, errors, status, self.tolerance), point)
    }
}

/// The status of a point whose worst error is this.
pub(super) fn status_of_error(error: f64, tolerance: f64) -> Status {
    if error <= tolerance {
        Status::Optimal
    } else if error <= tolerance.sqrt() {
        Status::AlmostOptimal
    } else {
        Status::Stalled
    }
}

pub(super) fn summary_of_point(
    conic: &Conic,
    point: &Point,
    errors: Errors,
    status: Status,
    tolerance: f64,
) -> Summary {
    summary_of(conic, conic.objectives(point), errors, status, tolerance)
}

/// The same for a point with these [`Conic::objectives`].
pub(super) fn summary_of(
    conic: &Conic,
    values: [f64; 2],
    errors: Errors,
    status: Status,
    tolerance: f64,
) -> Summary {
    let posed = |value: f64| Some(conic.sense.sign() * value + conic.objective_constant);
    let mut warnings = Vec::new();
    if verify::worst(&errors.dimacs) <= tolerance && errors.worst() > tolerance {
        let cause = if errors.worst_but_gap() > tolerance {
            "a constraint of the problem or of its dual is not met at its own scale"
        } else {
            "the gap is not small beside the terms of the objective"
        };
        warnings.push(format!("The DIMACS errors are within the tolerance, but {cause}."));
    }
    Summary {
        primal_objective: posed(values[0]),
        dual_objective: posed(values[1]),
        dimacs: Some(errors.dimacs),
        warnings,
        ..Summary::new(status)
    }
}
