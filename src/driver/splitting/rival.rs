//! When `auto` takes the splitting method, and when it leaves it for an interior-point method.

use crate::data::conic::Conic;
use crate::data::separable::Separable;
use crate::data::space::Block;
use crate::linalg::cost::splitting as cost;
use crate::presolve::most_equations;

/// The rate of convergence is not judged before this many iterations, nor before this fraction of the rival's work.
const LEAST_ITERATIONS: usize = 100;
const LEAST_FRACTION: f64 = 0.05;
/// The constraints on single entries must outnumber the others by this factor. Moment and truss problems have few of them,
/// and are so degenerate that the method takes many times its usual iterations.
const ENTRYWISE_RATIO: usize = 3;

fn matrices(conic: &Conic) -> impl Iterator<Item = &Block> {
    conic.blocks().filter(|block| block.is_matrix())
}

/// Upper bounds on the rival's cycles and on its worth in iterations, which take no pass over the data.
pub(super) fn most_iterations(conic: &Conic) -> f64 {
    let m = most_equations(conic).min(matrices(conic).map(Block::dimension).max().unwrap_or(0));
    cost::rival_cycles(m)
        / cost::iteration_cycles(matrices(conic).map(|block| block.size), conic.coefficients.len())
}

/// The constraints on the largest block.
#[derive(Default)]
pub(super) struct Constraints {
    /// The order of the dense part of the Schur complement that they would make, on the better side.
    pub dense_order: usize,
    /// Whether most are on one entry each, which they may tie to one of another block.
    pub are_entrywise: bool,
}

impl Constraints {
    pub fn of(form: &Separable) -> Self {
        let Some((block, index)) = form.matrices().iter().zip(1..).max_by_key(|(block, _)| block.size) else {
            return Self::default();
        };
        let rows = &form.equations.rows;
        let mut entrywise =
            form.functions[block.range()].iter().filter(|f| f.has_bounds() || !f.is_linear()).count();
        let mut coupling = 0;
        for row in rows {
            let own = row.iter().filter(|term| term.block == index).count();
            let in_matrices = row.iter().filter(|term| term.block > 0).count();
            if own == 1 && in_matrices <= 2 {
                entrywise += 1;
            } else if own > 0 {
                coupling += 1;
            }
        }
        let unknowns = form.functions.iter().filter(|f| f.lower < f.upper).count().saturating_sub(rows.len());
        Self {
            dense_order: (entrywise + coupling).min(unknowns).min(block.dimension()),
            are_entrywise: entrywise >= ENTRYWISE_RATIO * coupling,
        }
    }
}

pub(super) fn iteration_cycles(form: &Separable) -> f64 {
    let numbers = form.equations.cones.blocks[0].size + form.equations.term_count();
    cost::iteration_cycles(form.matrices().iter().map(|block| block.size), numbers)
}

/// The least residual so far, after each step.
pub(super) struct Convergence {
    /// The iterations that take as long as the rival.
    rival: f64,
    least: Vec<(usize, f64)>,
}

impl Convergence {
    pub fn new(rival: f64) -> Self {
        Self { rival, least: Vec::new() }
    }

    /// Whether the rival would finish sooner, if the residual goes on to its `target` at the rate of the later half of
    /// the iterations. That also counts as true once the method has spent as much as the rival takes.
    pub fn is_outrun(&mut self, iteration: usize, residual: f64, target: f64) -> bool {
        let least = self.least.last().map_or(residual, |last| last.1.min(residual));
        self.least.push((iteration, least));
        let (earlier, before) = self.least[self.least.partition_point(|step| 2 * step.0 < iteration)];
        let remaining = (iteration - earlier) as f64 * (least / target).ln() / (before / least).ln();
        let is_judged = iteration >= LEAST_ITERATIONS && iteration as f64 >= LEAST_FRACTION * self.rival;
        is_judged && remaining > self.rival || iteration as f64 > self.rival
    }
}
