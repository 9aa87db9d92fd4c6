//! A user's cone, whose conjugate barrier comes from Newton's method.

use nalgebra::DMatrix;

use super::oracle::{Oracle, RowVisitor};
use super::triangular::{divide, divide_by_transpose};
use crate::data::custom_cone::Custom;
use crate::linalg::slice::{axpy, dot, norm, scale};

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

    fn identity(&self) -> Vec<f64> {
        self.identity.to_vec()
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        self.cone.is_interior(x)
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        self.cone.is_dual_interior(s)
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.cone.value(x)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.cone.gradient(x, out);
    }

    fn hessian_rows(&self, x: &[f64], _: &mut [f64], visit: RowVisitor) -> Option<()> {
        let mut hessian = DMatrix::zeros(x.len(), x.len());
        self.cone.hessian(x, hessian.as_mut_slice());
        let diagonal = DMatrix::from_diagonal(&hessian.diagonal());
        let mut lower = SHIFTS.iter().find_map(|&shift| (&hessian + &diagonal * shift).cholesky())?.unpack();
        lower.as_mut_slice().chunks_exact_mut(x.len()).for_each(visit);
        Some(())
    }

    /// Minimises f(x) + ⟨s, x⟩ by damped Newton steps. Each begins by scaling x to ⟨s, x⟩ = ν, which is the
    /// minimum along its ray.
    fn shadow(&self, s: &[f64], x: &mut [f64]) -> Option<()> {
        let (n, mut last) = (x.len(), f64::INFINITY);
        for _ in 0..(STEPS_PER_DEGREE * self.degree().min(n as f64 + 1.0)) as usize {
            scale(x, self.degree() / dot(s, x));
            if !self.contains(false, x) {
                return None;
            }
            let (mut lower, mut step) = (vec![0.0; n * n], vec![0.0; n]);
            self.hessian_cholesky(x, &mut step, &mut lower)?;
            self.gradient(x, &mut step);
            axpy(&mut step, 1.0, s);
            divide(&lower, &mut step);
            let decrement = Some(norm(&step)).filter(|decrement| decrement.is_finite())?;
            if decrement < CONVERGED || decrement < QUADRATIC_REGION && decrement >= 0.9 * last {
                return Some(());
            }
            divide_by_transpose(&lower, &mut step);
            axpy(x, -1.0 / (1.0 + decrement), &step);
            last = decrement;
        }
        None
    }
}
