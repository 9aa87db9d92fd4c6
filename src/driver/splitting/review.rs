//! The checks of the splitting method's points against the user's data, and when they are due.

use crate::data::checkpoint::Guess;
use crate::data::conic::{Conic, Point};
use crate::data::separable::Separable;
use crate::data::space::{ConeKind, Space};
use crate::data::standard::{Claim, StandardPoint};
use crate::driver::best::{Best, Checked, Doubt};
use crate::driver::hidden_face::is_huge;
use crate::linalg::slice::combine;
use crate::methods::splitting::Splitting;
use crate::presolve::scaling::Equilibration;
use crate::presolve::separable::Restoration;
use crate::verify::{self, Errors};

/// The first check comes at a residual of this many tolerances. It tells how the errors compare with the residual.
const FIRST_CHECK: f64 = 3.0;
/// The next one waits until the residual has fallen by this much more than the errors have to.
const MARGIN: f64 = 0.7;
/// Once the error is within so many tolerances, a check also comes whenever the iterations have grown by this factor, and
/// by at least this many, which is what some five checks cost.
const NEAR: f64 = 30.0;
const GROWTH: f64 = 1.1;
const LEAST_INTERVAL: usize = 30;
/// From this many iterations on, such a check also steers the penalty. That halves the iterations of a degenerate problem.
const LONG_RUN: usize = 200;
/// Errors beyond this many tolerances are of constraints at their own scale, which the residual hardly predicts.
const LONGEST_WAIT: f64 = 100.0;
/// The iterate is also looked at after this many iterations, and whenever their number has doubled, unless the residual
/// has fallen to this fraction meanwhile.
const FIRST_LOOK: usize = 40;
const PROGRESS: f64 = 0.25;
/// A point may be outside its cones by this many tolerances of its own size, so data up to this much larger ask no more of it.
const OWN_TOLERANCES: f64 = 100.0;

pub(super) struct Review<'a> {
    pub conic: &'a Conic,
    pub scaling: &'a Equilibration,
    pub form: &'a Separable,
    pub restoration: &'a Restoration,
    pub best: Best,
    /// The residual at which the errors should be within the tolerance.
    pub target: f64,
    pub schedule: Schedule,
}

/// The part of a review that counts the iterations of one run.
pub(super) struct Schedule {
    /// The iteration at which a check is due whatever the residual is.
    next_check: usize,
    /// The iteration of the next look, and the norm of the residual at the last.
    next_look: usize,
    looked_norm: f64,
    /// The point of the last look, if it was made.
    earlier: Option<Guess>,
    /// The iteration at which a point first was within the tolerance.
    settled_at: Option<usize>,
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            next_check: usize::MAX,
            next_look: FIRST_LOOK,
            looked_norm: f64::INFINITY,
            earlier: None,
            settled_at: None,
        }
    }
}

impl<'a> Review<'a> {
    pub fn new(
        conic: &'a Conic,
        scaling: &'a Equilibration,
        form: &'a Separable,
        restoration: &'a Restoration,
        tolerance: f64,
    ) -> Self {
        Self {
            conic,
            scaling,
            form,
            restoration,
            best: Best::new(tolerance),
            target: FIRST_CHECK * tolerance,
            schedule: Schedule::default(),
        }
    }

    pub fn restore(&self, point: &StandardPoint) -> Point {
        self.restoration.restore(self.conic, self.scaling, self.form, point)
    }

    /// Keeps the point if it is the best, and returns its errors unless it is spurious.
    pub fn measure(&mut self, point: Point) -> Option<Errors> {
        let errors = verify::optimum_errors(self.conic, self.scaling, &point, self.best.tolerance);
        if self
            .best
            .ray
            .as_ref()
            .is_some_and(|ray| verify::escapes_by_rounding(self.conic, ray.claim, &ray.point, &point))
        {
            return None;
        }
        if errors.worst() <= self.best.tolerance && self.hides_a_violation(&point, &errors) {
            return None;
        }
        self.best.offer(point, errors);
        if let Some(Checked::Point(point, _)) = &self.best.checked {
            // The method makes no search for a face, which alone could confirm the value of a huge point.
            let is_suspect = self.best.is_settled() && is_huge(self.conic, self.scaling, point);
            self.best.doubt = is_suspect.then_some(Doubt::PrimalFace);
        }
        Some(errors)
    }

    /// Whether a side is far outside its cones beside its own size there, though not beside the data. Large constants that
    /// cancel do that. An interior-point method stays inside the cones, and this one comes from outside.
    fn hides_a_violation(&self, point: &Point, errors: &Errors) -> bool {
        let Conic { variables, rows, constants, objective, .. } = self.conic;
        let in_cones = |space: &Space, values: &[f64]| {
            let blocks =
                space.blocks.iter().filter(|block| !matches!(block.cone, ConeKind::Free | ConeKind::Zero));
            blocks.map(|block| verify::worst(&values[block.range()])).fold(0.0, f64::max)
        };
        let sides = [
            (errors.dimacs[3], constants, [&point.x, &point.s]),
            (errors.dimacs[1], objective, [&point.z, &point.y]),
        ];
        sides.into_iter().any(|(distance, data, [of_variables, of_rows])| {
            let own_size = f64::max(in_cones(variables, of_variables), in_cones(rows, of_rows));
            distance * verify::data_scale(data) > OWN_TOLERANCES * self.best.tolerance * (1.0 + own_size)
        })
    }

    /// Checks the iterate, which has this relative `residual`, if that is due. Returns whether there is an answer.
    pub fn consider(&mut self, method: &mut Splitting, residual: f64) -> bool {
        let (tolerance, iteration, mut is_stuck) = (self.best.tolerance, method.iterations, false);
        if iteration >= self.schedule.next_look {
            is_stuck = method.norm >= PROGRESS * self.schedule.looked_norm;
            (self.schedule.next_look, self.schedule.looked_norm) = (2 * iteration, method.norm);
        }
        let is_due = residual < MARGIN * self.target || iteration >= self.schedule.next_check;
        if !is_stuck && !is_due {
            return false;
        }
        let point = self.restore(&method.point());
        if is_stuck && self.finds_ray(&point) {
            self.best.doubt = None;
            return true;
        }
        let errors = self.measure(point);
        let error = errors.map_or(f64::INFINITY, |errors| errors.worst().max(errors.aim));
        if let Some(Errors { dimacs, .. }) =
            errors.filter(|_| iteration >= LONG_RUN && error <= NEAR * tolerance)
        {
            let [dual, primal, gap] = [0, 2, 4].map(|k| verify::worst(&dimacs[k..k + 2]));
            let [own, other] = if self.restoration.dual { [dual, primal] } else { [primal, dual] };
            method.note_imbalance(other.max(gap) / own.max(gap));
        }
        if is_due || error <= LONGEST_WAIT * tolerance {
            self.target = residual * (tolerance / error).clamp(LONGEST_WAIT.recip(), 1.0);
        }
        let later = ((GROWTH * iteration as f64) as usize).max(iteration + LEAST_INTERVAL);
        self.schedule.next_check = if error <= NEAR * tolerance { later } else { usize::MAX };
        // An objective whose terms vanish is never resolved to their scale, so it gets only as many iterations again.
        self.best.is_settled()
            && (error <= tolerance
                || residual == 0.0
                || iteration >= 2 * *self.schedule.settled_at.get_or_insert(iteration))
    }

    /// Without a solution the iterates diverge along a ray (Banjac, Goulart, Stellato and Boyd, "Infeasibility detection in
    /// the alternating direction method of multipliers for convex optimization").
    fn finds_ray(&mut self, point: &Point) -> bool {
        let (conic, tolerance) = (self.conic, self.best.tolerance);
        let Some(Guess { mut x, mut y }) =
            self.schedule.earlier.replace(Guess { x: point.x.clone(), y: point.y.clone() })
        else {
            return false;
        };
        combine(&mut x, -1.0, &[(1.0, &point.x)]);
        combine(&mut y, -1.0, &[(1.0, &point.y)]);
        [Claim::PrimalInfeasible, Claim::DualInfeasible].into_iter().any(|claim| {
            let (zeros, is_primal) = (|like: &[f64]| vec![0.0; like.len()], claim == Claim::PrimalInfeasible);
            let objective = if is_primal { conic.dual_value(&y) } else { -conic.primal_value(&x) };
            if !(objective > 0.0) {
                return false;
            }
            let own: Vec<f64> =
                if is_primal { &y } else { &x }.iter().map(|entry| entry / objective).collect();
            let ray = if is_primal {
                Point { z: conic.reduced_costs(&x, &own, 0.0), y: own, x: zeros(&x), s: zeros(&y) }
            } else {
                Point { s: conic.row_values(&own, 0.0), x: own, y: zeros(&y), z: zeros(&x) }
            };
            let error = verify::ray_error(conic, self.scaling, claim, &ray, tolerance);
            error <= tolerance.sqrt() && self.best.offer_ray(conic, self.scaling, claim, ray, error)
        })
    }
}
