//! Symmetric matrices as a Jordan algebra, with A∘B = (AB + BA)/2 and P(W)V = WVW.

use super::{EIGEN_FLOPS, Semidefinite};
use crate::backend::cpu::blocks::{Visit, for_blocks};
use crate::backend::cpu::square::symmetrize;
use crate::backend::cpu::vector::{copy, update, zeros};
use crate::backend::real::Real;
use crate::backend::{Breakdown, Factor};
use crate::cone::SelfScaled;

impl<T: Real> SelfScaled<T> for Semidefinite<T> {
    fn scaling_point(&self, out: &mut [T]) {
        copy(out, &self.u);
    }

    fn jordan_product(&mut self, a: &[T], b: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.kernels.product(&self.blocks, out, Factor::full(a), Factor::full(b))?;
        for_blocks(&self.blocks, [out], |Visit { order, outputs: [out], .. }| {
            symmetrize(out, order);
            true
        });
        Ok(())
    }

    fn quadratic(&mut self, w: &[T], v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        Ok(self.kernels.congruence(
            &self.blocks,
            out,
            Factor::full(w),
            Factor::full(v),
            &mut self.scratch[0],
        )?)
    }

    fn eigenvalues(&mut self, v: &[T], out: &mut Vec<f64>) -> Result<(), Breakdown> {
        let Self { blocks, kernels, scratch: [matrix, spectra], .. } = self;
        kernels.count_host_work(4.0 / 3.0 * blocks.cubes());
        copy(matrix, v);
        Breakdown::unless(for_blocks(
            blocks,
            [matrix, spectra],
            |Visit { order, outputs: [matrix, spectrum], .. }| T::eigen(matrix, &mut spectrum[..order], None),
        ))?;
        for (k, &n) in blocks.orders().iter().enumerate() {
            out.extend(spectra[blocks.range(k)][..n].iter().map(|value| value.to_f64()));
        }
        Ok(())
    }

    fn map_spectrum(&mut self, v: &[T], function: fn(T) -> T, out: &mut [T]) -> Result<(), Breakdown> {
        let Self { blocks, kernels, scratch: [matrix, vectors], .. } = self;
        kernels.count_host_work(EIGEN_FLOPS * blocks.cubes());
        copy(matrix, v);
        Breakdown::unless(for_blocks(
            blocks,
            [matrix, vectors],
            |Visit { order: n, outputs: [matrix, vectors], .. }| {
                let mut spectrum = zeros(n);
                let solved = T::eigen(matrix, &mut spectrum, Some(vectors));
                for ((column, vector), value) in
                    matrix.chunks_exact_mut(n).zip(vectors.chunks_exact(n)).zip(spectrum)
                {
                    let mapped = function(value);
                    update(column, [vector], |_, [entry]| mapped * entry);
                }
                solved
            },
        ))?;
        Ok(kernels.symmetric_product(blocks, out, Factor::full(matrix), Factor::full(vectors).transpose())?)
    }
}
