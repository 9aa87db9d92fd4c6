//! The best answer so far, as the check against the user's data found it.

use crate::data::checkpoint::Guess;
use crate::data::conic::{Conic, Point};
use crate::data::report::Summary;
use crate::data::standard::{Claim, StandardPoint};
use crate::data::status::Status;
use crate::verify::{self, chain};

/// Two objectives agree when their relative difference is at most this many tolerances.
const AGREEMENT: f64 = 100.0;

/// A point in the user's terms, with what the check found.
pub(super) enum Checked {
    /// A point and its six DIMACS errors, however large.
    Point(Point, [f64; 6]),
    /// A point that is optimal on the face to which facial reduction confined one side.
    OnFace(Point, [f64; 6]),
    /// A ray that proves this status.
    Certificate(Point, Status),
}

impl Checked {
    /// The worst DIMACS error. It is zero for a certificate, and the tolerance for an optimum on a face.
    fn error(&self, tolerance: f64) -> f64 {
        match self {
            Self::Point(_, errors) => verify::worst(errors),
            Self::OnFace(..) => tolerance,
            Self::Certificate(..) => 0.0,
        }
    }
}

pub(super) struct Best {
    pub tolerance: f64,
    pub checked: Option<Checked>,
    /// The same point in the standard form, if an attempt may go on from it and none has yet.
    pub iterate: Option<StandardPoint>,
    /// Whether a face was found to hold no feasible point, which rules out an optimum.
    pub face_is_infeasible: bool,
    /// Whether a certificate has given way to a later point, large but near an optimum.
    pub ray_was_overruled: bool,
    chain: Vec<chain::ChainLink>,
}

impl Best {
    pub fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            checked: None,
            iterate: None,
            face_is_infeasible: false,
            ray_was_overruled: false,
            chain: Vec::new(),
        }
    }

    pub fn error(&self) -> f64 {
        self.checked.as_ref().map_or(f64::INFINITY, |checked| checked.error(self.tolerance))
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

    pub fn has_iterate(&self) -> bool {
        self.iterate.is_some()
    }

    pub fn take_iterate(&mut self) -> Option<StandardPoint> {
        self.iterate.take()
    }

    /// x and y of the best point, unless that is a certificate or an optimum on a face.
    pub fn guess(&self) -> Option<Guess> {
        let Some(Checked::Point(point, _)) = &self.checked else { return None };
        Some(Guess { x: point.x.clone(), y: point.y.clone() })
    }

    /// Takes the answer out, so that the attempts on a new formulation are compared only with each other.
    pub fn set_aside(&mut self) -> Option<Checked> {
        self.iterate = None;
        self.checked.take()
    }

    /// Puts back an answer that was set aside, unless the present one is better. Returns whether it is.
    pub fn keep_better(&mut self, earlier: Option<Checked>, conic: &Conic) -> bool {
        let is_better = match (&earlier, &self.checked) {
            // With no interior, a point can be within the tolerance and still far off in value.
            (Some(Checked::OnFace(old, _)), Some(Checked::Point(new, _))) => {
                let [old, new] = [old, new].map(|point| conic.primal_value(&point.x));
                self.is_settled() && (old - new).abs() <= AGREEMENT * self.tolerance * (1.0 + old.abs())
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

    /// Where a face is infeasible but no ray has passed, looks for a chain of facial reductions.
    pub fn seek_chain(&mut self, conic: &Conic) {
        for claim in [Claim::PrimalInfeasible, Claim::DualInfeasible] {
            if self.face_is_infeasible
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
        match &self.checked {
            Some(Checked::Certificate(_, status)) => *status,
            Some(Checked::OnFace(..)) => Status::OptimalOnFace,
            _ if self.face_is_infeasible => limit.unwrap_or(Status::Stalled),
            _ => match status_of_error(self.error(), self.tolerance) {
                Status::Optimal => Status::Optimal,
                short => limit.unwrap_or(short),
            },
        }
    }

    /// The answer. If no point was ever checked, that is the origin.
    pub fn conclude(self, conic: &Conic, limit: Option<Status>) -> (Summary, Point) {
        let status = self.status(limit);
        let (point, errors) = match self.checked {
            Some(Checked::Certificate(ray, _)) => {
                return (Summary { chain: self.chain, ..Summary::new(status) }, ray);
            }
            Some(Checked::Point(point, errors) | Checked::OnFace(point, errors)) => (point, errors),
            None => {
                let [variables, rows] =
                    [&conic.variables, &conic.rows].map(|space| vec![0.0; space.dimension()]);
                let origin = Point { x: variables.clone(), z: variables, s: rows.clone(), y: rows };
                let errors = verify::dimacs(conic, &origin, self.tolerance);
                (origin, errors)
            }
        };
        (summary_of_point(conic, &point, errors, status), point)
    }
}

/// The status of a point whose worst DIMACS error is this.
pub(super) fn status_of_error(error: f64, tolerance: f64) -> Status {
    if error <= tolerance {
        Status::Optimal
    } else if error <= tolerance.sqrt() {
        Status::AlmostOptimal
    } else {
        Status::Stalled
    }
}

pub(super) fn summary_of_point(conic: &Conic, point: &Point, errors: [f64; 6], status: Status) -> Summary {
    let posed = |value: f64| Some(conic.sense.sign() * value + conic.objective_constant);
    Summary {
        primal_objective: posed(conic.primal_value(&point.x)),
        dual_objective: posed(conic.dual_value(&point.y)),
        dimacs: Some(errors),
        ..Summary::new(status)
    }
}
