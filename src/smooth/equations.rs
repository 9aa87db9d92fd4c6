//! The equations Ax = b, and Newton systems solved in their null space.

use super::{Matrix, Vector, is_finite, mistake};
use crate::data::error::Error;

/// With rows of unit length, a singular value below this is rounding: the rows are dependent.
const RANK_TOLERANCE: f64 = 1e-13;
/// The QR iteration takes two or three sweeps for each singular value.
const SWEEPS_PER_VALUE: usize = 100;
/// What is added to a unit diagonal, in turn, until a singular Hessian has a Cholesky factor.
const SHIFTS: [f64; 5] = [0.0, 1e-15, 1e-13, 1e-10, 1e-7];

pub(super) struct Equations {
    pub a: Matrix,
    pub b: Vector,
    /// The length of each row, or 1 for a row of zeros.
    lengths: Vector,
    /// A generalised inverse A⁺.
    inverse: Matrix,
    /// An orthonormal basis Z of the null space, unless there are no equations.
    null: Option<Matrix>,
}

impl Equations {
    pub fn new(a: Matrix, b: Vector) -> Result<Self, Error> {
        let (p, n) = a.shape();
        let lengths = Vector::from_fn(p, |i, _| Some(a.row(i).norm()).filter(|&l| l > 0.0).unwrap_or(1.0));
        let mut inverse = Matrix::zeros(n, p);
        if p == 0 {
            return Ok(Self { a, b, lengths, inverse, null: None });
        }
        // Rows of zeros make the decomposition return all of V.
        let padded = Matrix::from_fn(p.max(n), n, |i, j| if i < p { a[(i, j)] / lengths[i] } else { 0.0 });
        let (u, values, v) = padded
            .try_svd(true, true, f64::EPSILON, SWEEPS_PER_VALUE * n)
            .and_then(|svd| Some((svd.u?, svd.singular_values, svd.v_t?.transpose())))
            .ok_or_else(|| mistake("the equations", "their singular values could not be computed"))?;
        let rank = values.iter().filter(|&&value| value > RANK_TOLERANCE).count();
        inverse = Matrix::from_fn(n, rank, |j, k| v[(j, k)] / values[k])
            * Matrix::from_fn(rank, p, |k, i| u[(i, k)] / lengths[i]);
        let null = Some(Matrix::from_fn(n, n - rank, |j, k| v[(j, rank + k)]));
        Ok(Self { a, b, lengths, inverse, null })
    }

    pub fn residual(&self, x: &Vector) -> Vector {
        &self.a * x - &self.b
    }

    pub fn hold(&self, x: &Vector, tolerance: f64) -> bool {
        let residual = self.residual(x);
        (0..residual.len()).all(|i| residual[i].abs() <= tolerance * (self.lengths[i] + self.b[i].abs()))
    }

    /// The nearest point that meets the equations, or that misses them least.
    pub fn project(&self, x: &Vector) -> Vector {
        let once = x - &self.inverse * self.residual(x);
        &once - &self.inverse * self.residual(&once)
    }

    /// At a point that misses the equations least, this ν has Aᵀν = 0 and νᵀ(Ax − b) ≥ 0.
    pub fn conflict(&self, x: &Vector) -> Vector {
        self.residual(x).component_div(&self.lengths).component_div(&self.lengths)
    }

    /// The ν that makes g + Aᵀν shortest.
    pub fn multipliers(&self, g: &Vector) -> Vector {
        -self.inverse.tr_mul(g)
    }

    /// Δx and ν with HΔx + Aᵀν = −g and AΔx = −`residual`.
    pub fn newton(&self, h: &Matrix, g: &Vector, residual: &Vector) -> Option<(Vector, Vector)> {
        let mut dx = -(&self.inverse * residual);
        match &self.null {
            None => dx -= solve_semidefinite(h, g)?,
            Some(z) => dx -= z * solve_semidefinite(&(z.transpose() * h * z), &z.tr_mul(&(g + h * &dx)))?,
        }
        let nu = self.multipliers(&(g + h * &dx));
        is_finite(dx.as_slice()).then_some((dx, nu))
    }
}

fn solve_semidefinite(h: &Matrix, right: &Vector) -> Option<Vector> {
    let n = right.len();
    let scale = Vector::from_fn(n, |i, _| if h[(i, i)] > 0.0 { h[(i, i)].sqrt() } else { 1.0 });
    let factor = SHIFTS.iter().find_map(|&shift| {
        Matrix::from_fn(n, n, |i, j| h[(i, j)] / scale[i] / scale[j] + if i == j { shift } else { 0.0 })
            .cholesky()
    })?;
    Some(factor.solve(&right.component_div(&scale)).component_div(&scale))
}
