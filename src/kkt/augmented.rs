//! The reduced augmented system, for a W with many large eigenvalues (Toh, "Solving large scale
//! semidefinite programs via an iterative solver on the augmented systems").
//!
//! Split the scaling point as W = W₀ + P diag(e) Pᵀ, where W₀ is W with its eigenvalues capped, P holds the
//! eigenvectors of the large ones, and e their excess over the cap. Then H = H₀ + BDBᵀ, where H₀ is the
//! Schur complement with the weights U = W₀ and V = 2W − W₀, Bw = A(PwPᵀ) for a square matrix w, and D
//! multiplies wₐᵦ by eₐeᵦ. Only D grows as μ falls, so
//!
//! ```text
//! H₀y + Bw = r,    Bᵀy − D⁻¹w = 0
//! ```
//!
//! keeps a bounded condition number, while that of H grows like 1/μ. MINRES solves it.

use std::ops::Range;
use std::sync::Arc;

use faer::linalg::matmul::triangular::BlockStructure::Rectangular;
use faer::{Accum, MatMut, MatRef};

use super::spectrum::Spectrum;
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::linalg::constraints::{BlockMatrices, Constraints, Entry};
use crate::linalg::cpu::dense::Dense;
use crate::linalg::cpu::square::symmetrize;
use crate::linalg::krylov::minres::Minres;
use crate::linalg::slice::{axpy_inline, dot_inline, norm, update, vectorized, zeros};
use crate::schur::{MatrixFree, Weights};

/// W₀ keeps the eigenvalues up to this multiple of the median of the small ones. A cap inside the
/// flat part of the spectrum takes far fewer steps than one at the widest gap.
const CAP: f64 = 3.0;
/// The residual of H itself costs a step, so it is measured only this often.
const CHECK_INTERVAL: usize = 25;

/// The eigenvectors P of the large eigenvalues of one block of W.
struct LargeEigenspace {
    block: usize,
    rank: usize,
    /// P by rows.
    rows: Vec<f64>,
    /// Where its w lies among the unknowns.
    range: Range<usize>,
}

fn matrix(values: &[f64], rank: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, rank, values.len() / rank)
}

fn multiply(out: &mut [f64], a: MatRef<f64>, b: MatRef<f64>) {
    let out = MatMut::from_column_major_slice_mut(out, a.nrows(), b.ncols());
    f64::multiply(out, Rectangular, Accum::Replace, 1.0, (a, Rectangular), (b, Rectangular));
}

/// out = QᵀFQ, where `rows` holds Q by rows, and F is the symmetric matrix to which each entry of each Aᵢ
/// adds `value(i, entry)`.
fn project(
    rows: &[f64],
    rank: usize,
    matrices: &BlockMatrices,
    value: impl Fn(usize, &Entry) -> f64,
    out: &mut [f64],
) {
    let mut half = zeros(rows.len());
    vectorized(
        #[inline(always)]
        || {
            for (i, entries) in matrices.iter() {
                for entry in entries {
                    let weight = value(i, entry) * if entry.row == entry.column { 1.0 } else { 2.0 };
                    axpy_inline(
                        &mut half[entry.column as usize * rank..][..rank],
                        weight,
                        &rows[entry.row as usize * rank..],
                    );
                }
            }
        },
    );
    multiply(out, matrix(rows, rank), matrix(&half, rank).transpose());
    symmetrize(out, rank);
}

impl LargeEigenspace {
    /// out += Bw.
    fn lift(&self, matrices: &BlockMatrices, w: &[f64], out: &mut [f64]) {
        let (rank, mut half) = (self.rank, zeros(self.rows.len()));
        multiply(&mut half, matrix(w, rank), matrix(&self.rows, rank));
        vectorized(
            #[inline(always)]
            || {
                for (i, entries) in matrices.iter() {
                    for entry in entries {
                        let row = &self.rows[entry.row as usize * rank..][..rank];
                        out[i] += entry.weighted() * dot_inline(row, &half[entry.column as usize * rank..]);
                    }
                }
            },
        );
    }
}

pub(super) struct Augmented {
    constraints: Arc<Constraints>,
    /// The weights U and V of H₀.
    u: Vec<f64>,
    v: Vec<f64>,
    eigenspaces: Vec<LargeEigenspace>,
    /// For each unknown, its entry of D⁻¹. Those of y are zero.
    d_inverse: Vec<f64>,
    /// The preconditioner: the diagonal of H₀ for y, and an estimate of that of D⁻¹ + BᵀH₀⁻¹B for w.
    diagonal: Vec<f64>,
}

impl Augmented {
    /// The weights must have V = U.
    pub fn new(constraints: Arc<Constraints>, weights: Weights<f64>) -> Self {
        let (mut u, mut eigenspaces, mut d_inverse) =
            (weights.host_u().to_vec(), Vec::new(), vec![0.0; constraints.count]);
        for (block, &n) in constraints.blocks.orders().iter().enumerate() {
            let small = &mut u[constraints.blocks.range(block)];
            let Some(spectrum) = Spectrum::of(small, n) else { continue };
            let values = &spectrum.values;
            let cap =
                CAP * values[values.partition_point(|&value| value < (values[0] * values[n - 1]).sqrt()) / 2];
            let large = &values[values.partition_point(|&value| value <= 1.01 * cap)..];
            if let Some(&least) = large.first() {
                spectrum.map(|value| if value >= least { cap } else { value }, small);
                let (rank, start) = (large.len(), d_inverse.len());
                d_inverse.extend(
                    large.iter().flat_map(|a| large.iter().map(move |b| 1.0 / ((a - cap) * (b - cap)))),
                );
                eigenspaces.push(LargeEigenspace {
                    block,
                    rank,
                    rows: spectrum.leading_rows(rank, |_| 1.0),
                    range: start..d_inverse.len(),
                });
            }
        }
        let v: Vec<f64> = weights.host_u().iter().zip(&u).map(|(whole, small)| 2.0 * whole - small).collect();
        let mut diagonal = constraints.diagonal(weights.with_blocks(&u, Some(&v)));
        for space in &eigenspaces {
            let (squares, mut sums): (Vec<f64>, _) =
                (space.rows.iter().map(|p| p * p).collect(), zeros(space.range.len()));
            project(
                &squares,
                space.rank,
                &constraints.matrices[space.block],
                |i, entry| entry.value * entry.weighted() / diagonal[i],
                &mut sums,
            );
            diagonal.extend(
                sums.iter().zip(&d_inverse[space.range.clone()]).map(|(sum, d_inverse)| sum + d_inverse),
            );
        }
        Self { constraints, u, v, eigenspaces, d_inverse, diagonal }
    }

    /// The weights of H₀.
    pub fn weights<'a>(&'a self, whole: Weights<'a, f64>) -> Weights<'a, f64> {
        whole.with_blocks(&self.u, Some(&self.v))
    }

    /// Multiplies z = (y, w) by the augmented matrix.
    fn apply(
        &self,
        matrix_free: &mut dyn MatrixFree<f64>,
        whole: Weights<f64>,
        z: &[f64],
        out: &mut [f64],
    ) -> Result<(), Breakdown> {
        let m = self.constraints.count;
        matrix_free.apply(self.weights(whole), &z[..m], &mut out[..m])?;
        for space in &self.eigenspaces {
            let (matrices, w) = (&self.constraints.matrices[space.block], &z[space.range.clone()]);
            space.lift(matrices, w, &mut out[..m]);
            let out = &mut out[space.range.clone()];
            project(&space.rows, space.rank, matrices, |i, entry| z[i] * entry.value, out);
            update(out, [w, &self.d_inverse[space.range.clone()]], |projected, [w, d_inverse]| {
                projected - d_inverse * w
            });
        }
        Ok(())
    }

    /// An approximate H⁻¹r and its residual, after `limit` steps or when that is within `accuracy`.
    /// `matrix_free` must have [`Self::weights`] loaded.
    pub fn solve(
        &self,
        matrix_free: &mut dyn MatrixFree<f64>,
        whole: Weights<f64>,
        r: &[f64],
        accuracy: f64,
        limit: usize,
    ) -> Result<[Vec<f64>; 2], Breakdown> {
        let (m, mut image) = (r.len(), zeros(self.diagonal.len()));
        let mut minres = Minres::new([r, &image[m..]].concat(), &self.diagonal);
        let mut best = [zeros(m), r.to_vec()];
        for _ in 0..limit.div_ceil(CHECK_INTERVAL) {
            let progress = (norm(r) / norm(&best[1])).ln() / (norm(r) / accuracy).ln();
            let mut can_continue = true;
            for _ in 0..CHECK_INTERVAL {
                monitor::tick("the augmented system", Some(progress))?;
                can_continue =
                    can_continue && minres.step(|z, out| self.apply(matrix_free, whole, z, out))?;
            }
            // Hy is the first equation's left side plus BD times the second's.
            self.apply(matrix_free, whole, &minres.solution, &mut image)?;
            update(&mut image[m..], [&self.d_inverse[m..]], |residual, [d_inverse]| residual / d_inverse);
            let mut residual = image[..m].to_vec();
            for space in &self.eigenspaces {
                space.lift(
                    &self.constraints.matrices[space.block],
                    &image[space.range.clone()],
                    &mut residual,
                );
            }
            update(&mut residual, [r], |image, [r]| r - image);
            if norm(&residual) < norm(&best[1]) {
                best = [minres.solution[..m].to_vec(), residual];
            }
            if !can_continue || norm(&best[1]) <= accuracy {
                break;
            }
        }
        Ok(best)
    }
}
