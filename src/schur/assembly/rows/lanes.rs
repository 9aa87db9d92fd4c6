//! Kernels that move the numbers of [`LANES`] rows of H into and out of the interleaved layout, and sum in it.

use std::array::from_fn;

use crate::linalg::lanes::{LANES, Lanes};
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, vectorized};
use crate::linalg::transpose::gather;
use crate::schur::assembly::plan::RUN;

/// For each row in a run, its entry in each lane's column of H.
pub(super) type Results<T> = [Lanes<T>; RUN];

/// Writes each lane's first `length` results, and perhaps a few more, to its own column.
pub(super) fn separate<T: Real>(results: &Results<T>, length: usize, columns: &mut [[T; RUN]; LANES]) {
    vectorized(
        #[inline(always)]
        || {
            for (rows, at) in results.as_chunks::<LANES>().0.iter().zip((0..length).step_by(LANES)) {
                let mut square = [[T::ZERO; LANES]; LANES];
                for (row, lanes) in square.iter_mut().zip(rows) {
                    *row = lanes.to_array();
                }
                for (column, entries) in columns.iter_mut().zip(&T::transposed(&square)) {
                    column[at..at + LANES].copy_from_slice(entries);
                }
            }
        },
    );
}

/// Adds Gᵣₛ + Gₛᵣ for G = Σ fgᵀ, given each index's entries of the pairs (f, g).
#[inline(always)]
pub(super) fn plus_pairs<T: Real, const K: usize>(
    mut sum: Lanes<T>,
    factors: &[[[Lanes<T>; 2]; K]],
    [r, s]: [u32; 2],
) -> Lanes<T> {
    for ([up_r, vq_r], [up_s, vq_s]) in factors[r as usize].iter().zip(&factors[s as usize]) {
        sum = sum.plus_product(up_r, vq_s).plus_product(up_s, vq_r);
    }
    sum
}

/// Computes factor·Mp for each lane's sparse vector p and factor, where M is `matrix`. `write` gets each
/// index with its entries in all the lanes.
pub(super) fn interleave<T: Real>(
    matrix: &[T],
    vectors: [(&[(u32, f64)], f64); LANES],
    scratch: &mut [T],
    mut write: impl FnMut(usize, Lanes<T>),
) {
    let n = scratch.len() / LANES;
    vectorized(
        #[inline(always)]
        || {
            let (mut columns, mut factors) = ([&matrix[..n]; LANES], [T::ZERO; LANES]);
            for (lane, ((p, factor), sum)) in vectors.into_iter().zip(scratch.chunks_exact_mut(n)).enumerate()
            {
                // One column of M needs no copy.
                (columns[lane], factors[lane]) = match *p {
                    [] => continue,
                    [(index, weight)] => (&matrix[index as usize * n..], T::of(factor * weight)),
                    _ => {
                        sum.fill(T::ZERO);
                        for &(index, weight) in p {
                            axpy_inline(sum, T::of(weight), &matrix[index as usize * n..][..n]);
                        }
                        (&*sum, T::of(factor))
                    }
                };
            }
            let columns: [&[T]; LANES] = from_fn(|lane| &columns[lane][..n]);
            if n < LANES {
                #[allow(clippy::needless_range_loop, reason = "it is an index into each column")]
                for i in 0..n {
                    write(
                        i,
                        Lanes::from_fn(
                            #[inline(always)]
                            |lane| factors[lane] * columns[lane][i],
                        ),
                    );
                }
                return;
            }
            for start in (0..n).step_by(LANES) {
                // The last square may overlap the one before.
                let start = start.min(n - LANES);
                let square = T::transposed(&gather(
                    #[inline(always)]
                    |lane| &columns[lane][start..],
                ));
                for (k, row) in square.iter().enumerate() {
                    write(
                        start + k,
                        Lanes::from_fn(
                            #[inline(always)]
                            |lane| factors[lane] * row[lane],
                        ),
                    );
                }
            }
        },
    );
}
