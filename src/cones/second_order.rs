//! Second-order cones x₀ ≥ ‖x̄‖, with F(x) = −ln(det x / 2), det x = x₀² − ‖x̄‖², and ν = 2.
//!
//! J is diag(1, −1, …, −1). The formulas for the scaling are from Vandenberghe, "The CVXOPT
//! linear and quadratic cone program solvers". The Jordan product is (⟨a, b⟩, a₀b̄ + b₀ā)/√2, so
//! the eigenvalues are (x₀ ± ‖x̄‖)/√2.

use std::ops::Range;

use super::{
    Band, Barrier, Linearization, PrimalDual, ScalarCone, ScalarScaling, SelfScaled, Side, symmetric_split,
    symmetric_value,
};
use crate::data::breakdown::Breakdown;
use crate::linalg::HalfLine;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, dot_inline, zeros};

/// Each cone's 𝒲 is η²(2wwᵀ − J) = η²I + 2η²wwᵀ − 2η²e₀e₀ᵀ, with det w = 1.
pub(super) struct SecondOrder<T> {
    ranges: Vec<Range<usize>>,
    /// η² at each coordinate.
    diagonal: Vec<T>,
    /// For each cone, w and then 1, which is the only nonzero of e₀.
    vectors: Vec<T>,
    /// For each cone, 2η² and −2η².
    weights: Vec<T>,
    /// The δ of [`ScalarCone::regularise`].
    delta: T,
    scratch: [Vec<T>; 3],
}

/// The eigenvalues of (𝒲⁻¹ + δI)⁻¹ for one cone. With u = w̄/‖w̄‖, the vector (1, u) has the eigenvalue `high`, (1, −u) has
/// `low`, and all that are orthogonal to both have `middle`.
pub(crate) struct Spectrum<T> {
    pub high: T,
    pub middle: T,
    pub low: T,
    /// 1/‖w̄‖, or zero.
    pub slope: T,
}

impl<T: Real> Spectrum<T> {
    /// 𝒲 has the eigenvalues η²λ, η² and η²/λ, with λ = (w₀ + ‖w̄‖)².
    #[inline]
    pub fn of(w: &[T], weight: T, delta: T) -> Self {
        let radius = dot_inline(&w[1..], &w[1..]).sqrt();
        let (ratio, inverse) = ((w[0] + radius) * (w[0] + radius), T::ONE / weight);
        let [high, middle, low] =
            [inverse / ratio, inverse, inverse * ratio].map(|value| T::ONE / (value + delta));
        Self { high, middle, low, slope: if radius > T::ZERO { T::ONE / radius } else { T::ZERO } }
    }

    /// Multiplies v by the matrix with these eigenvalues.
    #[inline]
    pub fn apply(&self, w: &[T], v: &[T], out: &mut [T]) {
        let (along, half) = (self.slope * dot_inline(&w[1..], &v[1..]), T::of(0.5));
        let (high, low) = (half * self.high * (v[0] + along), half * self.low * (v[0] - along));
        let factor = self.slope * (high - low - self.middle * along);
        out[0] = high + low;
        for ((out, &v), &w) in out[1..].iter_mut().zip(&v[1..]).zip(&w[1..]) {
            *out = self.middle * v + factor * w;
        }
    }
}

fn det<T: Real>(x: &[T]) -> T {
    let radius = dot_inline(&x[1..], &x[1..]).sqrt();
    (x[0] - radius) * (x[0] + radius)
}

/// out = η⁻¹𝒲^(1/2) v. This is the Lorentz boost with the matrix [w₀, w̄ᵀ; w̄, I + w̄w̄ᵀ/(1 + w₀)].
fn boost<T: Real>(w: &[T], v: &[T], out: &mut [T]) {
    let overlap = dot_inline(&w[1..], &v[1..]);
    out.copy_from_slice(v);
    out[0] = w[0] * v[0] + overlap;
    axpy_inline(&mut out[1..], v[0] + overlap / (T::ONE + w[0]), &w[1..]);
}

/// out = η𝒲^(−1/2) v. The inverse of a boost is J times it times J.
fn unboost<T: Real>(w: &[T], v: &[T], out: &mut [T]) {
    let overlap = dot_inline(&w[1..], &v[1..]);
    out.copy_from_slice(v);
    out[0] = w[0] * v[0] - overlap;
    axpy_inline(&mut out[1..], overlap / (T::ONE + w[0]) - v[0], &w[1..]);
}

/// Overwrites b with (⟨a, b⟩, a₀b̄ + b₀ā), which is √2 times the Jordan product.
fn multiply<T: Real>(a: &[T], b: &mut [T]) {
    let (head, first) = (dot_inline(a, b), b[0]);
    b.iter_mut().zip(a).for_each(|(b, &entry)| *b = a[0] * *b + first * entry);
    b[0] = head;
}

/// out = 𝒲^(1/2)u for the u whose product with λ = 𝒲^(1/2)s, as in [`multiply`], is v. This overwrites v.
fn divide<T: Real>(w: &[T], s: &[T], v: &mut [T], out: &mut [T]) {
    // The factors η of λ and of 𝒲^(1/2) cancel.
    let lambda = &mut *out;
    boost(w, s, lambda);
    let first = (lambda[0] * v[0] - dot_inline(&lambda[1..], &v[1..])) / det(s);
    v.iter_mut().zip(&*lambda).for_each(|(v, &entry)| *v = (*v - first * entry) / lambda[0]);
    v[0] = first;
    boost(w, v, out);
}

/// out = (αwwᵀ − βJ)v.
fn reflect<T: Real>(w: &[T], [alpha, beta]: [T; 2], v: &[T], out: &mut [T]) {
    out.iter_mut().zip(v).for_each(|(out, &v)| *out = beta * v);
    out[0] = -out[0];
    axpy_inline(out, alpha * dot_inline(w, v), w);
}

fn spectrum<T: Real>(x: &[T]) -> [T; 2] {
    let (radius, root) = (dot_inline(&x[1..], &x[1..]).sqrt(), T::of(0.5).sqrt());
    [root * (x[0] - radius), root * (x[0] + radius)]
}

/// 1/α for the α at which x + αd reaches the boundary, or a number ≤ 0 if it never does. It is minus the
/// least eigenvalue of d, after the scaling that takes x to e₀.
fn inverse_max_step<T: Real>(x: &[T], d: &[T]) -> f64 {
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
        Self {
            ranges,
            diagonal: zeros(length),
            vectors,
            weights,
            delta: T::ZERO,
            scratch: [(); 3].map(|()| zeros(length)),
        }
    }

    /// Each cone's coordinates, and where its w lies in `vectors`.
    fn cones(ranges: &[Range<usize>]) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        ranges.iter().enumerate().map(|(k, range)| (range.clone(), range.start + k..range.end + k))
    }
}

impl<T: Real> Barrier<T> for SecondOrder<T> {
    fn degree(&self) -> f64 {
        2.0 * self.ranges.len() as f64
    }

    fn identity(&self, out: &mut [T]) {
        out.fill(T::ZERO);
        for range in &self.ranges {
            out[range.start] = T::of(2.0).sqrt();
        }
    }

    fn set_point(&mut self, _: Side, point: &[T]) -> bool {
        self.ranges
            .iter()
            .all(|range| point[range.start].is_positive() && det(&point[range.clone()]).is_positive())
    }

    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        for (range, at) in Self::cones(&self.ranges) {
            let (w, weight) = (&self.vectors[at], self.diagonal[range.start]);
            if self.delta == T::ZERO {
                reflect(w, [weight + weight, weight], &v[range.clone()], &mut out[range]);
            } else {
                Spectrum::of(w, weight, self.delta).apply(w, &v[range.clone()], &mut out[range]);
            }
        }
        Ok(())
    }

    /// 𝒲⁻¹ = J𝒲J/η⁴.
    fn apply_inverse(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        for (range, at) in Self::cones(&self.ranges) {
            let (mirrored, weight) =
                (&mut self.scratch[0][range.clone()], T::ONE / self.diagonal[range.start]);
            mirrored.copy_from_slice(&self.vectors[at]);
            mirrored[0] = -mirrored[0];
            reflect(mirrored, [weight + weight, weight], &v[range.clone()], &mut out[range]);
        }
        Ok(())
    }

    fn value(&mut self, side: Side, point: &[T]) -> f64 {
        let logs = self.ranges.iter().map(|range| (0.5 * det(&point[range.clone()]).to_f64()).ln());
        symmetric_value(side, logs.sum(), self.degree())
    }

    fn gradient(&mut self, _: Side, point: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        for range in &self.ranges {
            let factor = T::of(2.0) / det(&point[range.clone()]);
            range.clone().for_each(|k| out[k] = factor * point[k]);
            out[range.start] = -out[range.start];
        }
        Ok(())
    }

    /// The scaling point is x, or s⁻¹ = 2Js / det s.
    fn scale_by_hessian(&mut self, side: Side, point: &[T]) -> Result<(), Breakdown> {
        self.delta = T::ZERO;
        for ((range, at), weights) in Self::cones(&self.ranges).zip(self.weights.chunks_exact_mut(2)) {
            let (point, w) = (&point[range.clone()], &mut self.vectors[at]);
            let (size, half_det) = (det(point).sqrt(), T::of(0.5) * det(point));
            let (factor, weight) =
                if side == Side::Primal { (size, half_det) } else { (-size, T::ONE / half_det) };
            w.iter_mut().zip(point).for_each(|(w, &entry)| *w = entry / factor);
            w[0] = w[0].abs();
            self.diagonal[range].fill(weight);
            weights.copy_from_slice(&[weight + weight, -weight - weight]);
        }
        Ok(())
    }
}

impl<T: Real> PrimalDual<T> for SecondOrder<T> {
    fn scale(&mut self, x: &[T], s: &[T], _: Linearization) -> Result<(), Breakdown> {
        let two = T::of(2.0);
        self.delta = T::ZERO;
        for ((range, at), weights) in Self::cones(&self.ranges).zip(self.weights.chunks_exact_mut(2)) {
            let (x, s, w) = (&x[range.clone()], &s[range.clone()], &mut self.vectors[at]);
            let (x_size, s_size) = (det(x).sqrt(), det(s).sqrt());
            let length = (two + two * dot_inline(x, s) / (x_size * s_size)).sqrt();
            for ((w, &x), &s) in w.iter_mut().zip(x).zip(s) {
                *w = (x / x_size - s / s_size) / length;
            }
            w[0] = (T::ONE + dot_inline(&w[1..], &w[1..])).sqrt();
            let weight = x_size / s_size;
            Breakdown::Scaling.unless(w[0].is_positive() && weight.is_positive())?;
            self.diagonal[range].fill(weight);
            weights.copy_from_slice(&[two * weight, -two * weight]);
        }
        Ok(())
    }

    /// In the scaled space the point is λ = 𝒲^(1/2)s, and the directions are d = 𝒲^(1/2)Δs and c = 𝒲^(−1/2)Δx. The
    /// target is 𝒲^(1/2)u − x, where λ∘u = 2μe₀ − c∘d.
    fn corrector(
        &mut self,
        x: HalfLine<[T]>,
        s: HalfLine<[T]>,
        mu: T,
        out: &mut [T],
    ) -> Result<(), Breakdown> {
        let two = T::of(2.0);
        for (range, at) in Self::cones(&self.ranges) {
            let w = &self.vectors[at];
            let [x, s] = [x, s].map(|line| HalfLine {
                point: &line.point[range.clone()],
                direction: &line.direction[range.clone()],
            });
            let out = &mut out[range.clone()];
            let [c, d, _] = self.scratch.each_mut().map(|buffer| &mut buffer[range.clone()]);
            unboost(w, x.direction, c);
            boost(w, s.direction, d);
            multiply(c, d);
            d.iter_mut().for_each(|entry| *entry = -*entry);
            d[0] += two * mu;
            divide(w, s.point, d, out);
            axpy_inline(out, -T::ONE, x.point);
        }
        Ok(())
    }

    fn max_steps(&mut self, lines: [HalfLine<[T]>; 2], limit: f64, _: f64) -> [f64; 2] {
        lines.map(|line| {
            let rates = self
                .ranges
                .iter()
                .map(|range| inverse_max_step(&line.point[range.clone()], &line.direction[range.clone()]));
            1.0 / rates.fold(1.0 / limit, f64::max)
        })
    }

    fn split(&mut self, z: &[T], x: &mut [T], s: &mut [T]) -> Result<(), Breakdown> {
        symmetric_split(self, z, x, s)
    }
}

impl<T: Real> ScalarCone<T> for SecondOrder<T> {
    fn spans(&self) -> Vec<Range<usize>> {
        self.ranges.iter().flat_map(|range| [range.clone(), range.start..range.start + 1]).collect()
    }

    fn scaling(&self) -> ScalarScaling<'_, T> {
        ScalarScaling { diagonal: &self.diagonal, vectors: &self.vectors, weights: &self.weights }
    }

    fn add_centring(&mut self, [x, s]: [HalfLine<[T]>; 2], lengths: [f64; 2], band: Band, out: &mut [T]) {
        let [alpha, beta] = lengths.map(T::of);
        for (range, at) in Self::cones(&self.ranges) {
            let w = &self.vectors[at];
            let [end, c, d] = self.scratch.each_mut().map(|buffer| &mut buffer[range.clone()]);
            end.copy_from_slice(&s.point[range.clone()]);
            axpy_inline(end, beta, &s.direction[range.clone()]);
            boost(w, end, d);
            end.copy_from_slice(&x.point[range.clone()]);
            axpy_inline(end, alpha, &x.direction[range.clone()]);
            unboost(w, end, c);
            multiply(c, d);
            // The eigenvalues of XS are half of d₀ ± ‖d̄‖.
            let (mean, radius) = (0.5 * d[0].to_f64(), 0.5 * dot_inline(&d[1..], &d[1..]).sqrt().to_f64());
            let [high, low] = [mean + radius, mean - radius].map(|value| band.change(value));
            if high != 0.0 || low != 0.0 {
                let slope = T::of(if radius > 0.0 { 0.5 * (high - low) / radius } else { 0.0 });
                d.iter_mut().for_each(|entry| *entry *= slope);
                d[0] = T::of(high + low);
                divide(w, &s.point[range.clone()], d, c);
                axpy_inline(&mut out[range], T::ONE, c);
            }
        }
    }

    fn regularise(&mut self, delta: T) {
        self.delta = delta;
    }

    fn self_scaled(&mut self) -> Option<&mut dyn SelfScaled<T>> {
        Some(self)
    }
}

impl<T: Real> SelfScaled<T> for SecondOrder<T> {
    fn scaling_point(&self, out: &mut [T]) {
        for (range, at) in Self::cones(&self.ranges) {
            let factor = (T::of(2.0) * self.diagonal[range.start]).sqrt();
            out[range].iter_mut().zip(&self.vectors[at]).for_each(|(out, &w)| *out = factor * w);
        }
    }

    fn jordan_product(&mut self, a: &[T], b: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        let root = T::of(0.5).sqrt();
        for range in &self.ranges {
            let out = &mut out[range.clone()];
            out.copy_from_slice(&b[range.clone()]);
            multiply(&a[range.clone()], out);
            out.iter_mut().for_each(|entry| *entry *= root);
        }
        Ok(())
    }

    fn quadratic(&mut self, w: &[T], v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        for range in &self.ranges {
            let w = &w[range.clone()];
            reflect(w, [T::ONE, T::of(0.5) * det(w)], &v[range.clone()], &mut out[range.clone()]);
        }
        Ok(())
    }

    fn eigenvalues(&mut self, v: &[T], out: &mut Vec<f64>) -> Result<(), Breakdown> {
        out.extend(self.ranges.iter().flat_map(|range| spectrum(&v[range.clone()]).map(T::to_f64)));
        Ok(())
    }

    fn map_spectrum(&mut self, v: &[T], function: fn(T) -> T, out: &mut [T]) -> Result<(), Breakdown> {
        for range in &self.ranges {
            let (v, out) = (&v[range.clone()], &mut out[range.clone()]);
            let [low, high] = spectrum(v);
            let (at_low, at_high) = (function(low), function(high));
            let slope = if high > low { (at_high - at_low) / (high - low) } else { T::ZERO };
            out.iter_mut().zip(v).for_each(|(out, &v)| *out = slope * v);
            out[0] = T::of(0.5).sqrt() * (at_low + at_high);
        }
        Ok(())
    }
}
