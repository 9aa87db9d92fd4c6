//! The work of a whole step, by which the solver chooses a method, its correctors and its precision.

use super::{PRODUCT_RATE, SlackCycles, cholesky_cycles, cholesky_multiplications};
use crate::data::standard::Standard;

// ---- The work on H ----

/// The cycles of forming H, of factoring it, and of one solve with the factor.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SchurCycles {
    pub forming: f64,
    pub factor: f64,
    pub solve: f64,
}

impl SchurCycles {
    /// A solve reads the factor twice, from memory. Tuned.
    pub fn dense(m: usize, forming: f64) -> Self {
        Self { forming, factor: cholesky_cycles(m as f64), solve: 0.5 * (m as f64).powi(2) }
    }

    /// The same with an f32 factor, which saves half the time. A solve `spends` this fraction of that saving.
    pub fn in_single(self, spends: f64) -> Self {
        Self { factor: 0.5 * self.factor, solve: 0.5 * self.factor * spends, ..self }
    }
}

// ---- The choice of a method ----

/// The steps that dual scaling takes for each step of the predictor-corrector. Tuned.
const DUAL_STEP_RATIO: f64 = 2.0;
/// The same from a warm start, unless most equations fix a diagonal entry. Dual scaling has no other
/// use for the old X, so on a degenerate problem a warm start saves it next to nothing. Tuned.
const WARM_DUAL_STEP_RATIO: f64 = 6.0;
/// More correctors in a step of dual scaling do not help, however cheap they are. Tuned.
const MOST_CORRECTORS: f64 = 6.0;
/// The steps of a typical solve by the predictor-corrector. Measured: 10 to 30 on SDPLIB.
pub(crate) const USUAL_STEPS: f64 = 20.0;
/// The multiplications in double-double that any solve may spend by default: a few seconds' worth. Tuned.
const EXTENDED_BUDGET: f64 = 2e10;
/// The fraction of a step that the first, second and third repeat of the corrector may cost. Measured: on 18 problems
/// of SDPLIB and of `benches/families.py`, one repeat saved an eighth of the steps and three saved a fifth. A third of the
/// steps are long enough without one.
const REPEAT_SAVINGS: [f64; 3] = [0.12, 0.06, 0.04];
/// The fraction of a step's work on the blocks that a repeat of the corrector takes. Counted.
const REPEAT_FRACTION: f64 = 0.4;
/// The same two for a centrality corrector, which takes an eigendecomposition, and how many of those help.
const CENTRING_SAVING: f64 = 0.15;
const CENTRING_FRACTION: f64 = 1.5;
const CENTRINGS: usize = 3;

fn nonzeros(problem: &Standard) -> f64 {
    problem.rows.iter().map(Vec::len).sum::<usize>() as f64
}

/// The cycles of factoring H (counted) and of forming it (tuned).
fn schur_cycles(problem: &Standard) -> f64 {
    let m = problem.b.len() as f64;
    cholesky_cycles(m) + 0.2 * m * nonzeros(problem)
}

/// The cycles of the rest of a predictor-corrector step, which is work on the matrix blocks. Tuned.
fn block_cycles(problem: &Standard) -> f64 {
    let orders = problem.cones.blocks.iter().filter(|block| block.is_matrix()).map(|block| block.size as f64);
    orders.map(|n| 4.5 * n * n * n / PRODUCT_RATE + 60.0 * n * n).sum()
}

/// The same with the work on scalars, and the products with A. Tuned.
pub(crate) fn cycles_apart_from_schur(problem: &Standard) -> f64 {
    block_cycles(problem) + 20.0 * nonzeros(problem)
}

/// The correctors that follow Mehrotra's in one step.
#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct MoreCorrectors {
    pub repeats: usize,
    pub centrings: usize,
}

/// The correctors that pay in a step that takes `blocks` cycles apart from H.
pub(crate) fn more_correctors(blocks: f64, schur: SchurCycles, may_centre: bool) -> MoreCorrectors {
    let step = blocks + schur.forming + schur.factor + 2.0 * schur.solve;
    let fraction = |of_blocks: f64| (of_blocks * blocks + schur.solve) / step;
    if may_centre && fraction(CENTRING_FRACTION) <= CENTRING_SAVING {
        return MoreCorrectors { repeats: 1, centrings: CENTRINGS };
    }
    let repeats = REPEAT_SAVINGS.iter().filter(|&&saving| fraction(REPEAT_FRACTION) <= saving).count();
    MoreCorrectors { repeats, centrings: 0 }
}

/// The same without matrix blocks. Then a step has work on the scaling that a corrector need not repeat, and one corrector
/// of each kind always pays. Measured on the models of `benches/models.py`.
pub(crate) fn more_scalar_correctors(apart: f64, schur: SchurCycles, may_centre: bool) -> MoreCorrectors {
    let more = more_correctors(apart, schur, may_centre);
    MoreCorrectors { repeats: more.repeats.max(1), centrings: more.centrings.max(usize::from(may_centre)) }
}

/// How many steps of dual scaling cost as much as one of the predictor-corrector.
pub(crate) fn dual_steps_per_step(problem: &Standard, slack: SlackCycles) -> f64 {
    let schur = schur_cycles(problem);
    (schur + block_cycles(problem)) / (schur + slack.per_step())
}

/// Whether a whole solve by dual scaling should take fewer cycles than one by the predictor-corrector.
pub(crate) fn dual_scaling_is_cheaper(problem: &Standard, slack: SlackCycles, is_warm: bool) -> bool {
    let fixed = problem.rows.iter().filter(|row| matches!(row[..], [term] if term.is_diagonal())).count();
    let ratio =
        if is_warm && 2 * fixed <= problem.rows.len() { WARM_DUAL_STEP_RATIO } else { DUAL_STEP_RATIO };
    ratio < dual_steps_per_step(problem, slack)
}

/// How many correctors of dual scaling cost as much as one new H. A corrector is taken as six
/// factorisations of the slack (tuned) and one solve with the factor of H (counted).
pub(crate) fn affordable_correctors(problem: &Standard, slack: SlackCycles) -> usize {
    let corrector = 6.0 * slack.factor + (problem.b.len() as f64).powi(2);
    ((schur_cycles(problem) + slack.inverse) / corrector).min(MOST_CORRECTORS) as usize
}

/// How many predictor-corrector steps in double-double fit in [`EXTENDED_BUDGET`]. Tuned.
pub(crate) fn affordable_extended_steps(problem: &Standard) -> usize {
    let m = problem.b.len() as f64;
    let blocks = problem.cones.blocks.iter();
    let cubes: f64 =
        blocks.map(|block| (block.size as f64).powi(if block.is_matrix() { 3 } else { 1 })).sum();
    let multiplications = 1e4 + cholesky_multiplications(m) + 8.0 * cubes + m * nonzeros(problem);
    (EXTENDED_BUDGET / multiplications) as usize
}

// ---- The choice between a problem and its dual ----

/// The second side that presolve tries must be this many times cheaper than the first. Tuned.
pub(crate) const SIDE_MARGIN: f64 = 1.5;
/// The cycles that presolve takes for each nonzero. Measured on the models of `benches/models.py`.
const PRESOLVE_CYCLES: f64 = 1000.0;

/// The cycles of forming and factoring the part of H in the rows that touch each matrix block, if the blocks overlap
/// no more than they must.
pub(crate) fn matrix_rows_cycles(problem: &Standard) -> f64 {
    let (blocks, mut touching) = (&problem.cones.blocks, 0.0);
    let mut counts = vec![[0.0_f64; 2]; blocks.len()];
    for row in &problem.rows {
        let parts =
            row.chunk_by(|a, b| a.block == b.block).filter(|part| blocks[part[0].block as usize].is_matrix());
        touching += f64::from(parts.clone().next().is_some());
        for part in parts {
            let [rows, entries] = &mut counts[part[0].block as usize];
            (*rows, *entries) = (*rows + 1.0, *entries + part.len() as f64);
        }
    }
    let order = counts.iter().map(|[rows, _]| rows.powi(3)).sum::<f64>().cbrt().min(touching);
    cholesky_cycles(order) + counts.iter().map(|[rows, entries]| rows * entries).sum::<f64>()
}

/// Whether to presolve a side that may have only `least` equations, when a step on the other takes so many `cycles`.
/// Presolve may take a tenth of the time.
pub(crate) fn is_worth_other_side(cycles: f64, least: usize, nonzeros: usize) -> bool {
    SIDE_MARGIN * cholesky_cycles(least as f64) < cycles
        && PRESOLVE_CYCLES * (nonzeros as f64) < 0.1 * USUAL_STEPS * cycles
}
