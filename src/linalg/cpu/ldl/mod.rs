//! The LDLᵀ factorisation of a sparse *quasi-definite* matrix [E B; Bᵀ −F], where E and F are positive definite.
//!
//! Such a matrix has a factor in any order of its rows (Vanderbei, "Symmetric quasidefinite matrices"), so the order is
//! chosen once, for its fill alone. The first rows in that order are the *head*, which faer factors as a sparse matrix.
//! The last ones may be a *tail*, which is factored as a dense one.

mod border;
pub(crate) mod ordering;
mod plan;
pub(crate) mod root;
mod signed;
mod sparse;
pub(crate) mod supernodal;
#[cfg(test)]
mod tests;

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{SymbolicCholesky, SymbolicCholeskyRaw};
pub(crate) use plan::{Plan, Structure};

use crate::data::monitor;
use crate::linalg::real::Real;
use crate::linalg::slice::zeros;
use border::BorderShape;
use sparse::SparseFactor;

pub(crate) fn supernodes(symbolic: &SymbolicCholesky<usize>) -> Option<&SymbolicSupernodalCholesky<usize>> {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Supernodal(supernodes) => Some(supernodes),
        SymbolicCholeskyRaw::Simplicial(_) => None,
    }
}

pub(crate) struct Ldl<T> {
    /// One triangle of the matrix, by [`Plan::slot`]. Factoring overwrites it.
    pub values: Vec<T>,
    steps: Vec<u32>,
    signs: Vec<i8>,
    head: SparseFactor<T>,
    border: BorderShape,
    /// The head's D, if there is a tail.
    pivots: Vec<T>,
    permuted: Vec<T>,
}

impl<T: Real> Ldl<T> {
    pub fn new(plan: Plan) -> Self {
        let values = vec![T::ZERO; plan.len()];
        let Plan { steps, signs, head, border, .. } = plan;
        let (head, permuted) = (SparseFactor::new(head), zeros(steps.len()));
        Self { values, steps, signs, head, border, pivots: Vec::new(), permuted }
    }

    /// Sets the matrix to zero.
    pub fn clear(&mut self) {
        let (head, border) = self.values.split_at_mut(self.head.shape.entries());
        head.fill(T::ZERO);
        self.border.clear(border);
    }

    /// The tail by columns, with its order. Only its lower triangle counts.
    pub fn tail_mut(&mut self) -> (&mut [T], usize) {
        let (start, order) = (self.values.len() - self.border.order.pow(2), self.border.order);
        (&mut self.values[start..], order)
    }

    /// False if rounding has left the matrix without a factor.
    pub fn factor(&mut self) -> bool {
        let (entries, border) = self.values.split_at_mut(self.head.shape.entries());
        let (head_signs, tail_signs) = self.signs.split_at(self.head.shape.order());
        if monitor::has_skipped() || !self.head.factor(entries, head_signs) {
            return false;
        }
        self.pivots.clear();
        if !tail_signs.is_empty() {
            self.head.for_columns(|_, pivot, _, _| self.pivots.push(pivot));
        }
        self.border.factor(&self.head, border, tail_signs)
    }

    /// Overwrites x with the solution for that right side.
    pub fn solve(&mut self, x: &mut [T]) {
        self.steps.iter().zip(&*x).for_each(|(&step, &value)| self.permuted[step as usize] = value);
        let (head, tail) = self.permuted.split_at_mut(self.head.shape.order());
        self.head.forward(head);
        let border = &self.values[self.head.shape.entries()..];
        self.border.solve(border, &self.signs[head.len()..], &self.pivots, head, tail);
        self.head.backward(head);
        self.steps.iter().zip(x).for_each(|(&step, value)| *value = self.permuted[step as usize]);
    }
}
