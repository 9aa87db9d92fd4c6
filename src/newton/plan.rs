//! The choice of a Schur solver, from the structure of H and the memory at hand.

use std::sync::Arc;

use super::iterative::Iterative;
use super::ladder::Ladder;
use super::{Newton, SchurSolver};
use crate::backend::cpu::schur::{SparseSchur, factor_cost_in_products};
use crate::backend::layout::Constraints;
use crate::backend::{Breakdown, Kernels};
use crate::model::settings::Schur;
use crate::model::standard::Standard;

/// H is never formed when one factorisation would cost this many products with it: about what
/// conjugate gradients need for the hardest step of a solve.
const ITERATIVE_RATIO: f64 = 15_000.0;

/// What the choice rests on, apart from the problem.
#[derive(Clone, Copy)]
pub(crate) struct Wish {
    pub schur: Schur,
    /// The bytes that H may take.
    pub memory: f64,
    /// Whether a dense H would be on a device that the user asked for.
    pub on_device: bool,
}

/// The bytes that a dense H of order m occupies: the pages of its lower triangle.
pub(crate) fn dense_bytes(m: usize) -> f64 {
    let m = m as f64;
    (4.0 * m * m + 4096.0 * m).min(8.0 * m * m)
}

fn choose(
    constraints: &Arc<Constraints>,
    kernels: &dyn Kernels<f64>,
    wish: Wish,
) -> Result<(Schur, Box<dyn SchurSolver<f64>>), Breakdown> {
    if wish.schur == Schur::Distributed {
        return Ok((wish.schur, Box::new(Ladder::new(kernels.schur(constraints.clone())?, true))));
    }
    let fits = dense_bytes(constraints.count) <= wish.memory;
    if wish.schur == Schur::Sparse || wish.schur == Schur::Auto && !(wish.on_device && fits) {
        match SparseSchur::new(constraints, wish.schur == Schur::Sparse, wish.memory) {
            Some(engine) => return Ok((Schur::Sparse, Box::new(Ladder::new(Box::new(engine), true)))),
            None if wish.schur == Schur::Sparse => return Err(Breakdown::Numerical),
            None => {}
        }
    }
    let too_large = || !fits || factor_cost_in_products(constraints) > ITERATIVE_RATIO;
    if wish.schur == Schur::Iterative || wish.schur == Schur::Auto && too_large() {
        return Ok((
            Schur::Iterative,
            Box::new(Iterative::new(kernels.operator(constraints.clone())?, constraints.clone())),
        ));
    }
    Ok((Schur::Dense, Box::new(Ladder::new(kernels.schur(constraints.clone())?, wish.schur == Schur::Dense))))
}

impl Newton<f64> {
    /// The system with the Schur solver that suits the problem, and which one that is. The
    /// breakdown is numerical when a sparse factor was asked for and doesn't fit.
    pub fn planned(
        problem: &Standard,
        kernels: Arc<dyn Kernels<f64>>,
        wish: Wish,
    ) -> Result<(Self, Schur), Breakdown> {
        let mut chosen = wish.schur;
        let newton = Self::assemble(problem, kernels.clone(), |constraints| {
            let (schur, solver) = choose(constraints, &*kernels, wish)?;
            chosen = schur;
            Ok(solver)
        })?;
        Ok((newton, chosen))
    }
}
