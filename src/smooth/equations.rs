//! The equations Ax = b, and Newton systems solved in their null space.

use super::{DenseMatrix, DenseVector, is_finite, mistake};
use crate::data::error::Error;

/// A singular value below this counts as zero, once the rows are scaled to unit norm.
const RANK_TOLERANCE: f64 = 1e-13;
/// Bounds the work of the SVD, whose QR iteration usually takes two or three sweeps for each singular value.
const SWEEPS_PER_VALUE: usize = 100;
/// Diagonal shifts, tried in turn until the Hessian, scaled to a unit diagonal, has a Cholesky factor.
const SHIFTS: [f64; 5] = [0.0, 1e-15, 1e-13, 1e-10, 1e-7];

pub(super) struct Equations {
    pub a: DenseMatrix,
    pub b: DenseVector,
    /// The norm of each row, or 1 for a row of zeros.
    row_norms: DenseVector,
    /// A generalised inverse A⁺.
    inverse: DenseMatrix,
    /// An orthonormal basis Z of the null space, unless there are no equations.
    null: Option<DenseMatrix>,
}

impl Equations {
    pub fn new(a: DenseMatrix, b: DenseVector) -> Result<Self, Error> {
        let (p, n) = a.shape();
        let row_norms =
            DenseVector::from_fn(p, |i, _| Some(a.row(i).norm()).filter(|&l| l > 0.0).unwrap_or(1.0));
        if p == 0 {
            return Ok(Self { a, b, row_norms, inverse: DenseMatrix::zeros(n, 0), null: None });
        }
        // The SVD is thin, so A is padded with zero rows to get all of V.
        let padded =
            DenseMatrix::from_fn(p.max(n), n, |i, j| if i < p { a[(i, j)] / row_norms[i] } else { 0.0 });
        let (u, values, v) = padded
            .try_svd(true, true, f64::EPSILON, SWEEPS_PER_VALUE * n)
            .and_then(|svd| Some((svd.u?, svd.singular_values, svd.v_t?.transpose())))
            .ok_or_else(|| mistake("the equations", "their singular values could not be computed"))?;
        let rank = values.iter().filter(|&&value| value > RANK_TOLERANCE).count();
        let inverse = DenseMatrix::from_fn(n, rank, |j, k| v[(j, k)] / values[k])
            * DenseMatrix::from_fn(rank, p, |k, i| u[(i, k)] / row_norms[i]);
        let null = Some(DenseMatrix::from_fn(n, n - rank, |j, k| v[(j, rank + k)]));
        Ok(Self { a, b, row_norms, inverse, null })
    }

    pub fn residual(&self, x: &DenseVector) -> DenseVector {
        &self.a * x - &self.b
    }

    pub fn hold(&self, x: &DenseVector, tolerance: f64) -> bool {
        let residual = self.residual(x);
        (0..residual.len()).all(|i| residual[i].abs() <= tolerance * (self.row_norms[i] + self.b[i].abs()))
    }

    /// The least-squares solution nearest to x, with one step of iterative refinement.
    pub fn project(&self, x: &DenseVector) -> DenseVector {
        let once = x - &self.inverse * self.residual(x);
        &once - &self.inverse * self.residual(&once)
    }

    /// A ν with Aᵀν = 0 and νᵀ(Ax − b) ≥ 0, given a least-squares solution x.
    pub fn farkas_multipliers(&self, x: &DenseVector) -> DenseVector {
        self.residual(x).component_div(&self.row_norms).component_div(&self.row_norms)
    }

    /// The ν that minimises ‖g + Aᵀν‖.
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
