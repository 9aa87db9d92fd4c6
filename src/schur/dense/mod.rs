//! H as a dense matrix, with its Cholesky factor in full or in single precision.

mod matrix_free;
mod sampler;
#[cfg(any(test, feature = "mpi"))]
mod tiles;

use std::sync::Arc;

pub(crate) use matrix_free::unplanned_product_cycles;
#[cfg(any(test, feature = "mpi"))]
pub(crate) use tiles::CpuTiles;

use super::assembly::{Assembly, Sink};
use super::{MatrixFree, SchurEngine, SingleUse, StepBudgets, Weights};
use crate::data::breakdown::Fault;
use crate::data::monitor;
use crate::linalg::constraints::Constraints;
use crate::linalg::cpu::substitute;
use crate::linalg::real::Real;
use crate::linalg::{cost, slice};
use matrix_free::CpuOperator;

/// Adding this to an f32 entry of DHD and subtracting it again rounds tiny entries to zero. Their
/// products would be subnormal.
const FLUSH: f64 = 1e-9;
/// With fewer steps than these, a preconditioner would be given up before it had saved anything.
const LEAST_BUDGETS: StepBudgets = StepBudgets { diagonal: 40, single: 8, single_use: SingleUse::Brief };
/// Conjugate gradients that need more steps than these are too slow to be trusted.
const MOST_BUDGETS: StepBudgets = StepBudgets { diagonal: 5000, single: 100, ..LEAST_BUDGETS };

pub(crate) struct DenseSchur<T: Real> {
    assembly: Assembly<T>,
    operator: Option<CpuOperator<T>>,
    full: ScaledTriangle<T>,
    single: ScaledTriangle<f32>,
}

/// The lower triangle of DHD by columns, for a diagonal D. Factoring overwrites it.
struct ScaledTriangle<S> {
    values: Vec<S>,
    /// D, in the order of H; empty for the identity.
    scales: Vec<f64>,
    panels: Vec<S>,
    permuted: Vec<S>,
}

/// A run of whole columns of a [`ScaledTriangle`].
pub(super) struct TriangleColumns<'a, S> {
    pub values: &'a mut [S],
    pub scales: &'a [f64],
    pub first: usize,
    pub order: usize,
}

impl<T: Real, S: Real> Sink<T> for TriangleColumns<'_, S> {
    fn add(&mut self, column: usize, rows: &[u32], values: &[T]) {
        let (Some(&first), Some(&last)) = (rows.first(), rows.last()) else { return };
        let out = &mut self.values[(column - self.first) * self.order..][..self.order];
        let (run, scales) = (first as usize..last as usize + 1, self.scales);
        if S::EPSILON <= T::EPSILON {
            if run.len() == rows.len() {
                return add_run(&mut out[run], values, values, |value, _| value.cast());
            }
            return rows.iter().zip(values).for_each(|(&row, &value)| out[row as usize] += value.cast());
        }
        let (own, flush) = (scales[column], S::of(FLUSH));
        let scaled = |value: T, scale: f64| (S::of(value.to_f64() * own * scale) + flush) - flush;
        if run.len() == rows.len() {
            return add_run(&mut out[run.clone()], values, &scales[run], scaled);
        }
        for (&row, &value) in rows.iter().zip(values) {
            out[row as usize] += scaled(value, scales[row as usize]);
        }
    }
}

/// outₖ += formula(aₖ, bₖ).
fn add_run<S: Real, A: Copy, B: Copy>(out: &mut [S], a: &[A], b: &[B], formula: impl Fn(A, B) -> S) {
    slice::vectorized(
        #[inline(always)]
        || {
            for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                *out += formula(a, b);
            }
        },
    );
}

/// A diagonal entry times 1 + `shift`, or 1 if it is not positive. See [`SchurEngine::factor`].
pub(crate) fn shifted<S: Real>(entry: S, shift: f64) -> S {
    if entry <= S::ZERO { S::ONE } else { entry + entry * S::of(shift) }
}

impl<S: Real> ScaledTriangle<S> {
    fn empty() -> Self {
        Self { values: Vec::new(), scales: Vec::new(), panels: Vec::new(), permuted: Vec::new() }
    }

    fn factor<T: Real>(&mut self, assembly: &Assembly<T>, weights: Weights<T>, shift: f64) -> bool {
        let Assembly { constraints, tasks, columns, terms, .. } = assembly;
        let (m, scales) = (constraints.count, &self.scales);
        if self.permuted.len() != m {
            (self.values, self.permuted) = (slice::zero_triangle(m), slice::zeros(m));
        }
        let mut rest = &mut self.values[..];
        let parts = tasks.iter().filter_map(|task| rest.split_off_mut(..task.len() * m)).collect();
        assembly.form(weights, parts, |task, values| {
            for (column, j) in values.chunks_exact_mut(m).zip(task.clone()) {
                if !monitor::skips(m as f64) {
                    column[j..].fill(S::ZERO);
                }
            }
            TriangleColumns { values, scales, first: task.start, order: m }
        });
        if monitor::has_skipped() {
            return false;
        }
        let scaled = |row: usize, value: T| (value * T::of(*scales.get(row).unwrap_or(&1.0))).cast();
        let value = |row: usize, at: usize| scaled(row, T::of(constraints.column_values[at]));
        columns.add_dense(&mut self.values, m, value, |k| weights.column_weights[k].cast(), &mut self.panels);
        let value = |row: usize, at: usize| scaled(row, weights.term_values[at]);
        terms.add_dense(&mut self.values, m, value, |k| weights.term_weights[k].cast(), &mut self.panels);
        for entry in self.values.iter_mut().step_by(m + 1) {
            *entry = shifted(*entry, shift);
        }
        S::cholesky(&mut self.values, m)
    }

    fn solve<T: Real>(&mut self, order: &[u32], r: &mut [T]) {
        let scale = |k: usize| T::of(*self.scales.get(k).unwrap_or(&1.0));
        // A common factor keeps the vector in the range of f32.
        let size = if self.scales.is_empty() {
            1.0
        } else {
            order
                .iter()
                .enumerate()
                .map(|(k, &i)| (r[i as usize] * scale(k)).abs().to_f64())
                .fold(f64::MIN_POSITIVE, f64::max)
        };
        for (k, &i) in order.iter().enumerate() {
            self.permuted[k] = (r[i as usize] * scale(k) / T::of(size)).cast();
        }
        substitute::solve_factored(&self.values, &mut self.permuted);
        for (k, &i) in order.iter().enumerate() {
            r[i as usize] = self.permuted[k].cast::<T>() * scale(k) * T::of(size);
        }
    }
}

impl<T: Real> DenseSchur<T> {
    pub fn new(constraints: Arc<Constraints>) -> Self {
        let longest = cost::longest_sparse_column(constraints.count);
        Self {
            assembly: Assembly::new(constraints, longest),
            operator: None,
            full: ScaledTriangle::empty(),
            single: ScaledTriangle::empty(),
        }
    }
}

impl<T: Real> SchurEngine<T> for DenseSchur<T> {
    fn factor(&mut self, weights: Weights<T>, shift: f64) -> Result<bool, Fault> {
        self.single = ScaledTriangle::empty();
        Ok(self.full.factor(&self.assembly, weights, shift))
    }

    fn solve(&mut self, r: &mut [T]) -> Result<(), Fault> {
        self.full.solve(&self.assembly.order, r);
        Ok(())
    }

    fn cycles(&self) -> Option<cost::SchurCycles> {
        Some(cost::SchurCycles::dense(self.assembly.constraints.count, self.assembly.cycles))
    }

    fn matrix_free(&mut self) -> Option<&mut dyn MatrixFree<T>> {
        if const { T::EPSILON == f64::EPSILON } { Some(self) } else { None }
    }
}

impl<T: Real> MatrixFree<T> for DenseSchur<T> {
    fn budgets(&self) -> StepBudgets {
        let (m, product) = (self.assembly.constraints.count, matrix_free::product_cycles(&self.assembly));
        let within = |steps: f64, least: usize, most: usize| {
            if steps < least as f64 { 0 } else { most.min(steps as usize) }
        };
        let single =
            within(cost::steps_with_single_factor(m, product), LEAST_BUDGETS.single, MOST_BUDGETS.single);
        let diagonal = cost::steps_with_diagonal(m, product, self.assembly.cycles, single > 0);
        StepBudgets {
            diagonal: within(diagonal, LEAST_BUDGETS.diagonal, MOST_BUDGETS.diagonal),
            single,
            ..LEAST_BUDGETS
        }
    }

    fn diagonal(&self, weights: Weights<T>) -> Vec<T> {
        self.assembly.constraints.diagonal(weights)
    }

    fn apply(&mut self, weights: Weights<T>, y: &[T], out: &mut [T]) -> Result<(), Fault> {
        self.operator.get_or_insert_with(|| CpuOperator::new(&self.assembly)).apply(
            &self.assembly,
            weights,
            y,
            out,
        );
        Ok(())
    }

    fn factor_single(&mut self, weights: Weights<T>, shift: f64) -> Result<bool, Fault> {
        let diagonal = self.diagonal(weights);
        self.single.scales =
            self.assembly.order.iter().map(|&i| diagonal[i as usize].to_f64().sqrt().recip()).collect();
        Ok(self.single.factor(&self.assembly, weights, shift))
    }

    fn solve_and_apply(&mut self, weights: Weights<T>, z: &mut [T], image: &mut [T]) -> Result<(), Fault> {
        self.single.solve(&self.assembly.order, z);
        self.apply(weights, z, image)
    }
}
