//! Lifting a point back from a face, for the side that was not confined to it.
//!
//! If X was confined to a face, the reduced problem only puts S in the dual of that face, which is larger
//! than the cone. Adding a large multiple of the exposing vector brings S as near to the cone as one likes,
//! and leaves the objective unchanged. The same holds with X and S swapped.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::{Mat, Par};

use crate::data::space::{Block, Space, packed};
use crate::data::standard::{Claim, Standard, StandardPoint, Term, evaluate};

/// The rounding error of a lifted optimum may take this fraction of the tolerance. A ray has no such
/// limit, as it is checked entry by entry.
const ROUNDING_FRACTION: f64 = 0.25;
/// A multiplier up to 2 to this power is always harmless.
const HARMLESS_EXPONENT: i32 = 10;
/// A multiplier beyond 2 to this power would come near to overflow.
const MAX_EXPONENT: i32 = 900;

/// What a lifted point should meet, with the data equilibrated.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    pub tolerance: f64,
    /// The distance from the cone to aim for.
    pub distance: f64,
}

/// What postsolve needs to know about the point that it restores.
#[derive(Clone, Copy)]
pub(in crate::presolve) struct Lift {
    pub claim: Claim,
    accuracy: Accuracy,
    /// The size of a ray's objective, rounded down to a power of two. It is 1 for an optimum.
    scale: f64,
}

impl Lift {
    pub fn new(problem: &Standard, claim: Claim, point: &StandardPoint, accuracy: Accuracy) -> Self {
        let objective: f64 = match claim {
            Claim::Optimal => 1.0,
            Claim::PrimalInfeasible => problem.b.iter().zip(&point.y).map(|(b, y)| b * y).sum(),
            Claim::DualInfeasible => evaluate(&problem.objective, &problem.cones, &point.x),
        };
        Self { claim, accuracy, scale: objective.abs().log2().floor().exp2() }
    }

    pub fn data_weight(self) -> f64 {
        self.claim.data_weight()
    }

    /// Adds t·`direction` to a point, and returns t. Here t is twice the least power of two that takes the
    /// point near enough to the cone. The direction is a sorted form in the cone, with entries of about 1.
    pub fn add_direction(self, cones: &Space, values: &mut [f64], direction: &[Term]) -> f64 {
        let mut most = MAX_EXPONENT;
        let parts = || direction.chunk_by(|a, b| a.block == b.block);
        if self.claim == Claim::Optimal {
            let norm = parts().map(norm_bound).fold(0.0, f64::max);
            let limit = ROUNDING_FRACTION * self.accuracy.tolerance / (f64::EPSILON * norm);
            most = (limit.log2() as i32).clamp(HARMLESS_EXPONENT, MAX_EXPONENT);
        }
        let multiplier = |exponent: i32| self.scale * f64::from(exponent).exp2();
        let mut exponent = 0;
        for part in parts() {
            let block = &cones.blocks[part[0].block as usize];
            let (values, shift) = (&values[block.range()], self.scale * self.accuracy.distance);
            exponent = least(exponent, most - 1, |exponent| {
                is_inside(block, values, shift, part, multiplier(exponent))
            });
        }
        let t = multiplier(exponent + 1);
        for term in direction {
            values[term.coordinate(cones)] += t * term.value;
        }
        t
    }
}

/// The ∞-norm of one block's terms, which bounds their spectral norm.
fn norm_bound(terms: &[Term]) -> f64 {
    let mut sums = vec![0.0; terms[terms.len() - 1].column as usize + 1];
    for term in terms {
        sums[term.row as usize] += term.value.abs();
        sums[term.column as usize] += (term.weight() - 1.0) * term.value.abs();
    }
    sums.into_iter().fold(0.0, f64::max)
}

/// The least number from `low` on that passes, or else `most`. The search grows its range before it
/// bisects, since rounding can fail a number that is far too large.
fn least(mut low: i32, most: i32, passes: impl Fn(i32) -> bool) -> i32 {
    let mut high = low;
    while high < most && !passes(high) {
        (low, high) = (high + 1, (high + 8.max(high / 2)).min(most));
    }
    while low < high {
        let middle = (low + high) / 2;
        if passes(middle) { high = middle } else { low = middle + 1 }
    }
    high
}

/// Whether `values` + `shift`·I + t·`direction` is inside the block's cone.
fn is_inside(block: &Block, values: &[f64], shift: f64, direction: &[Term], t: f64) -> bool {
    if !block.is_matrix() {
        return direction.iter().all(|term| values[term.row as usize] + t * term.value >= 0.0);
    }
    let n = block.size;
    let mut matrix = Mat::zeros(n, n);
    for j in 0..n {
        (j..n).for_each(|i| matrix[(i, j)] = values[packed(j, i)]);
        matrix[(j, j)] += shift;
    }
    for term in direction {
        matrix[(term.column as usize, term.row as usize)] += t * term.value;
    }
    let mut buffer = MemBuffer::new(llt::cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut buffer);
    llt::cholesky_in_place(matrix.as_mut(), Default::default(), Par::Seq, stack, Default::default()).is_ok()
}

/// The data from which some entries of S = C − Σ yᵢAᵢ are computed afresh in postsolve.
pub(in crate::presolve) struct SlackData {
    /// For each term: its row i, its coordinate and its value. C counts as the row after the last.
    terms: Vec<(usize, usize, f64)>,
    /// The matrix blocks among them, which are taken whole.
    blocks: Vec<Block>,
}

impl SlackData {
    pub fn new(problem: &Standard, wanted: impl Fn(&Term) -> bool) -> Self {
        let (mut terms, mut touched) = (Vec::new(), vec![false; problem.cones.blocks.len()]);
        for (i, form) in problem.forms().enumerate() {
            for term in form.iter().filter(|term| wanted(term)) {
                terms.push((i, term.coordinate(&problem.cones), term.value));
                touched[term.block as usize] = true;
            }
        }
        let blocks = problem.cones.blocks.iter().zip(touched).filter(|pair| pair.1 && pair.0.is_matrix());
        Self { terms, blocks: blocks.map(|pair| pair.0.clone()).collect() }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.terms[..]) + size_of_val(&self.blocks[..])
    }

    /// Writes the entries into `s`. Those outside matrix blocks must be zero on entry.
    pub fn write(&self, lift: Lift, y: &[f64], s: &mut [f64]) {
        for block in &self.blocks {
            s[block.range()].fill(0.0);
        }
        for &(i, coordinate, value) in &self.terms {
            s[coordinate] += value * y.get(i).map_or(lift.data_weight(), |y| -y);
        }
    }
}
