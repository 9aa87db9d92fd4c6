//! The projection of a symmetric matrix A onto the semidefinite cone, from the eigenvectors of a nearby matrix.
//!
//! Only the smaller side of the spectrum is needed. Let B = ±A have that side positive, and let its positive Ritz pairs
//! (V, Θ) have the residual R = BV − VΘ. Then VΘVᵀ is within √2‖R‖ of the projection of B, unless an eigenvalue was missed
//! (Goulart, Nakatsukasa and Rontsis, "Accuracy of approximate projection to the semidefinite cone"). So V also has a few
//! *guard* vectors with negative values, and is soon computed afresh.
//!
//! V is improved as in Davidson's method. The preconditioner is the rest of the last full eigendecomposition, in f32.

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::{Accum, Mat, MatMut, MatRef};

use super::dense::{Dense, square, square_mut};
use super::square::for_mirror_pairs;

/// Below this order, a full eigendecomposition costs no more.
const LEAST_ORDER: usize = 40;
/// With p positive eigenvalues, V has `LEAST_GUARDS` + p/`VECTORS_PER_GUARD` guard vectors.
const LEAST_GUARDS: usize = 4;
const VECTORS_PER_GUARD: usize = 8;
/// The most projections between two full eigendecompositions.
const MOST_UPDATES: usize = 30;
/// The most corrections of V for one projection. Beyond that, a fresh preconditioner is cheaper.
const MOST_CORRECTIONS: usize = 3;
/// The most projections that are done in full, after fresh vectors did not suffice for the very next one.
const LONGEST_PAUSE: usize = 16;

fn multiply<T: Dense>(out: MatMut<T>, accumulate: Accum, alpha: T, a: MatRef<T>, b: MatRef<T>) {
    T::multiply(out, Rectangular, accumulate, alpha, (a, Rectangular), (b, Rectangular));
}

fn product(alpha: f64, a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    multiply(out.as_mut(), Accum::Replace, alpha, a, b);
    out
}

/// AᵀB by columns, where that is symmetric.
fn symmetric_product(a: MatRef<f64>, b: MatRef<f64>) -> Vec<f64> {
    let mut out = vec![0.0; a.ncols().pow(2)];
    multiply(square_mut(&mut out, a.ncols()), Accum::Replace, 1.0, a.transpose(), b);
    out
}

/// Approximate eigenpairs of B, by ascending value.
struct Pairs {
    /// The sign of A in B.
    sign: f64,
    vectors: Mat<f64>,
    values: Vec<f64>,
    /// The other eigenpairs of an earlier B.
    other_vectors: Mat<f32>,
    other_values: Vec<f64>,
    updates: usize,
}

#[derive(Default)]
pub(crate) struct Eigenspace {
    pairs: Option<Pairs>,
    /// The projections that are still to be done in full, and how many the last pause had.
    waiting: usize,
    pause: usize,
}

impl Eigenspace {
    /// False if A is not finite.
    pub fn project(
        &mut self,
        out: &mut [f64],
        a: &[f64],
        n: usize,
        accuracy: f64,
        scratch: &mut [f64],
    ) -> bool {
        if let Some(mut pairs) = self.pairs.take().filter(|pairs| pairs.updates < MOST_UPDATES) {
            if pairs.update(square(a, n), accuracy) {
                write_projection(out, a, pairs.sign, pairs.vectors.as_ref(), &pairs.values);
                (self.pairs, self.pause) = (Some(pairs), 0);
                return true;
            } else if pairs.updates == 0 {
                self.pause = (2 * self.pause).clamp(1, LONGEST_PAUSE);
                self.waiting = self.pause;
            }
        }
        let mut values = vec![0.0; n];
        out.copy_from_slice(a);
        if !f64::eigen(out, &mut values, Some(scratch)) {
            return false;
        }
        let (mut sign, mut vectors) = (1.0, square(scratch, n));
        if values[n / 2] > 0.0 {
            (sign, vectors) = (-1.0, vectors.reverse_cols());
            values = values.iter().rev().map(|value| -value).collect();
        }
        write_projection(out, a, sign, vectors, &values);
        if self.waiting > 0 {
            self.waiting -= 1;
        } else if n >= LEAST_ORDER {
            let positive = values.iter().filter(|&&value| value > 0.0).count();
            let first = n - (positive + LEAST_GUARDS + positive / VECTORS_PER_GUARD);
            self.pairs = Some(Pairs {
                sign,
                vectors: vectors.get(.., first..).to_owned(),
                values: values.split_off(first),
                other_vectors: Mat::from_fn(n, first, |i, j| vectors[(i, j)] as f32),
                other_values: values,
                updates: 0,
            });
        }
        true
    }
}

/// The projection of A is VΘVᵀ if B = A, and A + VΘVᵀ if B = −A.
fn write_projection(out: &mut [f64], a: &[f64], sign: f64, vectors: MatRef<f64>, values: &[f64]) {
    let (n, first) = (vectors.nrows(), values.partition_point(|&value| value <= 0.0));
    let roots: Vec<f64> = values[first..].iter().map(|value| value.sqrt()).collect();
    let factor = Mat::from_fn(n, roots.len(), |i, j| vectors[(i, first + j)] * roots[j]);
    if sign > 0.0 {
        out.fill(0.0)
    } else {
        out.copy_from_slice(a)
    }
    if !roots.is_empty() {
        let [left, right] = [factor.as_ref(), factor.transpose()].map(|factor| (factor, Rectangular));
        f64::multiply(square_mut(out, n), TriangularLower, Accum::Add, 1.0, left, right);
    }
    for_mirror_pairs(out, n, |lower, _| (lower, lower));
}

impl Pairs {
    /// Makes the pairs those of a new matrix. False if they can't be trusted to the `accuracy`.
    fn update(&mut self, a: MatRef<f64>, accuracy: f64) -> bool {
        let count = self.values.len();
        let mut residual = product(self.sign, a, self.vectors.as_ref());
        let small = symmetric_product(self.vectors.as_ref(), residual.as_ref());
        multiply(residual.as_mut(), Accum::Add, -1.0, self.vectors.as_ref(), square(&small, count));
        let mut before = f64::INFINITY;
        for corrections_left in (0..MOST_CORRECTIONS as i32).rev() {
            if !self.correct(&residual) {
                return false;
            }
            let image = product(self.sign, a, self.vectors.as_ref());
            let (mut small, mut rotation) =
                (symmetric_product(self.vectors.as_ref(), image.as_ref()), vec![0.0; count * count]);
            if !f64::eigen(&mut small, &mut self.values, Some(&mut rotation)) {
                return false;
            }
            [self.vectors, residual] =
                [&self.vectors, &image].map(|factor| product(1.0, factor.as_ref(), square(&rotation, count)));
            for (j, &value) in self.values.iter().enumerate() {
                crate::linalg::slice::axpy(
                    residual.col_as_slice_mut(j),
                    -value,
                    self.vectors.col_as_slice(j),
                );
            }
            let guards = self.values.partition_point(|&value| value <= 0.0);
            let error = residual.get(.., guards..).norm_l2();
            if guards < LEAST_GUARDS / 2 || !(error * (error / before).powi(corrections_left) <= accuracy) {
                return false;
            } else if error <= accuracy {
                self.updates += 1;
                return true;
            }
            before = error;
        }
        false
    }

    /// Adds Q(θI − Λ)⁻¹Qᵀr to each vector, for the other pairs (Q, Λ), and makes the vectors orthonormal again.
    fn correct(&mut self, residual: &Mat<f64>) -> bool {
        let (size, (n, count), others) = (residual.norm_max(), residual.shape(), self.other_vectors.as_ref());
        if size == 0.0 {
            return true;
        }
        let mut narrow = Mat::from_fn(n, count, |i, j| (residual[(i, j)] / size) as f32);
        let mut weights = Mat::zeros(others.ncols(), count);
        multiply(weights.as_mut(), Accum::Replace, 1.0, others.transpose(), narrow.as_ref());
        for (j, value) in self.values.iter().enumerate() {
            for (weight, other) in weights.col_as_slice_mut(j).iter_mut().zip(&self.other_values) {
                // A guard's value may lie next to the others, and the residual's size bounds how well any gap is known.
                *weight *= (size / (value.max(0.0) - other).max(size)) as f32;
            }
        }
        multiply(narrow.as_mut(), Accum::Replace, 1.0, others, weights.as_ref());
        for j in 0..count {
            let changes = self.vectors.col_as_slice_mut(j).iter_mut().zip(narrow.col_as_slice(j));
            changes.for_each(|(entry, &change)| *entry += f64::from(change));
        }
        let mut gram = symmetric_product(self.vectors.as_ref(), self.vectors.as_ref());
        if !f64::cholesky(&mut gram, count) {
            return false;
        }
        let mut inverse = vec![0.0; count * count];
        f64::invert_transposed(&mut inverse, &gram, count);
        self.vectors = product(1.0, self.vectors.as_ref(), square(&inverse, count));
        true
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::linalg::samples::Random;

    /// The shifts make the positive side small, the negative side small, and each of them empty.
    #[test]
    fn updates_stay_within_their_accuracy_while_eigenvalues_cross_zero() {
        let (n, mut random) = (LEAST_ORDER + 9, Random(5));
        let mut symmetric = || {
            let a = DMatrix::from_fn(n, n, |_, _| random.unit() - 0.5);
            &a + a.transpose()
        };
        for shift in [-3.0, 0.0, 3.0, -9.0, 9.0] {
            let (mut a, mut known, mut updates) =
                (symmetric() + DMatrix::identity(n, n) * shift, Eigenspace::default(), 0);
            for step in 0..40 {
                let change = (symmetric() + DMatrix::identity(n, n) * 5.0) * 0.02 * 0.7_f64.powi(step);
                a += &change;
                let (accuracy, mut found) = (0.02 * change.norm(), DMatrix::zeros(n, n));
                assert!(known.project(
                    found.as_mut_slice(),
                    a.as_slice(),
                    n,
                    accuracy,
                    &mut vec![0.0; n * n]
                ));
                let mut exact = a.clone().symmetric_eigen();
                exact.eigenvalues.apply(|value| *value = value.max(0.0));
                assert!(
                    (found - exact.recompose()).norm() <= 2.0 * accuracy + 1e-9,
                    "shift {shift}, step {step}"
                );
                updates += usize::from(known.pairs.as_ref().is_some_and(|pairs| pairs.updates > 0));
            }
            assert!(updates >= 30, "shift {shift}: {updates} updates");
        }
    }
}
