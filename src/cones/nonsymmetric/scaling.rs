//! The scaling and the corrector of Dahl and Andersen, "A primal-dual interior-point algorithm for
//! nonsymmetric exponential-cone optimization".
//!
//! Here x is in the oracle's cone and s in its dual. The paper's shadow iterates are s̃ = −∇f(x) and
//! x̃ = −∇f*(s). With ∇²f(x) = RᵀR, the work is done on Rx and R⁻ᵀs. In those coordinates the Hessian is
//! the identity, so nothing large cancels.

use super::oracle::{ConeMatrix, ConeVector, Oracle};

/// Nearer to the central ray than this, the second secant equation Ws̃ = x̃ holds without an update.
const CENTRAL: f64 = 1e-5;
/// Within this distance from the central ray, δx and δs/μ agree unless the derivatives are inaccurate.
const NEARLY_CENTRAL: f64 = 0.1;
/// The step, in the local norm, of the central difference that approximates the third derivative. Its error
/// grows with the square of the step, and it magnifies errors in the Hessian by the inverse.
const DIFFERENCE_STEP: f64 = 0.1;

/// W = GGᵀ and W⁻¹ = KKᵀ, as [G, K].
pub(super) type ScalingFactors = [ConeMatrix; 2];

/// W = ∇²f(x)⁻¹.
pub(super) fn by_hessian(oracle: &dyn Oracle, x: &ConeVector) -> Option<ScalingFactors> {
    let root = oracle.hessian_cholesky(x)?;
    Some([root.solve_upper_triangular(&ConeMatrix::identity(x.len(), x.len()))?, root.transpose()])
}

/// The BFGS update of (μ∇²f(x))⁻¹ with Ws = x and Ws̃ = x̃. For δx = x − μx̃ and δs = s − μs̃ it is
/// xxᵀ/⟨x, s⟩ + δxδxᵀ/⟨δx, δs⟩ + P/μ, where P projects away from s and δs.
pub(super) fn primal_dual(
    oracle: &dyn Oracle,
    x: &ConeVector,
    s: &ConeVector,
    shadow: &ConeVector,
) -> Option<ScalingFactors> {
    let (n, root, mu) = (x.len(), oracle.hessian_cholesky(x)?, x.dot(s) / oracle.degree());
    // From here on s and δs are divided by μ.
    let (mut dx, mut ds) = (&root * (x - shadow * mu), s / mu + oracle.gradient(x));
    let (x, s) = (&root * x, root.tr_solve_upper_triangular(s)? / mu);
    if !root.tr_solve_upper_triangular_mut(&mut ds) {
        return None;
    }
    let gap = x.dot(&s);
    dx -= &x * (dx.dot(&s) / gap);
    ds -= &s * (ds.dot(&x) / gap);
    let (offset, curvature) = (ds.norm(), dx.dot(&ds));
    let is_consistent = offset > NEARLY_CENTRAL || (&dx - &ds).norm() < 0.5 * offset;
    let (mut images, mut secants) = (vec![x / gap.sqrt()], vec![s]);
    if n > 1 && offset > CENTRAL && curvature > 0.0 && is_consistent {
        images.push(dx / curvature.sqrt());
        secants.push(ds);
    }
    let mut basis = ConeMatrix::identity(n, n);
    ConeMatrix::from_columns(&secants).qr().q_tr_mul(&mut basis);
    basis.transpose_mut();
    for (k, image) in images.iter().enumerate() {
        basis.set_column(k, image);
    }
    basis /= mu.sqrt();
    Some([root.solve_upper_triangular(&basis)?, (basis.lu().solve(&root)?).transpose()])
}

/// The corrector's term η = −½∇³f(x)[Δx, ∇²f(x)⁻¹Δs], which on the orthant is Mehrotra's ΔxΔs/x.
pub(super) fn correction(
    oracle: &dyn Oracle,
    x: &ConeVector,
    dx: &ConeVector,
    ds: &ConeVector,
) -> Option<ConeVector> {
    let root = oracle.hessian_cholesky(x)?;
    let v = root.solve_upper_triangular(&root.tr_solve_upper_triangular(ds)?)?;
    let h = DIFFERENCE_STEP / (&root * dx).norm();
    let product = |point: ConeVector| {
        if !oracle.contains(false, point.as_slice()) {
            return None;
        }
        let factor = oracle.hessian_factor(&point)?;
        Some(factor.tr_mul(&(&factor * &v)))
    };
    Some((product(x - dx * h)? - product(x + dx * h)?) / (4.0 * h))
}
