//! The scaling and the corrector of Dahl and Andersen, "A primal-dual interior-point algorithm for
//! nonsymmetric exponential-cone optimization".
//!
//! Here x is in the oracle's cone and s in its dual. The paper's shadow iterates are s̃ = −∇f(x) and
//! x̃ = −∇f*(s). The work is done in the [local coordinates](Local) at x, where nothing large cancels.

use nalgebra::{DefaultAllocator, Dim};

use super::local::{Local, Matrix, Room, Vector, gradient};
use super::oracle::Oracle;

/// Nearer to the central ray than this, the second secant equation Ws̃ = x̃ holds without an update.
const CENTRAL: f64 = 1e-5;
/// Within this distance from the central ray, δx and δs/μ agree unless the derivatives are inaccurate.
const NEARLY_CENTRAL: f64 = 0.1;
/// The step, in the local norm, of the central difference that approximates the third derivative. Its error
/// grows with the square of the step, and it magnifies errors in the Hessian by the inverse.
const DIFFERENCE_STEP: f64 = 0.1;

/// W = GGᵀ and W⁻¹ = KKᵀ, as [G, K].
pub(super) type ScalingFactors<D> = [Matrix<D>; 2];

impl<D: Dim> Local<D>
where
    DefaultAllocator: Room<D>,
{
    /// W = ∇²f(x)⁻¹.
    pub fn by_hessian(&self) -> ScalingFactors<D> {
        let n = self.lower.shape_generic().0;
        let mut factor = Matrix::identity_generic(n, n);
        for k in 0..n.value() {
            factor.set_column(k, &self.to_primal(factor.column(k).into_owned()));
        }
        [factor, self.lower.clone()]
    }

    /// The BFGS update of (μ∇²f(x))⁻¹ with Ws = x and Ws̃ = x̃. For δx = x − μx̃ and δs = s − μs̃ it is
    /// xxᵀ/⟨x, s⟩ + δxδxᵀ/⟨δx, δs⟩ + P/μ, where P projects away from s and δs.
    pub fn primal_dual(&self, oracle: &dyn Oracle, [x, s, shadow]: [&Vector<D>; 3]) -> ScalingFactors<D> {
        let (n, mu) = (x.shape_generic().0, x.dot(s) / oracle.degree());
        // From here on s and δs are divided by μ.
        let (mut dx, mut ds) =
            (self.of_primal(&(x - shadow * mu)), self.of_dual(s / mu + gradient(oracle, x)));
        let (x, s) = (self.of_primal(x), self.of_dual(s / mu));
        let gap = x.dot(&s);
        dx -= &x * (dx.dot(&s) / gap);
        ds -= &s * (ds.dot(&x) / gap);
        let (offset, curvature) = (ds.norm(), dx.dot(&ds));
        let is_consistent = offset > NEARLY_CENTRAL || (&dx - &ds).norm() < 0.5 * offset;
        let count = 1 + usize::from(n.value() > 1 && offset > CENTRAL && curvature > 0.0 && is_consistent);
        // The first columns of G and of K. Each pair has an inner product of 1, and is orthogonal to the other.
        let pairs = [(x, s, gap), (dx, ds, curvature)].map(|(image, secant, product)| {
            let factor = product.sqrt().recip();
            (image * factor, secant * factor)
        });
        // Householder's reflections take the secants into the first coordinates, so they take the other unit vectors to
        // a basis of P's range.
        let first = reflector(pairs[0].1.clone(), 0);
        let second = (count > 1).then(|| reflector(reflected(&first, pairs[1].1.clone()), 1));
        let (mut factors, root) = ([Matrix::identity_generic(n, n), Matrix::zeros_generic(n, n)], mu.sqrt());
        for k in 0..n.value() {
            let (image, secant) = pairs[..count].get(k).cloned().unwrap_or_else(|| {
                let unit = factors[0].column(k).into_owned();
                let image =
                    reflected(&first, second.iter().fold(unit, |unit, second| reflected(second, unit)));
                let secant = pairs[..count]
                    .iter()
                    .fold(image.clone(), |left, pair| left - &pair.1 * pair.0.dot(&image));
                (image, secant)
            });
            factors[0].set_column(k, &(self.to_primal(image) / root));
            factors[1].set_column(k, &(self.to_dual(&secant) * root));
        }
        factors
    }

    /// The corrector's term η = −½∇³f(x)[Δx, ∇²f(x)⁻¹Δs], which on the orthant is Mehrotra's ΔxΔs/x.
    pub fn correction(&self, oracle: &dyn Oracle, [x, dx, ds]: [&Vector<D>; 3]) -> Option<Vector<D>> {
        let v = self.to_primal(self.of_dual(ds.clone()));
        let h = Some(DIFFERENCE_STEP / self.of_primal(dx).norm()).filter(|h| h.is_finite())?;
        let (mut sum, mut scratch) = (x * 0.0, x.clone());
        for sign in [1.0, -1.0] {
            let point = Some(x - dx * (sign * h)).filter(|point| oracle.contains(false, point.as_slice()))?;
            oracle.hessian_rows(point.as_slice(), scratch.as_mut_slice(), &mut |row| {
                let row = &row[..v.len()];
                let product = sign * row.iter().zip(v.as_slice()).map(|(a, b)| a * b).sum::<f64>();
                sum.as_mut_slice().iter_mut().zip(row).for_each(|(sum, entry)| *sum += product * entry);
            })?;
        }
        Some(sum / (4.0 * h))
    }
}

/// The u of the reflection I − uuᵀ that makes v zero after its entry k, and leaves the entries before that alone.
#[inline(always)]
fn reflector<D: Dim>(mut v: Vector<D>, k: usize) -> Vector<D>
where
    DefaultAllocator: Room<D>,
{
    v.as_mut_slice()[..k].fill(0.0);
    let length = v.norm().copysign(v[k]);
    v[k] += length;
    let factor = (length * v[k]).sqrt().recip();
    v * factor
}

#[inline(always)]
fn reflected<D: Dim>(u: &Vector<D>, v: Vector<D>) -> Vector<D>
where
    DefaultAllocator: Room<D>,
{
    let overlap = u.dot(&v);
    v - u * overlap
}
