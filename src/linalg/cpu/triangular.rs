//! Products, Cholesky factors and triangular inverses, cut into pieces for faer's product kernel.
//!
//! At orders of a few hundred, faer's own factorisation and inverse run at a third to two thirds of
//! its product's rate, and gain little from threads. These recursions keep nearly all the work in
//! products with a long inner dimension.

use std::array::from_fn;
use std::mem::MaybeUninit;

use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::llt::factor::cholesky_in_place;
use faer::linalg::matmul::triangular::BlockStructure::{self, Rectangular, TriangularLower, TriangularUpper};
use faer::linalg::matmul::triangular::matmul;
use faer::reborrow::*;
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};

use super::dense::column;
use crate::data::monitor;
use crate::linalg::parallel;
use crate::linalg::real::Real;
use crate::linalg::slice::vectorized;

/// Cuts fall on multiples of this, which the product kernel's tiles divide.
const GRAIN: usize = 24;
/// Up to this order, a triangular system is solved by plain substitution.
const SUBSTITUTED_ORDER: usize = 24;
/// Up to this order, a factorisation is not cut further.
const UNBLOCKED_ORDER: usize = 64;
/// Beyond this order, strips of a triangle fall out of the cache.
pub(super) const STRIPPED_ORDER: usize = 700;
/// More rows than this fall out of the cache while they are solved for.
const DIVIDED_ROWS: usize = 16 * GRAIN;
/// Fewer multiplications than this aren't worth a task.
const TASK_WORK: f64 = 1e5;

/// A number type that faer has kernels for.
pub(super) trait Native: Real + ComplexField {}

impl<T: Real + ComplexField> Native for T {}

fn multiply_here<T: Native>(
    out: MatMut<T>,
    part: BlockStructure,
    accumulate: Accum,
    alpha: T,
    a: MatRef<T>,
    b: MatRef<T>,
) {
    matmul(out, part, accumulate, a, Rectangular, b, Rectangular, alpha, Par::Seq);
}

/// The number of threads that so many multiplications can keep busy.
fn useful_threads(work: f64) -> usize {
    ((work / TASK_WORK) as usize).clamp(1, parallel::threads())
}

/// Where to cut an order n in two.
fn middle(n: usize) -> usize {
    if n > 3 * GRAIN { (n / 2 + GRAIN / 2) / GRAIN * GRAIN } else { (n / 2).next_multiple_of(4) }
}

/// The index of a run's first row, and the run of rows itself.
type RowRun<'a, T> = (usize, MatMut<'a, T>);

/// The runs of rows that end at `ends`.
fn row_runs<T>(matrix: MatMut<'_, T>, ends: impl Iterator<Item = usize>) -> Vec<RowRun<'_, T>> {
    let (height, mut rest, mut runs) = (matrix.nrows(), matrix, Vec::new());
    for end in ends {
        let start = height - rest.nrows();
        let (run, below) = rest.split_at_row_mut(end.clamp(start, height) - start);
        runs.extend((run.nrows() > 0).then_some((start, run)));
        rest = below;
    }
    runs
}

/// The ends of `count` runs of rows with equal areas, in a rectangle or in a lower triangle.
fn even_ends(height: usize, count: usize, triangle: bool) -> impl Iterator<Item = usize> {
    (1..=count).map(move |k| {
        let fraction = k as f64 / count as f64;
        ((height as f64 * if triangle { fraction.sqrt() } else { fraction }) as usize).next_multiple_of(4)
    })
}

/// out = αAB or out += αAB, in all of `out` or only in its lower triangle.
pub(super) fn multiply<T: Native>(
    out: MatMut<T>,
    triangle: bool,
    accumulate: Accum,
    alpha: T,
    a: MatRef<T>,
    b: MatRef<T>,
) {
    let run = |(top, out): RowRun<T>| {
        let (a, height) = (a.subrows(top, out.nrows()), out.nrows());
        let width = if triangle { top } else { out.ncols() };
        let (left, right) = out.split_at_col_mut(width);
        if width > 0 {
            multiply_here(left, Rectangular, accumulate, alpha, a, b.subcols(0, width));
        }
        if triangle {
            let (out, b) = (right.subcols_mut(0, height), b.subcols(top, height));
            multiply_here(out, TriangularLower, accumulate, alpha, a, b);
        }
    };
    let (height, area) = (out.nrows(), out.nrows() * out.ncols() / (1 + usize::from(triangle)));
    match useful_threads(area as f64 * a.ncols() as f64) {
        1 => run((0, out)),
        count => parallel::each(row_runs(out, even_ends(height, count, triangle)), &run),
    }
}

/// Overwrites the lower triangle with its Cholesky factor. False if it isn't positive definite.
pub(super) fn cholesky<T: Native>(a: MatMut<T>) -> bool {
    let n = a.nrows();
    if n <= UNBLOCKED_ORDER {
        // faer wants one aligned column.
        let mut space = [MaybeUninit::uninit(); 16 * UNBLOCKED_ORDER];
        return cholesky_in_place(
            a,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut space),
            Default::default(),
        )
        .is_ok();
    }
    let half = middle(n);
    let (mut left, right) = a.split_at_col_mut(half);
    if monitor::skips((n * n * half) as f64) || !cholesky_panel(left.rb_mut()) {
        return false;
    }
    let (below, mut second) = (left.get_mut(half.., ..), right.get_mut(half.., ..));
    let (left, right) = ((below.rb(), Rectangular), (below.rb().transpose(), Rectangular));
    T::multiply(second.rb_mut(), TriangularLower, Accum::Add, -T::ONE, left, right);
    cholesky(second)
}

/// Overwrites the leading columns of a symmetric matrix with those of its Cholesky factor. False if their
/// square part isn't positive definite.
pub(super) fn cholesky_panel<T: Native>(panel: MatMut<T>) -> bool {
    let width = panel.ncols();
    let (mut square, below) = panel.split_at_row_mut(width);
    let is_definite = cholesky(square.rb_mut());
    if is_definite {
        divide_in_runs(below, square.rb());
    }
    is_definite
}

/// B = BL⁻ᵀ, with runs of its rows on several threads.
fn divide_in_runs<T: Native>(b: MatMut<T>, lower: MatRef<T>) {
    let (height, threads) = (b.nrows(), useful_threads(0.5 * b.nrows() as f64 * (b.ncols() as f64).powi(2)));
    let ends = even_ends(height, height.div_ceil(DIVIDED_ROWS).next_multiple_of(threads), false);
    parallel::each(row_runs(b, ends), &|(_, rows)| divide(rows, lower));
}

/// B = BL⁻ᵀ, on this thread.
fn divide<T: Native>(mut b: MatMut<T>, lower: MatRef<T>) {
    if b.ncols() > SUBSTITUTED_ORDER {
        if monitor::skips((b.nrows() * b.ncols().pow(2)) as f64) {
            return;
        }
        let half = middle(b.ncols());
        let ((mut left, mut right), (first, _, below, second)) =
            (b.split_at_col_mut(half), lower.split_at(half, half));
        divide(left.rb_mut(), first);
        multiply_here(right.rb_mut(), Rectangular, Accum::Add, -T::ONE, left.rb(), below.transpose());
        return divide(right, second);
    }
    // L by rows, with the reciprocals of its diagonal.
    let mut rows = [[T::ZERO; SUBSTITUTED_ORDER]; SUBSTITUTED_ORDER];
    for (j, row) in rows.iter_mut().enumerate().take(b.ncols()) {
        (0..j).for_each(|k| row[k] = lower[(j, k)]);
        row[j] = T::ONE / lower[(j, j)];
    }
    vectorized(
        #[inline(always)]
        || {
            let done = substitute::<T, GRAIN>(b.rb_mut(), &rows, 0);
            let done = substitute::<T, 4>(b.rb_mut(), &rows, done);
            substitute::<T, 1>(b.rb_mut(), &rows, done);
        },
    );
}

/// Solves for as many runs of N rows as there are from `top` on, and returns where they end.
#[inline(always)]
fn substitute<T: Native, const N: usize>(
    mut b: MatMut<T>,
    rows: &[[T; SUBSTITUTED_ORDER]; SUBSTITUTED_ORDER],
    mut top: usize,
) -> usize {
    let mut solved = [[T::ZERO; N]; SUBSTITUTED_ORDER];
    while top + N <= b.nrows() {
        for (j, row) in rows.iter().enumerate().take(b.ncols()) {
            let entries = &mut column(b.rb_mut(), j)[top..][..N];
            let mut sums: [T; N] = from_fn(|i| entries[i]);
            for (known, &weight) in solved.iter().zip(row).take(j) {
                sums = from_fn(|i| sums[i] - weight * known[i]);
            }
            solved[j] = from_fn(|i| sums[i] * row[j]);
            entries.copy_from_slice(&solved[j]);
        }
        top += N;
    }
    top
}

/// The ends of the strips in which a triangle is taken. Wider ones run faster, but multiply more
/// of the zeros beside the diagonal.
fn strips(n: usize) -> impl Iterator<Item = usize> {
    let width = GRAIN * (n / (8 * GRAIN)).clamp(1, 8);
    (1..=n.div_ceil(width)).map(move |k| k * width)
}

fn each_strip<T: Native>(out: MatMut<T>, work: &(dyn Fn(RowRun<T>) + Sync)) {
    let n = out.nrows();
    let runs = row_runs(out, strips(n));
    if useful_threads((n as f64).powi(3) / 6.0) > 1 {
        parallel::each(runs, work)
    } else {
        runs.into_iter().for_each(work)
    }
}

/// out = L⁻ᵀ, with its zeros.
pub(super) fn invert_transposed<T: Native>(out: MatMut<T>, lower: MatRef<T>) {
    if out.nrows() > STRIPPED_ORDER {
        let half = middle(out.nrows());
        let (mut first, mut right, mut zeros, second) = out.split_at_mut(half, half);
        let (lower_first, _, below, lower_second) = lower.split_at(half, half);
        invert_transposed(first.rb_mut(), lower_first);
        let (a, b) = ((first.rb(), TriangularUpper), (below.transpose(), Rectangular));
        T::multiply(right.rb_mut(), Rectangular, Accum::Replace, -T::ONE, a, b);
        divide_in_runs(right, lower_second);
        zeros.fill(T::ZERO);
        return invert_transposed(second, lower_second);
    }
    each_strip(out, &|(top, mut rows)| {
        (0..rows.ncols()).for_each(|j| column(rows.rb_mut(), j).fill(T::ZERO));
        (0..rows.nrows()).for_each(|i| rows[(i, top + i)] = T::ONE);
        divide(rows.get_mut(.., top..), lower.get(top.., top..));
    });
}

/// The lower triangle of AB, and some of the rest, for an upper triangular A with its zeros.
pub(super) fn upper_times<T: Native>(out: MatMut<T>, a: MatRef<T>, b: MatRef<T>) {
    each_strip(out, &|(top, rows)| {
        let end = top + rows.nrows();
        let (a, b) = (a.get(top..end, top..), b.get(top.., ..end));
        multiply_here(rows.get_mut(.., ..end), Rectangular, Accum::Replace, T::ONE, a, b);
    });
}
