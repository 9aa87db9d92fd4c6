//! What the methods share: a checked problem, its derivatives, and the line search.

use super::equations::Equations;
use super::{DenseMatrix, DenseVector, Function, Settings, Step, is_finite, mistake};
use crate::data::error::Error;

/// The fraction α of the predicted decrease that a step must achieve (§11.7.4).
pub(super) const ALPHA: f64 = 0.01;
/// The factor β by which a step shrinks (§11.7.4).
const BETA: f64 = 0.5;
/// Enough halvings for the huge steps that a nearly singular Hessian gives.
const MAX_BACKTRACKS: usize = 200;

/// A problem whose sizes have been checked: the user's, or one of phase I.
pub(super) struct CheckedProblem<'a> {
    pub objective: &'a Function<'a>,
    pub inequalities: &'a [Function<'a>],
    pub equations: Equations,
}

/// x, with the multipliers λ of the inequalities and ν of the equations.
pub(super) struct PrimalDualPoint {
    pub x: DenseVector,
    pub lambda: DenseVector,
    pub nu: DenseVector,
}

/// The state that both phases share.
pub(super) struct SolveState<'a> {
    pub settings: &'a Settings,
    pub phase: u8,
    pub iterations: usize,
    pub trace: Vec<Step>,
}

impl SolveState<'_> {
    pub fn is_at_iteration_limit(&self) -> bool {
        self.iterations >= self.settings.max_iterations
    }

    pub fn record(&mut self, objective: f64, gap: f64) {
        self.trace.push(Step { phase: self.phase, iterations: self.iterations, objective, gap });
    }
}

/// The slacks −fᵢ and the gradients at one point.
pub(super) struct Local {
    pub slacks: DenseVector,
    /// ∇f₀.
    pub gradient: DenseVector,
    /// The transposed Jacobian of the inequalities: column i is ∇fᵢ.
    pub normals: DenseMatrix,
}

impl Local {
    /// ∇f₀ + Σ λᵢ∇fᵢ.
    pub fn lagrangian_gradient(&self, lambda: &DenseVector) -> DenseVector {
        &self.gradient + &self.normals * lambda
    }

    /// λᵢ = −1/(t fᵢ), as in (11.10).
    pub fn central_multipliers(&self, t: f64) -> DenseVector {
        self.slacks.map(|slack| 1.0 / (t * slack))
    }

    /// The λ + Δλ that goes with Δx in the Newton step for −λᵢfᵢ = 1/t.
    pub fn next_multipliers(&self, lambda: &DenseVector, t: f64, dx: &DenseVector) -> DenseVector {
        self.central_multipliers(t)
            + self.normals.tr_mul(dx).component_mul(lambda).component_div(&self.slacks)
    }
}

/// Makes an error that names the inequality with this index, or the objective for `None`.
fn error_in(index: Option<usize>) -> impl Fn(String) -> Error {
    move |cause| mistake(index.map_or("the objective".into(), |index| format!("inequality {index}")), cause)
}

impl CheckedProblem<'_> {
    pub fn check_start(&self, x: &DenseVector) -> Result<(), Error> {
        let inequalities = self.inequalities.iter().enumerate().map(|(index, f)| (Some(index), f));
        for (index, f) in [(None, self.objective)].into_iter().chain(inequalities) {
            if let Some(length) = f.length.filter(|&length| length != x.len()) {
                return Err(error_in(index)(format!("it has {length} coefficients, not {}", x.len())));
            }
            if !f.value(x).is_finite() {
                return Err(error_in(index)("its value at the start is not finite".into()));
            }
            f.gradient(x).and_then(|_| f.hessian(x)).map_err(error_in(index))?;
        }
        Ok(())
    }

    /// x with multipliers of zero.
    pub fn point_at(&self, x: DenseVector) -> PrimalDualPoint {
        PrimalDualPoint {
            x,
            lambda: DenseVector::zeros(self.inequalities.len()),
            nu: DenseVector::zeros(self.equations.b.len()),
        }
    }

    /// The functions (x, s) ↦ fᵢ(x) − s of phase I.
    pub fn relaxed_inequalities(&self) -> Vec<Function<'_>> {
        self.inequalities.iter().map(|f| f.lifted(-1.0)).collect()
    }

    pub fn slacks(&self, x: &DenseVector) -> DenseVector {
        DenseVector::from_fn(self.inequalities.len(), |i, _| -self.inequalities[i].value(x))
    }

    /// The largest fᵢ(x): +∞ outside any function's domain, and −∞ with no inequalities.
    pub fn infeasibility(&self, x: &DenseVector) -> f64 {
        if !is_finite(x.as_slice()) || !self.objective.value(x).is_finite() {
            return f64::INFINITY;
        }
        self.inequalities.iter().map(|f| f.value(x)).fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn local(&self, x: &DenseVector) -> Result<Local, Error> {
        let mut normals = DenseMatrix::zeros(x.len(), self.inequalities.len());
        for (index, f) in self.inequalities.iter().enumerate() {
            normals.set_column(index, &f.gradient(x).map_err(error_in(Some(index)))?);
        }
        Ok(Local {
            slacks: self.slacks(x),
            gradient: self.objective.gradient(x).map_err(error_in(None))?,
            normals,
        })
    }

    /// Σ λᵢ∇²fᵢ.
    pub fn curvature(&self, x: &DenseVector, lambda: &DenseVector) -> Result<DenseMatrix, Error> {
        let mut sum = DenseMatrix::zeros(x.len(), x.len());
        for (index, f) in self.inequalities.iter().enumerate() {
            if let Some(hessian) = f.hessian(x).map_err(error_in(Some(index)))? {
                sum += hessian * lambda[index];
            }
        }
        Ok(sum)
    }

    /// H_pd of (11.56). With the central multipliers it is the Hessian of f₀ + φ/t, where φ = −Σ ln(−fᵢ).
    pub fn hessian(
        &self,
        x: &DenseVector,
        local: &Local,
        lambda: &DenseVector,
    ) -> Result<DenseMatrix, Error> {
        let weighted = DenseMatrix::from_fn(lambda.len(), x.len(), |i, j| {
            local.normals[(j, i)] * lambda[i] / local.slacks[i]
        });
        let mut sum = self.curvature(x, lambda)? + &local.normals * weighted;
        if let Some(hessian) = self.objective.hessian(x).map_err(error_in(None))? {
            sum += hessian;
        }
        Ok(sum)
    }

    pub fn dual_residual(&self, local: &Local, point: &PrimalDualPoint) -> DenseVector {
        local.lagrangian_gradient(&point.lambda) + self.equations.a.tr_mul(&point.nu)
    }

    /// Whether a strictly feasible point with λ ≥ 0 meets the KKT conditions within the tolerance.
    pub fn is_optimal(&self, point: &PrimalDualPoint, tolerance: f64) -> Result<bool, Error> {
        let local = self.local(&point.x)?;
        Ok(local.slacks.dot(&point.lambda) <= tolerance * (1.0 + self.objective.value(&point.x).abs())
            && self.dual_residual(&local, point).norm() <= tolerance * (1.0 + local.gradient.norm())
            && self.equations.hold(&point.x, tolerance))
    }
}

/// The lengths that a backtracking line search tries.
pub(super) fn step_lengths(first: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(first), |length| Some(length * BETA)).take(MAX_BACKTRACKS)
}
