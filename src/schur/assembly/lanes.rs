//! One number for each of [`LANES`] rows of H, side by side in vector registers.

use std::array::from_fn;
use std::slice::ChunksMut;

use super::plan::{LANES, RUN};
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, vectorized};

/// A run of each lane's column of H.
pub(super) type Results<T> = [[T; RUN]; LANES];

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes<T>(pub [T; LANES]);

impl<T: Real> Lanes<T> {
    pub const ZERO: Self = Self([T::ZERO; LANES]);

    #[inline(always)]
    pub fn plus_product(self, a: &Self, b: &Self) -> Self {
        Self(from_fn(|k| self.0[k] + a.0[k] * b.0[k]))
    }

    #[inline(always)]
    pub fn plus_multiple(self, factor: f64, a: &Self) -> Self {
        self.plus_product(&Self([T::of(factor); LANES]), a)
    }

    #[inline(always)]
    pub fn store(self, results: &mut Results<T>, at: usize) {
        // Without this barrier, the compiler vectorises the preceding sums to suit these scalar stores.
        let values = std::hint::black_box(self).0;
        (0..LANES).for_each(|lane| results[lane][at] = values[lane]);
    }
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

/// Computes factor·Mp for each lane's sparse vector p and factor, where M is `matrix`. Entry i of all the
/// lanes goes to the first item of the i-th chunk of `out`.
pub(super) fn interleave<T: Real>(
    matrix: &[T],
    vectors: [(&[(u32, f64)], f64); LANES],
    scratch: &mut [T],
    out: ChunksMut<Lanes<T>>,
) {
    let n = scratch.len() / LANES;
    vectorized(
        #[inline(always)]
        || {
            let (mut columns, mut factors) = ([&matrix[..n]; LANES], Lanes::ZERO);
            for (lane, ((p, factor), sum)) in vectors.into_iter().zip(scratch.chunks_exact_mut(n)).enumerate()
            {
                // One column of M needs no copy.
                (columns[lane], factors.0[lane]) = match *p {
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
            for (i, out) in (0..n).zip(out) {
                out[0] = Lanes(from_fn(|lane| factors.0[lane] * columns[lane][i]));
            }
        },
    );
}
