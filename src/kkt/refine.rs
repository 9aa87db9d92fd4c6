//! Refinement of a direction against the operator itself.
//!
//! Near the optimum, rounding in H and in 𝒲(ΔS) leaves a large residual r_p − AΔX. It is measured on the ΔX
//! that will be used, and a correction is added to that ΔX, so the new rounding error is only in proportion
//! to the correction. Corrections come from the generalised conjugate residual method (Eisenstat, Elman and
//! Schultz), which copes with a shifted or inexact factor.

use super::{Newton, Triple};
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, dot, norm, scale, zeros};

/// The most steps in a short and in a long round, which alternate. A long round moves Δy far where H is
/// nearly singular. The rounding of that leaves a new residual, which the next short round removes.
const SHORT_ROUND: usize = 2;
const LONG_ROUND: usize = 12;
const ROUNDS: [usize; 5] = [SHORT_ROUND, LONG_ROUND, SHORT_ROUND, LONG_ROUND, SHORT_ROUND];
/// A long round is therefore accepted even if it multiplies the residual by up to this.
const LONG_ROUND_GROWTH: f64 = 4.0;
/// If two rounds, or three steps of a round, leave more than this fraction of the residual, the rest is
/// rounding error.
const STAGNATION_RATIO: f64 = 0.7;

impl<T: Real> Newton<T> {
    /// Corrects `step` until the residual of AΔX = `primal`, and of ΔS = 0 on free coordinates, is within
    /// `accuracy` or stops falling. Returns its norm at the start of the last round that was begun.
    pub(super) fn refine(
        &mut self,
        primal: &[T],
        accuracy: f64,
        step: &mut Triple<T>,
    ) -> Result<f64, Breakdown> {
        let (m, free) = (self.operator.count(), self.operator.layout.free());
        let [mut previous, mut size] = [f64::INFINITY; 2];
        for (round, steps) in ROUNDS.into_iter().enumerate() {
            let mut residual = [primal, &step.s.scalars()[..free]].concat();
            axpy(&mut residual[m..], self.scalar_weights.delta, &step.x.scalars()[..free]);
            self.operator.map.add_image(-T::ONE, &step.x, &mut residual[..m]);
            size = norm(&residual);
            Breakdown::NonFiniteDirection.unless(size.is_finite())?;
            let is_long = round % 2 == 1;
            if size <= accuracy || is_long && size > STAGNATION_RATIO * previous {
                break;
            }
            previous = if is_long { size } else { previous };
            let allowed = if is_long { LONG_ROUND_GROWTH * size } else { size };
            let Some(correction) = self.correction(residual, accuracy, steps, allowed)? else { continue };
            let [lifted, scaled] = &self.scratch;
            step.x.axpy(T::ONE, scaled);
            axpy(&mut step.y, T::ONE, &correction[..m]);
            step.s.axpy(-T::ONE, lifted);
        }
        Ok(size)
    }

    /// A correction (Δy, t), where t is the step in the free coordinates, if one is found that leaves a
    /// residual below `allowed`. Its A*Δy and ΔX are left in the scratch space.
    fn correction(
        &mut self,
        residual: Vec<T>,
        accuracy: f64,
        steps: usize,
        allowed: f64,
    ) -> Result<Option<Vec<T>>, Breakdown> {
        let (mut remaining, mut total) = (residual.clone(), zeros(residual.len()));
        let mut searched: Vec<[Vec<T>; 2]> = Vec::new();
        let mut sizes = vec![norm(&residual)];
        for k in 0..steps {
            Breakdown::Interrupted.unless(!monitor::skips(monitor::NONZERO_CYCLES * total.len() as f64))?;
            let mut direction = remaining.clone();
            self.solve_reduced(&mut direction, accuracy)?;
            let mut image = self.reduced_image(&direction)?;
            if k == 0 && distance(&image, &residual) <= accuracy.max(1e-3 * sizes[0]) {
                return Ok(Some(direction));
            }
            for [earlier, earlier_image] in &searched {
                let overlap = dot(earlier_image, &image);
                axpy(&mut direction, -overlap, earlier);
                axpy(&mut image, -overlap, earlier_image);
            }
            let length = dot(&image, &image).sqrt();
            if !length.is_positive() {
                break;
            }
            scale(&mut direction, T::ONE / length);
            scale(&mut image, T::ONE / length);
            let alpha = dot(&image, &remaining);
            axpy(&mut total, alpha, &direction);
            axpy(&mut remaining, -alpha, &image);
            searched.push([direction, image]);
            sizes.push(norm(&remaining));
            if sizes[k + 1] <= accuracy || k >= 2 && sizes[k + 1] > STAGNATION_RATIO * sizes[k - 2] {
                break;
            }
        }
        let image = self.reduced_image(&total)?;
        Ok((distance(&image, &residual) < allowed).then_some(total))
    }

    /// The left side (A𝒲A*Δy + Bt, BᵀΔy) of the system of [`super::free`]. It leaves A*Δy and ΔX in the
    /// scratch space.
    fn reduced_image(&mut self, unknowns: &[T]) -> Result<Vec<T>, Breakdown> {
        let (dy, t) = unknowns.split_at(self.operator.count());
        let [lifted, scaled] = &mut self.scratch;
        self.operator.map.adjoint(T::ONE, dy, lifted);
        self.cones.apply(lifted, scaled)?;
        scaled.scalars_mut()[..t.len()].copy_from_slice(t);
        let mut image = zeros(dy.len());
        self.operator.map.add_image(T::ONE, scaled, &mut image);
        image.extend(&lifted.scalars()[..t.len()]);
        axpy(&mut image[dy.len()..], -self.scalar_weights.delta, t);
        Ok(image)
    }
}

fn distance<T: Real>(a: &[T], b: &[T]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| (a - b).to_f64().powi(2)).sum::<f64>().sqrt()
}
