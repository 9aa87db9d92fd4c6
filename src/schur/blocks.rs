//! H₀, the part of H that comes from the matrix blocks, for a solver that holds H as a sparse matrix.

use std::sync::Arc;

use super::Weights;
use super::assembly::{Assembly, Sink};
use super::dense::TriangleColumns;
use crate::data::monitor;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost::{LEAST_DENSE_ROWS, USEFUL_FILL};
use crate::linalg::real::Real;
use crate::linalg::rows::Rows;
use crate::linalg::slice::zeros;

pub(crate) struct BlockSchur<T: Real> {
    assembly: Assembly<T>,
    /// The rows that the blocks touch, if H₀ is dense there. They are the first in the order of the assembly.
    dense: usize,
    /// Otherwise, the lower triangle in that order.
    pattern: Rows<u32>,
    values: Vec<T>,
}

/// The number of rows that the matrix blocks touch, and whether they make H dense there.
pub(crate) fn block_rows(constraints: &Constraints) -> (usize, bool) {
    let blocks: Vec<&[u32]> = constraints.matrices.iter().map(|block| &block.constraints[..]).collect();
    let mut is_touched = vec![false; constraints.count];
    blocks.iter().copied().flatten().for_each(|&row| is_touched[row as usize] = true);
    let count = is_touched.iter().filter(|&&is_touched| is_touched).count();
    let triangle = |length: usize| 0.5 * (length as f64).powi(2);
    let (most, entries) = (USEFUL_FILL * triangle(count), || blocks.iter().map(|rows| triangle(rows.len())));
    let is_dense = count >= LEAST_DENSE_ROWS
        && entries().sum::<f64>() > most
        && (entries().any(|own| own > most) || cliques_pattern(constraints.count, &blocks, most).is_none());
    (count, is_dense)
}

impl<T: Real> BlockSchur<T> {
    /// There is none if H₀ is sparse and has more than `most` entries.
    pub fn new(constraints: &Arc<Constraints>, most: f64) -> Option<Self> {
        let (count, is_dense) = block_rows(constraints);
        let (assembly, mut pattern) = (Assembly::of_blocks(constraints.clone()), Rows::default());
        if monitor::has_skipped() {
            return None;
        } else if !is_dense {
            let cliques: Vec<_> = assembly.blocks.iter().map(|plan| &plan.ranks[..]).collect();
            pattern = cliques_pattern(constraints.count, &cliques, most)?;
        }
        Some(Self { assembly, dense: if is_dense { count } else { 0 }, pattern, values: Vec::new() })
    }

    /// The rows in which H₀ is held as a dense matrix, in the order of that matrix.
    pub fn dense_rows(&self) -> &[u32] {
        &self.assembly.order[..self.dense]
    }

    /// The rows of each block, unless H₀ is dense.
    pub fn cliques(&self) -> impl Iterator<Item = &[u32]> {
        let blocks = self.assembly.constraints.matrices.iter().filter(|_| self.dense == 0);
        blocks.map(|block| &block.constraints[..])
    }

    /// The two rows of each value that [`Self::form`] returns.
    pub fn entries(&self) -> impl Iterator<Item = [u32; 2]> {
        let order = &self.assembly.order;
        (0..self.pattern.count())
            .flat_map(move |j| self.pattern.row(j).iter().map(move |&i| [order[i as usize], order[j]]))
    }

    /// The bytes beyond those of the assembly's plan.
    pub fn bytes(&self) -> usize {
        (4 + size_of::<T>()) * self.pattern.items.len() + 8 * self.pattern.count()
    }

    pub fn cycles(&self) -> f64 {
        self.assembly.cycles
    }

    /// Returns the values of a sparse H₀. A dense one is added to the corner of the matrix `dense`, of this `order`.
    pub fn form(&mut self, weights: Weights<T>, mut dense: &mut [T], order: usize) -> &[T] {
        let Self { assembly, pattern: Rows { starts, items: rows }, values, .. } = self;
        let tasks = assembly.tasks.iter();
        if self.dense > 0 {
            let parts =
                tasks.filter_map(|task| dense.split_off_mut(..dense.len().min(task.len() * order))).collect();
            assembly.form(weights, parts, |task, values| TriangleColumns {
                values,
                scales: &[],
                first: task.start,
                order,
            });
            return &[];
        }
        if values.is_empty() {
            *values = zeros(rows.len());
        }
        let mut rest = &mut values[..];
        let parts =
            tasks.filter_map(|task| rest.split_off_mut(..starts[task.end] - starts[task.start])).collect();
        assembly.form(weights, parts, |task, values| {
            values.fill(T::ZERO);
            SparseColumns { starts, rows, values, offset: starts[task.start] }
        });
        values
    }
}

/// A run of whole columns of H₀.
struct SparseColumns<'a, T> {
    starts: &'a [usize],
    rows: &'a [u32],
    values: &'a mut [T],
    offset: usize,
}

impl<T: Real> Sink<T> for SparseColumns<'_, T> {
    fn add(&mut self, column: usize, rows: &[u32], values: &[T]) {
        let (start, end) = (self.starts[column], self.starts[column + 1]);
        let (own, out) = (&self.rows[start..end], &mut self.values[start - self.offset..end - self.offset]);
        let mut at = 0;
        for (&row, &value) in rows.iter().zip(values) {
            // Most gaps are short, so the range of the search starts small and doubles.
            if own[at] != row {
                let mut stride = 8;
                while own.get(at + stride).is_some_and(|&next| next <= row) {
                    (at, stride) = (at + stride, 2 * stride);
                }
                at += own[at..own.len().min(at + stride)].partition_point(|&next| next < row);
            }
            out[at] += value;
            at += 1;
        }
    }
}

/// The lower triangle of order m in which each clique is full, with the rows of each column in ascending order from the
/// diagonal on. There is none if it has more than `most` entries.
pub(crate) fn cliques_pattern(m: usize, cliques: &[&[u32]], most: f64) -> Option<Rows<u32>> {
    let holders = Rows::collect(m, |push| {
        for (clique, k) in cliques.iter().zip(0_u32..).filter(|pair| pair.0.len() > 1) {
            clique.iter().for_each(|&row| push(row, k));
        }
    });
    let (mut pattern, mut seen) = (Rows::default(), vec![u32::MAX; m]);
    for j in 0..m as u32 {
        let cliques = holders.row(j as usize).iter().map(|&k| cliques[k as usize]);
        let members = std::iter::once(j).chain(cliques.clone().flatten().copied().filter(|&row| row > j));
        pattern.push(members.filter(|&row| std::mem::replace(&mut seen[row as usize], j) != j));
        let range = pattern.range(j as usize);
        pattern.items[range].sort_unstable();
        let read = cliques.map(<[u32]>::len).sum::<usize>();
        if pattern.items.len() as f64 > most || monitor::skips(monitor::NONZERO_CYCLES * (1 + read) as f64) {
            return None;
        }
    }
    pattern.items.shrink_to_fit();
    Some(pattern)
}
