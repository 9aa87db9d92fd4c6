//! The constraint operator on vectors in host memory.

use std::sync::Arc;

use crate::linalg::constraints::Entry;
use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::linalg::slice::{clear, dot, zeros};
use crate::linalg::{ConstraintMap, Vector, parallel};

/// A block with fewer entries than this isn't worth a second thread.
const THREADED_ENTRIES: usize = 20_000;
/// The matrices differ in size, so each thread gets a few tasks.
const TASKS_PER_THREAD: usize = 4;

/// ⟨F, X⟩ for a block of order n. It keeps four sums, so that no addition waits for the last.
#[inline(always)]
fn inner_product<T: Real>(entries: &[Entry], x: &[T], n: usize) -> T {
    let term = |entry: &Entry| T::of(entry.weighted()) * x[entry.column as usize * n + entry.row as usize];
    let (fours, rest) = entries.as_chunks::<4>();
    let mut sums = [rest.iter().fold(T::ZERO, |sum, entry| sum + term(entry)), T::ZERO, T::ZERO, T::ZERO];
    for [a, b, c, d] in fours {
        sums = [sums[0] + term(a), sums[1] + term(b), sums[2] + term(c), sums[3] + term(d)];
    }
    if fours.is_empty() { sums[0] } else { (sums[0] + sums[1]) + (sums[2] + sums[3]) }
}

pub(super) struct HostConstraintMap(pub Arc<LinearData>);

impl<T: Real> ConstraintMap<T> for HostConstraintMap {
    fn add_image(&self, alpha: T, x: &Vector<T>, out: &mut [T]) {
        self.0.add_columns(alpha, x.scalars(), out);
        let x = x.host();
        for (n, range, matrices) in self.0.blocks() {
            let x = &x[range];
            if matrices.entries.len() < THREADED_ENTRIES {
                matrices.iter().for_each(|(i, entries)| out[i] += alpha * inner_product(entries, x, n));
                continue;
            }
            let mut products = zeros(matrices.constraints.len());
            let length = products.len().div_ceil(TASKS_PER_THREAD * parallel::threads());
            parallel::pieces(&mut products, length, &|first, products| {
                for (product, k) in products.iter_mut().zip(first..) {
                    *product = inner_product(&matrices.entries[matrices.range(k)], x, n);
                }
            });
            matrices
                .constraints
                .iter()
                .zip(products)
                .for_each(|(&i, product)| out[i as usize] += alpha * product);
        }
    }

    fn add_image_of_square(&self, x: &Vector<T>, out: &mut [T]) {
        let x = x.host();
        for (n, range, matrices) in self.0.blocks() {
            let column = |j: u32| &x[range.start + j as usize * n..][..n];
            let product =
                |entry: &Entry| T::of(entry.weighted()) * dot(column(entry.row), column(entry.column));
            for (i, entries) in matrices.iter() {
                out[i] += entries.iter().fold(T::ZERO, |sum, entry| sum + product(entry));
            }
        }
    }

    fn adjoint(&self, alpha: T, y: &[T], out: &mut Vector<T>) {
        self.0.adjoint_columns(alpha, y, out.scalars_mut());
        clear(out.host_blocks_mut());
        let out = out.host_mut();
        for (n, range, matrices) in self.0.blocks() {
            matrices.add_combination(|i| alpha * y[i], &mut out[range], n);
        }
    }

    fn add_objective(&self, out: &mut Vector<T>) {
        let out = out.host_mut();
        for &(at, value) in &self.0.objective {
            out[at] += T::of(value);
        }
    }

    fn objective(&self, x: &Vector<T>) -> T {
        let x = x.host();
        self.0.objective.iter().fold(T::ZERO, |sum, &(at, value)| sum + T::of(value) * x[at])
    }
}
