//! The steps between two reviews: L-BFGS on R, and updates of the multipliers.

use super::form::Form;
use super::lbfgs::{Lbfgs, Trial};
use super::state::State;
use crate::data::breakdown::Breakdown;
use crate::linalg::slice::dot;
use crate::linalg::sweeps::{Evaluation, Manifold, Pair, Start, Sweeper, Sweeps};

/// The multipliers are updated once the gradient is this fraction of the change that the update would make to it.
pub(super) const UPDATE_FRACTION: f64 = 0.3;
/// It must also have fallen by this factor since the last update. Lines on rows of R that nearly vanish hardly move the
/// gradient, so their multipliers would otherwise be updated again and again with no descent between.
const INNER_REDUCTION: f64 = 0.2;
/// An inner solve of at most so many products is quick. If it fails to halve the residual, the penalty doubles.
const QUICK_PRODUCTS: usize = 10;
/// The penalty stays below this, where the rounding of the residual would swamp the multipliers.
const LARGEST_PENALTY: f64 = 1e6;
/// A step is given up after so many halvings or more.
const MOST_TRIALS: usize = 20;
/// The value has a rounding error of about this many units in the last place of its terms.
const VALUE_NOISE: f64 = 4.0;
/// No row's curvature is taken to be below this fraction of the mean.
const LEAST_CURVATURE: f64 = 0.05;
/// Errors are relative to the norm of R, or to that of rows of this squared norm.
const LEAST_ROW_SQUARE: f64 = 1e-4;

/// The penalty at which the lines add about as much curvature to a row as C does.
pub(super) fn first_penalty(form: &Form) -> f64 {
    let data = &form.lagrangian;
    2.0 * (data.order() as f64 / data.lines.len().max(1) as f64).min(2.0)
}

/// For each group, about the inverse of the Hessian's diagonal, with a mean of about 1.
fn preconditioner(form: &Form, state: &State, penalty: f64) -> Vec<f64> {
    let data = &form.lagrangian;
    let squares: Vec<f64> = match data.lines.is_empty() {
        true => Vec::new(),
        false => (0..data.order()).map(|row| dot(state.row(row), state.row(row))).collect(),
    };
    let curvature = |row: usize, is_free: bool| {
        let (mut own, mut sum, mut slack, mut lines) = (0.0, 0.0, 0.0, 0.0);
        for summand in data.slack.row(row) {
            let (column, value) = (summand.column as usize, state.weight(summand.source) * summand.value);
            if column == row {
                own += value;
            } else if column < data.order() {
                (sum, slack) = (sum + value.abs(), slack + value * value);
            }
            if summand.source > 0 {
                lines += summand.value * summand.value * squares.get(column).unwrap_or(&1.0);
            }
        }
        // The multiplier of a normalised row lies between the two norms of its row of S.
        let slack = (sum * f64::sqrt(slack)).sqrt();
        (if is_free { f64::abs(own) } else { slack }) + 0.5 * penalty * lines
    };
    let curvatures: Vec<f64> = (data.groups.iter())
        .map(|group| {
            let rows = group.rows().map(|row| curvature(row, group.manifold == Manifold::Free));
            rows.sum::<f64>() / f64::from(group.size)
        })
        .collect();
    let mean = Some(curvatures.iter().sum::<f64>() / curvatures.len() as f64).filter(|mean| mean.is_normal());
    curvatures
        .iter()
        .map(|curvature| mean.map_or(1.0, |mean| 1.0 / (curvature / mean).max(LEAST_CURVATURE)))
        .collect()
}

pub(super) struct Descent {
    pub sweeps: Box<dyn Sweeps>,
    lbfgs: Lbfgs,
    /// The sums at the present point.
    at: Evaluation,
    pub penalty: f64,
    pub offsets: Vec<f64>,
    /// The gradients so far.
    pub products: usize,
    /// Whether the sweeps hold a trial point that is clearly worse. Rounding may have lost the way back from it.
    pub is_lost: bool,
    /// The gradient just after the last update of the multipliers.
    first_gradient: f64,
    /// The products and the residual at the last update of the multipliers.
    last_update: (usize, f64),
}

impl Descent {
    pub fn start(
        form: &Form,
        state: &State,
        sweeper: &dyn Sweeper,
        penalty: f64,
        is_single: bool,
    ) -> Result<Self, Breakdown> {
        let State { factor, columns, multipliers, offsets } = state;
        let scales = &preconditioner(form, state, penalty);
        let start = Start { factor, columns: *columns, multipliers, offsets, scales, is_single };
        let mut sweeps = sweeper.start(&form.lagrangian, start)?;
        let at = sweeps.evaluate(penalty, None)?;
        let (lbfgs, offsets) = (Lbfgs::new(), offsets.clone());
        Ok(Self {
            sweeps,
            lbfgs,
            at,
            penalty,
            offsets,
            products: 1,
            is_lost: false,
            first_gradient: f64::INFINITY,
            last_update: (0, f64::INFINITY),
        })
    }

    /// For each null line: its penalty, its Rᵀv, and its offset.
    fn nulls<'a>(
        &'a self,
        form: &'a Form,
        at: &'a Evaluation,
    ) -> impl Iterator<Item = (f64, &'a [f64], &'a [f64])> {
        let columns = (self.offsets.len() / form.nulls.len().max(1)).max(1);
        let rows = at.derived.chunks(columns).zip(self.offsets.chunks(columns));
        form.nulls.iter().zip(rows).map(|(null, (row, offset))| (null.penalty, row, offset))
    }

    /// ⟨R, SR⟩ has the cross term of ‖Rᵀv + u‖² only once, so it is added again.
    fn value_at(&self, form: &Form, at: &Evaluation) -> f64 {
        let cross: f64 = self.nulls(form, at).map(|(penalty, row, offset)| penalty * dot(row, offset)).sum();
        at.value[0] + at.value[1] + cross
    }

    pub fn value(&self, form: &Form) -> f64 {
        self.value_at(form, &self.at)
    }

    /// The gradient, and the changes that an update would make to it through the penalised lines and through the null
    /// lines. All are relative to R, and so compare with eigenvalues of S.
    fn sizes(&self, form: &Form) -> [f64; 3] {
        let order = form.lagrangian.order().max(1) as f64;
        let size = self.at.size.max(LEAST_ROW_SQUARE * order);
        let nulls: f64 =
            self.nulls(form, &self.at).map(|(penalty, row, _)| penalty * penalty * dot(row, row)).sum();
        [self.at.gradient / size, self.at.update / order, nulls / size].map(f64::sqrt)
    }

    /// The gradient, and the change that an update of the multipliers would make to it.
    pub fn errors(&self, form: &Form) -> [f64; 2] {
        let [gradient, lines, nulls] = self.sizes(form);
        [gradient, lines.hypot(nulls)]
    }

    /// Takes a step of L-BFGS, or updates the multipliers.
    pub fn step(&mut self, form: &Form) -> Result<(), Breakdown> {
        let [gradient, lines, nulls] = self.sizes(form);
        Breakdown::NonFiniteDirection.unless((gradient + lines + nulls + self.value(form)).is_finite())?;
        // A null line must not wait: with its offset fixed, rotating R lowers the function and loses Rᵀv = 0.
        let for_lines = (UPDATE_FRACTION * lines).min(INNER_REDUCTION * self.first_gradient);
        if gradient <= for_lines.max(UPDATE_FRACTION * nulls) {
            self.update_multipliers(form)
        } else {
            self.search(form)
        }
    }

    fn update_multipliers(&mut self, form: &Form) -> Result<(), Breakdown> {
        let (residual, (products, before)) = (self.at.update.sqrt() / self.penalty, self.last_update);
        if residual > 0.5 * before && self.products - products <= QUICK_PRODUCTS {
            self.penalty = (2.0 * self.penalty).min(LARGEST_PENALTY);
        }
        self.last_update = (self.products, residual);
        self.offsets.iter_mut().zip(&self.at.derived).for_each(|(offset, entry)| *offset += entry);
        self.sweeps.update(&self.offsets)?;
        self.at = self.sweeps.evaluate(self.penalty, None)?;
        self.products += 1;
        self.first_gradient = self.errors(form)[0];
        Ok(())
    }

    fn search(&mut self, form: &Form) -> Result<(), Breakdown> {
        let (mut step, mut pair) = self.lbfgs.direction(&self.at);
        let terms = self.at.value[0].abs() + self.at.value[1].abs() + self.at.size;
        let noise = VALUE_NOISE * self.sweeps.epsilon() * terms;
        for _ in 0..MOST_TRIALS {
            self.sweeps.advance(step, pair)?;
            let after = self.sweeps.evaluate(self.penalty, Some(pair))?;
            self.products += 1;
            let rise = self.value_at(form, &after) - self.value(form);
            self.is_lost = !(rise <= noise);
            Breakdown::NonFiniteDirection.unless(rise.is_finite())?;
            match self.lbfgs.judge(pair.slot(), [&self.at, &after], rise, noise) {
                Trial::Accepted => {
                    self.at = after;
                    return Ok(());
                }
                Trial::Shortened(back) => (step, pair) = (back, Pair::Add(pair.slot())),
            }
        }
        Err(Breakdown::NoStep)
    }
}
