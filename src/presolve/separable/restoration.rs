//! Maps points between a problem and its [`Separable`] form.

use std::ops::Range;

use super::round::Round;
use super::system::{self, Entry, halves, spaces, weights};
use crate::data::conic::{Conic, Point};
use crate::data::separable::Separable;
use crate::data::space::ConeKind;
use crate::data::standard::StandardPoint;
use crate::presolve::scaling::Equilibration;

/// The eliminations and the scaling that led to the form.
pub(crate) struct Restoration {
    /// Whether the form is that of the dual.
    pub dual: bool,
    pub(super) rounds: Vec<Round>,
    /// For each coordinate and each equation of the form, its place in the system and its factor.
    pub(super) columns: Vec<Entry>,
    pub(super) rows: Vec<Entry>,
}

/// The form's coordinates that lie in no cone.
fn outside_cones(form: &Separable) -> Range<usize> {
    form.scalar_cones.dimension()..form.equations.cones.blocks[0].size
}

impl Restoration {
    /// The user's point. Its slacks are computed from the data, except that those of equations are zero.
    pub fn restore(
        &self,
        conic: &Conic,
        scaling: &Equilibration,
        form: &Separable,
        point: &StandardPoint,
    ) -> Point {
        let [unknowns, slacks] = spaces(conic, self.dual);
        let (rows, cones) = (slacks.dimension() + conic.quadratic.rank, &form.equations.cones);
        let [mut values, mut slopes] = [(); 2].map(|()| vec![0.0; unknowns.dimension() + rows]);
        let mut multipliers = vec![0.0; rows];
        let (weights, minus_image) = (weights(cones), form.equations.slack(&point.y, 0.0));
        let outside_cones = outside_cones(form);
        for (at, &(j, factor)) in self.columns.iter().enumerate() {
            let of_cone = if outside_cones.contains(&at) { 0.0 } else { point.s[at] };
            values[j as usize] = factor * point.x[at];
            slopes[j as usize] = weights[at] * (of_cone - minus_image[at]) / factor;
        }
        for (&(row, factor), y) in self.rows.iter().zip(&point.y) {
            multipliers[row as usize] = factor * y;
        }
        for round in self.rounds.iter().rev() {
            round.undo(&mut values, &mut slopes, &mut multipliers);
        }
        drop(slopes);
        let own = values[..unknowns.dimension()].to_vec();
        let other = multipliers.iter().zip(system::weights(slacks)).map(|(y, weight)| y / weight).collect();
        drop((values, multipliers));
        let (x, y): (Vec<f64>, Vec<f64>) = if self.dual { (other, own) } else { (own, other) };
        let mut point = Point { s: vec![0.0; y.len()], z: vec![0.0; x.len()], x, y };
        scaling.restore(conic, &mut point);
        let mut point = conic.with_slacks(point.x, point.y);
        for (space, cone, slacks) in
            [(&conic.rows, ConeKind::Zero, &mut point.s), (&conic.variables, ConeKind::Free, &mut point.z)]
        {
            for block in space.blocks.iter().filter(|block| block.cone == cone) {
                slacks[block.range()].fill(0.0);
            }
        }
        point
    }

    /// The inverse of [`Self::restore`], for a point that is nearly optimal.
    pub fn apply(
        &self,
        conic: &Conic,
        scaling: &Equilibration,
        form: &Separable,
        mut point: Point,
    ) -> StandardPoint {
        let (mut squares, root) =
            (vec![0.0; conic.quadratic.rank], (scaling.constants * scaling.objective).sqrt());
        for f in &conic.quadratic.factor {
            squares[f.row] += f.value * point.x[f.column] / root;
        }
        scaling.scale(conic, &mut point);
        let ([unknowns, slacks], [multipliers, dual_slacks]) =
            (halves(&point, self.dual), halves(&point, !self.dual));
        let mut values = [unknowns, slacks, &squares].concat();
        let dual_factor: f64 = self.rounds.iter().map(|round| round.apply(&mut values)).product();
        let duals = [dual_slacks, multipliers].concat();
        let mut multipliers = spaces(conic, self.dual)[1].weighted(multipliers);
        multipliers.extend(squares.iter().map(|value| -value));

        let y: Vec<f64> =
            self.rows.iter().map(|&(row, factor)| dual_factor * multipliers[row as usize] / factor).collect();
        let mut s = form.equations.slack(&y, 0.0);
        let outside_cones = outside_cones(form);
        for (at, &(j, _)) in self.columns.iter().enumerate().filter(|(at, _)| !outside_cones.contains(at)) {
            s[at] = dual_factor * duals[j as usize];
        }
        StandardPoint {
            x: self.columns.iter().map(|&(j, factor)| values[j as usize] / factor).collect(),
            y,
            s,
        }
    }

    /// The user's objective for a value of the form's.
    pub fn objective(&self, conic: &Conic, scaling: &Equilibration, value: f64) -> f64 {
        let epigraphs = self.rounds.iter().rev().flat_map(|round| &round.epigraphs);
        let value = epigraphs.fold(value, |value, epigraph| epigraph.objective(value));
        conic.posed_value(value * scaling.constants * scaling.objective, self.dual)
    }
}
