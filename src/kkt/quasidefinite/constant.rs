//! The part FᵀF of H that a quadratic objective adds. Where it is dense, it is formed only once.

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::{Accum, MatMut, MatRef};

use super::columns::Columns;
use crate::linalg::cost::ldl::is_full_row;
use crate::linalg::real::Real;
use crate::linalg::slice::zeros;

/// FᵀF counts as dense if its square holds at most this many entries for each of F. A triangular F gives 2.
const SQUARE_PER_ENTRY: f64 = 2.5;
/// The most columns in one matrix product: enough to reach its full speed.
const PANEL: usize = 256;

/// The rows that these columns touch, if the sum of their outer products is dense there.
pub(super) fn dense_rows<T>(columns: &Columns<T>, chosen: &[usize], count: usize) -> Option<Vec<u32>> {
    let (mut is_touched, mut entries) = (vec![false; count], 0);
    for &row in chosen.iter().flat_map(|&j| columns.pattern.row(j)) {
        (is_touched[row as usize], entries) = (true, entries + 1);
    }
    let rows: Vec<u32> = (0..count as u32).filter(|&row| is_touched[row as usize]).collect();
    (entries > 0 && (rows.len() as f64).powi(2) <= SQUARE_PER_ENTRY * f64::from(entries)).then_some(rows)
}

/// The lower triangle of that sum, with its rows in the order of `rows`. There are `count` rows in all.
pub(super) fn sum<T: Real>(columns: &Columns<T>, chosen: &[usize], rows: &[u32], count: usize) -> Vec<T> {
    let (order, mut places) = (rows.len(), vec![0; count]);
    rows.iter().enumerate().for_each(|(place, &row)| places[row as usize] = place);
    let entries = |j: usize| {
        let rows = columns.pattern.row(j).iter().map(|&row| places[row as usize]);
        rows.zip(columns.values[columns.pattern.range(j)].iter().copied())
    };
    let mut sum = zeros(order * order);
    let (long, short): (Vec<usize>, Vec<usize>) =
        chosen.iter().partition(|&&j| is_full_row(columns.pattern.range(j).len(), order));
    for j in short {
        for (column, factor) in entries(j) {
            for (row, value) in entries(j).filter(|entry| entry.0 >= column) {
                sum[column * order + row] += factor * value;
            }
        }
    }
    for chunk in long.chunks(PANEL) {
        let mut panel = zeros(order * chunk.len());
        for (out, &j) in panel.chunks_exact_mut(order).zip(chunk) {
            entries(j).for_each(|(row, value)| out[row] = value);
        }
        let panel = MatRef::from_column_major_slice(&panel, order, chunk.len());
        let out = MatMut::from_column_major_slice_mut(&mut sum, order, order);
        T::multiply(
            out,
            TriangularLower,
            Accum::Add,
            T::ONE,
            (panel, Rectangular),
            (panel.transpose(), Rectangular),
        );
    }
    sum
}
