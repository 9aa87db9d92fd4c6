//! Operations on flat slices, in the widest vector instructions that the processor has.

use super::lanes::{LANES, Lanes};
use super::parallel;
use super::real::Real;

/// Slices are cut into pieces of this length for threads. It is fixed, so that sums don't
/// depend on the number of threads.
const PIECE: usize = 1 << 15;
/// A shorter slice is done before a second thread would have woken.
const THREADED_LENGTH: usize = 1 << 17;

const SMALL_PAGE: usize = 4 << 10;
const HUGE_PAGE: usize = 2 << 20;

/// Runs `work` compiled for the best instruction set. That applies only to code inlined into it.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Whether [`vectorized`] code has 32 registers of eight `f64`s each.
pub(crate) fn has_many_registers() -> bool {
    struct Probe;
    impl pulp::WithSimd for Probe {
        type Output = bool;

        fn with_simd<S: pulp::Simd>(self, _: S) -> bool {
            S::REGISTER_COUNT * S::F64_LANES >= 32 * LANES
        }
    }
    pulp::Arch::new().dispatch(Probe)
}

/// ⟨a, b⟩ on this thread, for use inside [`vectorized`].
#[inline(always)]
pub(crate) fn dot_inline<T: Real>(a: &[T], b: &[T]) -> T {
    let b = &b[..a.len()];
    let mut sum = T::ZERO;
    let mut done = 0;
    if a.len() >= LANES {
        let ((a8, _), (b8, _)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
        let ((a16, a_odd), (b16, b_odd)) = (a8.as_chunks::<2>(), b8.as_chunks::<2>());
        let (mut even, mut odd) = (Lanes::ZERO, Lanes::ZERO);
        for (a, b) in a16.iter().zip(b16) {
            even = even.plus_product(&Lanes::load(&a[0]), &Lanes::load(&b[0]));
            odd = odd.plus_product(&Lanes::load(&a[1]), &Lanes::load(&b[1]));
        }
        if let ([a], [b]) = (a_odd, b_odd) {
            even = even.plus_product(&Lanes::load(a), &Lanes::load(b));
        }
        (sum, done) = (even.plus(&odd).sum(), a8.len() * LANES);
    }
    for (&a, &b) in a[done..].iter().zip(&b[done..]) {
        sum = sum.plus_product(a, b);
    }
    sum
}

/// y += αx on this thread, for use inside [`vectorized`].
#[inline(always)]
pub(crate) fn axpy_inline<T: Real>(y: &mut [T], alpha: T, x: &[T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y = y.plus_product(alpha, x);
    }
}

pub(crate) fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    let piece = |a: &[T], b: &[T]| {
        vectorized(
            #[inline(always)]
            || dot_inline(a, b),
        )
    };
    if a.len() <= THREADED_LENGTH {
        return piece(a, b);
    }
    let mut sums = zeros(a.len().div_ceil(PIECE));
    parallel::pieces(&mut sums, 1, &|k, sum| {
        sum[0] = piece(&a[k * PIECE..a.len().min((k + 1) * PIECE)], &b[k * PIECE..])
    });
    sums.into_iter().fold(T::ZERO, |sum, part| sum + part)
}

pub(crate) fn norm<T: Real>(a: &[T]) -> f64 {
    dot(a, a).to_f64().sqrt()
}

/// outₖ = formula(outₖ, [inputs at k]). The formula must own its coefficients. One that it borrowed might alias
/// `out`, and the loop would not be vectorised.
pub(crate) fn update<T: Real, const N: usize>(
    out: &mut [T],
    inputs: [&[T]; N],
    formula: impl Fn(T, [T; N]) -> T + Copy + Sync + 'static,
) {
    let piece = |start: usize, out: &mut [T]| {
        vectorized(
            #[inline(always)]
            || update_inline(out, std::array::from_fn(|n| &inputs[n][start..]), formula),
        )
    };
    if out.len() <= THREADED_LENGTH {
        piece(0, out);
    } else {
        parallel::pieces(out, PIECE, &piece);
    }
}

#[inline(always)]
fn update_inline<T: Real, const N: usize>(
    out: &mut [T],
    inputs: [&[T]; N],
    formula: impl Fn(T, [T; N]) -> T,
) {
    let inputs: [&[T]; N] = std::array::from_fn(|n| &inputs[n][..out.len()]);
    for k in 0..out.len() {
        out[k] = formula(out[k], std::array::from_fn(|n| inputs[n][k]));
    }
}

/// y += αx.
pub(crate) fn axpy<T: Real>(y: &mut [T], alpha: T, x: &[T]) {
    update(
        y,
        [x],
        #[inline(always)]
        move |y, [x]| y.plus_product(alpha, x),
    );
}

pub(crate) fn scale<T: Real>(x: &mut [T], factor: T) {
    update(
        x,
        [],
        #[inline(always)]
        move |x, []| x * factor,
    );
}

/// out = Σ αₖvₖ + β·out, for the `terms` (αₖ, vₖ). With β = 0, `out` is not read.
pub(crate) fn combine<T: Real>(out: &mut [T], beta: T, terms: &[(T, &[T])]) {
    // The time goes to reading memory, so up to two terms are taken in one pass.
    match *terms {
        _ if out.is_empty() => {}
        [] if beta == T::ZERO => clear(out),
        [] => scale(out, beta),
        [(a, u)] if beta == T::ZERO => update(
            out,
            [u],
            #[inline(always)]
            move |_, [u]| a * u,
        ),
        [(a, u)] => update(
            out,
            [u],
            #[inline(always)]
            move |out, [u]| a * u + beta * out,
        ),
        [(a, u), (b, v)] if beta == T::ZERO => update(
            out,
            [u, v],
            #[inline(always)]
            move |_, [u, v]| a * u + b * v,
        ),
        [(a, u), (b, v)] => update(
            out,
            [u, v],
            #[inline(always)]
            move |out, [u, v]| a * u + b * v + beta * out,
        ),
        [first, second, ref rest @ ..] => {
            combine(out, beta, &[first, second]);
            combine(out, T::ONE, rest);
        }
    }
}

pub(crate) fn clear<T: Real>(out: &mut [T]) {
    update(out, [], |_, []| T::ZERO);
}

pub(crate) fn zeros<T: Real>(length: usize) -> Vec<T> {
    let mut values = vec![T::ZERO; length];
    prefer_huge_pages(&mut values);
    values
}

/// A zero square matrix of which only a triangle will be written. A large one keeps small pages, so that
/// most of the other triangle is never mapped.
pub(crate) fn zero_triangle<T: Real>(order: usize) -> Vec<T> {
    if order * size_of::<T>() <= 2 * SMALL_PAGE { zeros(order * order) } else { vec![T::ZERO; order * order] }
}

/// Asks Linux for huge pages. Faulting in a large matrix by small pages takes as long as several passes
/// over it.
fn prefer_huge_pages<T>(values: &mut [T]) {
    let (start, bytes) = (values.as_mut_ptr().cast::<u8>(), size_of_val(values));
    let skipped = start.align_offset(HUGE_PAGE);
    let length = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        #[cfg(target_os = "linux")]
        // SAFETY: the range lies inside `values`, and this advice changes none of its bytes.
        unsafe {
            libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE);
        }
    }
}
