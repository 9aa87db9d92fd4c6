//! The data A, b and C of a standard form, arranged for the coordinates of a [`Layout`].

use std::ops::Range;
use std::sync::Arc;

use super::blocks::Blocks;
use super::constraints::{BlockMatrices, Columns, Constraints, Entry};
use super::layout::{Layout, Part};
use super::real::Real;
use super::rows::Rows;
use super::slice::vectorized;
use crate::data::standard::{Standard, Term};

pub(crate) struct LinearData {
    pub layout: Layout,
    pub constraints: Arc<Constraints>,
    pub b: Vec<f64>,
    /// C, as flat coordinates with both triangles.
    pub objective: Vec<(usize, f64)>,
    /// For each column of [`Constraints::terms`], the coordinates that its rank-one term covers.
    spans: Vec<Range<usize>>,
}

/// The ascending rows as a range, if they are at least eight and leave no gap.
#[inline(always)]
fn as_run(rows: &[u32]) -> Option<Range<usize>> {
    let run = *rows.get(..8)?.first()? as usize..*rows.last()? as usize + 1;
    (run.len() == rows.len()).then_some(run)
}

impl LinearData {
    /// `spans` are the coordinates of each rank-one term in the scaling of the cones.
    pub fn new(problem: &Standard, layout: Layout, spans: Vec<Range<usize>>) -> Self {
        let mut matrices = vec![BlockMatrices::default(); layout.matrices.orders().len()];
        let in_matrix = |term: &Term| layout.places[term.block as usize].part == Part::Matrices;
        for (row, i) in problem.rows.iter().zip(0..) {
            for terms in row.chunk_by(|a, b| a.block == b.block).filter(|terms| in_matrix(&terms[0])) {
                let block = &mut matrices[layout.places[terms[0].block as usize].index];
                block.entries.extend(terms.iter().map(|&Term { row, column, value, .. }| Entry {
                    row,
                    column,
                    value,
                }));
                block.constraints.push(i);
                block.ends.push(block.entries.len());
            }
        }
        let nonzeros = Rows::collect(layout.scalars(), |push| {
            for (row, i) in problem.rows.iter().zip(0..) {
                for term in row.iter().filter(|term| !in_matrix(term)) {
                    push(layout.places[term.block as usize].flat.start as u32 + term.row, (i, term.value));
                }
            }
        });
        let (rows, column_values) = nonzeros.items.into_iter().unzip();
        let columns = Columns { ends: nonzeros.starts[1..].to_vec(), rows };

        let mut terms = Columns::default();
        let mut rows = Vec::new();
        for (k, span) in spans.iter().enumerate() {
            if k == 0 || *span != spans[k - 1] {
                columns.rows[columns.range(span.start).start..columns.ends[span.end - 1]]
                    .clone_into(&mut rows);
                rows.sort();
                rows.dedup();
            }
            terms.rows.extend(&rows);
            terms.ends.push(terms.rows.len());
        }

        let mut objective = Vec::new();
        for term in &problem.objective {
            let place = &layout.places[term.block as usize];
            let stride = if place.part == Part::Matrices { place.block.size } else { 0 };
            let at = |i: u32, j: u32| (place.flat.start + j as usize * stride + i as usize, term.value);
            objective.push(at(term.row, term.column));
            if term.row != term.column {
                objective.push(at(term.column, term.row));
            }
        }

        let constraints = Constraints {
            count: problem.b.len(),
            blocks: Blocks::clone(&layout.matrices),
            matrices,
            columns,
            column_values,
            terms,
        };
        Self { layout, constraints: Arc::new(constraints), b: problem.b.clone(), objective, spans }
    }

    /// m, the number of equations.
    pub fn count(&self) -> usize {
        self.b.len()
    }

    /// The nonzeros of A on one coordinate outside the matrices.
    pub fn column<T: Real>(&self, j: usize) -> impl Iterator<Item = (usize, T)> {
        let range = self.constraints.columns.range(j);
        let values = &self.constraints.column_values[range.clone()];
        self.constraints.columns.rows[range].iter().zip(values).map(|(&i, &value)| (i as usize, T::of(value)))
    }

    /// Each matrix block's order, flat coordinates and constraint matrices.
    pub fn blocks(&self) -> impl Iterator<Item = (usize, Range<usize>, &BlockMatrices)> {
        let (blocks, offset) = (&self.constraints.blocks, self.layout.scalars());
        self.constraints.matrices.iter().enumerate().map(move |(k, matrices)| {
            (blocks.orders()[k], offset + blocks.range(k).start..offset + blocks.range(k).end, matrices)
        })
    }

    /// out += αAx, for an x that holds only leading coordinates outside the matrix blocks.
    pub fn add_columns<T: Real>(&self, alpha: T, x: &[T], out: &mut [T]) {
        let (rows, values, mut start) = (&self.constraints.columns.rows, &self.constraints.column_values, 0);
        vectorized(
            #[inline(always)]
            || {
                for (&x, &end) in x.iter().zip(&self.constraints.columns.ends) {
                    let (range, factor) = (std::mem::replace(&mut start, end)..end, alpha * x);
                    let (rows, values) = (&rows[range.clone()], &values[range]);
                    match as_run(rows) {
                        Some(run) => out[run]
                            .iter_mut()
                            .zip(values)
                            .for_each(|(out, &value)| *out += T::of(value) * factor),
                        None => rows
                            .iter()
                            .zip(values)
                            .for_each(|(&i, &value)| out[i as usize] += T::of(value) * factor),
                    }
                }
            },
        );
    }

    /// out = αA*y, for an `out` that holds only leading coordinates outside the matrix blocks.
    pub fn adjoint_columns<T: Real>(&self, alpha: T, y: &[T], out: &mut [T]) {
        let (rows, values, mut start) = (&self.constraints.columns.rows, &self.constraints.column_values, 0);
        for (out, &end) in out.iter_mut().zip(&self.constraints.columns.ends) {
            let range = std::mem::replace(&mut start, end)..end;
            // Four sums, so that no addition waits for the last.
            let ((fours, rows), (value_fours, values)) =
                (rows[range.clone()].as_chunks::<4>(), values[range].as_chunks::<4>());
            let mut sum =
                rows.iter().zip(values).fold(T::ZERO, |sum, (&i, &value)| sum + T::of(value) * y[i as usize]);
            if !fours.is_empty() {
                let mut sums = [sum, T::ZERO, T::ZERO, T::ZERO];
                for (rows, values) in fours.iter().zip(value_fours) {
                    sums = std::array::from_fn(|k| sums[k] + T::of(values[k]) * y[rows[k] as usize]);
                }
                sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
            }
            *out = alpha * sum;
        }
    }

    /// bᵀy.
    pub fn dual_objective<T: Real>(&self, y: &[T]) -> T {
        self.b.iter().zip(y).fold(T::ZERO, |sum, (&b, &y)| sum + T::of(b) * y)
    }

    /// The Frobenius norm of C.
    pub fn objective_norm(&self) -> f64 {
        self.objective.iter().map(|term| term.1.powi(2)).sum::<f64>().sqrt()
    }

    /// Gershgorin's bound on the size of C's eigenvalues, on the orthant and the matrices.
    pub fn objective_bound(&self) -> f64 {
        let starts: Vec<(usize, usize)> = self.blocks().map(|(n, flat, _)| (flat.start, n)).collect();
        let mut columns: Vec<(usize, f64)> = Vec::with_capacity(self.objective.len());
        for &(at, value) in &self.objective {
            let block = starts[..starts.partition_point(|block| block.0 <= at)].last();
            columns.push((block.map_or(at, |&(start, n)| at - (at - start) % n), value.abs()));
        }
        columns.sort_unstable_by_key(|column| column.0);
        columns
            .chunk_by(|a, b| a.0 == b.0)
            .map(|column| column.iter().map(|term| term.1).sum())
            .fold(0.0, f64::max)
    }

    /// ‖b‖∞ and ‖C‖∞.
    pub fn largest(&self) -> [f64; 2] {
        let most = |most: f64, value: &f64| most.max(value.abs());
        [self.b.iter().fold(0.0, most), self.objective.iter().map(|term| &term.1).fold(0.0, most)]
    }

    /// The values of [`Constraints::terms`]: A times each of `vectors`, which lie one after
    /// another on their spans. `sums` has length m and is zero before and after.
    pub fn term_values<T: Real>(&self, vectors: &[T], sums: &mut [T], out: &mut Vec<T>) {
        let (terms, mut vectors) = (&self.constraints.terms, vectors.iter());
        out.clear();
        for (k, span) in self.spans.iter().enumerate() {
            for (j, &weight) in span.clone().zip(&mut vectors) {
                self.column(j).for_each(|(i, value): (_, T)| sums[i] += value * weight);
            }
            out.extend(
                terms.rows[terms.range(k)].iter().map(|&i| std::mem::replace(&mut sums[i as usize], T::ZERO)),
            );
        }
    }
}
