//! A small lower triangular matrix L, by columns. Its order is the length of the vector beside it.

/// Adds `row`·`row`ᵀ to LLᵀ by Givens rotations, which overwrite the row.
#[inline(always)]
pub(super) fn absorb_row(lower: &mut [f64], row: &mut [f64]) {
    let n = row.len();
    for (j, column) in lower.chunks_exact_mut(n).enumerate() {
        if row[j] == 0.0 {
            continue;
        } else if column[j] == 0.0 {
            return column[j..].copy_from_slice(&row[j..]);
        }
        let length = (column[j] * column[j] + row[j] * row[j]).sqrt();
        let (cosine, sine) = (column[j] / length, row[j] / length);
        for (own, other) in column[j..].iter_mut().zip(&mut row[j..]) {
            (*own, *other) = (cosine * *own + sine * *other, cosine * *other - sine * *own);
        }
    }
}

/// x = L⁻¹x.
#[inline(always)]
pub(super) fn divide(lower: &[f64], x: &mut [f64]) {
    let n = x.len();
    for j in 0..n {
        x[j] /= lower[j * n + j];
        for i in j + 1..n {
            x[i] -= lower[j * n + i] * x[j];
        }
    }
}

/// x = L⁻ᵀx.
#[inline(always)]
pub(super) fn divide_by_transpose(lower: &[f64], x: &mut [f64]) {
    let n = x.len();
    for j in (0..n).rev() {
        x[j] = (j + 1..n).fold(x[j], |left, i| left - lower[j * n + i] * x[i]) / lower[j * n + j];
    }
}

/// The L with LLᵀ = RᵀR for these rows of R. With the order known, the rotations are unrolled.
#[inline(always)]
pub(super) fn triple_factor<const N: usize>(rows: [[f64; 3]; N]) -> [f64; 9] {
    let mut lower = [0.0; 9];
    for mut row in rows {
        absorb_row(&mut lower, &mut row);
    }
    lower
}
