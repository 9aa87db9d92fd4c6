//! The review of a point. If S has a clearly negative eigenvalue, R gets that direction. If the point looks optimal, it
//! is put forward for the check. Otherwise the level is lowered.

use super::form::Form;
use super::interior::Interior;
use super::{Candidate, LowRank, rank};
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::linalg::cost::low_rank as cost;
use crate::linalg::krylov::definite::{Definiteness, Four, Symmetric, VECTORS};
use crate::linalg::slice::dot;
use crate::verify::factored::{FactoredCheck, Measured, SHIFT_FRACTION};

/// The range of the factor that lowers the level: first the usual one, then that after the check has refused the point.
const TIGHTENING: [[f64; 2]; 2] = [[0.1, 0.9], [0.1, 0.4]];
/// The factor after R has got new directions.
const TIGHTENING_AFTER_GROWTH: f64 = 0.7;
/// The next round aims at errors of this fraction of the tolerance.
const ERROR_FRACTION: f64 = 0.3;
/// A level must be this many times the precision of the numbers.
const LEAST_LEVEL: f64 = 16.0;
const MOST_ROUNDS: usize = 80;
/// The search for a negative eigenvalue takes this fraction of the steps that a proof would, and at most this fraction of
/// the work so far.
const SEARCH_FRACTION: f64 = 0.3;
/// Both grow by this factor when the check has found one that the search did not.
const OVERLOOKED: f64 = 3.0;
/// Once it has one direction, the search goes on for this fraction of its steps so far, to find more.
const SEARCH_PATIENCE: f64 = 0.5;
/// A bound on ⟨D, X⟩ that is this many times too large would need more accuracy than it is worth.
const LOOSEST_TRACE_BOUND: f64 = 100.0;
/// The multipliers of the null lines leave S this fraction of the shift short of semidefinite.
const NULL_SHORTFALL: f64 = 0.25;
const STAGE: &str = "checking the factor";

/// S is tested with a shift δD, which widens the gap by δ times a price.
struct Shifts<'a> {
    /// D. Without it, D is I, and the shift counts as an error of the slack.
    interior: Option<&'a Interior>,
    /// The δ that the tolerance would allow with no other error, and the δ that it allows at this point.
    aim: f64,
    allowed: f64,
}

impl LowRank<'_> {
    /// The last iterate of a solve that ends without a proof.
    pub fn finish(mut self, check: &FactoredCheck) -> Result<Candidate, Breakdown> {
        self.read()?;
        self.descent = None;
        let groups = self.state.group_multipliers(&self.form);
        let mut point = self.state.point(&self.form, self.data, &groups);
        if !self.form.nulls.is_empty() {
            let (mut slack, shift) =
                (self.state.slack(&self.form, &groups), self.level.max(f64::EPSILON.sqrt()));
            self.cover_null_vectors(&mut slack, shift, &mut point.multipliers);
        }
        Ok(Candidate { measured: check.measure(&mut point), point })
    }

    /// Gives the null lines multipliers so large that S is within `shift` of semidefinite, if it is so on the complement of
    /// their vectors. That follows from its Schur complement. Returns the rounding error that they bring to S.
    fn cover_null_vectors(&self, slack: &mut Symmetric, shift: f64, multipliers: &mut [f64]) -> f64 {
        let mut outers = Vec::new();
        for (k, null) in self.form.nulls.iter().enumerate() {
            let (vector, mut p) = (self.form.vector(k), vec![[0.0; VECTORS]; slack.diagonal.len()]);
            vector.iter().for_each(|&(row, value)| p[row as usize][0] = value);
            let mut product = p.clone();
            let curvature = slack.multiply(&mut product, &p)[0];
            let square: f64 = product.iter().map(|entry| entry[0] * entry[0]).sum();
            let coupling = (square - curvature * curvature).max(0.0) / (NULL_SHORTFALL * shift);
            let weight = self.form.nulls.len() as f64 * (coupling + 2.0 * curvature.abs() + 1.0);
            multipliers[null.line] = null.factor * weight;
            outers.push((weight, vector));
        }
        let rounding = outers.iter().map(|outer| f64::EPSILON * outer.0).sum();
        slack.outers.extend(outers);
        rounding
    }

    fn shifts<'a>(&self, form: &'a Form, measured: &Measured) -> Shifts<'a> {
        let state = &self.state;
        let squares = || state.factor.chunks_exact(state.columns).map(|row| form.cost_scale * dot(row, row));
        let price_of = |interior: &Interior| interior.price(self.data, measured.objectives[1]);
        let interior = form.interior.as_ref().filter(|interior| {
            let trace: f64 = squares().zip(&interior.diagonal).map(|(square, entry)| square * entry).sum();
            price_of(interior) <= LOOSEST_TRACE_BOUND * trace
        });
        let (price, largest_shift) = match interior {
            Some(interior) => (price_of(interior), 1.0),
            None => {
                let places = form.places.iter().zip(&measured.allowances).filter(|pair| *pair.1 > 0.0);
                let shifts =
                    places.map(|(place, allowance)| allowance * place.scale * place.scale / form.cost_scale);
                (squares().sum(), self.tolerance * shifts.fold(f64::INFINITY, f64::min))
            }
        };
        let shift_for = |gap: f64| SHIFT_FRACTION * (gap / price).min(largest_shift).min(1.0);
        let (aim, allowed) = (shift_for(self.tolerance * measured.gap_scale), shift_for(measured.spare_gap));
        Shifts { interior, aim, allowed }
    }

    /// Directions in which the `slack`, which has been raised by `shift`, is negative. Also the cycles of the search.
    fn negative_directions(&self, mut slack: Symmetric, shift: f64) -> (Option<Vec<Four>>, f64) {
        let mean = slack.diagonal.iter().map(|entry| entry.abs()).sum::<f64>() / slack.diagonal.len() as f64;
        let (scales, fraction) = (slack.equilibrate(), self.thoroughness * SEARCH_FRACTION);
        let steps = (fraction * cost::test_steps(shift / (2.0 * mean).max(1.0)))
            .min(20.0 + fraction * self.cycles / slack.step_cycles());
        let (outcome, taken) = slack.test(steps as usize, SEARCH_PATIENCE, "seeking negative curvature");
        let flops = 2 * VECTORS * taken * (slack.rows.items.len() + 6 * scales.len());
        self.sweeper.count_other_work(flops as f64);
        let cycles = (taken + 20) as f64 * slack.step_cycles();
        let Definiteness::Refuted(mut directions) = outcome else { return (None, cycles) };
        directions
            .iter_mut()
            .zip(scales)
            .for_each(|(entry, scale)| *entry = entry.map(|value| scale * value));
        (Some(directions), cycles)
    }

    /// Returns the point if the check proves it optimal, and otherwise sets up the descent that follows.
    pub fn review(&mut self, check: &FactoredCheck) -> Result<Option<Candidate>, Breakdown> {
        monitor::tick(STAGE, None)?;
        self.read()?;
        let groups = self.state.group_multipliers(&self.form);
        let mut point = self.state.point(&self.form, self.data, &groups);
        let measured = check.measure(&mut point);
        let error = measured.errors.worst() / self.tolerance;
        let Shifts { interior, aim, allowed } = self.shifts(&self.form, &measured);
        drop(measured);
        let looks_optimal = error <= 1.0 && allowed >= 0.5 * aim && self.reached <= aim;
        let shift = if looks_optimal { allowed } else { aim.max(self.leftover) };

        let mut slack = self.state.slack(&self.form, &groups);
        let rounding = self.cover_null_vectors(&mut slack, shift, &mut point.multipliers);
        // Those multipliers grow like 1/shift, so no more descent can make up for their rounding.
        Breakdown::NotInterior.unless(!looks_optimal || rounding <= shift)?;
        for (row, entry) in slack.diagonal.iter_mut().enumerate() {
            *entry += shift * interior.map_or(1.0, |interior| interior.diagonal[row]);
        }
        let (directions, cycles) = self.negative_directions(slack, shift);
        (self.cycles, self.reviewed) = (self.cycles + cycles, self.products);
        monitor::tick(STAGE, None)?;

        let factor = if let Some(directions) = directions {
            drop(point);
            self.add_directions(&directions, shift);
            TIGHTENING_AFTER_GROWTH
        } else {
            if looks_optimal {
                interior.inspect(|interior| interior.enter(&mut point.multipliers, shift));
                let mut measured = check.measure(&mut point);
                if check.certify(&mut measured, interior.is_some()) {
                    return Ok(Some(Candidate { point, measured }));
                } else if measured.errors.worst() <= self.tolerance {
                    self.thoroughness = (OVERLOOKED * self.thoroughness).min(OVERLOOKED.powi(3));
                }
            }
            let [least, most] = TIGHTENING[usize::from(looks_optimal)];
            (aim / self.level).min(ERROR_FRACTION / error).clamp(least, most)
        };
        if self.reached <= self.level {
            self.begin_round(factor * self.level)?;
        }
        Ok(None)
    }

    fn add_directions(&mut self, directions: &[Four], curvature: f64) {
        let (columns, most) = (self.state.columns, self.most_columns[usize::from(!self.is_single)]);
        if rank::seed(&mut self.state, directions, curvature, most, &mut self.random) {
            self.state.retract(&self.form);
            self.descent = None;
        }
        if self.state.columns > columns {
            self.progress = (f64::INFINITY, self.products);
        }
    }

    fn begin_round(&mut self, level: f64) -> Result<(), Breakdown> {
        (self.level, self.rounds, self.progress) = (level, self.rounds + 1, (f64::INFINITY, self.products));
        Breakdown::NoStep.unless(self.rounds < MOST_ROUNDS && level >= f64::EPSILON)?;
        if self.is_single && level < LEAST_LEVEL * f64::from(f32::EPSILON) {
            self.widen_numbers()?;
        }
        Ok(())
    }
}
