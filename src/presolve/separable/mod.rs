//! From a problem to its [`Separable`] form, and from points of that back.

mod epigraph;
mod round;
mod system;

use super::dualise::equation_counts;
use super::scaling::Equilibration;
use crate::data::conic::{Conic, Point};
use crate::data::monitor;
use crate::data::separable::{Piecewise, Separable};
use crate::data::space::{Block, ConeKind, Locator, Space};
use crate::data::standard::{Standard, StandardPoint, Term};
use crate::linalg::slice::norm;
use round::Round;
use system::{Entry, System, halves, spaces, weights};

/// A modelling layer's bound or absolute value on an entry takes up to six rounds. A chain of equations would take more,
/// and gain little.
const MOST_ROUNDS: usize = 10;
/// The other side is not reduced if one has at most this many equations for each row of its matrices.
const FEW_EQUATIONS: usize = 2;
/// The passes that scale the rows and the columns outside the cones in turn.
const SCALING_PASSES: usize = 4;
/// A column without bounds needs no projection. With this much more weight, the equations alone decide its value.
const FREE_WEIGHT: f64 = 30.0;

/// One side of a problem after the eliminations.
pub(crate) struct Eliminated {
    dual: bool,
    system: System,
    rounds: Vec<Round>,
}

impl Eliminated {
    /// The side that is left with fewer equations.
    pub fn of(conic: &Conic, scaling: &Equilibration, tolerance: f64) -> Self {
        let [primal, dual] = equation_counts(conic);
        let has_dual = conic.quadratic.is_empty();
        // The matrices of an SDPA file are the variables of its dual. Those of a modelling layer are in equations.
        let has_equations =
            conic.rows.blocks.iter().any(|block| block.cone == ConeKind::Zero && block.size > 0);
        let first = Self::side(conic, scaling, has_dual && dual < primal && !has_equations, tolerance);
        let order: usize = first.matrices().map(|block| block.size).sum();
        let count = first.system.equations().count();
        if !has_dual || count <= FEW_EQUATIONS * order {
            return first;
        }
        let second = Self::side(conic, scaling, !first.dual, tolerance);
        if second.system.equations().count() < count { second } else { first }
    }

    fn side(conic: &Conic, scaling: &Equilibration, dual: bool, tolerance: f64) -> Self {
        let (mut system, mut rounds) = (System::new(conic, scaling, dual, tolerance), Vec::new());
        while rounds.len() < MOST_ROUNDS && monitor::reason_to_stop().is_none() {
            match Round::make(&mut system) {
                round if !round.is_empty() => rounds.push(round),
                _ => break,
            }
        }
        Self { dual, system, rounds }
    }

    fn matrices(&self) -> impl Iterator<Item = &Block> {
        self.system.cones.iter().filter(|block| block.is_matrix())
    }

    /// The factor of each column. One outside the cones gets as much weight in its rows as the cones have.
    fn column_factors(&self) -> Vec<f64> {
        let System { rows, in_cone, functions, .. } = &self.system;
        let mut factors = vec![1.0; functions.len()];
        for _ in 0..SCALING_PASSES {
            let mut squares = vec![0.0; functions.len()];
            for row in self.system.equations().map(|row| rows.row(row)) {
                let square = |&(j, a): &Entry| (a * factors[j as usize]).powi(2);
                let of_cones: f64 = row.iter().filter(|entry| in_cone[entry.0 as usize]).map(square).sum();
                let unit = if of_cones > 0.0 { of_cones } else { row.iter().map(square).sum() };
                row.iter().for_each(|entry| squares[entry.0 as usize] += square(entry) / unit);
            }
            for j in (0..functions.len()).filter(|&j| !in_cone[j] && squares[j].is_normal()) {
                factors[j] /= squares[j].sqrt();
            }
        }
        for (j, function) in functions.iter().enumerate() {
            if !in_cone[j] && function.is_linear() && !function.has_bounds() {
                factors[j] *= FREE_WEIGHT;
            }
        }
        factors
    }

    pub fn into_form(self) -> (Separable, Restoration) {
        let (factors, system) = (self.column_factors(), &self.system);
        let (mut scalar_cones, mut cones, mut columns) = (Space::default(), Space::default(), Vec::new());
        for block in system.cones.iter().filter(|block| !block.is_matrix()) {
            scalar_cones.push(block.cone.clone(), block.size);
            columns.extend(block.range());
        }
        columns.extend((0..factors.len()).filter(|&j| system.is_kept[j] && !system.in_cone[j]));
        cones.push(ConeKind::Free, columns.len());
        for block in self.matrices() {
            cones.push(ConeKind::Semidefinite, block.size);
            columns.extend(block.range());
        }
        let (weights, locator, mut places) = (weights(&cones), Locator::new(&cones), vec![0; factors.len()]);
        columns.iter().zip(0_u32..).for_each(|(&j, place)| places[j] = place);

        let (mut equations, mut b, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        for row in system.equations() {
            let term = |&(j, a): &Entry| {
                let place = places[j as usize] as usize;
                let (block, (row, column)) = locator.locate(place);
                let value = a * factors[j as usize] / weights[place];
                Term { block: block as u32, row: row as u32, column: column as u32, value }
            };
            let mut terms: Vec<Term> = system.rows.row(row).iter().map(term).collect();
            terms.sort_unstable_by_key(Term::place);
            let length = norm(&Vec::from_iter(terms.iter().map(|term| term.weight().sqrt() * term.value)));
            let factor = if length.is_normal() { length.recip() } else { 1.0 };
            terms.iter_mut().for_each(|term| term.value *= factor);
            equations.push(terms);
            b.push(factor * system.constants[row]);
            rows.push((row as u32, factor));
        }
        let function = |(&j, weight): (&usize, &f64)| -> Piecewise {
            system.functions[j].of_affine(factors[j], 0.0).times(weight.recip())
        };
        let functions = columns.iter().zip(&weights).map(function).collect();
        let equations = Standard { cones, objective: Vec::new(), rows: equations, b };
        let form = Separable { equations, scalar_cones, functions, constant: system.constant };
        let columns = columns.iter().map(|&j| (j as u32, factors[j])).collect();
        (form, Restoration { dual: self.dual, rounds: self.rounds, columns, rows })
    }
}

/// The map between the points of a problem and of its separable form.
pub(crate) struct Restoration {
    /// Whether the form is that of the dual.
    pub dual: bool,
    rounds: Vec<Round>,
    /// For each coordinate and each equation of the form, its place in the system and its factor.
    columns: Vec<Entry>,
    rows: Vec<Entry>,
}

impl Restoration {
    /// The user's point. Its slacks are computed from the data, but for those of equations, which are zero.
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
        let outside_cones = form.scalar_cones.dimension()..cones.blocks[0].size;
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
            space
                .blocks
                .iter()
                .filter(|block| block.cone == cone)
                .for_each(|block| slacks[block.range()].fill(0.0));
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
        conic.quadratic.factor.iter().for_each(|f| squares[f.row] += f.value * point.x[f.column] / root);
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
        let outside_cones = form.scalar_cones.dimension()..form.equations.cones.blocks[0].size;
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
