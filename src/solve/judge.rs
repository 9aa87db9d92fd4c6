//! The referee of a solve: it checks points against the original data, and enforces the limits.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::method::{Measures, Referee, Ruling};
use crate::model::conic::{Conic, Point};
use crate::model::report::Summary;
use crate::model::standard::{Claim, StandardPoint};
use crate::presolve::Presolved;
use crate::{Iteration, Method, Schur, Settings, Status, verify};

pub(super) type Observer<'a> = &'a mut (dyn FnMut(&Iteration) -> ControlFlow<()> + Send);

/// A point in the user's terms, with what was found of it.
enum Finding {
    Candidate(Point, [f64; 6]),
    Certificate(Point, Status),
}

/// What lasts through all the attempts of a solve.
pub(super) struct Record<'a> {
    conic: &'a Conic,
    pub settings: &'a Settings,
    /// The method of the last attempt, and why that ended short, if it did.
    pub method: Method,
    pub stop: Status,
    pub schur: Schur,
    observer: Observer<'a>,
    started: Instant,
    pub steps: usize,
    /// The best iterate of the standard form, if it is wanted and no attempt has gone on from it.
    pub resumable: Option<StandardPoint>,
    pub keeps_resumable: bool,
    pub used_extended: bool,
    interrupted: bool,
    best: Option<Finding>,
}

impl<'a> Record<'a> {
    pub fn new(conic: &'a Conic, settings: &'a Settings, observer: Observer<'a>, started: Instant) -> Self {
        Self {
            conic,
            settings,
            method: settings.method,
            stop: Status::Stalled,
            schur: settings.schur,
            observer,
            started,
            steps: 0,
            resumable: None,
            keeps_resumable: false,
            used_extended: false,
            interrupted: false,
            best: None,
        }
    }

    /// The worst DIMACS error of the best point so far; zero once there is a certificate.
    pub fn error(&self) -> f64 {
        match &self.best {
            Some(Finding::Candidate(_, errors)) => verify::worst(errors),
            Some(Finding::Certificate(..)) => 0.0,
            None => f64::INFINITY,
        }
    }

    pub fn is_settled(&self) -> bool {
        self.error() <= self.settings.tolerance
    }

    pub fn conclude(self) -> (Summary, Point) {
        let (stop, method, schur) = (self.stop, self.method, self.schur);
        let (conic, tolerance, error) = (self.conic, self.settings.tolerance, self.error());
        let finding = self.best.unwrap_or_else(|| {
            let (variables, rows) =
                (vec![0.0; conic.variables.dimension()], vec![0.0; conic.rows.dimension()]);
            let point = Point { x: variables.clone(), z: variables, s: rows.clone(), y: rows };
            let errors = verify::dimacs(conic, &point, tolerance);
            Finding::Candidate(point, errors)
        });
        let (point, status, dimacs) = match finding {
            Finding::Certificate(point, status) => (point, status, None),
            Finding::Candidate(point, errors) if error <= tolerance => (point, Status::Optimal, Some(errors)),
            Finding::Candidate(point, errors) if stop == Status::Stalled && error <= tolerance.sqrt() => {
                (point, Status::AlmostOptimal, Some(errors))
            }
            Finding::Candidate(point, errors) => (point, stop, Some(errors)),
        };
        let posed = |value: f64| dimacs.map(|_| conic.sense.sign() * value + conic.objective_constant);
        let summary = Summary {
            status,
            primal_objective: posed(conic.primal_value(&point.x)),
            dual_objective: posed(conic.dual_value(&point.y)),
            dimacs,
            iterations: self.steps,
            schur_order: 0,
            seconds: self.started.elapsed().as_secs_f64(),
            method,
            schur,
            gpu: None,
        };
        (summary, point)
    }
}

/// The referee of one attempt on one standard form.
pub(super) struct Judge<'a, 'b> {
    pub record: &'b mut Record<'a>,
    pub presolved: &'b Presolved<'a>,
}

impl Referee for Judge<'_, '_> {
    fn judge(&mut self, claim: Claim, point: StandardPoint) -> Ruling {
        let Record { conic, settings, .. } = *self.record;
        let resumable = self.record.keeps_resumable.then(|| point.clone());
        let (claim, point) = self.presolved.restore(claim, point);
        let error = if claim == Claim::Optimal {
            let errors = verify::dimacs(conic, &point, settings.tolerance);
            if verify::worst(&errors) < self.record.error() {
                self.record.resumable = resumable;
                self.record.best = Some(Finding::Candidate(point, errors));
            }
            verify::worst(&errors)
        } else {
            let error = verify::ray_error(conic, &self.presolved.scaling, claim, &point, settings.tolerance);
            if error <= settings.tolerance {
                let status = if claim == Claim::PrimalInfeasible {
                    Status::PrimalInfeasible
                } else {
                    Status::DualInfeasible
                };
                self.record.best = Some(Finding::Certificate(point, status));
            }
            error
        };
        if error <= settings.tolerance { Ruling::Proved } else { Ruling::Short(error / settings.tolerance) }
    }

    fn record(&mut self, measures: &Measures) {
        let (record, presolved) = (&mut *self.record, self.presolved);
        record.steps += 1;
        let (primal, dual) = if presolved.is_dualized() {
            (measures.dual, measures.primal)
        } else {
            (measures.primal, measures.dual)
        };
        let iteration = Iteration {
            iteration: record.steps,
            phase: measures.phase,
            mu: measures.mu / presolved.objective_unit(),
            primal_objective: primal.map(|side| presolved.objective(side.objective)),
            dual_objective: dual.map(|side| presolved.objective(side.objective)),
            primal_residual: primal.map(|side| side.residual),
            dual_residual: dual.map(|side| side.residual),
            seconds: record.started.elapsed().as_secs_f64(),
            proximity: measures.proximity,
            potential: measures.potential,
        };
        record.interrupted |= (record.observer)(&iteration).is_break();
    }

    fn halt(&mut self, default_limit: bool) -> Option<Status> {
        let Record { settings, started, steps, interrupted, .. } = *self.record;
        if interrupted {
            Some(Status::Interrupted)
        } else if settings.time_limit.is_some_and(|limit| started.elapsed() >= limit) {
            Some(Status::TimeLimit)
        } else {
            settings
                .max_iterations
                .map_or(default_limit, |limit| steps >= limit)
                .then_some(Status::IterationLimit)
        }
    }
}
