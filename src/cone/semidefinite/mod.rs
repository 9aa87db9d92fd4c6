//! Positive semidefinite blocks, with F(X) = −ln det X.

mod algebra;
mod boundary;

use std::sync::Arc;

use super::{Barrier, Cone, Linearization, Ray, Scaling, SelfScaled, Side, symmetric_value};
use crate::backend::cpu::blocks::{Visit, for_blocks};
use crate::backend::cpu::square::{clear_upper, factor_along, for_columns, symmetrize};
use crate::backend::cpu::vector::{clear, copy, scale, update, zeros};
use crate::backend::layout::Blocks;
use crate::backend::real::Real;
use crate::backend::{Breakdown, Factor, Kernels, Shape};

/// Floating-point operations per n³ in an eigendecomposition with vectors.
const EIGEN_FLOPS: f64 = 9.0;

/// All the matrix blocks. Buffers that a linearisation never writes take no memory.
pub(super) struct Semidefinite<T> {
    blocks: Blocks,
    kernels: Arc<dyn Kernels<T>>,
    linearization: Linearization,
    /// The Cholesky factors of the current X and S.
    factors: [Vec<T>; 2],
    /// W, or X for HKM.
    u: Vec<T>,
    /// S⁻¹ for HKM, and otherwise W⁻¹ once it is needed.
    inverse: Vec<T>,
    has_inverse: bool,
    /// R with W = RRᵀ and RᵀSR = Λ.
    root: Vec<T>,
    /// The diagonal of Λ, at the start of each block.
    spectra: Vec<T>,
    scratch: [Vec<T>; 2],
}

fn factor<T: Real>(blocks: &Blocks, kernels: &dyn Kernels<T>, point: &[T], out: &mut [T]) -> bool {
    kernels.count_host_work(blocks.cubes() / 3.0);
    for_blocks(blocks, [out], |Visit { order, range, outputs: [out] }| {
        factor_along(out, order, &point[range], None)
    })
}

/// out = L⁻ᵀL⁻¹.
fn inverse_from_factor<T: Real>(
    blocks: &Blocks,
    kernels: &dyn Kernels<T>,
    lower: &[T],
    scratch: &mut [T],
    out: &mut [T],
) -> Result<(), Breakdown> {
    kernels.count_host_work(blocks.cubes() / 3.0);
    for_blocks(blocks, [scratch], |Visit { order: n, range, outputs: [inverse] }| {
        T::invert_transposed(inverse, &lower[range], n);
        true
    });
    let inverse = Factor::new(scratch, Shape::Upper);
    Ok(kernels.symmetric_product(blocks, out, inverse, inverse.transpose())?)
}

impl<T: Real> Semidefinite<T> {
    pub fn new(blocks: Blocks, kernels: Arc<dyn Kernels<T>>) -> Self {
        let matrix = || zeros(blocks.len());
        Self {
            linearization: Linearization::NesterovTodd,
            factors: [matrix(), matrix()],
            u: matrix(),
            inverse: matrix(),
            has_inverse: false,
            root: matrix(),
            spectra: matrix(),
            scratch: [matrix(), matrix()],
            blocks,
            kernels,
        }
    }

    /// With X = LLᵀ and LᵀSL = QΛ²Qᵀ, R = LQΛ^(−1/2) (Todd, Toh and Tütüncü, "On the
    /// Nesterov–Todd direction in semidefinite programming").
    fn find_scaling_point(&mut self, s: &[T]) -> Result<(), Breakdown> {
        let Self { blocks, kernels, factors, u, root, spectra, scratch: [product, vectors], .. } = self;
        let lower = &mut factors[Side::Primal as usize];
        for_blocks(blocks, [lower], |Visit { order, outputs: [lower], .. }| {
            clear_upper(lower, order);
            true
        });
        let lower = Factor::new(lower, Shape::Lower);
        kernels.congruence(blocks, product, lower.transpose(), Factor::full(s), vectors)?;
        kernels.count_host_work(EIGEN_FLOPS * blocks.cubes());
        Breakdown::unless(for_blocks(blocks, [product, vectors, spectra], |visit| {
            let Visit { order: n, outputs: [product, vectors, spectrum], .. } = visit;
            let solved = T::eigen(product, &mut spectrum[..n], Some(vectors)) && spectrum[0].is_positive();
            for (value, vector) in spectrum.iter_mut().zip(vectors.chunks_exact_mut(n)) {
                *value = value.sqrt();
                scale(vector, T::ONE / value.sqrt());
            }
            solved
        }))?;
        kernels.product(blocks, root, lower, Factor::full(vectors))?;
        Ok(kernels.symmetric_product(blocks, u, Factor::full(root), Factor::full(root).transpose())?)
    }

    /// `out` is the symmetric part of `left`·M·S⁻¹, with `left` = X by default.
    fn hkm_product(&mut self, left: Option<&[T]>, m: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        let Self { blocks, kernels, u, inverse, scratch: [half, _], .. } = self;
        kernels.product(blocks, half, Factor::full(left.unwrap_or(u)), Factor::new(m, Shape::Sparse))?;
        kernels.product(blocks, out, Factor::full(half), Factor::full(inverse))?;
        for_blocks(blocks, [out], |Visit { order, outputs: [out], .. }| {
            symmetrize(out, order);
            true
        });
        Ok(())
    }

    /// μS⁻¹ less the second-order term. In the scaled space the predictor is D = RᵀΔS R and
    /// −Λ − D, so this is R(μΛ⁻¹ + D + 2D²/(λᵢ + λⱼ))Rᵀ.
    fn scaled_corrector(&mut self, ds: &[T], mu: T, out: &mut [T]) -> Result<(), Breakdown> {
        let Self { blocks, kernels, root, spectra, scratch: [scaled, squared], .. } = self;
        let root = Factor::full(root);
        kernels.congruence(blocks, scaled, root.transpose(), Factor::full(ds), squared)?;
        kernels.symmetric_product(blocks, squared, Factor::full(scaled), Factor::full(scaled))?;
        for_blocks(blocks, [scaled], |Visit { order: n, range, outputs: [scaled] }| {
            let (spectrum, squared) = (&spectra[range.clone()][..n], &squared[range]);
            for_columns(scaled, n, |j, column| {
                let own = spectrum[j];
                update(column, [&squared[j * n..], spectrum], |d, [square, other]| {
                    d + (square + square) / (own + other)
                });
                column[j] += mu / own;
            });
            true
        });
        Ok(kernels.congruence(blocks, out, root, Factor::full(scaled), squared)?)
    }
}

impl<T: Real> Barrier<T> for Semidefinite<T> {
    fn degree(&self) -> f64 {
        self.blocks.orders().iter().sum::<usize>() as f64
    }

    fn unit(&self, out: &mut [T]) {
        clear(out);
        for (k, &n) in self.blocks.orders().iter().enumerate() {
            out[self.blocks.range(k)].iter_mut().step_by(n + 1).for_each(|entry| *entry = T::ONE);
        }
    }

    fn locate(&mut self, side: Side, point: &[T]) -> bool {
        factor(&self.blocks, &*self.kernels, point, &mut self.factors[side as usize])
    }

    fn scaling(&self) -> Scaling<'_, T> {
        Scaling::Matrix { u: &self.u, v: (self.linearization == Linearization::Hkm).then_some(&self.inverse) }
    }

    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        if self.linearization == Linearization::Hkm {
            return self.hkm_product(None, v, out);
        }
        let (w, v) = (Factor::full(&self.u), Factor::new(v, Shape::Sparse));
        Ok(self.kernels.congruence(&self.blocks, out, w, v, &mut self.scratch[0])?)
    }

    fn apply_inverse(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        let Self { blocks, kernels, u, inverse, has_inverse, scratch: [lower, scratch], .. } = self;
        if !*has_inverse {
            Breakdown::unless(
                self.linearization != Linearization::Hkm && factor(blocks, &**kernels, u, lower),
            )?;
            inverse_from_factor(blocks, &**kernels, lower, scratch, inverse)?;
            *has_inverse = true;
        }
        Ok(kernels.congruence(blocks, out, Factor::full(inverse), Factor::full(v), scratch)?)
    }

    fn value(&mut self, side: Side, _: &[T]) -> f64 {
        let pivots = self
            .blocks
            .orders()
            .iter()
            .enumerate()
            .flat_map(|(k, &n)| self.factors[side as usize][self.blocks.range(k)].iter().step_by(n + 1));
        symmetric_value(side, pivots.map(|pivot| 2.0 * pivot.to_f64().ln()).sum(), self.degree())
    }

    fn gradient(&mut self, side: Side, _: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        inverse_from_factor(
            &self.blocks,
            &*self.kernels,
            &self.factors[side as usize],
            &mut self.scratch[0],
            out,
        )?;
        scale(out, -T::ONE);
        Ok(())
    }

    fn scale_by_hessian(&mut self, side: Side, point: &[T]) -> Result<(), Breakdown> {
        (self.linearization, self.has_inverse) = (Linearization::NesterovTodd, side == Side::Dual);
        let Self { blocks, kernels, factors, u, inverse, scratch, .. } = self;
        if side == Side::Primal {
            copy(u, point);
            return Ok(());
        }
        copy(inverse, point);
        inverse_from_factor(blocks, &**kernels, &factors[side as usize], &mut scratch[0], u)
    }
}

impl<T: Real> Cone<T> for Semidefinite<T> {
    fn scale(&mut self, x: &[T], s: &[T], linearization: Linearization) -> Result<(), Breakdown> {
        (self.linearization, self.has_inverse) = (linearization, false);
        match linearization {
            Linearization::NesterovTodd => self.find_scaling_point(s),
            Linearization::Hkm => {
                copy(&mut self.u, x);
                let Self { blocks, kernels, factors, inverse, scratch, .. } = self;
                inverse_from_factor(
                    blocks,
                    &**kernels,
                    &factors[Side::Dual as usize],
                    &mut scratch[0],
                    inverse,
                )
            }
        }
    }

    fn corrector(&mut self, x: Ray<T>, s: Ray<T>, mu: T, out: &mut [T]) -> Result<(), Breakdown> {
        if self.linearization == Linearization::Hkm {
            self.hkm_product(Some(x.direction), s.direction, out)?;
            update(out, [&self.inverse, x.point], |second_order, [inverse, x]| {
                mu * inverse - x - second_order
            });
        } else {
            self.scaled_corrector(s.direction, mu, out)?;
            update(out, [x.point], |centre, [x]| centre - x);
        }
        Ok(())
    }

    fn steps(&mut self, rays: [Ray<T>; 2], limit: f64, accuracy: f64) -> [f64; 2] {
        self.kernels.count_host_work(boundary::TYPICAL_FLOPS * self.blocks.len() as f64);
        boundary::steps(&self.blocks, rays, &self.factors, &mut self.scratch, limit, accuracy)
    }

    fn self_scaled(&mut self) -> Option<&mut dyn SelfScaled<T>> {
        Some(self)
    }
}
