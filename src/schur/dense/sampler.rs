//! The entries of G = UFV at a sparse set of positions, for an F that is nonzero only there.

use std::array::from_fn;

use crate::data::monitor;
use crate::linalg::parallel;
use crate::linalg::real::Real;
use crate::linalg::slice::{dot_inline, vectorized, zeros};

/// Rows of UF are formed this many at a time. With AVX-512 their sums fill four registers.
const PANEL: usize = 32;
/// Fewer multiplications than this aren't worth a second thread.
const THREADED_WORK: usize = 400_000;

/// A symmetric pattern by columns.
pub(super) struct Sampler {
    order: usize,
    starts: Vec<usize>,
    /// Each nonzero's row, and its position's slot.
    nonzeros: Vec<[u32; 2]>,
    diagonal: bool,
}

/// One thread's scratch space for a panel.
pub(super) struct SamplerScratch<T> {
    /// The rows of U in the panel, by columns.
    across: Vec<[T; PANEL]>,
    /// The same rows of UF, one after another.
    rows: Vec<T>,
}

impl Sampler {
    pub fn new(order: usize, positions: &[[u32; 2]]) -> Self {
        let both = positions.iter().zip(0..).flat_map(|(&[r, s], slot)| {
            [[s, r, slot], [r, s, slot]].into_iter().take(1 + usize::from(r != s))
        });
        let mut all: Vec<[u32; 3]> = both.collect();
        all.sort_unstable();
        let starts = (0..=order).map(|j| all.partition_point(|key| (key[0] as usize) < j)).collect();
        Self {
            order,
            starts,
            diagonal: positions.iter().all(|[r, s]| r == s),
            nonzeros: all.iter().map(|key| [key[1], key[2]]).collect(),
        }
    }

    /// Overwrites F's value at each position with Gᵣₛ + Gₛᵣ.
    pub fn sample<T: Real>(
        &self,
        u: &[T],
        v: Option<&[T]>,
        values: &mut [T],
        entries: &mut Vec<T>,
        scratch: &mut Vec<SamplerScratch<T>>,
    ) {
        if self.diagonal {
            return self.sample_diagonal(u, v.unwrap_or(u), values);
        }
        let n = self.order;
        let is_threaded = self.nonzeros.len() * n + n * n >= THREADED_WORK;
        let runs = if is_threaded { parallel::threads().min(n.div_ceil(PANEL)) } else { 1 };
        scratch
            .resize_with(runs.max(scratch.len()), || SamplerScratch { across: Vec::new(), rows: Vec::new() });
        entries.resize(self.nonzeros.len(), T::ZERO);
        // The panels go to the threads cyclically, because with V = U the last ones have the most to do.
        let mut by_thread: Vec<Vec<(usize, &mut [T])>> = (0..runs).map(|_| Vec::new()).collect();
        let mut rest = &mut entries[..];
        for (k, first) in (0..n).step_by(PANEL).enumerate() {
            let length = self.starts[n.min(first + PANEL)] - self.starts[first];
            by_thread[k % runs].extend(rest.split_off_mut(..length).map(|out| (first, out)));
        }
        let given = &*values;
        let run = |(panels, scratch): (Vec<(usize, &mut [T])>, &mut SamplerScratch<T>)| {
            for (first, out) in panels {
                if monitor::skips((PANEL * (self.nonzeros.len() + n)) as f64) {
                    return;
                }
                vectorized(
                    #[inline(always)]
                    || self.panel(first, u, v, given, out, scratch),
                );
            }
        };
        parallel::each(by_thread.into_iter().zip(scratch), &run);
        values.fill(T::ZERO);
        self.nonzeros.iter().zip(entries).for_each(|(&[_, slot], entry)| values[slot as usize] += *entry);
    }

    /// 2Gᵣᵣ = 2 Σⱼ UⱼᵣFⱼⱼVⱼᵣ. The time goes to reading U and V, so each entry below the diagonal
    /// serves its mirror image too.
    fn sample_diagonal<T: Real>(&self, u: &[T], v: &[T], values: &mut [T]) {
        let (n, mut diagonal) = (self.order, zeros(self.order));
        self.nonzeros.iter().for_each(|&[j, slot]| diagonal[j as usize] = T::of(2.0) * values[slot as usize]);
        let runs = if n * n >= THREADED_WORK { parallel::threads() } else { 1 };
        let mut sums = zeros(runs * n);
        parallel::pieces(&mut sums, n, &|start, sums| {
            let (mut products, columns) = (zeros(n), (0..n).filter(|r| r / PANEL % runs == start / n));
            vectorized(
                #[inline(always)]
                || {
                    for r in columns {
                        let (below, own) = (r * n + r + 1..(r + 1) * n, diagonal[r]);
                        let (products, factors) =
                            (&mut products[r + 1..], u[below.clone()].iter().zip(&v[below]));
                        for ((product, sum), (&u, &v)) in
                            products.iter_mut().zip(&mut sums[r + 1..]).zip(factors)
                        {
                            *product = u * v;
                            *sum += own * *product;
                        }
                        sums[r] +=
                            dot_inline(products, &diagonal[r + 1..]) + own * u[r * n + r] * v[r * n + r];
                    }
                },
            )
        });
        for &[j, slot] in &self.nonzeros {
            values[slot as usize] =
                sums[j as usize..].iter().step_by(n).fold(T::ZERO, |total, &sum| total + sum);
        }
    }

    /// Each nonzero's term of Gᵣₛ + Gₛᵣ, for the rows r from `first` on.
    #[inline(always)]
    fn panel<T: Real>(
        &self,
        first: usize,
        u: &[T],
        v: Option<&[T]>,
        values: &[T],
        out: &mut [T],
        scratch: &mut SamplerScratch<T>,
    ) {
        let (n, width) = (self.order, PANEL.min(self.order - first));
        scratch.across.resize(n, [T::ZERO; PANEL]);
        scratch.rows.resize(n * PANEL, T::ZERO);
        for (j, across) in scratch.across.iter_mut().enumerate() {
            across[..width].copy_from_slice(&u[j * n + first..][..width]);
        }
        for (j, bounds) in self.starts.windows(2).enumerate() {
            let mut sums = [T::ZERO; PANEL];
            for &[i, slot] in &self.nonzeros[bounds[0]..bounds[1]] {
                let (value, across) = (values[slot as usize], &scratch.across[i as usize]);
                sums = from_fn(|k| sums[k] + value * across[k]);
            }
            let sums = std::hint::black_box(sums);
            scratch.rows.chunks_exact_mut(n).zip(sums).for_each(|(row, sum)| row[j] = sum);
        }
        let mut out = out.iter_mut();
        for (r, row) in (first..first + width).zip(scratch.rows.chunks_exact(n)) {
            for (&[s, _], out) in self.nonzeros[self.starts[r]..self.starts[r + 1]].iter().zip(&mut out) {
                let s = s as usize;
                let mirrored = s == r || v.is_none();
                *out = if mirrored && s > r { T::ZERO } else { dot_inline(row, &v.unwrap_or(u)[s * n..]) };
                if mirrored {
                    *out += *out;
                }
            }
        }
    }
}
