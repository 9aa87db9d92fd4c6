//! MINRES for a symmetric indefinite system (Paige and Saunders, "Solution of sparse
//! indefinite systems of linear equations"), with a positive diagonal preconditioner.

use crate::data::breakdown::Breakdown;
use crate::linalg::slice::{axpy, dot, scale, update, zeros};

pub(crate) struct Minres<'a> {
    pub solution: Vec<f64>,
    diagonal: &'a [f64],
    /// The last two Lanczos vectors before preconditioning, and their lengths β.
    lanczos: [Vec<f64>; 2],
    lengths: [f64; 2],
    /// The last two directions.
    directions: [Vec<f64>; 2],
    /// The cosine and sine of the last Givens rotation.
    rotation: (f64, f64),
    /// The two entries that it left in the next column of the triangular factor.
    column: (f64, f64),
    /// The residual's norm in the preconditioner's metric.
    residual: f64,
}

fn length(v: &[f64], diagonal: &[f64]) -> f64 {
    v.iter().zip(diagonal).map(|(v, diagonal)| v * v / diagonal).sum::<f64>().sqrt()
}

impl<'a> Minres<'a> {
    pub fn new(right_side: Vec<f64>, diagonal: &'a [f64]) -> Self {
        let (residual, zero) = (length(&right_side, diagonal), || zeros(diagonal.len()));
        let (lanczos, lengths, directions) = ([zero(), right_side], [1.0, residual], [zero(), zero()]);
        Self {
            solution: zero(),
            diagonal,
            lanczos,
            lengths,
            directions,
            rotation: (-1.0, 0.0),
            column: (0.0, 0.0),
            residual,
        }
    }

    /// One step with the matrix that `apply` multiplies by. False when the Krylov space is exhausted.
    pub fn step(
        &mut self,
        apply: impl FnOnce(&[f64], &mut [f64]) -> Result<(), Breakdown>,
    ) -> Result<bool, Breakdown> {
        let ([older, old], [older_length, old_length]) = (&mut self.lanczos, self.lengths);
        if !(old_length > 0.0 && old_length.is_finite()) {
            return Ok(false);
        }
        let (mut v, mut image) = (zeros(old.len()), zeros(old.len()));
        update(&mut v, [old, self.diagonal], move |_, [old, diagonal]| old / (diagonal * old_length));
        apply(&v, &mut image)?;
        scale(older, -old_length / older_length);
        axpy(older, 1.0, &image);
        let alpha = dot(&v, older);
        axpy(older, -alpha / old_length, old);
        let beta = length(older, self.diagonal);

        let ((cosine, sine), (above, beside)) = (self.rotation, self.column);
        let (delta, bar) = (cosine * beside + sine * alpha, sine * beside - cosine * alpha);
        let gamma = bar.hypot(beta);
        if !(gamma > 0.0) {
            return Ok(false);
        }
        (self.rotation, self.column) = ((bar / gamma, beta / gamma), (sine * beta, -cosine * beta));
        let [before, last] = &mut self.directions;
        update(before, [&v, last], move |before, [v, last]| (v - above * before - delta * last) / gamma);
        axpy(&mut self.solution, self.rotation.0 * self.residual, before);
        self.residual *= self.rotation.1;
        self.lengths = [old_length, beta];
        self.lanczos.swap(0, 1);
        self.directions.swap(0, 1);
        Ok(true)
    }
}
