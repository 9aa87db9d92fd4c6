//! Arithmetic on rows of R, a vector register at a time. All of it must be inlined into vectorised code.

use super::{COLUMN_UNIT, LARGEST_GROUP, Manifold, Summand};
use crate::linalg::real::Real;

/// The part of a row that one register holds. It is a plain array so that a slice of R can be viewed as lanes in
/// place, which the alignment of [`Lanes`](crate::linalg::lanes::Lanes) would not allow.
pub(super) type Lane<T> = [T; COLUMN_UNIT];

#[inline(always)]
pub(super) fn splat<T: Real>(value: T) -> Lane<T> {
    [value; COLUMN_UNIT]
}

/// sum + ab.
#[inline(always)]
pub(super) fn plus_product<T: Real>(mut sum: Lane<T>, a: Lane<T>, b: Lane<T>) -> Lane<T> {
    for k in 0..COLUMN_UNIT {
        sum[k] += a[k] * b[k];
    }
    sum
}

#[inline(always)]
pub(super) fn times<T: Real>(factor: T, mut a: Lane<T>) -> Lane<T> {
    for entry in &mut a {
        *entry *= factor;
    }
    a
}

#[inline(always)]
pub(super) fn minus<T: Real>(mut a: Lane<T>, b: Lane<T>) -> Lane<T> {
    for k in 0..COLUMN_UNIT {
        a[k] -= b[k];
    }
    a
}

#[inline(always)]
pub(super) fn total<T: Real>(a: Lane<T>) -> T {
    // Without this barrier, the compiler vectorises the preceding loop to suit these scalar sums.
    let a = std::hint::black_box(a);
    ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]))
}

#[inline(always)]
pub(super) fn dot<T: Real>(a: &[Lane<T>], b: &[Lane<T>]) -> T {
    let mut sum = splat(T::ZERO);
    for (&a, &b) in a.iter().zip(b) {
        sum = plus_product(sum, a, b);
    }
    total(sum)
}

#[inline(always)]
fn subtract<T: Real>(out: &mut [Lane<T>], factor: T, x: &[Lane<T>]) {
    for (out, &x) in out.iter_mut().zip(x) {
        *out = plus_product(*out, splat(-factor), x);
    }
}

/// `N` lanes of a sum of rows, which stay in registers. `rows` starts at the first of those lanes.
#[inline(always)]
fn gather_lanes<T: Real, const N: usize>(
    out: &mut [Lane<T>],
    summands: &[Summand<T>],
    weights: &[T],
    rows: &[Lane<T>],
    width: usize,
) {
    let mut sums = [splat(T::ZERO); N];
    for summand in summands {
        let factor = splat(summand.value * weights[summand.source as usize]);
        let row = &rows[summand.column as usize * width..][..N];
        for k in 0..N {
            sums[k] = plus_product(sums[k], factor, row[k]);
        }
    }
    out[..N].copy_from_slice(&sums);
}

/// Writes a sum of `rows`, each as long as `out`.
#[inline(always)]
pub(super) fn gather<T: Real>(out: &mut [Lane<T>], summands: &[Summand<T>], weights: &[T], rows: &[Lane<T>]) {
    let (width, mut done) = (out.len(), 0);
    while done < width {
        let (out, rows) = (&mut out[done..], &rows[done..]);
        match out.len() {
            1 => gather_lanes::<T, 1>(out, summands, weights, rows, width),
            2 => gather_lanes::<T, 2>(out, summands, weights, rows, width),
            3 => gather_lanes::<T, 3>(out, summands, weights, rows, width),
            _ => gather_lanes::<T, 4>(out, summands, weights, rows, width),
        }
        done += 4;
    }
}

/// Starts to load the rows that a later [`gather`] will sum. They lie at random in memory.
#[inline(always)]
pub(super) fn prefetch<T>(summands: &[Summand<T>], rows: &[Lane<T>], width: usize) {
    const CACHE_LINE: usize = 64;
    for summand in summands {
        let row = rows.as_ptr().wrapping_add(summand.column as usize * width).cast::<i8>();
        let (before, bytes) = (row.addr() % CACHE_LINE, width * size_of::<Lane<T>>());
        for offset in (0..before + bytes).step_by(CACHE_LINE) {
            let address = row.wrapping_sub(before).wrapping_add(offset);
            // SAFETY: every x86-64 processor has this instruction. It is only a hint, which can't fault.
            #[cfg(target_arch = "x86_64")]
            unsafe {
                std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address);
            }
            #[cfg(not(target_arch = "x86_64"))]
            let _ = address;
        }
    }
}

#[inline(always)]
fn normalize<T: Real>(row: &mut [Lane<T>]) {
    let factor = T::ONE / dot(row, row).sqrt();
    for lane in row {
        *lane = times(factor, *lane);
    }
}

/// Takes a group's rows, each `width` lanes long, to their manifold.
#[inline(always)]
pub(super) fn retract<T: Real>(manifold: Manifold, rows: &mut [Lane<T>], width: usize) {
    match manifold {
        Manifold::Free => {}
        Manifold::Sphere => normalize(rows),
        Manifold::Stiefel => {
            for start in (0..rows.len()).step_by(width) {
                let (earlier, row) = rows[..start + width].split_at_mut(start);
                for other in earlier.chunks_exact(width) {
                    let overlap = dot(row, other);
                    subtract(row, overlap, other);
                }
                normalize(row);
            }
        }
    }
}

/// Takes from a group's rows of SR their part that is normal to the manifold at its `rows` of R. Returns ⟨R, SR⟩.
#[inline(always)]
pub(super) fn project<T: Real>(
    manifold: Manifold,
    product: &mut [Lane<T>],
    rows: &[Lane<T>],
    width: usize,
) -> T {
    if manifold != Manifold::Stiefel {
        let value = dot(product, rows);
        if manifold == Manifold::Sphere {
            subtract(product, value, rows);
        }
        return value;
    }
    // The normal part is ΛR, where Λ is the symmetric part of (SR)Rᵀ.
    let (mut overlaps, mut value) = ([[T::ZERO; LARGEST_GROUP]; LARGEST_GROUP], T::ZERO);
    for (a, own) in product.chunks_exact(width).enumerate() {
        for (b, row) in rows.chunks_exact(width).enumerate() {
            overlaps[a][b] = dot(own, row);
        }
        value += overlaps[a][a];
    }
    for (a, own) in product.chunks_exact_mut(width).enumerate() {
        for (b, row) in rows.chunks_exact(width).enumerate() {
            subtract(own, T::of(0.5) * (overlaps[a][b] + overlaps[b][a]), row);
        }
    }
    value
}
