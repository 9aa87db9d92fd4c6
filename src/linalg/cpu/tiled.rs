//! Long matrix products, cut into tiles so that a solve can stop between them.

use std::ops::Range;

use faer::linalg::matmul::triangular::BlockStructure::{self, Rectangular, TriangularLower, TriangularUpper};
use faer::reborrow::*;
use faer::{Accum, MatMut};

use super::dense::Structured;
use crate::linalg::real::Real;

/// The largest side of a tile. A product of this order runs at full speed, and takes one core under half
/// a second.
const LARGEST_SIDE: usize = 1920;

/// Whether a product of so many multiplications is to be cut.
pub(super) fn is_long(work: f64) -> bool {
    work > (LARGEST_SIDE as f64).powi(3)
}

/// See [`Dense::multiply`](super::dense::Dense::multiply).
pub(super) fn multiply<T: Real>(
    out: MatMut<T>,
    part: BlockStructure,
    accumulate: Accum,
    alpha: T,
    a: Structured<T>,
    b: Structured<T>,
) {
    multiply_in_tiles(LARGEST_SIDE, out, part, accumulate, alpha, a, b);
}

/// Runs of about equal length, at most `side`. They depend only on `length`, so the tiles on the diagonal of
/// a square matrix are square.
fn runs(length: usize, side: usize) -> impl Iterator<Item = Range<usize>> {
    let count = length.div_ceil(side);
    (0..count).map(move |k| k * length / count..(k + 1) * length / count)
}

/// The structure of one tile of a matrix, or `None` if the tile lies outside its triangle.
fn tile_structure(
    whole: BlockStructure,
    rows: &Range<usize>,
    columns: &Range<usize>,
) -> Option<BlockStructure> {
    match whole {
        _ if rows == columns => Some(whole),
        TriangularLower if rows.start < columns.start => None,
        TriangularUpper if rows.start > columns.start => None,
        _ => Some(Rectangular),
    }
}

fn tile<'a, T>(
    (matrix, whole): Structured<'a, T>,
    rows: &Range<usize>,
    columns: &Range<usize>,
) -> Option<Structured<'a, T>> {
    Some((matrix.get(rows.clone(), columns.clone()), tile_structure(whole, rows, columns)?))
}

fn multiply_in_tiles<T: Real>(
    side: usize,
    mut out: MatMut<T>,
    part: BlockStructure,
    accumulate: Accum,
    alpha: T,
    a: Structured<T>,
    b: Structured<T>,
) {
    for columns in runs(out.ncols(), side) {
        for rows in runs(out.nrows(), side) {
            let Some(part) = tile_structure(part, &rows, &columns) else { continue };
            let (mut out, mut accumulate) = (out.rb_mut().get_mut(rows.clone(), columns.clone()), accumulate);
            for inner in runs(a.0.ncols(), side) {
                if let Some((a, b)) = tile(a, &rows, &inner).zip(tile(b, &inner, &columns)) {
                    T::multiply(out.rb_mut(), part, accumulate, alpha, a, b);
                    accumulate = Accum::Add;
                }
            }
            // Two lower or two upper triangles leave the tiles of the other triangle without a term.
            if accumulate == Accum::Replace {
                out.fill(T::ZERO);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;

    #[test]
    fn tiles_give_the_plain_product_for_every_structure() {
        let n = 11;
        let holds = |structure, i: usize, j: usize| match structure {
            TriangularLower => i >= j,
            TriangularUpper => i <= j,
            _ => true,
        };
        let sample =
            |structure, seed: usize| {
                Mat::from_fn(n, n, |i, j| {
                    if holds(structure, i, j) { ((seed + i * n + j) as f64).sin() } else { 0.0 }
                })
            };
        let structures = [Rectangular, TriangularLower, TriangularUpper];
        for (left, right) in structures.into_iter().flat_map(|left| structures.map(|right| (left, right))) {
            let (a, b, before) = (sample(left, 1), sample(right, 200), sample(Rectangular, 400));
            for (part, accumulate) in [Rectangular, TriangularLower]
                .into_iter()
                .flat_map(|part| [Accum::Replace, Accum::Add].map(|accumulate| (part, accumulate)))
            {
                let mut out = before.clone();
                multiply_in_tiles(
                    4,
                    out.as_mut(),
                    part,
                    accumulate,
                    2.0,
                    (a.as_ref(), left),
                    (b.as_ref(), right),
                );
                for (i, j) in (0..n * n).map(|at| (at % n, at / n)).filter(|&(i, j)| holds(part, i, j)) {
                    let product: f64 = (0..n).map(|k| a[(i, k)] * b[(k, j)]).sum();
                    let kept = if accumulate == Accum::Add { before[(i, j)] } else { 0.0 };
                    assert!((out[(i, j)] - kept - 2.0 * product).abs() < 1e-13);
                }
            }
        }
    }
}
