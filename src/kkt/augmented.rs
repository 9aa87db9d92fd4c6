//! The reduced augmented system, for a W with many large eigenvalues (Toh, "Solving large scale
//! semidefinite programs via an iterative solver on the augmented systems").
//!
//! With W = W₀ + P diag(e) Pᵀ, H is H₀ + BDBᵀ, where H₀ is the H of U = W₀ and V = 2W − W₀,
//! Bw = A(PwPᵀ), and D multiplies wₐᵦ by eₐeᵦ. Only D grows as μ falls, so
//!
//! ```text
//! H₀y + Bw = r,    Bᵀy − D⁻¹w = 0
//! ```
//!
//! keeps a bounded condition, while that of H grows like 1/μ.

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

/// The large part of one block.
struct Part {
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

/// out = QᵀFQ, for the Q with these `rows` and the F that sums `value` over all entries.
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

impl Part {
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
    u: Vec<f64>,
    v: Vec<f64>,
    parts: Vec<Part>,
    /// By unknown: zero for y, and D⁻¹ for w.
    compliances: Vec<f64>,
    /// By unknown: the diagonals of H₀ and of D⁻¹ + BᵀH₀⁻¹B, the latter roughly.
    diagonal: Vec<f64>,
}

impl Augmented {
    /// The weights must have V = U.
    pub fn new(constraints: Arc<Constraints>, weights: Weights<f64>) -> Self {
        let (mut u, mut parts, mut compliances) =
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
                let (rank, start) = (large.len(), compliances.len());
                compliances.extend(
                    large.iter().flat_map(|a| large.iter().map(move |b| 1.0 / ((a - cap) * (b - cap)))),
                );
                parts.push(Part {
                    block,
                    rank,
                    rows: spectrum.leading_rows(rank, |_| 1.0),
                    range: start..compliances.len(),
                });
            }
        }
        let v: Vec<f64> = weights.host_u().iter().zip(&u).map(|(whole, small)| 2.0 * whole - small).collect();
        let mut diagonal = constraints.diagonal(weights.with_blocks(&u, Some(&v)));
        for part in &parts {
            let (squares, mut sums): (Vec<f64>, _) =
                (part.rows.iter().map(|p| p * p).collect(), zeros(part.range.len()));
            project(
                &squares,
                part.rank,
                &constraints.matrices[part.block],
                |i, entry| entry.value * entry.weighted() / diagonal[i],
                &mut sums,
            );
            diagonal.extend(
                sums.iter().zip(&compliances[part.range.clone()]).map(|(sum, compliance)| sum + compliance),
            );
        }
        Self { constraints, u, v, parts, compliances, diagonal }
    }

    /// The weights of H₀.
    pub fn weights<'a>(&'a self, whole: Weights<'a, f64>) -> Weights<'a, f64> {
        whole.with_blocks(&self.u, Some(&self.v))
    }

    fn apply(
        &self,
        matrix_free: &mut dyn MatrixFree<f64>,
        whole: Weights<f64>,
        z: &[f64],
        out: &mut [f64],
    ) -> Result<(), Breakdown> {
        let m = self.constraints.count;
        matrix_free.apply(self.weights(whole), &z[..m], &mut out[..m])?;
        for part in &self.parts {
            let (matrices, w) = (&self.constraints.matrices[part.block], &z[part.range.clone()]);
            part.lift(matrices, w, &mut out[..m]);
            let out = &mut out[part.range.clone()];
            project(&part.rows, part.rank, matrices, |i, entry| z[i] * entry.value, out);
            update(out, [w, &self.compliances[part.range.clone()]], |projected, [w, compliance]| {
                projected - compliance * w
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
            let share = (norm(r) / norm(&best[1])).ln() / (norm(r) / accuracy).ln();
            monitor::tick("the augmented system", Some(share))?;
            let mut alive = true;
            for _ in 0..CHECK_INTERVAL {
                alive = alive && minres.step(|z, out| self.apply(matrix_free, whole, z, out))?;
            }
            // Hy is the first equation's left side plus BD times the second's.
            self.apply(matrix_free, whole, &minres.solution, &mut image)?;
            update(&mut image[m..], [&self.compliances[m..]], |miss, [compliance]| miss / compliance);
            let mut residual = image[..m].to_vec();
            self.parts.iter().for_each(|part| {
                part.lift(&self.constraints.matrices[part.block], &image[part.range.clone()], &mut residual)
            });
            update(&mut residual, [r], |image, [r]| r - image);
            if norm(&residual) < norm(&best[1]) {
                best = [minres.solution[..m].to_vec(), residual];
            }
            if !alive || norm(&best[1]) <= accuracy {
                break;
            }
        }
        Ok(best)
    }
}
