//! The nonnegative orthant, with F(x) = −Σ ln xᵢ.

use super::{
    Band, Barrier, Linearization, PrimalDual, ScalarCone, ScalarScaling, SelfScaled, Side, symmetric_split,
    symmetric_value,
};
use crate::data::breakdown::Breakdown;
use crate::linalg::HalfLine;
use crate::linalg::real::Real;
use crate::linalg::slice::{update, zeros};

pub(super) struct Nonnegative<T> {
    /// The diagonal of 𝒲.
    weights: Vec<T>,
}

impl<T: Real> Nonnegative<T> {
    pub fn new(length: usize) -> Self {
        Self { weights: zeros(length) }
    }
}

impl<T: Real> Barrier<T> for Nonnegative<T> {
    fn degree(&self) -> f64 {
        self.weights.len() as f64
    }

    fn identity(&self, out: &mut [T]) {
        out.fill(T::ONE);
    }

    fn set_point(&mut self, _: Side, point: &[T]) -> bool {
        point.iter().all(|entry| entry.is_positive())
    }

    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        update(out, [&self.weights, v], |_, [weight, v]| weight * v);
        Ok(())
    }

    fn apply_inverse(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        update(out, [&self.weights, v], |_, [weight, v]| v / weight);
        Ok(())
    }

    fn value(&mut self, side: Side, point: &[T]) -> f64 {
        symmetric_value(side, point.iter().map(|entry| entry.to_f64().ln()).sum(), self.degree())
    }

    fn gradient(&mut self, _: Side, point: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.map_spectrum(point, |x| -T::ONE / x, out)
    }

    fn scale_by_hessian(&mut self, side: Side, point: &[T]) -> Result<(), Breakdown> {
        update(
            &mut self.weights,
            [point],
            move |_, [x]| if side == Side::Primal { x * x } else { T::ONE / (x * x) },
        );
        Ok(())
    }
}

impl<T: Real> PrimalDual<T> for Nonnegative<T> {
    fn scale(&mut self, x: &[T], s: &[T], _: Linearization) -> Result<(), Breakdown> {
        update(&mut self.weights, [x, s], |_, [x, s]| x / s);
        Ok(())
    }

    fn corrector(
        &mut self,
        x: HalfLine<[T]>,
        s: HalfLine<[T]>,
        mu: T,
        out: &mut [T],
    ) -> Result<(), Breakdown> {
        update(out, [x.point, s.point, x.direction, s.direction], move |_, [x, s, dx, ds]| {
            (mu - dx * ds) / s - x
        });
        Ok(())
    }

    fn max_steps(&mut self, lines: [HalfLine<[T]>; 2], limit: f64, _: f64) -> [f64; 2] {
        lines.map(|line| {
            let rates = line.point.iter().zip(line.direction).map(|(x, dx)| -dx.to_f64() / x.to_f64());
            1.0 / rates.fold(1.0 / limit, f64::max)
        })
    }

    fn split(&mut self, z: &[T], x: &mut [T], s: &mut [T]) -> Result<(), Breakdown> {
        symmetric_split(self, z, x, s)
    }
}

impl<T: Real> ScalarCone<T> for Nonnegative<T> {
    fn scaling(&self) -> ScalarScaling<'_, T> {
        ScalarScaling { diagonal: &self.weights, vectors: &[], weights: &[] }
    }

    fn regularise(&mut self, delta: T) {
        update(&mut self.weights, [], move |weight, []| weight / (T::ONE + delta * weight));
    }

    fn add_centring(&mut self, [x, s]: [HalfLine<[T]>; 2], lengths: [f64; 2], band: Band, out: &mut [T]) {
        let [alpha, beta] = lengths.map(T::of);
        update(out, [x.point, s.point, x.direction, s.direction], move |out, [x, s, dx, ds]| {
            out + T::of(band.change(((x + alpha * dx) * (s + beta * ds)).to_f64())) / s
        });
    }

    fn self_scaled(&mut self) -> Option<&mut dyn SelfScaled<T>> {
        Some(self)
    }
}

impl<T: Real> SelfScaled<T> for Nonnegative<T> {
    fn scaling_point(&self, out: &mut [T]) {
        update(out, [&self.weights], |_, [weight]| weight.sqrt());
    }

    fn jordan_product(&mut self, a: &[T], b: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        update(out, [a, b], |_, [a, b]| a * b);
        Ok(())
    }

    fn quadratic(&mut self, w: &[T], v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        update(out, [w, v], |_, [w, v]| w * v * w);
        Ok(())
    }

    fn eigenvalues(&mut self, v: &[T], out: &mut Vec<f64>) -> Result<(), Breakdown> {
        out.extend(v.iter().map(|entry| entry.to_f64()));
        Ok(())
    }

    fn map_spectrum(&mut self, v: &[T], function: fn(T) -> T, out: &mut [T]) -> Result<(), Breakdown> {
        update(out, [v], move |_, [v]| function(v));
        Ok(())
    }
}
