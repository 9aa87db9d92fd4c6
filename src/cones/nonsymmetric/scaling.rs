//! The scaling and the corrector of Dahl and Andersen, "A primal-dual interior-point algorithm for
//! nonsymmetric exponential-cone optimization".
//!
//! Here x is in the oracle's cone and s in its dual, with the shadows s̃ = −∇f(x) and
//! x̃ = −∇f*(s). The work is done in the frame Rx, R⁻ᵀs in which ∇²f(x) = RᵀR is the identity, so
//! that nothing large cancels.

use super::oracle::{Matrix, Oracle, Vector};

/// Nearer to the central ray than this, the second secant equation holds by itself.
const CENTRAL: f64 = 1e-5;
/// Within this distance from the central ray, δx and δs/μ agree unless the derivatives are off.
const NEARLY_CENTRAL: f64 = 0.1;
/// The reach, in the local norm, of the difference that stands for the third derivative. It is
/// off by the square of this, and magnifies errors in the Hessian by the inverse.
const REACH: f64 = 0.1;

/// W = GGᵀ and W⁻¹ = KKᵀ, as [G, K].
pub(super) type Factors = [Matrix; 2];

/// W = ∇²f(x)⁻¹.
pub(super) fn by_hessian(oracle: &dyn Oracle, x: &Vector) -> Option<Factors> {
    let frame = oracle.frame(x)?;
    Some([frame.solve_upper_triangular(&Matrix::identity(x.len(), x.len()))?, frame.transpose()])
}

/// The BFGS update of (μ∇²f(x))⁻¹ with Ws = x and Ws̃ = x̃. For δx = x − μx̃ and δs = s − μs̃ it is
/// xxᵀ/⟨x, s⟩ + δxδxᵀ/⟨δx, δs⟩ + P/μ, where P projects away from s and δs.
pub(super) fn primal_dual(oracle: &dyn Oracle, x: &Vector, s: &Vector, shadow: &Vector) -> Option<Factors> {
    let (n, frame, mu) = (x.len(), oracle.frame(x)?, x.dot(s) / oracle.degree());
    // From here on s is over μ.
    let (mut dx, mut ds) = (&frame * (x - shadow * mu), s / mu + oracle.gradient(x));
    let (x, s) = (&frame * x, frame.tr_solve_upper_triangular(s)? / mu);
    frame.tr_solve_upper_triangular_mut(&mut ds).then_some(())?;
    let gap = x.dot(&s);
    dx -= &x * (dx.dot(&s) / gap);
    ds -= &s * (ds.dot(&x) / gap);
    let (offset, curvature) = (ds.norm(), dx.dot(&ds));
    let is_sound = offset > NEARLY_CENTRAL || (&dx - &ds).norm() < 0.5 * offset;
    let (mut images, mut secants) = (vec![x / gap.sqrt()], vec![s]);
    if n > 1 && offset > CENTRAL && curvature > 0.0 && is_sound {
        images.push(dx / curvature.sqrt());
        secants.push(ds);
    }
    let mut basis = Matrix::identity(n, n);
    Matrix::from_columns(&secants).qr().q_tr_mul(&mut basis);
    basis.transpose_mut();
    images.iter().enumerate().for_each(|(k, image)| basis.set_column(k, image));
    basis /= mu.sqrt();
    Some([frame.solve_upper_triangular(&basis)?, (basis.lu().solve(&frame)?).transpose()])
}

/// η = −½∇³f(x)[Δx, ∇²f(x)⁻¹Δs], which on the orthant is Mehrotra's ΔxΔs/x.
pub(super) fn correction(oracle: &dyn Oracle, x: &Vector, dx: &Vector, ds: &Vector) -> Option<Vector> {
    let frame = oracle.frame(x)?;
    let v = frame.solve_upper_triangular(&frame.tr_solve_upper_triangular(ds)?)?;
    let h = REACH / (&frame * dx).norm();
    let product = |point: Vector| {
        let factor = oracle.holds(false, point.as_slice()).then(|| oracle.hessian_factor(&point))??;
        Some(factor.tr_mul(&(&factor * &v)))
    };
    Some((product(x - dx * h)? - product(x + dx * h)?) / (4.0 * h))
}
