//! The transposition of a square of [`LANES`] rows, for use inside [`vectorized`](super::slice::vectorized).

use super::lanes::LANES;

pub(crate) type Square<T> = [[T; LANES]; LANES];

/// The square whose k-th row starts `rows(k)`.
#[inline(always)]
pub(crate) fn gather<'a, T: Copy + 'a>(rows: impl Fn(usize) -> &'a [T]) -> Square<T> {
    let mut square = [[rows(0)[0]; LANES]; LANES];
    for (k, row) in square.iter_mut().enumerate() {
        row.copy_from_slice(&rows(k)[..LANES]);
    }
    square
}

#[inline(always)]
pub(super) fn by_entries<T: Copy>(square: &Square<T>) -> Square<T> {
    let mut out = *square;
    for (i, row) in square.iter().enumerate() {
        for (out, &entry) in out.iter_mut().zip(row) {
            out[i] = entry;
        }
    }
    out
}

/// The compiler finds no shuffles for [`by_entries`], and moves one entry at a time.
#[inline(always)]
pub(super) fn by_shuffles(square: &Square<f64>) -> Square<f64> {
    #[cfg(target_arch = "x86_64")]
    if let Some(pulp::x86::V3 { avx, .. }) = pulp::x86::V3::try_new() {
        let halves: [[std::arch::x86_64::__m256d; 2]; LANES] = pulp::cast(*square);
        let mut out = halves;
        for (top, left) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let [a, b, c, d] = [
                halves[4 * top][left],
                halves[4 * top + 1][left],
                halves[4 * top + 2][left],
                halves[4 * top + 3][left],
            ];
            let even = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
            let odd = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
            out[4 * left][top] = avx._mm256_permute2f128_pd::<0x20>(even[0], even[1]);
            out[4 * left + 1][top] = avx._mm256_permute2f128_pd::<0x20>(odd[0], odd[1]);
            out[4 * left + 2][top] = avx._mm256_permute2f128_pd::<0x31>(even[0], even[1]);
            out[4 * left + 3][top] = avx._mm256_permute2f128_pd::<0x31>(odd[0], odd[1]);
        }
        return pulp::cast(out);
    }
    by_entries(square)
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;

    #[test]
    fn rows_become_columns() {
        let [square, transposed] =
            [[10, 1], [1, 10]].map(|[a, b]| from_fn(|i| from_fn(|j| (a * i + b * j) as f64)));
        assert_eq!(by_entries(&square), transposed);
        assert_eq!(by_shuffles(&square), transposed);
    }
}
