//! The nonnegative orthant, with F(x) = −Σ ln xᵢ.

use super::{Cone, Linearization, Ray, Scaling, Side};
use crate::backend::Breakdown;
use crate::backend::cpu::vector::{update, zeros};
use crate::backend::real::Real;

pub(super) struct Orthant<T> {
    /// The diagonal of 𝒲.
    weights: Vec<T>,
}

impl<T: Real> Orthant<T> {
    pub fn new(length: usize) -> Self {
        Self { weights: zeros(length) }
    }
}

impl<T: Real> Cone<T> for Orthant<T> {
    fn degree(&self) -> f64 {
        self.weights.len() as f64
    }

    fn unit(&self, out: &mut [T]) {
        out.fill(T::ONE);
    }

    fn locate(&mut self, _: Side, point: &[T]) -> bool {
        point.iter().all(|entry| entry.is_positive())
    }

    fn scale(&mut self, x: &[T], s: &[T], _: Linearization) -> Result<(), Breakdown> {
        update(&mut self.weights, [x, s], |_, [x, s]| x / s);
        Ok(())
    }

    fn scaling(&self) -> Scaling<'_, T> {
        Scaling::Vector { diagonal: &self.weights, vectors: &[], weights: &[] }
    }

    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        update(out, [&self.weights, v], |_, [weight, v]| weight * v);
        Ok(())
    }

    fn corrector(&mut self, x: Ray<T>, s: Ray<T>, mu: T, out: &mut [T]) -> Result<(), Breakdown> {
        update(out, [x.point, s.point, x.direction, s.direction], |_, [x, s, dx, ds]| (mu - dx * ds) / s - x);
        Ok(())
    }

    fn steps(&mut self, rays: [Ray<T>; 2], limit: f64, _: f64) -> [f64; 2] {
        rays.map(|ray| {
            let rates = ray.point.iter().zip(ray.direction).map(|(x, dx)| -dx.to_f64() / x.to_f64());
            1.0 / rates.fold(1.0 / limit, f64::max)
        })
    }
}
