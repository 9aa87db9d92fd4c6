//! H from products alone, for when it is too large to form.

use std::sync::Arc;

use super::SchurSolver;
use super::augmented::Augmented;
use super::preconditioner::LowRank;
use crate::data::breakdown::{Breakdown, Fault};
use crate::linalg::constraints::Constraints;
use crate::linalg::krylov::conjugate_gradients::Conjugate;
use crate::linalg::slice::{axpy, norm};
use crate::schur::{SchurEngine, Weights};

/// Once conjugate gradients need more steps than this, W has many large eigenvalues, and the
/// augmented system is faster although its steps cost more.
const CONJUGATE_STEPS: usize = 500;
/// No solve takes more steps than this, or than the second number for each row of H.
const MOST_STEPS: (usize, usize) = (20_000, 10);

enum Means {
    Conjugate(LowRank),
    Augmented(Augmented),
}

pub(super) struct Iterative {
    engine: Box<dyn SchurEngine<f64>>,
    constraints: Arc<Constraints>,
    means: Option<Means>,
    many_large: bool,
    /// The last solution with this scaling and H times it. A corrector is close to its predictor.
    last: Option<[Vec<f64>; 2]>,
}

impl Iterative {
    pub fn new(engine: Box<dyn SchurEngine<f64>>, constraints: Arc<Constraints>) -> Self {
        Self { engine, constraints, means: None, many_large: false, last: None }
    }
}

impl SchurSolver<f64> for Iterative {
    fn prepare(&mut self, weights: Weights<f64>) -> Result<(), Breakdown> {
        (self.means, self.last) = (None, None);
        let matrix_free = self
            .engine
            .matrix_free()
            .ok_or_else(|| Fault::Failed("the Schur engine has no products with H".into()))?;
        self.means = Some(if self.many_large {
            let augmented = Augmented::new(self.constraints.clone(), weights);
            matrix_free.load(augmented.weights(weights))?;
            Means::Augmented(augmented)
        } else {
            matrix_free.load(weights)?;
            Means::Conjugate(LowRank::new(self.constraints.clone(), weights))
        });
        Ok(())
    }

    fn solve(&mut self, weights: Weights<f64>, r: &mut [f64], accuracy: f64) -> Result<(), Breakdown> {
        let limit = MOST_STEPS.0.min(CONJUGATE_STEPS + MOST_STEPS.1 * r.len());
        let mut conjugate = Conjugate::new(r, accuracy);
        if let Some([solution, image]) = &self.last {
            conjugate.step_along(solution, image);
        }
        if let Some((matrix_free, Means::Conjugate(preconditioner))) =
            self.engine.matrix_free().zip(self.means.as_ref())
        {
            let may_augment = weights.v.is_none() && self.constraints.blocks.len() > 0;
            let converged =
                conjugate.run(if may_augment { CONJUGATE_STEPS } else { limit }, |z, image| {
                    preconditioner.apply(z);
                    Ok(matrix_free.apply(weights, z, image)?)
                })?;

            if !converged && may_augment {
                self.many_large = true;
                self.prepare(weights)?;
            }
        }
        if let Some((matrix_free, Means::Augmented(augmented))) =
            self.engine.matrix_free().zip(self.means.as_ref())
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
