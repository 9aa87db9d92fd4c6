//! The dense factorisation LSLᵀ, where S is a diagonal of signs that are known beforehand.

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::reborrow::*;
use faer::{Accum, MatMut, MatRef};

use crate::linalg::cpu::dense::column;
use crate::linalg::cpu::substitute::{backward, forward, solve_factored};
use crate::linalg::real::Real;

/// A number α and a matrix B with αB = `matrix`·S. Only mixed signs need the `copy`.
pub(super) fn signed_copy<'a, T: Real>(
    matrix: MatRef<'a, T>,
    signs: &[i8],
    copy: &'a mut Vec<T>,
) -> (T, MatRef<'a, T>) {
    if signs.iter().all(|&sign| sign == signs[0]) {
        return (T::of(signs[0].into()), matrix);
    }
    copy.clear();
    for (column, &sign) in matrix.col_iter().zip(signs) {
        copy.extend(column.iter().map(|&entry| if sign < 0 { -entry } else { entry }));
    }
    (T::ONE, MatRef::from_column_major_slice(copy, matrix.nrows(), matrix.ncols()))
}

/// Overwrites the leading columns of a symmetric matrix with those of L. False if a pivot has the wrong sign.
pub(super) fn cholesky<T: Real>(mut panel: MatMut<T>, signs: &[i8], copy: &mut Vec<T>) -> bool {
    let width = signs.len();
    let changes = (1..width).filter(|&j| signs[j] != signs[j - 1]);
    let Some(split) = changes.min_by_key(|&j| j.abs_diff(width / 2)) else {
        for j in (0..width).filter(|&j| signs[j] < 0) {
            for entry in &mut column(panel.rb_mut(), j)[j..] {
                *entry = -*entry;
            }
        }
        return width == 0 || T::cholesky_panel(panel);
    };
    let (mut left, right) = panel.split_at_col_mut(split);
    if !cholesky(left.rb_mut(), &signs[..split], copy) {
        return false;
    }
    let (mut right, (top, below)) =
        (right.get_mut(split.., ..), left.rb().get(split.., ..).split_at_row(width - split));
    let (sign, signed) = signed_copy(top, &signs[..split], copy);
    let (square, rest) = right.rb_mut().split_at_row_mut(width - split);
    for (out, part, rows) in [(square, TriangularLower, top), (rest, Rectangular, below)] {
        if rows.nrows() > 0 {
            T::multiply(out, part, Accum::Add, -sign, (rows, Rectangular), (signed.transpose(), Rectangular));
        }
    }
    cholesky(right, &signs[split..], copy)
}

/// x = (LSLᵀ)⁻¹x.
pub(super) fn solve<T: Real>(lower: &[T], signs: &[i8], x: &mut [T]) {
    if signs.iter().all(|&sign| sign > 0) {
        return solve_factored(lower, x);
    }
    forward(lower, x.len(), x);
    for (entry, _) in x.iter_mut().zip(signs).filter(|pair| *pair.1 < 0) {
        *entry = -*entry;
    }
    backward(lower, x.len(), x);
}
