//! Raising the rank of R along directions in which S is negative.

use faer::{Accum, MatMut, MatRef};
use nalgebra::DMatrix;

use super::state::State;
use crate::linalg::cpu::dense::Dense;
use crate::linalg::krylov::definite::{Four, VECTORS};
use crate::linalg::random::Generator;
use crate::linalg::sweeps::COLUMN_UNIT;

/// A squared singular value of R is tiny below this fraction of their mean.
const TINY_FRACTION: f64 = 0.01;
/// R grows by a part in this many, rounded up to [`COLUMN_UNIT`].
const GROWTH_PARTS: usize = 4;
/// New columns get random entries of up to this many times the root of the curvature, so that none stays zero.
const RANDOM_SIZE: f64 = 2.0;

/// The squared singular values of R from the least up, each with its right singular vector.
fn spectrum(state: &State) -> Vec<(f64, Vec<f64>)> {
    use faer::linalg::matmul::triangular::BlockStructure::Rectangular;
    let r = state.columns;
    let transposed = MatRef::from_column_major_slice(&state.factor, r, state.factor.len() / r);
    let mut gram = DMatrix::zeros(r, r);
    let out = MatMut::from_column_major_slice_mut(gram.as_mut_slice(), r, r);
    f64::multiply(
        out,
        Rectangular,
        Accum::Replace,
        1.0,
        (transposed, Rectangular),
        (transposed.transpose(), Rectangular),
    );
    let (mut values, mut vectors) = (vec![0.0; r], vec![0.0; r * r]);
    if !f64::eigen(gram.as_mut_slice(), &mut values, Some(&mut vectors)) {
        return Vec::new();
    }
    values.into_iter().zip(vectors.chunks(r).map(<[f64]>::to_vec)).collect()
}

fn widen(values: &mut Vec<f64>, columns: usize, wider: usize, mut entry: impl FnMut() -> f64) {
    let mut widened = Vec::with_capacity(values.len() / columns * wider);
    for row in values.chunks_exact(columns) {
        widened.extend(row);
        widened.extend((columns..wider).map(|_| entry()));
    }
    *values = widened;
}

/// Adds the `directions`, along which S is below −`curvature`, to X. They take the place of tiny singular values. If R
/// has none, it gets more columns, up to `most`. Returns false if there is no room for them.
pub(super) fn seed(
    state: &mut State,
    directions: &[Four],
    curvature: f64,
    most: usize,
    random: &mut Generator,
) -> bool {
    let (spectrum, columns) = (spectrum(state), state.columns);
    let mean = spectrum.iter().map(|pair| pair.0).sum::<f64>() / columns as f64;
    let tiny = spectrum.into_iter().take_while(|pair| pair.0 <= TINY_FRACTION * mean);
    let mut targets: Vec<Vec<f64>> = tiny.map(|pair| pair.1).collect();
    if targets.is_empty() {
        let wider = (columns + columns / GROWTH_PARTS).next_multiple_of(COLUMN_UNIT).min(most);
        let size = RANDOM_SIZE * curvature.sqrt();
        widen(&mut state.factor, columns, wider, || size * random.uniform());
        widen(&mut state.offsets, columns, wider, || 0.0);
        state.columns = wider;
        targets = (columns..wider).map(|k| (0..wider).map(|j| f64::from(j == k)).collect()).collect();
    }
    // Along t·p the function changes by about −curvature·t²‖p‖₂² + t⁴‖p‖₄⁴/2, since the rows of C have norms near 1.
    let length = |k: usize| {
        let squares = directions.iter().map(|entry| entry[k] * entry[k]);
        (curvature * squares.clone().sum::<f64>() / squares.map(|square| square * square).sum::<f64>()).sqrt()
    };
    let found = (0..VECTORS).map(|k| (k, length(k))).filter(|pair| pair.1.is_finite());
    for ((k, length), target) in found.zip(&targets) {
        for (row, direction) in state.factor.chunks_exact_mut(state.columns).zip(directions) {
            row.iter_mut().zip(target).for_each(|(entry, part)| *entry += length * direction[k] * part);
        }
    }
    !targets.is_empty()
}
