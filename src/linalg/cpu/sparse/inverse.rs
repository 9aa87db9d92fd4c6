//! The inverse Z of a matrix from its sparse factor: whole, or only on the pattern.

use std::array::from_fn;

use super::{SparseFactor, SparseShape};
use crate::data::monitor;
use crate::linalg::FactorShape::Upper;
use crate::linalg::cpu::dense::Dense;
use crate::linalg::cpu::square::product;
use crate::linalg::slice::{vectorized, zeros};
use crate::linalg::{Factor, parallel};

/// Columns of Z are solved for this many at a time: their sums fill four registers of AVX-512.
const PANEL: usize = 32;
/// From this order on, an inverse is worth several threads.
const THREADED_ORDER: usize = 200;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct PanelRow([f64; PANEL]);

/// Scratch space for the inverses of one shape.
#[derive(Default)]
pub(crate) struct Inverter {
    tail: [Vec<f64>; 2],
    head: Vec<f64>,
    panels: Vec<Vec<PanelRow>>,
}

impl Inverter {
    /// Forms the tail's part of Z, which is the inverse of the tail's own LLᵀ, in `out` if that is given.
    fn invert_tail(&mut self, shape: &SparseShape, factor: &SparseFactor, out: Option<&mut [f64]>) {
        let (t, [z, root]) = (shape.tail(), &mut self.tail);
        if root.len() != t * t {
            (*z, *root) = (zeros(t * t), zeros(t * t));
        }
        if t > 0 {
            f64::invert_transposed(root, &factor.tail, t);
            let root = Factor::new(root, Upper);
            product(out.unwrap_or(z), t, root, root.transpose(), true);
        }
    }

    /// Z on the matrix's pattern, by the recurrence of Takahashi, Fagan and Chin, "Formation of a sparse
    /// bus impedance matrix and its application to short circuit study".
    pub fn selected(&mut self, shape: &SparseShape, factor: &SparseFactor, out: &mut [f64]) {
        self.invert_tail(shape, factor, None);
        let (first, t, tail, head) = (shape.head(), shape.tail(), &self.tail[0], &mut self.head);
        head.resize(shape.rows.len(), 0.0);
        // The column of L, scattered, and Z times it. Only the column's own rows are read.
        let (mut l, mut sums) = (vec![0.0; shape.order], vec![0.0; shape.order]);
        for j in (0..first).rev() {
            let (rows, pivot) = (&shape.rows[shape.below(j)], factor.head[shape.starts[j]]);
            if monitor::skips(rows.len().pow(2) as f64) {
                return;
            }
            for (&row, value) in rows.iter().zip(&factor.head[shape.below(j)]) {
                (l[row as usize], sums[row as usize]) = (value / pivot, 0.0);
            }
            for (at, k) in rows.iter().map(|&row| row as usize).enumerate() {
                let own = l[k];
                let mut visit = |sum: f64, (&row, z): (&u32, f64)| {
                    sums[row as usize] += z * own;
                    sum + z * l[row as usize]
                };
                let sum = if k < first {
                    shape.rows[shape.below(k)]
                        .iter()
                        .zip(head[shape.below(k)].iter().copied())
                        .fold(head[shape.starts[k]] * own, &mut visit)
                } else {
                    let column = &tail[(k - first) * t..][..t];
                    rows[at + 1..]
                        .iter()
                        .map(|row| (row, column[*row as usize - first]))
                        .fold(column[k - first] * own, &mut visit)
                };
                sums[k] += sum;
            }
            let mut diagonal = 1.0 / (pivot * pivot);
            for (&row, z) in rows.iter().zip(&mut head[shape.below(j)]) {
                *z = -sums[row as usize];
                diagonal -= std::mem::take(&mut l[row as usize]) * *z;
            }
            (head[shape.starts[j]], sums[j]) = (diagonal, -diagonal);
            shape.matrix_column(j).for_each(|at| out[at] = -sums[shape.matrix_rows[at] as usize]);
        }
        for j in first..shape.order {
            shape
                .matrix_column(j)
                .for_each(|at| out[at] = tail[(j - first) * t + shape.matrix_rows[at] as usize - first]);
        }
    }

    /// All of Z, in the original order. The tail's columns come first, because by symmetry they
    /// hold the tail's rows of the others.
    pub fn full(&mut self, shape: &SparseShape, factor: &SparseFactor, out: &mut [f64]) {
        let (n, first, t) = (shape.order, shape.head(), shape.tail());
        if first == 0 && shape.original.is_sorted() {
            return self.invert_tail(shape, factor, Some(out));
        }
        self.invert_tail(shape, factor, None);
        let mut columns: Vec<(u32, &mut [f64])> =
            shape.step.iter().copied().zip(out.chunks_exact_mut(n)).collect();
        columns.sort_unstable_by_key(|column| column.0);
        let (head_columns, tail_columns) = columns.split_at_mut(first);
        self.panels.resize(if n >= THREADED_ORDER { parallel::threads() } else { 1 }, Vec::new());
        let tail = &self.tail[0];
        solve_columns(shape, factor, &mut self.panels, tail_columns, |i, j| tail[i * t + j - first]);
        solve_columns(shape, factor, &mut self.panels, head_columns, |i, j| {
            tail_columns[i].1[shape.original[j] as usize]
        });
    }
}

/// Fills columns of Z, given `known`(i, j), the entry of column j in the tail's i-th row.
fn solve_columns(
    shape: &SparseShape,
    factor: &SparseFactor,
    panels: &mut [Vec<PanelRow>],
    columns: &mut [(u32, &mut [f64])],
    known: impl Fn(usize, usize) -> f64 + Sync,
) {
    let run = |(columns, panel): (&mut [(u32, &mut [f64])], &mut Vec<PanelRow>)| {
        panel.resize(shape.order, PanelRow([0.0; PANEL]));
        for columns in columns.chunks_mut(PANEL) {
            if monitor::skips((PANEL * (shape.rows.len() + shape.order)) as f64) {
                return;
            }
            let start = columns[0].0 as usize;
            for (i, row) in panel[shape.head()..].iter_mut().enumerate() {
                (0..columns.len()).for_each(|k| row.0[k] = known(i, start + k));
            }
            vectorized(
                #[inline(always)]
                || solve_panel(shape, &factor.head, start, panel),
            );
            // Short runs of rows keep the transposition in the L1 cache.
            for (run, steps) in shape.step.chunks(64).enumerate() {
                for (k, (_, column)) in columns.iter_mut().enumerate().take(PANEL) {
                    column[64 * run..]
                        .iter_mut()
                        .zip(steps)
                        .for_each(|(z, &step)| *z = panel[step as usize].0[k]);
                }
            }
        }
    };
    let per_thread = columns.len().div_ceil(panels.len()).next_multiple_of(PANEL).max(1);
    parallel::each(columns.chunks_mut(per_thread).zip(panels), &run);
}

/// Computes the head's rows of the columns of Z = L⁻ᵀL⁻¹ from `start` on. `panel` already holds the
/// tail's rows.
#[inline(always)]
fn solve_panel(shape: &SparseShape, head: &[f64], start: usize, panel: &mut [PanelRow]) {
    let first = shape.head();
    let column =
        |j: usize| shape.rows[shape.below(j)].iter().map(|&row| row as usize).zip(&head[shape.below(j)]);
    // Few rows are reached from a unit vector, and the rest are never written.
    let mut reached = vec![false; first];
    for j in start..first.min(start + PANEL) {
        (panel[j], reached[j]) = (PanelRow(from_fn(|k| if start + k == j { 1.0 } else { 0.0 })), true);
    }
    for j in start..first {
        if reached[j] {
            let factor = 1.0 / head[shape.starts[j]];
            let own = PanelRow(from_fn(|k| factor * panel[j].0[k]));
            panel[j] = own;
            for (row, &value) in column(j).take_while(|entry| entry.0 < first) {
                let old =
                    if std::mem::replace(&mut reached[row], true) { panel[row].0 } else { [0.0; PANEL] };
                panel[row] = PanelRow(from_fn(|k| old[k] - value * own.0[k]));
            }
        }
    }
    for j in (0..first).rev() {
        let mut sums = if reached[j] { panel[j].0 } else { [0.0; PANEL] };
        for (row, &value) in column(j) {
            let known = &panel[row].0;
            sums = from_fn(|k| sums[k] - value * known[k]);
        }
        let factor = 1.0 / head[shape.starts[j]];
        panel[j] = PanelRow(from_fn(|k| factor * sums[k]));
    }
}
