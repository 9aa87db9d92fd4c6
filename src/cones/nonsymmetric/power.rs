//! The power cone φ = Π xᵢ^αᵢ ≥ ‖z‖, with f = −ln(φ² − ‖z‖²) − Σ (1 − αᵢ) ln xᵢ and ν one more
//! than the number of weights (Roy and Xiao, "On self-concordant barriers for generalized power
//! cones").

use super::oracle::{Oracle, RowVisitor, concave_root};
use super::triangular::{absorb_row, triple_factor};
use crate::data::space::exponents;

/// The dual margin is twice the logarithm of the ratio of the two sides of the dual cone's inequality.
/// Beyond this one, ‖z‖²/φ² at the shadow is far below rounding.
const DEEP_MARGIN: f64 = 80.0;

pub(super) struct Power {
    /// α, which sums to 1.
    exponents: Vec<f64>,
    size: usize,
    /// Π αᵢ^αᵢ, and Σ 2αᵢ ln cᵢ for the cᵢ of the shadow.
    own_mean: f64,
    offset: f64,
}

impl Power {
    pub fn new(weights: &[f64], size: usize) -> Self {
        let exponents = exponents(weights);
        let offset = exponents.iter().map(|alpha| 2.0 * alpha * (2.0 * alpha / (1.0 + alpha)).ln()).sum();
        Self { own_mean: exponents.iter().map(|&alpha| alpha.powf(alpha)).product(), offset, exponents, size }
    }

    /// The two sides φ and ‖z‖ of the cone's inequality.
    fn sides(&self, point: &[f64]) -> [f64; 2] {
        let (x, z) = point.split_at(self.exponents.len());
        let mean = match *x {
            [a, b] if (a / b).is_normal() => b * (a / b).powf(self.exponents[0]),
            _ => x.iter().zip(&self.exponents).map(|(x, &alpha)| x.powf(alpha)).product(),
        };
        [mean, z.iter().map(|entry| entry.abs()).reduce(f64::hypot).unwrap_or(0.0)]
    }

    /// The two sides of the dual cone's inequality: Π (sᵢ/αᵢ)^αᵢ, and the norm of the other entries.
    fn dual_sides(&self, s: &[f64]) -> [f64; 2] {
        let [mean, radius] = self.sides(s);
        [mean / self.own_mean, radius]
    }

    /// [`Oracle::hessian_rows`] written out for the usual cone, which has two weights and one more entry.
    #[inline(always)]
    fn rows_of_triple(&self, point: &[f64]) -> Option<[[f64; 3]; 5]> {
        let (&[x, y, z], &[alpha, beta]) = (point, &self.exponents[..]) else { return None };
        let ([mean, _], a, b) = (self.sides(point), 1.0 / x, 1.0 / y);
        let [below, above] = [1.0 / (mean - z), 1.0 / (mean + z)];
        let (slopes, factor) =
            ([mean * alpha * a, mean * beta * b], mean * (2.0 * alpha * beta * below * above).sqrt());
        Some([
            [slopes[0] * below, slopes[1] * below, -below],
            [slopes[0] * above, slopes[1] * above, above],
            [factor * a, -factor * b, 0.0],
            [beta.sqrt() * a, 0.0, 0.0],
            [0.0, alpha.sqrt() * b, 0.0],
        ])
    }

    fn is_positive(&self, point: &[f64]) -> bool {
        point[..self.exponents.len()].iter().all(|&entry| entry > 0.0)
    }
}

impl Oracle for Power {
    fn degree(&self) -> f64 {
        self.exponents.len() as f64 + 1.0
    }

    fn identity(&self) -> Vec<f64> {
        (0..self.size).map(|i| self.exponents.get(i).map_or(0.0, |alpha| (1.0 + alpha).sqrt())).collect()
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        self.is_positive(x) && matches!(self.sides(x), [mean, radius] if mean > radius)
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        self.is_positive(s) && matches!(self.dual_sides(s), [mean, radius] if mean > radius)
    }

    fn value(&self, x: &[f64]) -> f64 {
        let [mean, radius] = self.sides(x);
        let logs: f64 = self.exponents.iter().zip(x).map(|(alpha, x)| (1.0 - alpha) * x.ln()).sum();
        -(mean - radius).ln() - (mean + radius).ln() - logs
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        let [mean, radius] = self.sides(x);
        let slope = 2.0 / ((mean - radius) * (mean + radius));
        for (i, out) in out.iter_mut().enumerate() {
            *out = match self.exponents.get(i) {
                Some(alpha) => -(alpha * slope * mean * mean + 1.0 - alpha) / x[i],
                None => slope * x[i],
            };
        }
    }

    /// The rows are the scaled eigenvectors of the second-order cone's Hessian at (φ, z), the terms of
    /// −∇²φ = φ Σ αᵢvᵢvᵢᵀ with vᵢ = eᵢ/xᵢ − ∇φ/φ, and those of −Σ (1 − αᵢ) ln xᵢ.
    fn hessian_rows(&self, x: &[f64], row: &mut [f64], visit: RowVisitor) -> Option<()> {
        if let Some(mut rows) = self.rows_of_triple(x) {
            rows.iter_mut().for_each(|row| visit(row));
            return Some(());
        }
        let (count, [mean, radius]) = (self.exponents.len(), self.sides(x));
        let root = (2.0 / ((mean - radius) * (mean + radius))).sqrt();
        let rate = |j: usize| self.exponents.get(j).map_or(0.0, |alpha| alpha / x[j]);
        let axis = |j: usize| if j >= count && radius > 0.0 { x[j] / radius } else { 0.0 };
        let mut emit = |entry: &dyn Fn(usize) -> f64| {
            row.iter_mut().enumerate().for_each(|(j, out)| *out = entry(j));
            visit(row);
        };
        for sign in [-1.0, 1.0] {
            emit(&|j| (mean * rate(j) + sign * axis(j)) / (mean + sign * radius));
        }
        for (i, alpha) in self.exponents.iter().enumerate() {
            emit(&|j| root * mean * alpha.sqrt() * (f64::from(i == j) / x[i] - rate(j)));
        }
        for i in count..self.size {
            emit(&|j| root * (f64::from(i == j) - axis(i) * axis(j)));
        }
        for (i, alpha) in self.exponents.iter().enumerate() {
            emit(&|j| if i == j { (1.0 - alpha).sqrt() / x[i] } else { 0.0 });
        }
        Some(())
    }

    fn hessian_cholesky(&self, x: &[f64], row: &mut [f64], lower: &mut [f64]) -> Option<()> {
        match self.rows_of_triple(x) {
            Some(rows) => {
                lower.copy_from_slice(&triple_factor(rows));
                Some(())
            }
            None => self.hessian_rows(x, row, &mut |row| absorb_row(lower, row)),
        }
    }

    /// With t = φ²/‖z‖² − 1 and cᵢ = 2αᵢ/(1 + αᵢ), the equations −∇f(x) = s come down to Σ 2αᵢ
    /// ln(1 + t/cᵢ) − ln(1 + t) = the dual margin. The left side is at most ln(1 + t) − Σ 2αᵢ ln cᵢ.
    fn shadow(&self, s: &[f64], x: &mut [f64]) -> Option<()> {
        let [mean, radius] = self.dual_sides(s);
        let margin = 2.0 * ((mean - radius) / radius).ln_1p();
        let equation = |t: f64| {
            self.exponents.iter().fold([-t.ln_1p(), -1.0 / (1.0 + t)], |[value, slope], alpha| {
                let c = 2.0 * alpha / (1.0 + alpha);
                [value + 2.0 * alpha * (t / c).min(f64::MAX).ln_1p(), slope + 2.0 * alpha / (c + t)]
            })
        };
        let start = || {
            if margin + self.offset > 0.0 {
                (margin + self.offset).exp_m1()
            } else {
                margin / self.exponents.len() as f64
            }
        };
        let inverse = if margin > DEEP_MARGIN { 0.0 } else { 1.0 / concave_root(margin, start(), equation) };
        x.copy_from_slice(s);
        for (x, alpha) in x.iter_mut().zip(&self.exponents) {
            *x = (1.0 + alpha + 2.0 * alpha * inverse) / *x;
        }
        let factor = -0.5 * self.sides(x)[0].powi(2) / (1.0 + inverse);
        for z in x.iter_mut().skip(self.exponents.len()) {
            *z *= factor;
        }
        Some(())
    }
}
