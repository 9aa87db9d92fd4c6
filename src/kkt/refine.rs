//! Refinement of a direction against the operator itself.
//!
//! Near the optimum, rounding in H and in 𝒲(ΔS) leaves AΔX far from r_p. The miss is measured on
//! the ΔX that will be used, and a correction is added to it, so that the correction's own
//! rounding is small in proportion. It comes from the generalised conjugate residual method
//! (Eisenstat, Elman and Schultz), which copes with a shifted or inexact factor.

use super::{Newton, Triple};
use crate::data::breakdown::Breakdown;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, dot, norm, scale, zeros};

/// The most steps in each round. A long run moves Δy far where H is nearly singular, and the rounding
/// of that leaves a new miss, which a short run then takes out.
const ROUNDS: [usize; 5] = [2, 12, 2, 12, 2];
/// So a long run may leave a miss this many times as large as it found.
const LONG_RUN_NOISE: f64 = 4.0;
/// A round or a run of steps that keeps more than this share of the miss has met the noise.
const USEFUL_SHARE: f64 = 0.7;

impl<T: Real> Newton<T> {
    pub(super) fn refine(
        &mut self,
        primal: &[T],
        accuracy: f64,
        step: &mut Triple<T>,
    ) -> Result<(), Breakdown> {
        let (m, free) = (self.operator.count(), self.operator.layout.free());
        let mut previous = f64::INFINITY;
        for (round, steps) in ROUNDS.into_iter().enumerate() {
            let mut miss = [primal, &step.s.scalars()[..free]].concat();
            self.operator.map.add_image(-T::ONE, &step.x, &mut miss[..m]);
            let size = norm(&miss);
            Breakdown::NonFiniteDirection.unless(size.is_finite())?;
            let is_long = round % 2 == 1;
            if size <= accuracy || is_long && size > USEFUL_SHARE * previous {
                break;
            }
            previous = if is_long { size } else { previous };
            let allowed = if is_long { LONG_RUN_NOISE * size } else { size };
            let Some(correction) = self.correction(miss, accuracy, steps, allowed)? else { continue };
            let [lifted, scaled] = &self.scratch;
            step.x.axpy(T::ONE, scaled);
            axpy(&mut step.y, T::ONE, &correction[..m]);
            step.s.axpy(-T::ONE, lifted);
        }
        Ok(())
    }

    /// A correction (Δy, t) that leaves less than the `allowed` miss. Its A*Δy and ΔX are left in the
    /// scratch space.
    fn correction(
        &mut self,
        miss: Vec<T>,
        accuracy: f64,
        steps: usize,
        allowed: f64,
    ) -> Result<Option<Vec<T>>, Breakdown> {
        let (mut left, mut total) = (miss.clone(), zeros(miss.len()));
        let mut searched: Vec<[Vec<T>; 2]> = Vec::new();
        let mut sizes = vec![norm(&miss)];
        for k in 0..steps {
            let mut direction = left.clone();
            self.solve_reduced(&mut direction, accuracy)?;
            let mut image = self.reduced_image(&direction)?;
            if k == 0 && distance(&image, &miss) <= accuracy.max(1e-3 * sizes[0]) {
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
            let alpha = dot(&image, &left);
            axpy(&mut total, alpha, &direction);
            axpy(&mut left, -alpha, &image);
            searched.push([direction, image]);
            sizes.push(norm(&left));
            if sizes[k + 1] <= accuracy || k >= 2 && sizes[k + 1] > USEFUL_SHARE * sizes[k - 2] {
                break;
            }
        }
        let image = self.reduced_image(&total)?;
        Ok((distance(&image, &miss) < allowed).then_some(total))
    }

    /// (A𝒲A*Δy + Bt, BᵀΔy), through the scratch space.
    fn reduced_image(&mut self, unknowns: &[T]) -> Result<Vec<T>, Breakdown> {
        let (dy, t) = unknowns.split_at(self.operator.count());
        let [lifted, scaled] = &mut self.scratch;
        self.operator.map.adjoint(T::ONE, dy, lifted);
        self.cones.apply(lifted, scaled)?;
        scaled.scalars_mut()[..t.len()].copy_from_slice(t);
        let mut image = zeros(dy.len());
        self.operator.map.add_image(T::ONE, scaled, &mut image);
        image.extend(&lifted.scalars()[..t.len()]);
        Ok(image)
    }
}

fn distance<T: Real>(a: &[T], b: &[T]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| (a - b).to_f64().powi(2)).sum::<f64>().sqrt()
}
