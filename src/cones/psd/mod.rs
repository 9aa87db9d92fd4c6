//! Positive semidefinite blocks, with F(X) = −ln det X. Everything here works on the blocks of a
//! vector, through the back end, and leaves its scalars alone.

mod algebra;
mod by_products;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::{Band, Barrier, Linearization, PrimalDual, SelfScaled, Side, positive_root, symmetric_value};
use crate::data::breakdown::Breakdown;
use crate::linalg::blocks::Blocks;
use crate::linalg::real::Real;
use crate::linalg::{Backend, FactorShape, HalfLine, Vector};
use by_products::ScaledPoint;

/// All the matrix blocks. On the host, a matrix that a linearisation never writes takes no memory.
pub(super) struct Psd<T> {
    backend: Arc<dyn Backend<T>>,
    linearization: Linearization,
    /// The Cholesky factors of the current X and S.
    factors: [Vector<T>; 2],
    /// The scaling point W, or X for HKM.
    u: Vector<T>,
    /// S⁻¹ for HKM. Otherwise it is W⁻¹, if `has_inverse`.
    inverse: Vector<T>,
    has_inverse: bool,
    /// R and the diagonal of Λ, with W = RRᵀ and RᵀSR = Λ.
    root: Vector<T>,
    /// The side whose Hessian is the scaling, if one is. `root` is then the Cholesky factor of its point.
    hessian_side: Option<Side>,
    lambda: Vec<T>,
    /// RᵀSR, in place of Λ, if R was found without an eigendecomposition.
    scaled_point: Option<ScaledPoint<T>>,
    scratch: [Vector<T>; 2],
}

impl<T: Real> Psd<T> {
    pub fn new(blocks: &Arc<Blocks>, backend: &Arc<dyn Backend<T>>) -> Self {
        let matrix = || Vector::with_shape(backend, 0, blocks);
        Self {
            backend: backend.clone(),
            linearization: Linearization::NesterovTodd,
            factors: [matrix(), matrix()],
            u: matrix(),
            inverse: matrix(),
            has_inverse: false,
            root: matrix(),
            hessian_side: None,
            lambda: Vec::new(),
            scaled_point: None,
            scratch: [matrix(), matrix()],
        }
    }

    /// See [`Cones::block_scaling`](super::Cones::block_scaling).
    pub fn scaling(&self) -> (&Vector<T>, Option<&Vector<T>>) {
        (&self.u, (self.linearization == Linearization::Hkm).then_some(&self.inverse))
    }

    /// See [`Cones::add_centring`](super::Cones::add_centring).
    pub fn add_centring(
        &mut self,
        lines: [HalfLine<Vector<T>>; 2],
        lengths: [f64; 2],
        band: Band,
        out: &mut Vector<T>,
    ) -> Result<(), Breakdown> {
        let Self { backend, factors: [_, lower], root, scratch: [first, second], .. } = self;
        let change = |value| band.change(value);
        Breakdown::Scaling.unless(backend.add_centring(
            out,
            lines,
            lengths,
            lower,
            &change,
            [first, second, root],
        ))
    }

    /// Finds the Nesterov–Todd point W = RRᵀ. With X = LLᵀ and the eigendecomposition LᵀSL = QΛ²Qᵀ, R is
    /// LQΛ^(−1/2) (Todd, Toh and Tütüncü, "On the Nesterov–Todd direction in semidefinite programming").
    fn find_scaling_point(&mut self, s: &Vector<T>) -> Result<(), Breakdown> {
        self.scaled_point = None;
        let Self { backend, factors, u, root, lambda, scratch: [product, q], .. } = self;
        let lower = &mut factors[Side::Primal as usize];
        backend.clear_upper(lower);
        let lower = lower.factor(FactorShape::Lower);
        backend.congruence(product, lower.transpose(), s.full(), q)?;
        let squares = backend.eigen(product, Some(q)).ok_or(Breakdown::Scaling)?;
        Breakdown::Scaling.unless(squares.iter().all(|square| square.is_positive()))?;
        *lambda = squares.into_iter().map(T::sqrt).collect();
        backend.scale_columns(q, &lambda.iter().map(|value| T::ONE / value.sqrt()).collect::<Vec<_>>());
        backend.product(root, lower, q.full())?;
        Ok(backend.symmetric_product(u, root.full(), root.full().transpose())?)
    }

    /// out = PVP, computed as L(LᵀVL)Lᵀ for the point P = LLᵀ of the Hessian. Near the optimum PVP is about
    /// μ‖V‖ in size and has eigenvalues of μ²‖V‖. A direct product has errors of ε‖V‖, which swamp those
    /// once μ is √ε. Here such errors arise only in LᵀVL, whose eigenvalues are all about μ‖V‖.
    fn apply_by_factor(&mut self, v: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        let Self { backend, root, scratch: [inner, scratch], .. } = self;
        let lower = root.factor(FactorShape::Lower);
        backend.congruence(inner, lower.transpose(), v.full(), scratch)?;
        Ok(backend.congruence(out, lower, inner.full(), scratch)?)
    }

    /// `out` is the symmetric part of `left`·M·S⁻¹, with `left` = X by default.
    fn hkm_product(
        &mut self,
        left: Option<&Vector<T>>,
        m: &Vector<T>,
        out: &mut Vector<T>,
    ) -> Result<(), Breakdown> {
        let Self { backend, u, inverse, scratch: [half, _], .. } = self;
        backend.product(half, left.unwrap_or(u).full(), m.factor(FactorShape::Sparse))?;
        backend.product(out, half.full(), inverse.full())?;
        backend.symmetrize(out);
        Ok(())
    }

    /// Writes μS⁻¹ minus Mehrotra's second-order term. In the scaled space the predictor's ΔS is D = RᵀΔS R,
    /// and its ΔX is −Λ − D. So the result is R(μΛ⁻¹ + D + Z)Rᵀ, where Z solves ΛZ + ZΛ = 2D².
    fn scaled_corrector(&mut self, ds: &Vector<T>, mu: T, out: &mut Vector<T>) -> Result<(), Breakdown> {
        if self.scaled_point.is_some() {
            return self.scaled_corrector_by_products(ds, mu, out);
        }
        let Self { backend, root, lambda, scratch: [scaled, squared], .. } = self;
        backend.congruence(scaled, root.full().transpose(), ds.full(), squared)?;
        backend.symmetric_product(squared, scaled.full(), scaled.full())?;
        backend.add_lyapunov_solution(scaled, lambda, squared);
        backend.add_diagonal(scaled, &lambda.iter().map(|&value| mu / value).collect::<Vec<_>>());
        Ok(backend.congruence(out, root.full(), scaled.full(), squared)?)
    }
}

impl<T: Real> Barrier<T, Vector<T>> for Psd<T> {
    fn degree(&self) -> f64 {
        self.u.blocks().order() as f64
    }

    fn identity(&self, out: &mut Vector<T>) {
        self.backend.combine(out, T::ZERO, &[]);
        self.backend.add_diagonal(out, &vec![T::ONE; self.u.blocks().order()]);
    }

    fn set_point(&mut self, side: Side, point: &Vector<T>) -> bool {
        self.backend.cholesky(&mut self.factors[side as usize], point)
    }

    fn value(&mut self, side: Side, _: &Vector<T>) -> f64 {
        symmetric_value(side, self.backend.log_det(&self.factors[side as usize]), self.degree())
    }

    fn gradient(&mut self, side: Side, _: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        self.backend.invert(out, &self.factors[side as usize], &mut self.scratch[0])?;
        self.backend.combine(out, -T::ONE, &[]);
        Ok(())
    }

    fn scale_by_hessian(&mut self, side: Side, point: &Vector<T>) -> Result<(), Breakdown> {
        (self.linearization, self.has_inverse) = (Linearization::NesterovTodd, false);
        self.hessian_side = Some(side);
        let Self { backend, factors, u, root, scratch, .. } = self;
        backend.combine(root, T::ZERO, &[(T::ONE, &factors[side as usize])]);
        backend.clear_upper(root);
        match side {
            Side::Primal => backend.combine(u, T::ZERO, &[(T::ONE, point)]),
            Side::Dual => backend.invert(u, &factors[side as usize], &mut scratch[0])?,
        }
        Ok(())
    }

    fn apply(&mut self, v: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        if self.linearization == Linearization::Hkm {
            return self.hkm_product(None, v, out);
        }
        if self.hessian_side == Some(Side::Primal) {
            return self.apply_by_factor(v, out);
        }
        Ok(self.backend.congruence(
            out,
            self.u.full(),
            v.factor(FactorShape::Sparse),
            &mut self.scratch[0],
        )?)
    }

    fn apply_inverse(&mut self, v: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        if self.hessian_side == Some(Side::Dual) {
            return self.apply_by_factor(v, out);
        }
        let Self { backend, linearization, u, inverse, has_inverse, scratch: [lower, scratch], .. } = self;
        if !*has_inverse {
            Breakdown::Scaling.unless(*linearization != Linearization::Hkm && backend.cholesky(lower, u))?;
            backend.invert(inverse, lower, scratch)?;
            *has_inverse = true;
        }
        Ok(backend.congruence(out, inverse.full(), v.full(), scratch)?)
    }
}

impl<T: Real> PrimalDual<T, Vector<T>> for Psd<T> {
    fn scale(&mut self, x: &Vector<T>, s: &Vector<T>, linearization: Linearization) -> Result<(), Breakdown> {
        (self.linearization, self.has_inverse, self.hessian_side) = (linearization, false, None);
        match linearization {
            Linearization::NesterovTodd if self.backend.has_native_eigen() => self.find_scaling_point(s),
            Linearization::NesterovTodd => self.find_scaling_point_by_products(s),
            Linearization::Hkm => {
                let Self { backend, factors, u, inverse, scratch, .. } = self;
                backend.combine(u, T::ZERO, &[(T::ONE, x)]);
                Ok(backend.invert(inverse, &factors[Side::Dual as usize], &mut scratch[0])?)
            }
        }
    }

    fn corrector(
        &mut self,
        x: HalfLine<Vector<T>>,
        s: HalfLine<Vector<T>>,
        mu: T,
        out: &mut Vector<T>,
    ) -> Result<(), Breakdown> {
        if self.linearization == Linearization::Hkm {
            // μS⁻¹ − X − ΔX·ΔS·S⁻¹.
            self.hkm_product(Some(x.direction), s.direction, out)?;
            self.backend.combine(out, -T::ONE, &[(mu, &self.inverse), (-T::ONE, x.point)]);
        } else {
            self.scaled_corrector(s.direction, mu, out)?;
            self.backend.combine(out, T::ONE, &[(-T::ONE, x.point)]);
        }
        Ok(())
    }

    fn max_steps(&mut self, lines: [HalfLine<Vector<T>>; 2], limit: f64, accuracy: f64) -> [f64; 2] {
        self.backend.max_steps(lines, &self.factors, &mut self.scratch, limit, accuracy)
    }

    fn split(&mut self, z: &Vector<T>, x: &mut Vector<T>, s: &mut Vector<T>) -> Result<(), Breakdown> {
        self.map_spectrum(z, positive_root, x)?;
        self.backend.combine(s, T::ZERO, &[(T::ONE, x), (-T::ONE, z)]);
        Ok(())
    }
}
