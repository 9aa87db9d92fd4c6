//! Where dual scaling begins: at a y, with a shift of S that makes it definite.

use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::DualState;
use crate::data::space::{Block, packed};
use crate::data::standard::{Standard, StandardPoint, Term, evaluate};
use crate::kkt::DualNewton;
use crate::linalg::slice::{dot, norm, zeros};

/// The first shift is this many times what makes S semidefinite.
const START_MARGIN: f64 = 2.0;
/// The first gap reduction factor.
const FIRST_REDUCTION: f64 = 4.0;
/// A warm start's shift is at least this share of the mean eigenvalue of S.
const LEAST_SHIFT: f64 = 1e-8;
/// A relative miss in AX = b adds this share of that mean.
const MISS_SHARE: f64 = 0.1;
/// The least shift is found to within this factor, by a factorisation for each bisection.
const SHIFT_ACCURACY: f64 = 1.2;
/// A warm start takes this many times that shift. More gives away some of its lead.
const WARM_MARGIN: f64 = 1.3;

pub(crate) enum DualStart {
    /// With the steps that may go to finding a feasible y and a first bound.
    Cold {
        search_steps: usize,
    },
    /// A nearby problem's y, and how far inside the cone S should at least be.
    Near {
        search_steps: usize,
        y: Vec<f64>,
        margin: f64,
    },
    From(DualState),
}

impl DualStart {
    /// The margin is the mean of S on the range of the old X, where it should vanish, and more if
    /// that X misses its equations.
    pub fn near(problem: &Standard, point: &StandardPoint, search_steps: usize) -> Self {
        let (cones, x, y) = (&problem.cones, &point.x, &refitted(problem, point));
        let trace = |values: &[f64]| -> f64 {
            cones.blocks.iter().flat_map(diagonal).map(|at| values[at].abs()).sum()
        };
        let mean =
            trace(&problem.slack(y, 1.0)) / cones.blocks.iter().map(|block| block.size as f64).sum::<f64>();
        let image: Vec<f64> = problem.rows.iter().map(|row| evaluate(row, cones, x)).collect();
        let miss: Vec<f64> = problem.b.iter().zip(&image).map(|(b, image)| b - image).collect();
        let overlap = (evaluate(&problem.objective, cones, x) - dot(y, &image)) / trace(x);
        let margin =
            overlap.max(0.0) + mean * (LEAST_SHIFT + MISS_SHARE * (norm(&miss) / norm(&problem.b)).min(1.0));
        Self::Near { search_steps, y: y.clone(), margin }
    }

    /// Makes its S the current slack of `newton`.
    pub(super) fn state(self, newton: &mut DualNewton) -> Result<DualState, Breakdown> {
        let DualNewton { operator, slack, .. } = newton;
        let mut is_definite = |y: &[f64], shift: f64| slack.factor_trial(y, shift).is_some();
        let enough = operator.objective_bound().max(f64::from(operator.objective.is_empty()));
        let first = |y, shift, search_steps| DualState {
            y,
            shift,
            t: 0.0,
            gap_reduction: FIRST_REDUCTION,
            search_steps,
            bound: None,
        };
        let state = match self {
            Self::Cold { search_steps } => {
                first(zeros(operator.count()), START_MARGIN * enough, search_steps)
            }
            Self::Near { search_steps, y, margin } => {
                // A y that needs a larger shift than y = 0 does is no better a start.
                Breakdown::BadStart.unless(margin.is_normal())?;
                let (mut low, mut high) = (margin / SHIFT_ACCURACY, enough.max(margin));
                while high > SHIFT_ACCURACY * low * (1.0 + f64::EPSILON.sqrt()) {
                    let middle = low.sqrt() * high.sqrt();
                    *(if is_definite(&y, middle) { &mut high } else { &mut low }) = middle;
                }
                first(y, WARM_MARGIN * high, search_steps)
            }
            Self::From(state) => state,
        };
        Breakdown::BadStart.unless(is_definite(&state.y, state.shift))?;
        slack.accept_trial();
        Ok(state)
    }
}

fn diagonal(block: &Block) -> impl Iterator<Item = usize> {
    (0..block.size).map(|j| block.start + if block.is_matrix() { packed(j, j) } else { j })
}

/// Where an equation fixes one Xⱼⱼ, its multiplier can make (SX)ⱼⱼ vanish again with the new C. That
/// takes up the change to the diagonal of C, and some of the rest.
fn refitted(problem: &Standard, StandardPoint { x, y, .. }: &StandardPoint) -> Vec<f64> {
    let slack = problem.slack(y, 1.0);
    let correction = |row: &[Term]| {
        let &[term] = row else { return None };
        let (block, j) = (&problem.cones.blocks[term.block as usize], term.row as usize);
        (block.is_matrix() && term.is_diagonal()).then_some(())?;
        let product: f64 =
            (0..block.size).map(|k| block.start + packed(j, k)).map(|at| slack[at] * x[at]).sum();
        Some(product / (term.value * x[block.start + packed(j, j)])).filter(|change| change.is_finite())
    };
    problem.rows.iter().zip(y).map(|(row, y)| y + correction(row).unwrap_or(0.0)).collect()
}
