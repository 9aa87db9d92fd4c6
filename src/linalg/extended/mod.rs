//! Double-double numbers, with about 32 digits, and their dense kernels.
//!
//! faer's kernels don't take this type, so these are plain loops.

use crate::data::monitor;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use faer::linalg::matmul::triangular::BlockStructure;
use faer::{Accum, MatMut};
use qd::Quad;

use super::cpu::dense::{Dense, Structured};
use super::cpu::plain;
use super::parallel;
use super::real::Real;
use super::slice::{axpy_inline, vectorized};

/// The Cholesky factorisation updates this many columns at a time, on all threads.
const PANEL: usize = 16;
/// Fewer multiplications than this aren't worth a second thread.
const THREADED_WORK: usize = 30_000;
/// The cycles of one multiplication in a kernel, roughly.
const MULTIPLICATION_CYCLES: usize = 8;

/// A double-double number of the `qd` crate. Its sum and product are written out here so that they inline
/// into vector loops (Hida, Li and Bailey, "Library for double-double and quad-double arithmetic").
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Extended(Quad);

impl Extended {
    #[inline(always)]
    fn normalized(large: f64, small: f64) -> Self {
        let sum = large + small;
        Self(Quad(sum, small - (sum - large)))
    }
}

impl Add for Extended {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (Quad(a, a_low), Quad(b, b_low)) = (self.0, other.0);
        let sum = a + b;
        let from_b = sum - a;
        Self::normalized(sum, (a - (sum - from_b)) + (b - from_b) + (a_low + b_low))
    }
}

impl Mul for Extended {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (Quad(a, a_low), Quad(b, b_low)) = (self.0, other.0);
        Self::normalized(a * b, a_low.mul_add(b, a.mul_add(b_low, a.mul_add(b, -(a * b)))))
    }
}

impl Neg for Extended {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(Quad(-self.0.0, -self.0.1))
    }
}

impl Sub for Extended {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Div for Extended {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Self(self.0 / other.0)
    }
}

macro_rules! assigning {
    ($($name:ident $method:ident $operator:tt),*) => {$(
        impl $name for Extended {
            #[inline(always)]
            fn $method(&mut self, other: Self) {
                *self = *self $operator other;
            }
        }
    )*};
}

assigning!(AddAssign add_assign +, SubAssign sub_assign -, MulAssign mul_assign *, DivAssign div_assign /);

impl Real for Extended {
    const ZERO: Self = Self(Quad::ZERO);
    const ONE: Self = Self(Quad::ONE);
    const EPSILON: f64 = Quad::EPSILON.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        Self(Quad(value, 0.0))
    }

    #[inline(always)]
    fn to_f64(self) -> f64 {
        self.0.0
    }

    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }
}

/// Visits each column of `height` entries with its index; `depth` is the multiplications for each entry.
fn each_column(
    values: &mut [Extended],
    height: usize,
    depth: usize,
    visit: impl Fn(usize, &mut [Extended]) + Sync,
) {
    if values.len() * depth >= THREADED_WORK {
        parallel::pieces(values, height, &|start, column| {
            if !monitor::skips((MULTIPLICATION_CYCLES * height * depth) as f64) {
                visit(start / height, column);
            }
        });
    } else {
        values.chunks_mut(height.max(1)).enumerate().for_each(|(j, column)| visit(j, column));
    }
}

fn axpy(y: &mut [Extended], alpha: Extended, x: &[Extended]) {
    if alpha != Extended::ZERO {
        vectorized(
            #[inline(always)]
            || axpy_inline(y, alpha, x),
        );
    }
}

impl Dense for Extended {
    fn multiply(
        mut out: MatMut<Self>,
        part: BlockStructure,
        accumulate: Accum,
        alpha: Self,
        (a, _): Structured<Self>,
        (b, _): Structured<Self>,
    ) {
        let (height, depth) = (a.nrows(), a.ncols());
        let first = |j: usize| if part == BlockStructure::TriangularLower { j } else { 0 };
        let left: Vec<Self> = (0..depth).flat_map(|k| (0..height).map(move |i| a[(i, k)])).collect();
        let mut product = vec![Self::ZERO; height * b.ncols()];
        each_column(&mut product, height, depth, |j, column| {
            (0..depth).for_each(|k| {
                axpy(&mut column[first(j)..], alpha * b[(k, j)], &left[k * height + first(j)..])
            });
        });
        for (i, j) in (0..b.ncols()).flat_map(|j| (first(j)..height).map(move |i| (i, j))) {
            out[(i, j)] =
                product[j * height + i] + if accumulate == Accum::Add { out[(i, j)] } else { Self::ZERO };
        }
    }

    fn cholesky(a: &mut [Self], n: usize) -> bool {
        let reduce = |done: &[Self], j: usize, column: &mut [Self]| {
            done.chunks_exact(n).for_each(|earlier| axpy(&mut column[j..], -earlier[j], &earlier[j..]));
        };
        for first in (0..n).step_by(PANEL) {
            let (done, rest) = a.split_at_mut(first * n);
            let panel = &mut rest[..PANEL.min(n - first) * n];
            each_column(panel, n, first, |k, column| reduce(done, first + k, column));
            for j in first..n.min(first + PANEL) {
                let (before, rest) = panel.split_at_mut((j - first) * n);
                reduce(before, j, &mut rest[..n]);
                if !rest[j].is_positive() || monitor::has_skipped() {
                    return false;
                }
                let factor = Self::ONE / rest[j].sqrt();
                rest[j..n].iter_mut().for_each(|entry| *entry *= factor);
            }
        }
        true
    }

    fn invert_transposed(out: &mut [Self], lower: &[Self], n: usize) {
        each_column(out, n, n / 6, |j, column| {
            vectorized(
                #[inline(always)]
                || plain::inverse_column(lower, j, column),
            )
        });
    }

    fn eigen(a: &mut [Self], values: &mut [Self], vectors: Option<&mut [Self]>) -> bool {
        plain::jacobi(a, values, vectors)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Factor;
    use crate::linalg::cpu::square::product;

    fn hilbert(n: usize) -> Vec<Extended> {
        (0..n * n).map(|k| Extended::ONE / Extended::of((k / n + k % n + 1) as f64)).collect()
    }

    #[test]
    fn hilberts_matrix_is_factored_far_beyond_f64() {
        // Its condition is about 10²⁴, and the first entry of its inverse is n².
        let n = 17;
        let (mut lower, mut inverse, mut whole) = (hilbert(n), hilbert(n), hilbert(n));
        assert!(Extended::cholesky(&mut lower, n));
        Extended::invert_transposed(&mut inverse, &lower, n);
        product(&mut whole, n, Factor::full(&inverse), Factor::full(&inverse).transpose(), true);
        assert!((whole[0].to_f64() / 289.0 - 1.0).abs() < 1e-6);
    }

    #[test]
    fn eigenvalues_multiply_to_the_determinant() {
        let mut values = [Extended::ZERO; 4];
        assert!(Extended::eigen(&mut hilbert(4), &mut values, None));
        let determinant =
            values.into_iter().fold(Extended::of(6_048_000.0), |product, value| product * value);
        assert!((determinant - Extended::ONE).abs().to_f64() < 1e-26);
    }
}
