//! H by conjugate gradients alone, for when it is too large to form.

use std::sync::Arc;

use super::SchurSolver;
use super::conjugate::Conjugate;
use super::low_rank::LowRank;
use crate::backend::cpu::vector::axpy;
use crate::backend::layout::{Constraints, Weights};
use crate::backend::{Breakdown, SchurEngine};

/// In exact arithmetic m steps suffice. Rounding calls for several times as many, up to this.
const STEPS_PER_ROW: usize = 5;
const MOST_STEPS: usize = 30_000;

pub(super) struct Iterative {
    engine: Box<dyn SchurEngine<f64>>,
    constraints: Arc<Constraints>,
    preconditioner: Option<LowRank>,
    /// The last solution with this scaling and H times it. A corrector is close to its predictor.
    last: Option<[Vec<f64>; 2]>,
}

impl Iterative {
    pub fn new(engine: Box<dyn SchurEngine<f64>>, constraints: Arc<Constraints>) -> Self {
        Self { engine, constraints, preconditioner: None, last: None }
    }
}

impl SchurSolver<f64> for Iterative {
    fn prepare(&mut self, weights: Weights<f64>) -> Result<(), Breakdown> {
        (self.preconditioner, self.last) = (None, None);
        self.preconditioner = Some(LowRank::new(self.constraints.clone(), weights));
        Ok(self.engine.lower_rungs().ok_or(Breakdown::Numerical)?.load(weights)?)
    }

    fn solve(&mut self, weights: Weights<f64>, r: &mut [f64], accuracy: f64) -> Result<(), Breakdown> {
        let (rungs, preconditioner) =
            self.engine.lower_rungs().zip(self.preconditioner.as_ref()).ok_or(Breakdown::Numerical)?;
        let mut conjugate = Conjugate::new(r, accuracy);
        if let Some([solution, image]) = &self.last {
            conjugate.step_along(solution, image);
        }
        conjugate.run((STEPS_PER_ROW * r.len()).clamp(100, MOST_STEPS), |z, image| {
            preconditioner.apply(z);
            Ok(rungs.apply(weights, z, image)?)
        })?;
        if std::env::var_os("DBG").is_some() {
            eprintln!("   cg {}", conjugate.steps);
        }
        axpy(r, -1.0, &conjugate.residual);
        let image = r.to_vec();
        r.copy_from_slice(&conjugate.solution);
        self.last = Some([conjugate.solution, image]);
        Ok(())
    }
}
