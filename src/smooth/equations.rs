//! The equations Ax = b, and Newton systems solved in their null space.

use super::{DenseMatrix, DenseVector, is_finite, mistake};
use crate::data::error::Error;

/// With rows of unit length, a singular value below this is rounding: the rows are dependent.
const RANK_TOLERANCE: f64 = 1e-13;
/// The QR iteration takes two or three sweeps for each singular value.
const SWEEPS_PER_VALUE: usize = 100;
/// The Hessian is scaled to a unit diagonal. These shifts are added to that in turn, until it has a
/// Cholesky factor.
const SHIFTS: [f64; 5] = [0.0, 1e-15, 1e-13, 1e-10, 1e-7];

pub(super) struct Equations {
    pub a: DenseMatrix,
    pub b: DenseVector,
    /// The length of each row, or 1 for a row of zeros.
    lengths: DenseVector,
    /// A generalised inverse A⁺.
    inverse: DenseMatrix,
    /// An orthonormal basis Z of the null space, unless there are no equations.
    null: Option<DenseMatrix>,
}

impl Equations {
    pub fn new(a: DenseMatrix, b: DenseVector) -> Result<Self, Error> {
        let (p, n) = a.shape();
        let lengths =
            DenseVector::from_fn(p, |i, _| Some(a.row(i).norm()).filter(|&l| l > 0.0).unwrap_or(1.0));
        let mut inverse = DenseMatrix::zeros(n, p);
        if p == 0 {
            return Ok(Self { a, b, lengths, inverse, null: None });
        }
        // Rows of zeros make the decomposition return all of V.
        let padded =
            DenseMatrix::from_fn(p.max(n), n, |i, j| if i < p { a[(i, j)] / lengths[i] } else { 0.0 });
        let (u, values, v) = padded
            .try_svd(true, true, f64::EPSILON, SWEEPS_PER_VALUE * n)
            .and_then(|svd| Some((svd.u?, svd.singular_values, svd.v_t?.transpose())))
            .ok_or_else(|| mistake("the equations", "their singular values could not be computed"))?;
        let rank = values.iter().filter(|&&value| value > RANK_TOLERANCE).count();
        inverse = DenseMatrix::from_fn(n, rank, |j, k| v[(j, k)] / values[k])
            * DenseMatrix::from_fn(rank, p, |k, i| u[(i, k)] / lengths[i]);
        let null = Some(DenseMatrix::from_fn(n, n - rank, |j, k| v[(j, rank + k)]));
        Ok(Self { a, b, lengths, inverse, null })
    }

    pub fn residual(&self, x: &DenseVector) -> DenseVector {
        &self.a * x - &self.b
    }

    pub fn hold(&self, x: &DenseVector, tolerance: f64) -> bool {
        let residual = self.residual(x);
        (0..residual.len()).all(|i| residual[i].abs() <= tolerance * (self.lengths[i] + self.b[i].abs()))
    }

    /// The nearest point that satisfies the equations, or else that has the least residual. A second pass
    /// removes the rounding of the first.
    pub fn project(&self, x: &DenseVector) -> DenseVector {
        let once = x - &self.inverse * self.residual(x);
        &once - &self.inverse * self.residual(&once)
    }

    /// At a point with the least residual, this ν has Aᵀν = 0 and νᵀ(Ax − b) ≥ 0.
    pub fn conflict(&self, x: &DenseVector) -> DenseVector {
        self.residual(x).component_div(&self.lengths).component_div(&self.lengths)
    }

    /// The ν that makes g + Aᵀν shortest.
    pub fn multipliers(&self, g: &DenseVector) -> DenseVector {
        -self.inverse.tr_mul(g)
    }

    /// Δx and ν with HΔx + Aᵀν = −g and AΔx = −`residual`.
    pub fn newton(
        &self,
        h: &DenseMatrix,
        g: &DenseVector,
        residual: &DenseVector,
    ) -> Option<(DenseVector, DenseVector)> {
        let mut dx = -(&self.inverse * residual);
        match &self.null {
            None => dx -= solve_semidefinite(h, g)?,
            Some(z) => dx -= z * solve_semidefinite(&(z.transpose() * h * z), &z.tr_mul(&(g + h * &dx)))?,
        }
        let nu = self.multipliers(&(g + h * &dx));
        is_finite(dx.as_slice()).then_some((dx, nu))
    }
}

fn solve_semidefinite(h: &DenseMatrix, right: &DenseVector) -> Option<DenseVector> {
    let n = right.len();
    let scale = DenseVector::from_fn(n, |i, _| if h[(i, i)] > 0.0 { h[(i, i)].sqrt() } else { 1.0 });
    let factor = SHIFTS.iter().find_map(|&shift| {
        DenseMatrix::from_fn(n, n, |i, j| h[(i, j)] / scale[i] / scale[j] + if i == j { shift } else { 0.0 })
            .cholesky()
    })?;
    Some(factor.solve(&right.component_div(&scale)).component_div(&scale))
}
