//! Solves HΔy = r from products with H alone, for when H is too large to form.

use std::sync::Arc;

use super::SchurSolver;
use super::augmented::Augmented;
use super::preconditioner::LowRank;
use crate::data::breakdown::Breakdown;
use crate::linalg::constraints::Constraints;
use crate::linalg::krylov::conjugate_gradients::Conjugate;
use crate::linalg::slice::{axpy, norm};
use crate::schur::{SchurEngine, Weights, matrix_free};

/// Once conjugate gradients need more steps than this, the scaling point W has many large eigenvalues,
/// and the augmented system is faster although its steps cost more.
const CONJUGATE_STEPS: usize = 500;
/// A solve may take this many more steps for each row of H, up to `MAX_STEPS` in all.
const STEPS_PER_ROW: usize = 10;
const MAX_STEPS: usize = 20_000;

enum KrylovMethod {
    Conjugate(LowRank),
    Augmented(Augmented),
}

pub(super) struct Iterative {
    engine: Box<dyn SchurEngine<f64>>,
    constraints: Arc<Constraints>,
    /// The bytes that the preconditioner's factor may take.
    spare_bytes: f64,
    method: Option<KrylovMethod>,
    /// Set for good once conjugate gradients have run out of steps.
    uses_augmented: bool,
    /// The last solution with this scaling, and H times it. The next solve starts along it, since a
    /// corrector is close to its predictor.
    last: Option<[Vec<f64>; 2]>,
}

impl Iterative {
    pub fn new(engine: Box<dyn SchurEngine<f64>>, constraints: Arc<Constraints>, spare_bytes: f64) -> Self {
        Self { engine, constraints, spare_bytes, method: None, uses_augmented: false, last: None }
    }
}

impl SchurSolver<f64> for Iterative {
    fn prepare(&mut self, weights: Weights<f64>) -> Result<(), Breakdown> {
        (self.method, self.last) = (None, None);
        let matrix_free = matrix_free(&mut *self.engine)?;
        self.method = Some(if self.uses_augmented {
            let augmented = Augmented::new(self.constraints.clone(), weights);
            matrix_free.load(augmented.weights(weights))?;
            KrylovMethod::Augmented(augmented)
        } else {
            matrix_free.load(weights)?;
            KrylovMethod::Conjugate(LowRank::new(self.constraints.clone(), weights, self.spare_bytes))
        });
        Ok(())
    }

    fn solve(&mut self, weights: Weights<f64>, r: &mut [f64], accuracy: f64) -> Result<(), Breakdown> {
        let limit = MAX_STEPS.min(CONJUGATE_STEPS + STEPS_PER_ROW * r.len());
        let mut conjugate = Conjugate::new(r, accuracy);
        if let Some([solution, image]) = &self.last {
            conjugate.step_along(solution, image);
        }
        if let Some((matrix_free, KrylovMethod::Conjugate(preconditioner))) =
            self.engine.matrix_free().zip(self.method.as_ref())
        {
            let may_augment = weights.v.is_none() && self.constraints.blocks.len() > 0;
            let converged =
                conjugate.run(if may_augment { CONJUGATE_STEPS } else { limit }, |z, image| {
                    preconditioner.apply(z);
                    Ok(matrix_free.apply(weights, z, image)?)
                })?;

            if !converged && may_augment {
                self.uses_augmented = true;
                self.prepare(weights)?;
            }
        }
        if let Some((matrix_free, KrylovMethod::Augmented(augmented))) =
            self.engine.matrix_free().zip(self.method.as_ref())
            && norm(&conjugate.residual) > conjugate.goal
        {
            let [correction, residual] =
                augmented.solve(matrix_free, weights, &conjugate.residual, conjugate.goal, limit)?;
            axpy(&mut conjugate.solution, 1.0, &correction);
            conjugate.residual = residual;
        }
        axpy(r, -1.0, &conjugate.residual);
        let image = r.to_vec();
        r.copy_from_slice(&conjugate.solution);
        self.last = Some([conjugate.solution, image]);
        Ok(())
    }
}
