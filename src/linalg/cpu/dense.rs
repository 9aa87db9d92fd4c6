//! Dense linear algebra on one matrix: faer for the native types, where it pays.

use std::cell::Cell;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::evd;
use faer::linalg::matmul::triangular::BlockStructure::{self, Rectangular, TriangularLower, TriangularUpper};
use faer::linalg::matmul::triangular::matmul;
use faer::reborrow::*;
use faer::{Accum, ColMut, MatMut, MatRef, Par};

use super::{plain, tiled, triangular};
use crate::data::monitor;
use crate::linalg::{parallel, slice, thread_pool};

/// Up to this order, plain loops beat the set-up of a library call.
const TINY_ORDER: usize = 6;
/// faer's threads slow a product down below about this many multiplications.
const THREADED_PRODUCT: f64 = 2e6;
/// From this many multiplications on, faer's own threads are faster, since they share their copies of a
/// factor.
const LARGE_PRODUCT: f64 = 3e8;
/// Threads slow an eigendecomposition down below about this order.
const THREADED_ORDER: usize = 250;

/// A matrix with the triangle, if any, that holds its nonzeros. The zeros are stored too.
pub(crate) type Structured<'a, T> = (MatRef<'a, T>, BlockStructure);

/// The dense kernels of a number type. Square matrices are slices by columns.
pub(crate) trait Dense: Sized {
    /// out = αAB, or out += αAB, in the part of `out` that `part` names.
    fn multiply(
        out: MatMut<Self>,
        part: BlockStructure,
        accumulate: Accum,
        alpha: Self,
        a: Structured<Self>,
        b: Structured<Self>,
    );

    /// Overwrites the lower triangle with its Cholesky factor. False if it isn't positive definite.
    fn cholesky(a: &mut [Self], n: usize) -> bool;

    /// The same for the leading columns of a symmetric matrix. False if their square part isn't positive definite.
    fn cholesky_panel(panel: MatMut<Self>) -> bool;

    /// out = L⁻ᵀ, with its zeros, for the lower triangle L.
    fn invert_transposed(out: &mut [Self], lower: &[Self], n: usize);

    /// The ascending eigenvalues of the symmetric `a`, which is overwritten, and its
    /// eigenvectors if wanted. False if the iteration failed.
    fn eigen(a: &mut [Self], values: &mut [Self], vectors: Option<&mut [Self]>) -> bool;
}

pub(crate) fn square<T>(values: &[T], n: usize) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(values, n, n)
}

pub(crate) fn square_mut<T>(values: &mut [T], n: usize) -> MatMut<'_, T> {
    MatMut::from_column_major_slice_mut(values, n, n)
}

#[inline(always)]
pub(crate) fn column<T>(matrix: MatMut<'_, T>, j: usize) -> &mut [T] {
    matrix.col_mut(j).try_as_col_major_mut().expect("matrices are stored by columns").as_slice_mut()
}

thread_local! {
    static WORKSPACE: Cell<Option<MemBuffer>> = const { Cell::new(None) };
}

pub(crate) fn parallelism(worthwhile: bool) -> Par {
    if worthwhile && parallel::threads() > 1 { thread_pool::with_helpers(|| Par::rayon(0)) } else { Par::Seq }
}

/// Lends faer this thread's workspace, which only ever grows.
fn with_workspace<R>(needed: StackReq, work: impl FnOnce(&mut MemStack) -> R) -> R {
    let kept =
        WORKSPACE.take().and_then(|mut buffer| MemStack::new(&mut buffer).can_hold(needed).then_some(buffer));
    let mut buffer = kept.unwrap_or_else(|| MemBuffer::new(needed));
    let result = work(MemStack::new(&mut buffer));
    WORKSPACE.set(Some(buffer));
    result
}

macro_rules! through_faer {
    ($type:ty, $eigen:path) => {
        impl Dense for $type {
            fn multiply(
                out: MatMut<Self>,
                part: BlockStructure,
                accumulate: Accum,
                alpha: Self,
                a: Structured<Self>,
                b: Structured<Self>,
            ) {
                let work = out.nrows() as f64 * out.ncols() as f64 * a.0.ncols() as f64;
                match (part, a.1, b.1) {
                    _ if monitor::skips(work) => {}
                    _ if tiled::is_long(work) => tiled::multiply(out, part, accumulate, alpha, a, b),
                    (TriangularLower, TriangularUpper, _)
                        if accumulate == Accum::Replace
                            && alpha == 1.0
                            && out.nrows() <= triangular::STRIPPED_ORDER =>
                    {
                        triangular::upper_times(out, a.0, b.0)
                    }
                    (Rectangular | TriangularLower, Rectangular, Rectangular) if work < LARGE_PRODUCT => {
                        triangular::multiply(out, part == TriangularLower, accumulate, alpha, a.0, b.0)
                    }
                    _ => matmul(
                        out,
                        part,
                        accumulate,
                        a.0,
                        a.1,
                        b.0,
                        b.1,
                        alpha,
                        parallelism(work >= THREADED_PRODUCT),
                    ),
                }
            }

            fn cholesky(a: &mut [Self], n: usize) -> bool {
                if n <= TINY_ORDER { plain::cholesky(a, n) } else { triangular::cholesky(square_mut(a, n)) }
            }

            fn cholesky_panel(panel: MatMut<Self>) -> bool {
                triangular::cholesky_panel(panel)
            }

            fn invert_transposed(out: &mut [Self], lower: &[Self], n: usize) {
                if n <= TINY_ORDER {
                    return plain::invert_transposed(out, lower, n);
                }
                triangular::invert_transposed(square_mut(out, n), square(lower, n));
            }

            fn eigen(a: &mut [Self], values: &mut [Self], vectors: Option<&mut [Self]>) -> bool {
                $eigen(a, values, vectors)
            }
        }
    };
}

// Nothing takes eigenvalues in f32, so it gets the plain loops, which cost no time to compile.
through_faer!(f32, plain::jacobi);
through_faer!(f64, eigen);

/// See [`Dense::eigen`].
fn eigen(a: &mut [f64], values: &mut [f64], vectors: Option<&mut [f64]>) -> bool {
    let n = values.len();
    if n <= TINY_ORDER / 2 {
        return plain::jacobi(a, values, vectors);
    }
    // faer loses accuracy on matrices of small norm.
    let largest = a.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let size = if largest >= f64::MIN_POSITIVE { largest } else { 1.0 };
    slice::scale(a, 1.0 / size);
    if !slice::dot(a, a).is_finite() {
        return false;
    }
    let par = parallelism(n >= THREADED_ORDER);
    let wanted = if vectors.is_some() { evd::ComputeEigenvectors::Yes } else { evd::ComputeEigenvectors::No };
    let mut diagonal = ColMut::from_slice_mut(values).as_diagonal_mut();
    let converged =
        with_workspace(evd::self_adjoint_evd_scratch::<f64>(n, wanted, par, Default::default()), |stack| {
            let vectors = vectors.map(|vectors| square_mut(vectors, n));
            evd::self_adjoint_evd(square(a, n), diagonal.rb_mut(), vectors, par, stack, Default::default())
                .is_ok()
        });
    slice::scale(values, size);
    converged
}
