//! The splitting method's presolve, which turns a problem or its dual into a [`Separable`] form.

mod dominated;
mod epigraph;
mod restoration;
mod round;
mod system;

pub(crate) use restoration::Restoration;

use super::dualise::equation_counts;
use super::scaling::Equilibration;
use crate::data::conic::Conic;
use crate::data::monitor;
use crate::data::separable::{Piecewise, Separable};
use crate::data::space::{Block, ConeKind, Locator, Space};
use crate::data::standard::{Standard, Term};
use crate::linalg::slice::norm;
use round::Round;
use system::{Entry, System, weights};

/// It takes up to six rounds to eliminate a bound or an absolute value as a modelling layer writes it. A chain
/// of equations would take more rounds, and gain little.
const MOST_ROUNDS: usize = 10;
/// The second side is not tried if the first has at most this many equations for each row of its matrices.
const FEW_EQUATIONS: usize = 2;
/// The number of passes that scale, in turn, the rows and the columns that lie in no cone.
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
                for entry in row {
                    squares[entry.0 as usize] += square(entry) / unit;
                }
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
        for (&j, place) in columns.iter().zip(0_u32..) {
            places[j] = place;
        }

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
