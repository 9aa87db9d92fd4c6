//! A user's cone, whose conjugate barrier comes from Newton's method.

use super::oracle::{ConeMatrix, ConeVector, Oracle};
use crate::data::custom_cone::Custom;

/// The limit on Newton steps, for each unit of ν. A damped step lowers f by about 1 − ln 2, and f spans
/// some tens for each unit of ν.
const STEPS_PER_DEGREE: f64 = 200.0;
/// Below this decrement Newton's method converges fast, unless errors in the derivatives stop it.
const QUADRATIC_REGION: f64 = 0.25;
/// If the Hessian is singular to rounding, these fractions of its diagonal are added in turn.
const SHIFTS: [f64; 6] = [0.0, 1e-15, 1e-14, 1e-12, 1e-9, 1e-6];
/// At this decrement the shadow is as accurate as the solver ever needs.
const CONVERGED: f64 = 1e-11;

impl Oracle for Custom {
    fn degree(&self) -> f64 {
        self.cone.degree()
    }

    fn identity(&self) -> ConeVector {
        ConeVector::from_column_slice(&self.identity)
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        self.cone.is_interior(x)
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        self.cone.is_dual_interior(s)
    }

    fn value(&self, x: &ConeVector) -> f64 {
        self.cone.value(x.as_slice())
    }

    fn gradient(&self, x: &ConeVector) -> ConeVector {
        let mut gradient = ConeVector::zeros(x.len());
        self.cone.gradient(x.as_slice(), gradient.as_mut_slice());
        gradient
    }

    fn hessian_factor(&self, x: &ConeVector) -> Option<ConeMatrix> {
        let mut hessian = ConeMatrix::zeros(x.len(), x.len());
        self.cone.hessian(x.as_slice(), hessian.as_mut_slice());
        let diagonal = ConeMatrix::from_diagonal(&hessian.diagonal());
        SHIFTS.iter().find_map(|&shift| Some((&hessian + &diagonal * shift).cholesky()?.unpack().transpose()))
    }

    fn hessian_cholesky(&self, x: &ConeVector) -> Option<ConeMatrix> {
        self.hessian_factor(x)
    }

    /// Minimises f(x) + ⟨s, x⟩ by damped Newton steps. Each begins by scaling x to ⟨s, x⟩ = ν, which is the
    /// minimum along its ray.
    fn shadow(&self, s: &ConeVector, near: &ConeVector) -> Option<ConeVector> {
        let (mut x, mut last) = (near.clone(), f64::INFINITY);
        for _ in 0..(STEPS_PER_DEGREE * self.degree().min(x.len() as f64 + 1.0)) as usize {
            x *= self.degree() / s.dot(&x);
            if !self.contains(false, x.as_slice()) {
                return None;
            }
            let root = self.hessian_cholesky(&x)?;
            let residual = root.tr_solve_upper_triangular(&(s + self.gradient(&x)))?;
            let decrement = residual.norm();
            if decrement < CONVERGED || decrement < QUADRATIC_REGION && decrement >= 0.9 * last {
                return Some(x);
            }
            x -= root.solve_upper_triangular(&residual)? / (1.0 + decrement);
            last = decrement;
        }
        None
    }
}
