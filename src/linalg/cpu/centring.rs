//! Gondzio's centrality correction for matrices.
//!
//! With S = LLᵀ, the HKM direction linearises the symmetric part V of LᵀXSL⁻ᵀ. So a target of L⁻ᵀZL⁻¹ changes V by Z.

use super::blocks::{Visit, for_blocks};
use super::dense::Dense;
use super::square::{clear_upper, product, symmetrize};
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, combine, scale};
use crate::linalg::{Factor, FactorShape, HalfLine, Vector};

/// Applies `change` to the eigenvalues of V. They are all near μ, so `f64` is enough.
fn map_spectrum<T: Real>(v: &mut [T], n: usize, change: &dyn Fn(f64) -> f64) -> bool {
    let mut matrix: Vec<f64> = v.iter().map(|entry| entry.to_f64()).collect();
    let (mut values, mut vectors) = (vec![0.0; n], vec![0.0; n * n]);
    let has_converged = f64::eigen(&mut matrix, &mut values, Some(&mut vectors));
    let mut scaled = vectors.clone();
    scaled.chunks_exact_mut(n).zip(values).for_each(|(column, value)| scale(column, change(value)));
    product(&mut matrix, n, Factor::full(&scaled), Factor::full(&vectors).transpose(), true);
    v.iter_mut().zip(matrix).for_each(|(entry, value)| *entry = T::of(value));
    has_converged
}

/// See [`Backend::add_centring`](crate::linalg::Backend::add_centring).
pub(crate) fn add_centring<T: Real>(
    out: &mut Vector<T>,
    lines: [HalfLine<Vector<T>>; 2],
    lengths: [f64; 2],
    lower: &mut Vector<T>,
    change: &(dyn Fn(f64) -> f64 + Sync),
    [first, second, third]: [&mut Vector<T>; 3],
) -> bool {
    let blocks = first.blocks().clone();
    let [x, s] = lines.map(|line| [line.point.host_blocks(), line.direction.host_blocks()]);
    for_blocks(&blocks, [out, lower, third, first, second].map(Vector::host_blocks_mut), |visit| {
        let Visit { order: n, range, outputs: [out, lower, third, first, second], .. } = visit;
        for (trial, [point, direction], length) in
            [(&mut *first, x, lengths[0]), (&mut *second, s, lengths[1])]
        {
            let terms = [(T::ONE, &point[range.clone()]), (T::of(length), &direction[range.clone()])];
            combine(trial, T::ZERO, &terms);
        }
        product(third, n, Factor::full(first), Factor::new(second, FactorShape::Sparse), false);
        clear_upper(lower, n);
        product(first, n, Factor::new(lower, FactorShape::Lower).transpose(), Factor::full(third), false);
        T::invert_transposed(third, lower, n);
        let inverse = Factor::new(third, FactorShape::Upper);
        product(second, n, Factor::full(first), inverse, false);
        symmetrize(second, n);
        let has_converged = map_spectrum(second, n, change);
        product(first, n, inverse, Factor::full(second), false);
        product(second, n, Factor::full(first), inverse.transpose(), true);
        axpy(out, T::ONE, second);
        has_converged
    })
}
