//! Changes the last digits of a large point so that its residuals become small beside the constants.
//!
//! A method leaves residuals that are small beside the terms of their rows. The DIMACS errors measure them against
//! the constants instead. Where the terms are 10⁸ times the constants, even the exact optimum fails once it is
//! rounded to the nearest `f64`s, though other numbers nearby pass. The result is checked like any other point.

use nalgebra::{DMatrix, DVector};

use super::side_map::SideMap;
use super::{Errors, data_scale, residual};
use crate::data::conic::{Conic, Point};
use crate::data::space::ConeKind;
use crate::linalg::lattice::nearest_point;
use crate::linalg::slice::norm;

/// The equations are corrected only if their residuals are this fraction of the tolerance at their own scale.
/// Otherwise another step of the method does better.
const SETTLED: f64 = 1e-2;
/// The norm of the residuals is to be this fraction of what the tolerance allows.
const AIM: f64 = 0.3;
/// Each correction by least squares is made this often, as its own rounding leaves a new residual.
const ROUNDS: usize = 2;
/// The search in a lattice takes at most this many equations, and moves this many coordinates for each.
const LATTICE_EQUATIONS: usize = 200;
const LATTICE_COORDINATES: usize = 3;
/// It moves a coordinate by about this many units in the last place at most, which keeps it inside its cone.
const LATTICE_RANGE: f64 = 1e6;

/// A point with these `errors`, after each side with too large a residual is polished.
pub(crate) fn polished(conic: &Conic, point: &Point, errors: &Errors, tolerance: f64) -> Point {
    let mut point = point.clone();
    for (dual, index) in [(true, 0), (false, 2)] {
        if errors.dimacs[index] > tolerance {
            let data = if dual { &conic.objective } else { &conic.constants };
            let map = SideMap::new(conic, dual);
            let mut equations = vec![false; map.image.dimension()];
            for (block, cone) in map.cones(map.image) {
                equations[block.range()].fill(cone == ConeKind::Zero);
            }
            let mut side =
                Side { conic, point: &mut point, map, equations, aim: AIM * tolerance * data_scale(data) };
            if errors.constraints[index] <= SETTLED * tolerance {
                side.correct_equations();
            }
            side.compute_slacks();
        }
    }
    point
}

struct Side<'a> {
    conic: &'a Conic,
    point: &'a mut Point,
    map: SideMap<'a>,
    /// The rows that have no slack.
    equations: Vec<bool>,
    /// The norm of the residuals that is small enough.
    aim: f64,
}

/// The unit in the last place: the distance from |value| to the next `f64`.
fn ulp(value: f64) -> f64 {
    value.abs().next_up() - value.abs()
}

impl Side<'_> {
    fn unknown(&mut self) -> &mut [f64] {
        if self.map.dual { &mut self.point.y } else { &mut self.point.x }
    }

    fn residual(&self) -> Vec<f64> {
        residual::of_side(self.conic, self.point, self.map.dual, 1.0, 0.0)
    }

    /// The residuals of the equations, unless they are small enough.
    fn excess(&self) -> Option<Vec<f64>> {
        let residual = self.residual().into_iter().zip(&self.equations);
        let residual: Vec<f64> =
            residual.map(|(value, &is_equation)| if is_equation { value } else { 0.0 }).collect();
        (norm(&residual) > self.aim).then_some(residual)
    }

    /// Sets each slack to the value of its row, rounded once.
    fn compute_slacks(&mut self) {
        let residual = self.residual();
        let slack = if self.map.dual { &mut self.point.z } else { &mut self.point.s };
        for at in (0..slack.len()).filter(|&at| !self.equations[at]) {
            slack[at] += residual[at];
        }
    }

    /// For each coordinate of the unknown, the most that a move of one ulp changes an equation.
    fn ulp_effects(&mut self) -> Vec<f64> {
        let mut ulp_effects = vec![0.0_f64; self.map.own.dimension()];
        for entry in self.map.entries.iter().filter(|entry| self.equations[entry.image]) {
            ulp_effects[entry.own] = ulp_effects[entry.own].max(entry.value.abs());
        }
        ulp_effects.iter().zip(self.unknown()).map(|(largest, value)| largest * ulp(*value)).collect()
    }

    /// Reduces the residuals of the equations. A coordinate is *fine* if a move of one ulp changes no equation by
    /// more than its share of the aim.
    ///
    /// Least squares runs over all coordinates, and then over the fine ones. A lattice search meets the remaining
    /// equations by moves of whole ulps. The coordinates of those equations are then fixed, and least squares over
    /// the others makes up for the moves.
    fn correct_equations(&mut self) {
        let count = self.equations.iter().filter(|&&is_equation| is_equation).count();
        let (fine, mut steps) = (self.aim / (count as f64).sqrt(), self.map.allowed_steps());
        let mut correct = |side: &mut Self, is_fixed: &[bool]| {
            side.correct(&mut steps, |at, _| !is_fixed[at]);
            side.correct(&mut steps, |at, effect| !is_fixed[at] && effect <= fine);
        };
        let mut is_fixed = vec![false; self.map.own.dimension()];
        correct(self, &is_fixed);
        let Some(residual) = self.excess() else { return };
        self.fix_coordinates(&mut is_fixed, |at| residual[at].abs() > fine);
        // The moves also disturb each equation that has no other fine coordinate.
        let (ulp_effects, mut is_left) = (self.ulp_effects(), self.equations.clone());
        for entry in
            self.map.entries.iter().filter(|entry| !is_fixed[entry.own] && ulp_effects[entry.own] <= fine)
        {
            is_left[entry.image] = false;
        }
        if is_left.iter().filter(|&&is_left| is_left).count() <= LATTICE_EQUATIONS {
            self.search_lattice(&residual, &is_left, fine);
            self.fix_coordinates(&mut is_fixed, |at| is_left[at]);
            correct(self, &is_fixed);
        }
    }

    fn fix_coordinates(&self, is_fixed: &mut [bool], is_chosen_equation: impl Fn(usize) -> bool) {
        for entry in self.map.entries.iter().filter(|entry| is_chosen_equation(entry.image)) {
            is_fixed[entry.own] = true;
        }
    }

    /// Least squares over the coordinates that `is_chosen` picks by their index and the effect of one ulp.
    fn correct(&mut self, steps: &mut usize, is_chosen: impl Fn(usize, f64) -> bool) {
        for _ in 0..ROUNDS {
            let Some(residual) = self.excess() else { return };
            let (ulp_effects, space) = (self.ulp_effects(), self.map.own);
            let u = self.unknown();
            let size = |at: usize| if is_chosen(at, ulp_effects[at]) { space.size_at(u, at) } else { 0.0 };
            let sizes: Vec<f64> = (0..u.len()).map(size).collect();
            let changes = self.map.correction(&sizes, &residual, &self.equations, 0.1 * f64::EPSILON, steps);
            for (at, change) in changes {
                self.unknown()[at] += change;
            }
        }
    }

    /// Moves coordinates by whole ulps so as to cancel the `residual` of the `equations`, to within `fine`. That is a
    /// closest vector problem.
    fn search_lattice(&mut self, residual: &[f64], equations: &[bool], fine: f64) {
        let (ulp_effects, rows) =
            (self.ulp_effects(), Vec::from_iter((0..residual.len()).filter(|&at| equations[at])));
        // The finest coordinates of each equation, among those that can make a difference to it.
        let mut entries: Vec<_> =
            self.map.entries.iter().filter(|entry| equations[entry.image]).copied().collect();
        entries.sort_by(|a, b| a.image.cmp(&b.image).then(ulp_effects[a.own].total_cmp(&ulp_effects[b.own])));
        let mut chosen = Vec::new();
        for row in entries.chunk_by(|a, b| a.image == b.image) {
            let is_new = |own: &usize| ulp_effects[*own] * LATTICE_RANGE > fine && !chosen.contains(own);
            let new: Vec<_> =
                row.iter().map(|entry| entry.own).filter(is_new).take(LATTICE_COORDINATES).collect();
            chosen.extend(new);
        }
        chosen.sort_unstable();
        let (n, u) = (chosen.len(), self.unknown());
        if n == 0 {
            return;
        }
        // The first n rows keep the moves short.
        let mut basis = DMatrix::identity(n + rows.len(), n) / LATTICE_RANGE;
        for entry in &entries {
            if let (Ok(i), Ok(j)) = (rows.binary_search(&entry.image), chosen.binary_search(&entry.own)) {
                basis[(n + i, j)] = entry.value * ulp(u[entry.own]) / fine;
            }
        }
        let target =
            DVector::from_fn(n + rows.len(), |i, _| if i < n { 0.0 } else { -residual[rows[i - n]] / fine });
        for (at, places) in chosen.into_iter().zip(&nearest_point(basis, &target)) {
            u[at] += places * ulp(u[at]);
        }
    }
}
