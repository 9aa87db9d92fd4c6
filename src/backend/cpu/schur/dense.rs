//! H as a dense matrix, with its Cholesky factor.

use std::sync::Arc;

use super::Sink;
use super::assembly::Assembly;
use crate::backend::cpu::{plain, vector};
use crate::backend::layout::{Constraints, Weights};
use crate::backend::real::Real;
use crate::backend::{Fault, SchurEngine};

/// A column with more than one nonzero in this many rows goes faster in a dense product.
const DENSE_COLUMN_SPACING: usize = 6;

pub(crate) struct DenseSchur<T> {
    assembly: Assembly<T>,
    /// The lower triangle, by columns.
    h: Vec<T>,
    panels: Vec<T>,
    permuted: Vec<T>,
}

/// A run of whole columns of H.
struct Panel<'a, T> {
    values: &'a mut [T],
    first: usize,
    order: usize,
}

impl<T: Real> Sink<T> for Panel<'_, T> {
    #[inline(always)]
    fn add(&mut self, column: usize, rows: &[u32], values: impl Iterator<Item = T>) {
        let column = &mut self.values[(column - self.first) * self.order..][..self.order];
        rows.iter().zip(values).for_each(|(&row, value)| column[row as usize] += value);
    }
}

impl<T: Real> DenseSchur<T> {
    pub fn new(constraints: Arc<Constraints>) -> Self {
        let m = constraints.count;
        let assembly = Assembly::new(constraints, (m / DENSE_COLUMN_SPACING).max(8));
        Self { assembly, h: vector::zeros(m * m), panels: Vec::new(), permuted: vector::zeros(m) }
    }

    fn form(&mut self, weights: Weights<T>) {
        let Assembly { constraints, tasks, columns, terms, .. } = &self.assembly;
        let m = constraints.count;
        let mut rest = &mut self.h[..];
        let parts = tasks.iter().filter_map(|task| rest.split_off_mut(..task.len() * m)).collect();
        self.assembly.form(weights, parts, |task, values| {
            values.chunks_exact_mut(m).zip(task.clone()).for_each(|(column, j)| column[j..].fill(T::ZERO));
            Panel { values, first: task.start, order: m }
        });
        let value = |at: usize| T::of(constraints.column_values[at]);
        columns.add_dense(&mut self.h, m, value, |k| weights.column_weights[k], &mut self.panels);
        terms.add_dense(
            &mut self.h,
            m,
            |at| weights.term_values[at],
            |k| weights.term_weights[k],
            &mut self.panels,
        );
    }
}

impl<T: Real> SchurEngine<T> for DenseSchur<T> {
    fn factor(&mut self, weights: Weights<T>, shift: f64) -> Result<bool, Fault> {
        let m = self.permuted.len();
        self.form(weights);
        for entry in self.h.iter_mut().step_by(m + 1) {
            *entry = if *entry <= T::ZERO { T::ONE } else { *entry + *entry * T::of(shift) };
        }
        Ok(T::cholesky(&mut self.h, m))
    }

    fn solve(&mut self, r: &mut [T]) -> Result<(), Fault> {
        let order = &self.assembly.order;
        self.permuted.iter_mut().zip(order).for_each(|(entry, &i)| *entry = r[i as usize]);
        plain::solve_factored(&self.h, &mut self.permuted);
        self.permuted.iter().zip(order).for_each(|(&entry, &i)| r[i as usize] = entry);
        Ok(())
    }
}
