//! Symmetric matrices as a Jordan algebra, with A∘B = (AB + BA)/2 and P(W)V = WVW.

use super::Psd;
use crate::cones::SelfScaled;
use crate::data::breakdown::Breakdown;
use crate::linalg::Vector;
use crate::linalg::real::Real;

impl<T: Real> SelfScaled<T, Vector<T>> for Psd<T> {
    fn scaling_point(&self, out: &mut Vector<T>) {
        self.backend.combine(out, T::ZERO, &[(T::ONE, &self.u)]);
    }

    fn jordan_product(&mut self, a: &Vector<T>, b: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        self.backend.product(out, a.full(), b.full())?;
        self.backend.symmetrize(out);
        Ok(())
    }

    fn quadratic(&mut self, w: &Vector<T>, v: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        Ok(self.backend.congruence(out, w.full(), v.full(), &mut self.scratch[0])?)
    }

    fn eigenvalues(&mut self, v: &Vector<T>, out: &mut Vec<f64>) -> Result<(), Breakdown> {
        let Self { backend, scratch: [matrix, _], .. } = self;
        backend.combine(matrix, T::ZERO, &[(T::ONE, v)]);
        out.extend(backend.eigen(matrix, None).ok_or(Breakdown::Scaling)?.into_iter().map(T::to_f64));
        Ok(())
    }

    /// With V = QΛQᵀ, this is (Q·f(Λ))Qᵀ.
    fn map_spectrum(
        &mut self,
        v: &Vector<T>,
        function: fn(T) -> T,
        out: &mut Vector<T>,
    ) -> Result<(), Breakdown> {
        let Self { backend, scratch: [matrix, q], .. } = self;
        backend.combine(matrix, T::ZERO, &[(T::ONE, v)]);
        let values = backend.eigen(matrix, Some(q)).ok_or(Breakdown::Scaling)?;
        backend.combine(matrix, T::ZERO, &[(T::ONE, q)]);
        backend.scale_columns(matrix, &values.into_iter().map(function).collect::<Vec<_>>());
        Ok(backend.symmetric_product(out, matrix.full(), q.full().transpose())?)
    }
}
