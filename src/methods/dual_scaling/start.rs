//! The start of dual scaling: a y, and a shift that makes S = C − A*y + shift·I positive definite.

use crate::data::breakdown::Breakdown;
use crate::data::checkpoint::DualState;
use crate::data::space::{Block, packed};
use crate::data::standard::{Standard, StandardPoint, Term, evaluate};
use crate::kkt::DualNewton;
use crate::linalg::slice::{dot, norm, zeros};

/// A cold start's shift is this multiple of one that is sure to make S semidefinite.
const START_MARGIN: f64 = 2.0;
/// The first gap reduction factor.
const FIRST_REDUCTION: f64 = 4.0;
/// A warm start's shift is at least this fraction of the mean eigenvalue of S.
const LEAST_SHIFT: f64 = 1e-8;
/// That fraction grows by this much times the old X's relative residual in AX = b.
const RESIDUAL_FRACTION: f64 = 0.1;
/// Bisection finds the least shift that makes S definite to within this factor. Each trial costs a
/// factorisation.
const SHIFT_ACCURACY: f64 = 1.2;
/// A warm start takes this multiple of the least shift. A larger one loses some of the steps that it saves.
const WARM_MARGIN: f64 = 1.3;

pub(crate) enum DualStart {
    /// y = 0. The method may spend `search_steps` steps on finding a feasible y and a first bound.
    Cold { search_steps: usize },
    /// A nearby problem's y, and how far inside the cone S should at least be.
    Near { search_steps: usize, y: Vec<f64>, margin: f64 },
    /// The state in a checkpoint.
    From(DualState),
}

impl DualStart {
    /// A warm start from `point`. The margin is ⟨S, X⟩/tr X for the old X: the mean of S on the range of X,
    /// where S should vanish. It is larger if that X has a residual in AX = b.
    pub fn near(problem: &Standard, point: &StandardPoint, search_steps: usize) -> Self {
        let (cones, x, y) = (&problem.cones, &point.x, refitted(problem, point));
        let trace = |values: &[f64]| -> f64 {
            cones.blocks.iter().flat_map(diagonal).map(|at| values[at].abs()).sum()
        };
        let mean =
            trace(&problem.slack(&y, 1.0)) / cones.blocks.iter().map(|block| block.size as f64).sum::<f64>();
        let image: Vec<f64> = problem.rows.iter().map(|row| evaluate(row, cones, x)).collect();
        let residual: Vec<f64> = problem.b.iter().zip(&image).map(|(b, image)| b - image).collect();
        let overlap = (evaluate(&problem.objective, cones, x) - dot(&y, &image)) / trace(x);
        let margin = overlap.max(0.0)
            + mean * (LEAST_SHIFT + RESIDUAL_FRACTION * (norm(&residual) / norm(&problem.b)).min(1.0));
        Self::Near { search_steps, y, margin }
    }

    /// The first state. Its S becomes the current slack of `newton`.
    pub(super) fn state(self, newton: &mut DualNewton) -> Result<DualState, Breakdown> {
        let DualNewton { operator, slack, .. } = newton;
        let mut is_definite = |y: &[f64], shift: f64| slack.factor_trial(y, shift).is_some();
        let sufficient_shift = operator.objective_bound().max(f64::from(operator.objective.is_empty()));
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
                first(zeros(operator.count()), START_MARGIN * sufficient_shift, search_steps)
            }
            Self::Near { search_steps, y, margin } => {
                // A y that needs a larger shift than y = 0 does is no better a start.
                Breakdown::BadStart.unless(margin.is_normal())?;
                let (mut low, mut high) = (margin / SHIFT_ACCURACY, sufficient_shift.max(margin));
                while high > SHIFT_ACCURACY * low * (1.0 + f64::EPSILON.sqrt()) {
                    let middle = low.sqrt() * high.sqrt();
                    if is_definite(&y, middle) {
                        high = middle;
                    } else {
                        low = middle;
                    }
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

/// The coordinates of a block's diagonal entries.
fn diagonal(block: &Block) -> impl Iterator<Item = usize> {
    (0..block.size).map(|j| block.start + if block.is_matrix() { packed(j, j) } else { j })
}

/// The old y, adjusted to the new C. If equation i fixes a single entry Xⱼⱼ, then yᵢ is changed so that
/// (SX)ⱼⱼ is zero again. That absorbs the change to the diagonal of C, and some of the rest.
fn refitted(problem: &Standard, StandardPoint { x, y, .. }: &StandardPoint) -> Vec<f64> {
    let slack = problem.slack(y, 1.0);
    let correction = |row: &[Term]| {
        let &[term] = row else { return None };
        let (block, j) = (&problem.cones.blocks[term.block as usize], term.row as usize);
        if !(block.is_matrix() && term.is_diagonal()) {
            return None;
        }
        let product: f64 =
            (0..block.size).map(|k| block.start + packed(j, k)).map(|at| slack[at] * x[at]).sum();
        Some(product / (term.value * x[block.start + packed(j, j)])).filter(|change| change.is_finite())
    };
    problem.rows.iter().zip(y).map(|(row, y)| y + correction(row).unwrap_or(0.0)).collect()
}
