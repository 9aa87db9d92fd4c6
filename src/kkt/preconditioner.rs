//! A preconditioner that takes in the few large eigenvalues of W (Zhang and Lavaei, "Modified
//! interior-point method for large-and-sparse low-rank semidefinite programs"; Habibi, Kočvara
//! and Stingl, "Loraine").
//!
//! Split the scaling point as W = W₀ + UUᵀ, where U has one column for each large eigenvalue, and let row i
//! of B hold AᵢU. Then H is the Schur complement of W₀ plus B(I ⊗ (W + W₀))Bᵀ. The first term is well
//! conditioned, and is replaced by its diagonal D. The Woodbury formula then needs only
//! Θ = I ⊗ (W + W₀)⁻¹ + BᵀD⁻¹B, whose order is that of the block times the rank of U.

use std::sync::Arc;

use super::spectrum::Spectrum;
use crate::data::monitor;
use crate::linalg::constraints::{Constraints, Entry};
use crate::linalg::cpu::dense::Dense;
use crate::linalg::cpu::substitute::solve_factored;
use crate::linalg::slice::{axpy, zeros};
use crate::schur::Weights;

/// Eigenvalues count as large when they stand this factor above the next.
const LEAST_GAP: f64 = 4.0;
/// The largest order of Θ: beyond it, a solve costs more than several products with H.
const LARGEST_ORDER: usize = 4000;
/// The most multiplications to spend on forming Θ.
const MAX_WORK: f64 = 5e9;
/// Θ's diagonal is raised by this fraction, which covers the rounding in forming it.
const SHIFT: f64 = 1e-13;

/// The low-rank term UUᵀ of one block of W.
struct Outliers {
    block: usize,
    rank: usize,
    /// U by rows.
    rows: Vec<f64>,
    /// Where the block's n·rank unknowns start in Θ.
    start: usize,
}

impl Outliers {
    /// For the Aᵢ with these entries, visits the terms of AᵢU: a row of U, its factor, and the index in Θ
    /// of the row of AᵢU to which it adds.
    fn visit(&self, entries: &[Entry], mut visit: impl FnMut(&[f64], f64, usize)) {
        for entry in entries {
            let (r, s) = (entry.row as usize * self.rank, entry.column as usize * self.rank);
            visit(&self.rows[s..][..self.rank], entry.value, self.start + r);
            if r != s {
                visit(&self.rows[r..][..self.rank], entry.value, self.start + s);
            }
        }
    }
}

pub(super) struct LowRank {
    constraints: Arc<Constraints>,
    diagonal: Vec<f64>,
    outliers: Vec<Outliers>,
    /// The Cholesky factor of Θ.
    factor: Vec<f64>,
    order: usize,
}

/// The number of eigenvalues above the widest gap among the `most` largest, if it is wide.
fn measured_rank(ascending: &[f64], most: usize) -> usize {
    let n = ascending.len();
    let gaps = (1..=most.min(n / 2)).map(|rank| (rank, ascending[n - rank] / ascending[n - rank - 1]));
    gaps.fold((0, LEAST_GAP), |best, gap| if gap.1 > best.1 { gap } else { best }).0
}

impl LowRank {
    /// The preconditioner for these weights. If no block has a few eigenvalues far above the rest, it is
    /// H's diagonal. Θ takes at most `spare_bytes` more than two copies of the blocks.
    pub fn new(constraints: Arc<Constraints>, weights: Weights<f64>, spare_bytes: f64) -> Self {
        let affordable = (spare_bytes.max(0.0) / 8.0 + 2.0 * constraints.blocks.len() as f64).sqrt() as usize;
        let largest_order = LARGEST_ORDER.min(constraints.count).min(affordable);
        let (mut outliers, mut inverses, mut order) = (Vec::new(), Vec::new(), 0);
        let mut small = weights.host_u().to_vec();
        for (block, (&n, matrices)) in
            constraints.blocks.orders().iter().zip(&constraints.matrices).enumerate()
        {
            let work: f64 =
                matrices.iter().map(|(_, entries)| (n.min(2 * entries.len()) as f64).powi(2)).sum();
            let most = ((largest_order - order) / n).min((MAX_WORK / work).sqrt() as usize);
            if most == 0 || weights.v.is_some() {
                continue;
            }
            let small = &mut small[constraints.blocks.range(block)];
            let Some(spectrum) = Spectrum::of(small, n) else { continue };
            let rank = measured_rank(&spectrum.values, most);
            if rank > 0 {
                let (cap, mut inverse) = (spectrum.values[n - rank - 1], zeros(n * n));
                spectrum.map(|value| value.min(cap), small);
                spectrum.map(|value| 1.0 / (value + value.min(cap)), &mut inverse);
                outliers.push(Outliers {
                    block,
                    rank,
                    rows: spectrum.leading_rows(rank, |value| (value - cap).sqrt()),
                    start: order,
                });
                inverses.push(inverse);
                order += n * rank;
            }
        }
        let diagonal = constraints.diagonal(weights.with_blocks(&small, weights.host_v()));
        let mut low_rank = Self { constraints, diagonal, outliers, factor: zeros(order * order), order };
        low_rank.form(&inverses);
        if !f64::cholesky(&mut low_rank.factor, order) {
            (low_rank.outliers, low_rank.order) = (Vec::new(), 0);
            low_rank.diagonal = low_rank.constraints.diagonal(weights);
        }
        low_rank
    }

    /// Forms the lower triangle of Θ in `factor`. `inverses` holds (W + W₀)⁻¹ for each block with outliers.
    fn form(&mut self, inverses: &[Vec<f64>]) {
        let Self { constraints, diagonal, outliers, factor: theta, order } = self;
        let mut parts: Vec<Vec<(&Outliers, &[Entry])>> =
            vec![Vec::new(); if outliers.is_empty() { 0 } else { constraints.count }];
        for (part, inverse) in outliers.iter().zip(inverses) {
            let n = constraints.blocks.orders()[part.block];
            for (at, &value) in inverse.iter().enumerate() {
                let [i, j] = [at % n, at / n].map(|index| part.start + index * part.rank);
                for k in 0..part.rank {
                    theta[(j + k) * *order + i + k] = value;
                }
            }
            for (i, entries) in constraints.matrices[part.block].iter() {
                parts[i].push((part, entries));
            }
        }
        let (mut row, mut support) = (vec![0.0; *order], Vec::new());
        for (parts, diagonal) in parts.iter().zip(&*diagonal) {
            for (part, entries) in parts {
                part.visit(entries, |u, weight, at| {
                    support.extend(at..at + u.len());
                    axpy(&mut row[at..][..u.len()], weight, u);
                });
            }
            support.sort_unstable();
            support.dedup();
            if monitor::skips(support.len().pow(2) as f64) {
                return;
            }
            for (k, &j) in support.iter().enumerate() {
                support[k..].iter().for_each(|&i| theta[j * *order + i] += row[i] * row[j] / diagonal);
            }
            for at in support.drain(..) {
                row[at] = 0.0;
            }
        }
        for entry in theta.iter_mut().step_by(*order + 1) {
            *entry *= 1.0 + SHIFT;
        }
    }

    /// r = (D⁻¹ − D⁻¹BΘ⁻¹BᵀD⁻¹)r.
    pub fn apply(&self, r: &mut [f64]) {
        r.iter_mut().zip(&self.diagonal).for_each(|(r, diagonal)| *r /= diagonal);
        let rows = || {
            self.outliers
                .iter()
                .flat_map(|part| self.constraints.matrices[part.block].iter().map(move |row| (part, row)))
        };
        let mut inner = vec![0.0; self.order];
        for (part, (i, entries)) in rows() {
            part.visit(entries, |u, weight, at| {
                inner[at..].iter_mut().zip(u).for_each(|(sum, u)| *sum += r[i] * weight * u)
            });
        }
        solve_factored(&self.factor, &mut inner);
        for (part, (i, entries)) in rows() {
            let mut sum = 0.0;
            part.visit(entries, |u, weight, at| {
                sum += weight * u.iter().zip(&inner[at..]).map(|(u, inner)| u * inner).sum::<f64>()
            });
            r[i] -= sum / self.diagonal[i];
        }
    }
}
