//! The constraint operator on vectors in host memory.

use std::sync::Arc;

use crate::linalg::constraints::Entry;
use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::linalg::slice::{clear, dot};
use crate::linalg::{ConstraintMap, Vector};

pub(super) struct HostConstraintMap(pub Arc<LinearData>);

impl<T: Real> ConstraintMap<T> for HostConstraintMap {
    fn add_image(&self, alpha: T, x: &Vector<T>, out: &mut [T]) {
        self.0.add_columns(alpha, x.scalars(), out);
        let x = x.host();
        for (n, range, matrices) in self.0.blocks() {
            let x = &x[range];
            let product =
                |entry: &Entry| T::of(entry.weighted()) * x[entry.column as usize * n + entry.row as usize];
            for (i, entries) in matrices.iter() {
                out[i] += alpha * entries.iter().fold(T::ZERO, |sum, entry| sum + product(entry));
            }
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
