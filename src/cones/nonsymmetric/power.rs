//! The power cone φ = Π xᵢ^αᵢ ≥ ‖z‖, with f = −ln(φ² − ‖z‖²) − Σ (1 − αᵢ) ln xᵢ and ν one more
//! than the number of weights (Roy and Xiao, "On self-concordant barriers for generalized power
//! cones").

use super::oracle::{ConeMatrix, ConeVector, Oracle, concave_root};

/// The dual margin is twice the logarithm of the ratio of the two sides of the dual cone's inequality.
/// Beyond this one, ‖z‖²/φ² at the shadow is far below rounding.
const DEEP_MARGIN: f64 = 80.0;

pub(super) struct Power {
    /// α, which sums to 1.
    exponents: Vec<f64>,
    size: usize,
}

impl Power {
    pub fn new(weights: &[f64], size: usize) -> Self {
        let largest = weights.iter().copied().fold(0.0, f64::max);
        let sum: f64 = weights.iter().map(|weight| weight / largest).sum();
        let exponent = |weight: &f64| (weight / largest / sum).max(f64::MIN_POSITIVE);
        Self { exponents: weights.iter().map(exponent).collect(), size }
    }

    /// The two sides φ and ‖z‖ of the cone's inequality.
    fn sides(&self, point: &[f64]) -> [f64; 2] {
        let (x, z) = point.split_at(self.exponents.len());
        let mean = x.iter().zip(&self.exponents).map(|(x, &alpha)| x.powf(alpha)).product();
        [mean, z.iter().fold(0.0, |norm, &entry| f64::hypot(norm, entry))]
    }

    /// The two sides of the dual cone's inequality: Π (sᵢ/αᵢ)^αᵢ, and the norm of the other entries.
    fn dual_sides(&self, s: &[f64]) -> [f64; 2] {
        let [mean, radius] = self.sides(s);
        [mean / self.sides(&self.exponents)[0], radius]
    }

    fn is_strictly_inside(&self, point: &[f64], [mean, radius]: [f64; 2]) -> bool {
        point[..self.exponents.len()].iter().all(|&entry| entry > 0.0) && mean > radius
    }
}

impl Oracle for Power {
    fn degree(&self) -> f64 {
        self.exponents.len() as f64 + 1.0
    }

    fn identity(&self) -> ConeVector {
        ConeVector::from_fn(self.size, |i, _| self.exponents.get(i).map_or(0.0, |alpha| (1.0 + alpha).sqrt()))
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        self.is_strictly_inside(x, self.sides(x))
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        self.is_strictly_inside(s, self.dual_sides(s))
    }

    fn value(&self, x: &ConeVector) -> f64 {
        let [mean, radius] = self.sides(x.as_slice());
        let logs: f64 = self.exponents.iter().zip(x).map(|(alpha, x)| (1.0 - alpha) * x.ln()).sum();
        -(mean - radius).ln() - (mean + radius).ln() - logs
    }

    fn gradient(&self, x: &ConeVector) -> ConeVector {
        let [mean, radius] = self.sides(x.as_slice());
        let slope = 2.0 / ((mean - radius) * (mean + radius));
        ConeVector::from_fn(self.size, |i, _| match self.exponents.get(i) {
            Some(alpha) => -(alpha * slope * mean * mean + 1.0 - alpha) / x[i],
            None => slope * x[i],
        })
    }

    /// The rows are the scaled eigenvectors of the second-order cone's Hessian at (φ, z), the terms of
    /// −∇²φ = φ Σ αᵢvᵢvᵢᵀ with vᵢ = eᵢ/xᵢ − ∇φ/φ, and those of −Σ (1 − αᵢ) ln xᵢ.
    fn hessian_factor(&self, x: &ConeVector) -> Option<ConeMatrix> {
        let (count, n, [mean, radius]) = (self.exponents.len(), self.size, self.sides(x.as_slice()));
        let root = (2.0 / ((mean - radius) * (mean + radius))).sqrt();
        let rates = ConeVector::from_fn(n, |j, _| self.exponents.get(j).map_or(0.0, |alpha| alpha / x[j]));
        let axis =
            ConeVector::from_fn(n, |j, _| if j >= count && radius > 0.0 { x[j] / radius } else { 0.0 });
        Some(ConeMatrix::from_fn(2 + n + count, n, |row, j| {
            if row < 2 {
                let sign = if row == 0 { -1.0 } else { 1.0 };
                return (mean * rates[j] + sign * axis[j]) / (mean + sign * radius);
            }
            let i = (row - 2) % n;
            let own = f64::from(i == j);
            match self.exponents.get(i) {
                Some(alpha) if row < 2 + n => root * mean * alpha.sqrt() * (own / x[i] - rates[j]),
                Some(alpha) => (1.0 - alpha).sqrt() * own / x[i],
                None => root * (own - axis[i] * axis[j]),
            }
        }))
    }

    /// With t = φ²/‖z‖² − 1 and cᵢ = 2αᵢ/(1 + αᵢ), the equations −∇f(x) = s come down to Σ 2αᵢ
    /// ln(1 + t/cᵢ) − ln(1 + t) = the dual margin.
    fn shadow(&self, s: &ConeVector, _: &ConeVector) -> Option<ConeVector> {
        let [mean, radius] = self.dual_sides(s.as_slice());
        let margin = 2.0 * ((mean - radius) / radius).ln_1p();
        let equation = |t: f64| {
            self.exponents.iter().fold([-t.ln_1p(), -1.0 / (1.0 + t)], |[value, slope], alpha| {
                let c = 2.0 * alpha / (1.0 + alpha);
                [value + 2.0 * alpha * (t / c).min(f64::MAX).ln_1p(), slope + 2.0 * alpha / (c + t)]
            })
        };
        let inverse = if margin > DEEP_MARGIN { 0.0 } else { 1.0 / concave_root(margin, equation) };
        let mut x = s.clone();
        for (x, alpha) in x.iter_mut().zip(&self.exponents) {
            *x = (1.0 + alpha + 2.0 * alpha * inverse) / *x;
        }
        let factor = -0.5 * self.sides(x.as_slice())[0].powi(2) / (1.0 + inverse);
        for z in x.iter_mut().skip(self.exponents.len()) {
            *z *= factor;
        }
        Some(x)
    }
}
