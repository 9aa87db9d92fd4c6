//! The referee of a solve: it checks points against the original data, and enforces the limits.

use std::ops::ControlFlow;
use std::time::Instant;

use super::chordal::Form;
use super::long_run::LongRun;
use crate::method::{Measures, Referee, Ruling};
use crate::model::checkpoint::Guess;
use crate::model::conic::{Conic, Point};
use crate::model::report::Summary;
use crate::model::standard::{Claim, StandardPoint};
use crate::presolve::{Accuracy, Presolved};
use crate::verify::chain;
use crate::{Error, Iteration, Method, Schur, Settings, Status, verify};

pub(super) type Observer<'a> = &'a mut (dyn FnMut(&Iteration) -> ControlFlow<()> + Send);

/// Lifting from a face aims at these shares of the tolerance in turn. The second allows for scaling.
const LIFT_SHARES: [f64; 2] = [0.5, 1e-3];
/// Where a multiplier's rounding spoils the other errors, it is cut to this share.
const GENTLE_SHARE: f64 = 1e-3;
/// A ray is lifted this near to its cone, however loose the tolerance.
const RAY_DISTANCE: f64 = 1e-8;
/// Two values agree when they differ by no more than this many tolerances.
const AGREEMENT: f64 = 100.0;
/// A point that is optimal only on its face gets one more chance, at an error this much smaller.
const SECOND_CHANCE: f64 = 10.0;

/// A point in the user's terms, with what was found of it.
enum Finding {
    Candidate(Point, [f64; 6]),
    OnFace(Point, [f64; 6]),
    Certificate(Point, Status),
}

/// What lasts through all the attempts of a solve.
pub(super) struct Record<'a> {
    pub conic: &'a Conic,
    form: Form<'a>,
    pub settings: &'a Settings,
    /// The method of the last attempt, and why that ended short, if it did.
    pub method: Method,
    pub stop: Status,
    pub schur: Schur,
    observer: Observer<'a>,
    started: Instant,
    pub steps: usize,
    pub long: LongRun,
    /// The best iterate of the standard form, if it is wanted and no attempt has gone on from it.
    pub resumable: Option<StandardPoint>,
    pub keeps_resumable: bool,
    pub used_extended: bool,
    interrupted: bool,
    /// Whether a face was found to hold no feasible point, which rules out an optimum.
    refuted: bool,
    /// Whether a certificate has given way to a later point, large but near an optimum.
    overruled_ray: bool,
    chain: Vec<chain::Link>,
    best: Option<Finding>,
}

impl<'a> Record<'a> {
    pub fn new(form: Form<'a>, settings: &'a Settings, observer: Observer<'a>, started: Instant) -> Self {
        Self {
            conic: form.conic,
            form,
            settings,
            // These stand if presolve leaves nothing to solve.
            method: if settings.method == Method::Auto {
                Method::PredictorCorrector
            } else {
                settings.method
            },
            schur: if settings.schur == Schur::Auto { Schur::Dense } else { settings.schur },
            stop: Status::Stalled,
            observer,
            started,
            steps: form.steps,
            long: LongRun::default(),
            resumable: None,
            keeps_resumable: false,
            used_extended: false,
            interrupted: false,
            refuted: false,
            overruled_ray: false,
            chain: Vec::new(),
            best: None,
        }
    }

    /// The worst DIMACS error of the best point so far. It is zero for a certificate, and just the
    /// tolerance for an optimum on a face.
    pub fn error(&self) -> f64 {
        match &self.best {
            Some(Finding::Candidate(_, errors)) => verify::worst(errors),
            Some(Finding::OnFace(..)) => self.settings.tolerance,
            Some(Finding::Certificate(..)) => 0.0,
            None => f64::INFINITY,
        }
    }

    /// x and y of the best point so far, if that is only a candidate.
    pub fn guess(&self) -> Option<Guess> {
        let Some(Finding::Candidate(point, _)) = &self.best else { return None };
        Some(Guess { x: point.x.clone(), y: point.y.clone() })
    }

    pub fn is_settled(&self) -> bool {
        self.error() <= self.settings.tolerance
    }

    /// Whether there is an optimum or a certificate for the whole problem.
    pub fn is_proved(&self) -> bool {
        self.is_settled() && !matches!(self.best, Some(Finding::OnFace(..)))
    }

    /// Where a face is infeasible but no ray has passed, looks for a chain of facial reductions.
    /// One of a decomposed problem would mean nothing to the user.
    pub fn try_chains(&mut self) {
        if self.form.decomposition.is_some() {
            return;
        }
        for claim in [Claim::PrimalInfeasible, Claim::DualInfeasible] {
            if self.refuted
                && !self.is_proved()
                && let Some(links) = chain::find(self.conic, claim)
            {
                let ray = chain::ray(self.conic, claim, links[links.len() - 1]);
                (self.best, self.chain) = (Some(Finding::Certificate(ray, claim.status())), links);
            }
        }
    }

    /// Works on another form of the problem as if nothing were known, and keeps the better answer.
    pub fn afresh(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Error>) -> Result<(), Error> {
        let (error, earlier) = (self.error(), self.best.take());
        self.resumable = None;
        work(self)?;
        let is_better = match (&earlier, &self.best) {
            // With no interior, a point can be within the tolerance and still far off in value.
            (Some(Finding::OnFace(old, _)), Some(Finding::Candidate(new, _))) => {
                let [old, new] = [old, new].map(|point| self.conic.primal_value(&point.x));
                self.is_settled()
                    && (old - new).abs() <= AGREEMENT * self.settings.tolerance * (1.0 + old.abs())
            }
            (Some(Finding::OnFace(..)), _) => false,
            _ => self.error() < error,
        };
        if !is_better {
            self.best = earlier;
        }
        Ok(())
    }

    pub fn conclude(self) -> (Summary, Point) {
        let (stop, method, schur, refuted) = (self.stop, self.method, self.schur, self.refuted);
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
            Finding::OnFace(point, errors) => (point, Status::OptimalOnFace, Some(errors)),
            Finding::Candidate(point, errors) if refuted => (point, stop, Some(errors)),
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
            chain: self.chain,
        };
        (summary, point)
    }
}

/// The referee of one attempt on one standard form.
pub(super) struct Judge<'a, 'b> {
    pub record: &'b mut Record<'a>,
    pub presolved: &'b Presolved<'a>,
}

impl Judge<'_, '_> {
    /// The error of one restored point. `on_face` excuses the distance of a side that was lifted.
    fn examine(&mut self, claim: Claim, point: StandardPoint, accuracy: Accuracy, on_face: bool) -> f64 {
        let (conic, tolerance) = (self.record.conic, self.record.settings.tolerance);
        let resumable = self.record.keeps_resumable.then(|| point.clone());
        let (claim, mut point) = self.presolved.restore(claim, point, accuracy);
        self.record.form.reconcile(claim, &mut point);
        if claim != Claim::Optimal {
            let error = verify::ray_error(conic, &self.presolved.scaling, claim, &point, tolerance);
            if error <= tolerance {
                self.record.best = Some(Finding::Certificate(point, claim.status()));
            }
            return error;
        }
        let errors = verify::dimacs(conic, &point, tolerance);
        let mut counted = errors;
        for (lifted, distance) in self.presolved.lifted_sides().into_iter().zip([3, 1]) {
            if on_face && lifted && errors[distance].is_finite() {
                counted[distance] = 0.0;
            }
        }
        let error = verify::worst(&counted);
        if !on_face && error <= tolerance.sqrt() && matches!(self.record.best, Some(Finding::Certificate(..)))
        {
            (self.record.best, self.record.overruled_ray) = (None, true);
        }
        if on_face && error <= tolerance {
            self.record.best = Some(Finding::OnFace(point, errors));
        } else if !on_face && (error < self.record.error() || error <= tolerance) {
            self.record.resumable = resumable;
            self.record.best = Some(Finding::Candidate(point, errors));
        }
        error
    }
}

impl Referee for Judge<'_, '_> {
    fn judge(&mut self, claim: Claim, point: StandardPoint) -> Ruling {
        let tolerance = self.record.settings.tolerance;
        let was_on_face = self.record.is_settled() && !self.record.is_proved();
        let is_exact =
            claim == Claim::PrimalInfeasible && verify::is_exact_ray(&self.presolved.standard, &point.y);
        let is_lifted = self.presolved.lifted_sides().contains(&true);
        let aim = if claim == Claim::Optimal { tolerance } else { tolerance.min(RAY_DISTANCE) };
        let [usual, nearer] = LIFT_SHARES.map(|share| Accuracy { tolerance, distance: share * aim });
        let error = if is_lifted {
            let mut error = self.examine(claim, point.clone(), usual, false);
            if error > tolerance {
                error = error.min(self.examine(claim, point.clone(), nearer, false));
            }
            if error > tolerance
                && verify::holds_of_standard(&self.presolved.standard, claim, &point, tolerance)
            {
                self.record.refuted |= claim != Claim::Optimal;
                let gentle = Accuracy { tolerance: GENTLE_SHARE * tolerance, ..usual };
                let mut holds = |accuracy| self.examine(claim, point.clone(), accuracy, true) <= tolerance;
                if claim == Claim::Optimal && (holds(usual) || holds(gentle)) {
                    return if was_on_face { Ruling::Proved } else { Ruling::Short(SECOND_CHANCE) };
                }
            }
            error
        } else {
            self.examine(claim, point, usual, false)
        };
        match error <= tolerance {
            true if claim == Claim::Optimal || is_exact => Ruling::Proved,
            true => Ruling::Passed,
            false => Ruling::Short(error / tolerance),
        }
    }

    fn doubts_rays(&self) -> bool {
        self.record.overruled_ray
    }

    fn withdraw_ray(&mut self) {
        self.record.best.take_if(|best| matches!(best, Finding::Certificate(..)));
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
                .map_or(default_limit, |limit| steps - self.record.long.carried >= limit)
                .then_some(Status::IterationLimit)
        }
    }
}
