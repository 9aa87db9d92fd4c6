//! Second-order cones x₀ ≥ ‖x̄‖, with F(x) = −ln det x, det x = x₀² − ‖x̄‖², and so ν = 2.
//!
//! J is diag(1, −1, …, −1). The formulas for the scaling are from Vandenberghe, "The CVXOPT
//! linear and quadratic cone program solvers".

use std::ops::Range;

use super::{Cone, Linearization, Ray, Scaling, Side};
use crate::backend::Breakdown;
use crate::backend::cpu::vector::{axpy_inline, dot_inline, zeros};
use crate::backend::real::Real;

/// Each cone's 𝒲 is η²(2wwᵀ − J) = η²I + 2η²wwᵀ − 2η²e₀e₀ᵀ, with det w = 1.
pub(super) struct SecondOrder<T> {
    ranges: Vec<Range<usize>>,
    /// η² at each coordinate.
    diagonal: Vec<T>,
    /// For each cone, w and then 1, which is e₀ on its span.
    vectors: Vec<T>,
    /// For each cone, 2η² and −2η².
    weights: Vec<T>,
    scratch: [Vec<T>; 2],
}

fn det<T: Real>(x: &[T]) -> T {
    let radius = dot_inline(&x[1..], &x[1..]).sqrt();
    (x[0] - radius) * (x[0] + radius)
}

/// out = η⁻¹𝒲^(1/2) v, for which the matrix is [w₀, w̄ᵀ; w̄, I + w̄w̄ᵀ/(1 + w₀)].
fn boost<T: Real>(w: &[T], v: &[T], out: &mut [T]) {
    let overlap = dot_inline(&w[1..], &v[1..]);
    out.copy_from_slice(v);
    out[0] = w[0] * v[0] + overlap;
    axpy_inline(&mut out[1..], v[0] + overlap / (T::ONE + w[0]), &w[1..]);
}

/// The rate at which x + αd nears the boundary: minus the least eigenvalue of d, in the frame in
/// which x is e₀.
fn closing_rate<T: Real>(x: &[T], d: &[T]) -> f64 {
    let size = det(x).sqrt();
    let along = (x[0] * d[0] - dot_inline(&x[1..], &d[1..])) / size;
    let factor = (along + d[0]) / (x[0] + size);
    let across =
        x[1..].iter().zip(&d[1..]).fold(T::ZERO, |sum, (&x, &d)| sum + (d - factor * x) * (d - factor * x));
    ((across.sqrt() - along) / size).to_f64()
}

impl<T: Real> SecondOrder<T> {
    pub fn new(sizes: impl Iterator<Item = usize>) -> Self {
        let (mut ranges, mut length) = (Vec::new(), 0);
        for size in sizes {
            ranges.push(length..length + size);
            length += size;
        }
        let (vectors, weights) = (vec![T::ONE; length + ranges.len()], zeros(2 * ranges.len()));
        Self { ranges, diagonal: zeros(length), vectors, weights, scratch: [zeros(length), zeros(length)] }
    }

    /// Each cone's coordinates, and where its w lies in `vectors`.
    fn cones(ranges: &[Range<usize>]) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        ranges.iter().enumerate().map(|(k, range)| (range.clone(), range.start + k..range.end + k))
    }
}

impl<T: Real> Cone<T> for SecondOrder<T> {
    fn degree(&self) -> f64 {
        2.0 * self.ranges.len() as f64
    }

    fn unit(&self, out: &mut [T]) {
        out.fill(T::ZERO);
        self.ranges.iter().for_each(|range| out[range.start] = T::of(2.0).sqrt());
    }

    fn locate(&mut self, _: Side, point: &[T]) -> bool {
        self.ranges
            .iter()
            .all(|range| point[range.start].is_positive() && det(&point[range.clone()]).is_positive())
    }

    fn scale(&mut self, x: &[T], s: &[T], _: Linearization) -> Result<(), Breakdown> {
        let two = T::of(2.0);
        for ((range, at), weights) in Self::cones(&self.ranges).zip(self.weights.chunks_exact_mut(2)) {
            let (x, s, w) = (&x[range.clone()], &s[range.clone()], &mut self.vectors[at]);
            let (x_size, s_size) = (det(x).sqrt(), det(s).sqrt());
            let length = (two + two * dot_inline(x, s) / (x_size * s_size)).sqrt();
            for ((w, &x), &s) in w.iter_mut().zip(x).zip(s) {
                *w = (x / x_size - s / s_size) / length;
            }
            w[0] = (T::ONE + dot_inline(&w[1..], &w[1..])).sqrt();
            let weight = x_size / s_size;
            Breakdown::unless(w[0].is_positive() && weight.is_positive())?;
            self.diagonal[range].fill(weight);
            weights.copy_from_slice(&[two * weight, -two * weight]);
        }
        Ok(())
    }

    fn spans(&self) -> Vec<Range<usize>> {
        self.ranges.iter().flat_map(|range| [range.clone(), range.start..range.start + 1]).collect()
    }

    fn scaling(&self) -> Scaling<'_, T> {
        Scaling::Vector { diagonal: &self.diagonal, vectors: &self.vectors, weights: &self.weights }
    }

    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        for (range, at) in Self::cones(&self.ranges) {
            let (w, weight) = (&self.vectors[at], self.diagonal[range.start]);
            let (v, out) = (&v[range.clone()], &mut out[range]);
            out.copy_from_slice(v);
            out[0] = -v[0];
            axpy_inline(out, T::of(2.0) * dot_inline(w, v), w);
            out.iter_mut().for_each(|entry| *entry *= weight);
        }
        Ok(())
    }

    /// With λ = 𝒲^(1/2)s and d = 𝒲^(1/2)Δs, the predictor is d and −λ − d in the scaled space. So
    /// the target is 𝒲^(1/2)(d + u) − x, where λ∘u = 2μe₀ + d∘d.
    fn corrector(&mut self, x: Ray<T>, s: Ray<T>, mu: T, out: &mut [T]) -> Result<(), Breakdown> {
        let two = T::of(2.0);
        for (range, at) in Self::cones(&self.ranges) {
            let (w, weight) = (&self.vectors[at], self.diagonal[range.start]);
            let (x, s, out) = (x.part(&range), s.part(&range), &mut out[range.clone()]);
            // All of λ, d and u are held over η.
            let [lambda, d] = self.scratch.each_mut().map(|buffer| &mut buffer[range.clone()]);
            boost(w, s.point, lambda);
            boost(w, s.direction, d);
            let (head, slope) = (two * mu / weight + dot_inline(d, d), two * d[0]);
            let u = (lambda[0] * head - slope * dot_inline(&lambda[1..], &d[1..])) / det(s.point);
            d[0] += u;
            for (d, &entry) in d[1..].iter_mut().zip(&lambda[1..]) {
                *d += (slope * *d - u * entry) / lambda[0];
            }
            boost(w, d, out);
            out.iter_mut().zip(x.point).for_each(|(out, &x)| *out = weight * *out - x);
        }
        Ok(())
    }

    fn steps(&mut self, rays: [Ray<T>; 2], limit: f64, _: f64) -> [f64; 2] {
        rays.map(|ray| {
            let rates = self
                .ranges
                .iter()
                .map(|range| closing_rate(&ray.point[range.clone()], &ray.direction[range.clone()]));
            1.0 / rates.fold(1.0 / limit, f64::max)
        })
    }
}
