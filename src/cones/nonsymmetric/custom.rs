//! A user's cone, whose conjugate barrier comes from Newton's method.

use super::oracle::{Matrix, Oracle, Vector};
use crate::data::custom_cone::Custom;

/// Each damped step gains 1 − ln 2 or so, and f spans some tens for each unit of ν.
const STEPS_PER_DEGREE: f64 = 200.0;
/// Below this decrement Newton's method converges fast, unless errors in the derivatives stop it.
const QUADRATIC_REGION: f64 = 0.25;
/// Shares of its diagonal that may be added to a Hessian that is singular to rounding.
const SHIFTS: [f64; 6] = [0.0, 1e-15, 1e-14, 1e-12, 1e-9, 1e-6];
/// The solver never needs the shadow to more than this decrement.
const SETTLED: f64 = 1e-11;

impl Oracle for Custom {
    fn degree(&self) -> f64 {
        self.cone.degree()
    }

    fn unit(&self) -> Vector {
        Vector::from_column_slice(&self.identity)
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        self.cone.is_interior(x)
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        self.cone.is_dual_interior(s)
    }

    fn value(&self, x: &Vector) -> f64 {
        self.cone.value(x.as_slice())
    }

    fn gradient(&self, x: &Vector) -> Vector {
        let mut gradient = Vector::zeros(x.len());
        self.cone.gradient(x.as_slice(), gradient.as_mut_slice());
        gradient
    }

    fn hessian_factor(&self, x: &Vector) -> Option<Matrix> {
        let mut hessian = Matrix::zeros(x.len(), x.len());
        self.cone.hessian(x.as_slice(), hessian.as_mut_slice());
        let diagonal = Matrix::from_diagonal(&hessian.diagonal());
        SHIFTS.iter().find_map(|&shift| Some((&hessian + &diagonal * shift).cholesky()?.unpack().transpose()))
    }

    fn frame(&self, x: &Vector) -> Option<Matrix> {
        self.hessian_factor(x)
    }

    /// Minimises f(x) + ⟨s, x⟩ by damped steps. Along a ray the least is where ⟨s, x⟩ = ν.
    fn shadow(&self, s: &Vector, near: &Vector) -> Option<Vector> {
        let (mut x, mut last) = (near.clone(), f64::INFINITY);
        for _ in 0..(STEPS_PER_DEGREE * self.degree().min(x.len() as f64 + 1.0)) as usize {
            x *= self.degree() / s.dot(&x);
            self.holds(false, x.as_slice()).then_some(())?;
            let frame = self.frame(&x)?;
            let miss = frame.tr_solve_upper_triangular(&(s + self.gradient(&x)))?;
            let decrement = miss.norm();
            if decrement < SETTLED || decrement < QUADRATIC_REGION && decrement >= 0.9 * last {
                return Some(x);
            }
            x -= frame.solve_upper_triangular(&miss)? / (1.0 + decrement);
            last = decrement;
        }
        None
    }
}
