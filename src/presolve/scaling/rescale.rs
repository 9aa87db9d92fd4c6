//! A scaling that suits an iterate, for a problem whose solution has other sizes than its data suggest.
//!
//! Each part of a cone that can be scaled on its own gets a unit U. Its primal values are divided by U, and its
//! dual values by P/U, where P is the size of the objective. Both come out at most 1 if
//!
//! ```text
//! primal size ≤ U ≤ P / dual size.
//! ```
//!
//! The unit from equilibration is kept where it lies in that range, and is otherwise moved into it. The size of
//! an equation, or of a free variable's dual equation, is that of its terms.

use super::{Equilibration, LARGEST_EXPONENT, ScaleFactors, power_of_two, scales_by_index};
use crate::data::conic::{Conic, Point};
use crate::data::space::{ConeKind, Space, packed};
use crate::data::standard::Claim;

/// If no unit changes by this factor, another solve would gain too few digits to be worth its time.
const LEAST_CHANGE: f64 = 500.0;

/// What a stalled solve knows about the sizes of the solution.
pub(crate) struct Hint {
    pub claim: Claim,
    /// The best point, or an inexact ray. A ray with an objective of 1 bounds the size of the other side's
    /// feasible points from below, because their inner product with its residual must reach 1.
    pub point: Point,
    /// For a ray, one over its error: no feasible point is smaller in the equilibrated problem.
    pub growth: f64,
}

impl Equilibration {
    /// The scaling under which the hint's primal and dual values are at most about 1.
    pub fn for_hint(conic: &Conic, Hint { claim, point, growth }: &Hint) -> Self {
        let (mut scaling, data) = (Self::of(conic), claim.data_weight());
        let (row_terms, column_terms) = (conic.row_terms(&point.x, data), conic.column_terms(point, data));
        let terms = |data: &[(usize, f64)], values: &[f64]| {
            data.iter().map(|&(at, v)| (v * values[at]).abs()).sum::<f64>()
        };
        let squares: f64 = [(&conic.variables, &point.x), (&conic.rows, &point.s)]
            .iter()
            .flat_map(|&(space, values)| {
                super::curvature::squares(space).flat_map(|(_, block)| &values[block.range()])
            })
            .map(|value| value * value)
            .sum();
        let objective = match claim {
            Claim::Optimal => {
                (squares + terms(&conic.objective, &point.x)).max(terms(&conic.constants, &point.y))
            }
            _ => 1.0,
        };
        let (beta, gamma) = (scaling.constants, scaling.objective);
        let objective = if objective.is_normal() { objective } else { beta * gamma };
        let unit = |old: f64, primal: f64, dual: f64| match claim {
            Claim::Optimal if primal * dual > objective => (primal * objective / dual).sqrt(),
            Claim::Optimal => (beta * old).max(primal).min(objective / dual),
            Claim::PrimalInfeasible => (1.0 / dual).clamp(beta * old, beta * old * growth),
            Claim::DualInfeasible => primal.clamp(old / gamma / growth, old / gamma),
        };
        scaling.variables.set_units(&conic.variables, false, [&point.x, &column_terms], unit);
        scaling.rows.set_units(&conic.rows, true, [&row_terms, &point.y], unit);
        (scaling.constants, scaling.objective) = match claim {
            Claim::Optimal => (1.0, power_of_two(objective)),
            Claim::PrimalInfeasible => (1.0, scaling.variables.largest(&conic.variables, &conic.objective)),
            Claim::DualInfeasible => (scaling.rows.largest(&conic.rows, &conic.constants), 1.0),
        };
        scaling.fix_squares(conic);
        scaling
    }

    /// Whether some unit of the primal or of the dual differs enough for another solve to be worthwhile.
    pub fn differs_from(&self, other: &Self) -> bool {
        let is_far = |ratio: f64| !(1.0 / LEAST_CHANGE..LEAST_CHANGE).contains(&ratio);
        let (beta, gamma) = (self.constants / other.constants, self.objective / other.objective);
        let rotated = |factors: &ScaleFactors, block: usize| factors.rotated_factor(block, 0);
        [(&self.variables, &other.variables, beta, gamma), (&self.rows, &other.rows, gamma, beta)]
            .into_iter()
            .any(|(new, old, common, opposite)| {
                let mut ratios = new.halves.iter().zip(&old.halves).map(|(new, old)| (new / old).powi(2));
                ratios.any(|ratio| is_far(common * ratio) || is_far(opposite / ratio))
                    || (0..new.firsts.len())
                        .any(|block| is_far((rotated(new, block) / rotated(old, block)).powi(2)))
            })
    }
}

impl ScaleFactors {
    /// Sets each factor to the unit that `unit` makes of the old one and of the primal and dual sizes. The factors
    /// of rows are `inverse`: they are one over their units.
    fn set_units(
        &mut self,
        space: &Space,
        inverse: bool,
        sizes: [&[f64]; 2],
        unit: impl Fn(f64, f64, f64) -> f64,
    ) {
        let limit = f64::from(LARGEST_EXPONENT).exp2();
        let oriented = |value: f64| if inverse { 1.0 / value } else { value };
        self.rotated_factors = vec![1.0; space.blocks.len()];
        for (k, block) in space.blocks.iter().enumerate() {
            // The square root of the factor for some coordinates of the block.
            let new_half = |old_half: f64, offsets: std::ops::Range<usize>| {
                let [primal, dual] = sizes.map(|sizes| {
                    sizes[block.start..][offsets.clone()].iter().fold(0.0, |most, size| size.abs().max(most))
                });
                let half = oriented(unit(oriented(old_half * old_half), primal, dual)).sqrt();
                if half.is_normal() { power_of_two(half).clamp(1.0 / limit, limit) } else { old_half }
            };
            let halves = &mut self.halves[self.firsts[k]..];
            if scales_by_index(block) {
                for (j, half) in halves[..block.size].iter_mut().enumerate() {
                    let at = if block.is_matrix() { packed(j, j) } else { j };
                    *half = new_half(*half, at..at + 1);
                }
            } else if block.cone == ConeKind::RotatedSecondOrder && block.size > 1 {
                let [first, second] = [0, 1].map(|at| new_half(halves[0], at..at + 1));
                (halves[0], self.rotated_factors[k]) =
                    (power_of_two((first * second).sqrt()), first / second);
            } else {
                halves[0] = new_half(halves[0], 0..block.size);
            }
        }
    }
}
