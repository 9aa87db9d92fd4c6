//! The low-rank method: X = RRᵀ, where R has few columns (Burer and Monteiro, "A nonlinear programming algorithm for
//! solving semidefinite programs via low-rank factorization").
//!
//! It works in *rounds*. A round [descends](descent) until the gradient and the residual are below a *level*. The point
//! gets a [`review`] then, and at intervals during a long round.

mod descent;
mod form;
mod interior;
mod lbfgs;
mod outers;
mod rank;
mod review;
mod state;
mod structure;

use std::sync::Arc;

pub(crate) use form::Form;

use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::LowRankState;
use crate::data::factored::FactoredPoint;
use crate::data::monitor;
use crate::data::sampled::Sampled;
use crate::linalg::cost::low_rank as cost;
use crate::linalg::random::Generator;
use crate::linalg::sweeps::{COLUMN_UNIT, Sweeper};
use crate::verify::factored::Measured;
use descent::Descent;
use state::State;

/// What the method reports as one step has this many gradients, unless its round ends sooner.
const PRODUCTS_PER_STEP: usize = 25;
const FIRST_LEVEL: f64 = 1e-2;
const FIRST_COLUMNS: usize = 8;
/// A round that overshoots its level takes the error that it reached for its level, down to this fraction.
const LEAST_OVERSHOOT: f64 = 1e-8;
/// A review is due after this many products, plus half as many as came before the last one. With too few columns the
/// lines may have no solution, and then the round never ends.
const REVIEW_PRODUCTS: usize = 100;
/// A round has stalled when its error has not halved for this many products, plus twice as many as came before.
const PATIENCE: usize = 1500;
const STAGE: &str = "descending on the factor";

/// How good the iterate is, in the units of the problem.
pub(crate) struct Report {
    /// The augmented Lagrangian.
    pub objective: f64,
    /// The gradient and the residual, each relative to the data.
    pub errors: [f64; 2],
}

/// A point with what the check has found so far.
pub(crate) struct Candidate {
    pub point: FactoredPoint,
    pub measured: Measured,
}

pub(crate) struct LowRank<'a> {
    data: &'a Sampled<'a>,
    form: Form,
    sweeper: Arc<dyn Sweeper>,
    tolerance: f64,
    /// The iterate as it was last read from the sweeps.
    state: State,
    descent: Option<Descent>,
    /// The most columns in f32, and in f64.
    most_columns: [usize; 2],
    is_single: bool,
    level: f64,
    /// The error when a review last fell due. It is above the level if the round goes on.
    reached: f64,
    /// The gradient that the descent may have left then. It can explain eigenvalues of S down to minus this.
    leftover: f64,
    /// The products at the last review.
    reviewed: usize,
    penalty: f64,
    rounds: usize,
    /// How many times longer than usual the search for a negative eigenvalue is, since it has overlooked one.
    thoroughness: f64,
    random: Generator,
    products: usize,
    /// The error that the round has to halve next, and the products when it last did so.
    progress: (f64, usize),
    /// The work so far.
    pub cycles: f64,
}

impl<'a> LowRank<'a> {
    /// There is memory for `most_columns` in f32, and in f64.
    pub fn new(
        data: &'a Sampled<'a>,
        form: Form,
        sweeper: Arc<dyn Sweeper>,
        tolerance: f64,
        most_columns: [usize; 2],
        start: Option<LowRankState>,
    ) -> Self {
        // Some optimum has a rank r with r(r + 1)/2 ≤ m (Pataki, "On the rank of extreme matrices in semidefinite programs").
        let enough = ((2 * data.constants.len()).isqrt() + 2).min(data.sides.largest_order()).max(1);
        let most_columns = most_columns
            .map(|most| (most / COLUMN_UNIT * COLUMN_UNIT).min(enough.next_multiple_of(COLUMN_UNIT)));
        let (mut random, mut level, mut penalty) = (Generator(1), FIRST_LEVEL, descent::first_penalty(&form));
        let given = start.map(|start| {
            (level, penalty) = start.settings.map_or((level, penalty), Into::into);
            State::at(&form, data, &start.point, most_columns[0], &mut random)
        });
        let first_columns = FIRST_COLUMNS.min(most_columns[0]);
        let mut state = given
            .filter(State::is_finite)
            .unwrap_or_else(|| State::random(&form, first_columns, 1.0, &mut random));
        state.retract(&form);
        let progress = (f64::INFINITY, 0);
        let (descent, is_single, rounds, products, cycles) = (None, true, 0, 0, 0.0);
        Self {
            data,
            form,
            sweeper,
            tolerance,
            state,
            descent,
            most_columns,
            is_single,
            level,
            reached: level,
            leftover: level,
            reviewed: 0,
            penalty,
            rounds,
            thoroughness: 1.0,
            random,
            products,
            progress,
            cycles,
        }
    }

    /// Takes some steps of the descent. Returns whether a review is due.
    pub fn step(&mut self) -> Result<bool, Breakdown> {
        self.sweeper.time_step(true);
        let outcome = self.descend();
        self.sweeper.time_step(false);
        match outcome {
            Err(Breakdown::Device(fault)) => {
                self.descent = None;
                self.sweeper.recover(fault)?;
                Ok(false)
            }
            Err(Breakdown::NoStep | Breakdown::NonFiniteDirection) if self.is_single => {
                self.widen_numbers().map(|()| false)
            }
            outcome => outcome,
        }
    }

    fn descend(&mut self) -> Result<bool, Breakdown> {
        let Self { form, state, .. } = self;
        let mut counted = self.descent.as_ref().map_or(0, |descent| descent.products);
        let descent = match &mut self.descent {
            Some(descent) => descent,
            none => none.insert(Descent::start(form, state, &*self.sweeper, self.penalty, self.is_single)?),
        };
        let bytes = if self.is_single { 4.0 } else { 8.0 };
        let cycles = cost::product_cycles(form.flops() * state.columns as f64, bytes);
        let last = self.products + PRODUCTS_PER_STEP;
        loop {
            let new = descent.products - std::mem::replace(&mut counted, descent.products);
            (self.products, self.cycles, self.penalty) =
                (self.products + new, self.cycles + new as f64 * cycles, descent.penalty);
            let [gradient, change] = descent.errors(form);
            if gradient <= self.level && change <= self.level {
                self.level = gradient.max(change).max(LEAST_OVERSHOOT * self.level);
                (self.reached, self.leftover) = (self.level, self.level);
                return Ok(true);
            } else if self.products >= REVIEW_PRODUCTS + self.reviewed + self.reviewed / 2 {
                self.reached = gradient.max(change);
                self.leftover = gradient.max(descent::UPDATE_FRACTION * change);
                return Ok(true);
            } else if self.products >= last {
                return Ok(false);
            } else if gradient.max(change) <= 0.5 * self.progress.0 {
                self.progress = (gradient.max(change), self.products);
            }
            Breakdown::NoStep.unless(self.products <= PATIENCE + 3 * self.progress.1)?;
            monitor::tick(STAGE, None)?;
            descent.step(form)?;
        }
    }

    /// Goes on in f64.
    fn widen_numbers(&mut self) -> Result<(), Breakdown> {
        self.read()?;
        Breakdown::OutOfMemory.unless(self.state.columns <= self.most_columns[1])?;
        (self.descent, self.is_single, self.progress) = (None, false, (f64::INFINITY, self.products));
        Ok(())
    }

    /// Brings the iterate to the host, unless it is lost or not finite.
    fn read(&mut self) -> Result<(), Breakdown> {
        let Some(descent) = self.descent.as_ref().filter(|descent| !descent.is_lost) else { return Ok(()) };
        let State { factor, columns, multipliers, .. } = &self.state;
        let (factor, multipliers) = (vec![0.0; factor.len()], vec![0.0; multipliers.len()]);
        let mut state = State { factor, columns: *columns, multipliers, offsets: descent.offsets.clone() };
        if let Err(fault) = descent.sweeps.read(&mut state.factor, &mut state.multipliers) {
            self.descent = None;
            return Ok(self.sweeper.recover(fault)?);
        }
        state.retract(&self.form);
        if state.is_finite() {
            self.state = state;
        }
        Ok(())
    }

    pub fn report(&self) -> Option<Report> {
        let descent = self.descent.as_ref()?;
        Some(Report {
            objective: self.form.cost_scale * descent.value(&self.form),
            errors: descent.errors(&self.form),
        })
    }

    /// What it takes to go on in another process.
    pub fn snapshot(&mut self) -> Result<LowRankState, Breakdown> {
        self.read()?;
        let point = self.state.point(&self.form, self.data, &self.state.group_multipliers(&self.form));
        Ok(LowRankState { point, settings: Some([self.level, self.penalty]) })
    }
}
