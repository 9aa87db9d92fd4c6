//! The scaling of a quadratic objective.

use super::{Equilibration, power_of_two};
use crate::data::conic::Conic;
use crate::data::space::{Block, ConeKind, Locator, Space};

pub(super) fn squares(space: &Space) -> impl Iterator<Item = (usize, &Block)> {
    space.blocks.iter().enumerate().filter(|(_, block)| block.cone == ConeKind::Squares)
}

impl Equilibration {
    /// The largest diagonal entry of the objective's Hessian, in the scaled variables.
    fn curvature(&self, conic: &Conic) -> f64 {
        let square = |at: usize| self.variables.of(&conic.variables, at).powi(2);
        let diagonal =
            conic.quadratic.entries.iter().filter(|p| p.row == p.column).map(|p| p.value * square(p.row));
        let of_variables = squares(&conic.variables).flat_map(|(_, block)| block.range()).map(square);
        let mut sums = Vec::new();
        if squares(&conic.rows).next().is_some() {
            sums.resize(conic.variables.dimension(), 0.0);
            let locator = Locator::new(&conic.rows);
            let is_square = |row: usize| matches!(locator.block(row).cone, ConeKind::Squares);
            for a in conic.coefficients.iter().filter(|a| is_square(a.row)) {
                sums[a.column] += a.value * a.value;
            }
        }
        let of_rows = sums.iter().enumerate().filter(|sum| *sum.1 > 0.0).map(|(at, sum)| sum * square(at));
        diagonal.chain(of_variables).chain(of_rows).fold(0.0, f64::max)
    }

    /// Makes γ at least the size of the quadratic term's gradient. Without constants, the costs set the size of x.
    pub(super) fn admit_curvature(&mut self, conic: &Conic) {
        let curvature = self.curvature(conic);
        if curvature.is_normal() {
            if conic.constants.is_empty() && !conic.objective.is_empty() {
                self.constants = power_of_two(self.objective / curvature);
            }
            let gradient = power_of_two(self.constants * curvature);
            self.objective = if conic.objective.is_empty() { gradient } else { self.objective.max(gradient) };
        }
    }

    /// Gives the squared coordinates the one factor that leaves their term as ½‖x‖².
    pub(super) fn fix_squares(&mut self, conic: &Conic) {
        let half = self.constants.powf(0.25) / self.objective.powf(0.25);
        for (factors, space, half) in
            [(&mut self.rows, &conic.rows, half), (&mut self.variables, &conic.variables, 1.0 / half)]
        {
            for (k, block) in squares(space) {
                factors.halves[factors.firsts[k]..][..block.size].fill(half);
            }
        }
    }
}
