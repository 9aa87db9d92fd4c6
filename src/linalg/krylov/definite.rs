//! A randomised test that a large sparse matrix M is positive definite.
//!
//! Conjugate gradients solve Mx = g for four Gaussian vectors g. While every curvature pᵀMp is positive, so are all
//! Ritz values, and the residual's polynomial is at least 1 at an eigenvalue that is not positive. So the residuals'
//! components along such an eigenvector never shrink. The sum of their squares starts as a χ² variable with four
//! degrees of freedom, which is below t with a probability under t²/8. The test passes when the whole residuals are
//! that small.

use crate::data::monitor;
use crate::linalg::parallel;
use crate::linalg::random::Generator;
use crate::linalg::rows::Rows;
use crate::linalg::slice::vectorized;

pub(crate) const VECTORS: usize = 4;
/// The t for which a matrix that is not definite passes with a probability of 10⁻⁹, in exact arithmetic.
const PASSING_SQUARE: f64 = 8.9e-5;
/// The rows in one task. It is fixed, so that sums don't depend on the number of threads.
const PIECE: usize = 2048;

/// One entry of each of the vectors.
pub(crate) type Four = [f64; VECTORS];

/// A symmetric matrix that is sparse plus a few outer products.
#[derive(Default)]
pub(crate) struct Symmetric {
    pub diagonal: Vec<f64>,
    /// The other entries, in both triangles. Those at one position add up.
    pub rows: Rows<(u32, f64)>,
    /// Each is a weight and the nonzeros of a vector.
    pub outers: Vec<(f64, Vec<(u32, f64)>)>,
}

pub(crate) enum Definiteness {
    Passed,
    /// Vectors p with pᵀMp ≤ 0. Those for which none was found are zero.
    Refuted(Vec<Four>),
    /// The steps ran out, or the solve must stop.
    Undecided,
}

#[inline(always)]
fn plus_product(sum: Four, a: Four, b: Four) -> Four {
    [sum[0] + a[0] * b[0], sum[1] + a[1] * b[1], sum[2] + a[2] * b[2], sum[3] + a[3] * b[3]]
}

/// Runs `work` on pieces of a vector, with the row at which each starts, and adds up its results.
fn sum_over(vector: &mut [Four], work: &(dyn Fn(usize, &mut [Four]) -> Four + Sync)) -> Four {
    let mut sums = vec![[0.0; VECTORS]; vector.len().div_ceil(PIECE)];
    let pieces = vector.chunks_mut(PIECE).zip(&mut sums).enumerate();
    parallel::each(pieces, &|(k, (piece, sum))| *sum = work(k * PIECE, piece));
    sums.into_iter().fold([0.0; VECTORS], |total, sum| plus_product(total, sum, [1.0; VECTORS]))
}

impl Symmetric {
    /// The cycles of one step of the test. Tuned.
    pub fn step_cycles(&self) -> f64 {
        let outers: usize = self.outers.iter().map(|outer| 2 * outer.1.len()).sum();
        4.0 * (self.rows.items.len() + outers) as f64 + 20.0 * self.diagonal.len() as f64
    }

    /// For each row, the sum of the sizes of its entries off the diagonal of the sparse part.
    pub fn radii(&self) -> impl Iterator<Item = f64> {
        (0..self.diagonal.len()).map(|i| self.rows.row(i).iter().map(|entry| entry.1.abs()).sum())
    }

    /// out = Mp. Returns the pᵀMp.
    pub fn multiply(&self, out: &mut [Four], p: &[Four]) -> Four {
        let mut curvatures = sum_over(out, &|first, out| {
            vectorized(
                #[inline(always)]
                || {
                    let mut curvatures = [0.0; VECTORS];
                    for (i, out) in (first..).zip(out) {
                        let mut sum = plus_product([0.0; VECTORS], [self.diagonal[i]; VECTORS], p[i]);
                        for &(j, value) in self.rows.row(i) {
                            sum = plus_product(sum, [value; VECTORS], p[j as usize]);
                        }
                        (*out, curvatures) = (sum, plus_product(curvatures, sum, p[i]));
                    }
                    curvatures
                },
            )
        });
        for (weight, vector) in &self.outers {
            let add = |sum, &(j, value): &(u32, f64)| plus_product(sum, [value; VECTORS], p[j as usize]);
            let overlaps = vector.iter().fold([0.0; VECTORS], add);
            let weighted = overlaps.map(|overlap| weight * overlap);
            for &(j, value) in vector {
                out[j as usize] = plus_product(out[j as usize], [value; VECTORS], weighted);
            }
            curvatures = plus_product(curvatures, overlaps, weighted);
        }
        curvatures
    }

    /// Scales the matrix to DMD, so that the sparse part's rows are of one size. Returns D.
    pub fn equilibrate(&mut self) -> Vec<f64> {
        let norm = |i: usize| self.rows.row(i).iter().map(|entry| entry.1 * entry.1).sum::<f64>().sqrt();
        let sizes = self.diagonal.iter().enumerate().map(|(i, entry)| entry.abs().max(norm(i)));
        let mut sizes: Vec<f64> = sizes.collect();
        for (weight, vector) in &self.outers {
            vector.iter().for_each(|&(j, value)| sizes[j as usize] += weight.abs() * value * value);
        }
        // Powers of two scale without rounding.
        let factor = |&size: &f64| if size.is_normal() { (-0.5 * size.log2()).round().exp2() } else { 1.0 };
        let factors: Vec<f64> = sizes.iter().map(factor).collect();
        for (i, &factor) in factors.iter().enumerate() {
            self.diagonal[i] *= factor * factor;
            let range = self.rows.range(i);
            for (j, value) in &mut self.rows.items[range] {
                *value *= factor * factors[*j as usize];
            }
        }
        for (j, value) in self.outers.iter_mut().flat_map(|outer| &mut outer.1) {
            *value *= factors[*j as usize];
        }
        factors
    }

    /// Runs the test for at most so many steps. Once one vector has refuted the matrix, the others get `patience`
    /// times as many steps again to do so too. Also returns the steps that were taken.
    pub fn test(&self, steps: usize, patience: f64, stage: &'static str) -> (Definiteness, usize) {
        // The vectors are fresh for each matrix.
        let mut random = Generator::seeded_by(&self.diagonal);
        let mut gaussian = || {
            let [[a, b], [c, d]] = [random.normals(), random.normals()];
            [a, b, c, d]
        };
        let mut residual: Vec<Four> = self.diagonal.iter().map(|_| gaussian()).collect();
        let (mut p, mut product) = (residual.clone(), residual.clone());
        let mut squares = residual.iter().fold([0.0; VECTORS], |sum, &r| plus_product(sum, r, r));
        let (first_square, mut last_step) = (squares.iter().sum::<f64>(), steps);
        let (mut has_refuted, mut step) = ([false; VECTORS], 0);
        while step < last_step && has_refuted.contains(&false) {
            let square = squares.iter().sum::<f64>();
            if square < PASSING_SQUARE && !has_refuted.contains(&true) {
                return (Definiteness::Passed, step);
            }
            let done = (first_square / square).ln() / (first_square / PASSING_SQUARE).ln();
            if !square.is_finite() || monitor::tick(stage, Some(done)).is_err() {
                return (Definiteness::Undecided, step);
            }
            step += 1;
            let curvatures = self.multiply(&mut product, &p);
            // A vector that has refuted the matrix, or has solved its system, stays as it is.
            let mut is_moving = [false; VECTORS];
            for k in (0..VECTORS).filter(|&k| squares[k] > PASSING_SQUARE * f64::EPSILON) {
                has_refuted[k] |= !(curvatures[k] > 0.0);
                is_moving[k] = !has_refuted[k];
            }
            if has_refuted.contains(&true) {
                last_step = last_step.min(step + (patience * step as f64) as usize);
            }
            let if_moving = |value: &dyn Fn(usize) -> f64, otherwise: f64| -> Four {
                std::array::from_fn(|k| if is_moving[k] { value(k) } else { otherwise })
            };
            let (lengths, before) = (if_moving(&|k| -squares[k] / curvatures[k], 0.0), squares);
            squares = sum_over(&mut residual, &|first, residual| {
                vectorized(
                    #[inline(always)]
                    || {
                        let (lengths, mut squares) = (lengths, [0.0; VECTORS]);
                        for (r, &product) in residual.iter_mut().zip(&product[first..]) {
                            *r = plus_product(*r, lengths, product);
                            squares = plus_product(squares, *r, *r);
                        }
                        squares
                    },
                )
            });
            let weights = [if_moving(&|_| 1.0, 0.0), if_moving(&|k| squares[k] / before[k], 1.0)];
            parallel::pieces(&mut p, PIECE, &|first, p| {
                vectorized(
                    #[inline(always)]
                    || {
                        let [new, old] = weights;
                        for (p, &r) in p.iter_mut().zip(&residual[first..]) {
                            *p = plus_product(plus_product([0.0; VECTORS], new, r), old, *p);
                        }
                    },
                )
            });
        }
        if !has_refuted.contains(&true) {
            return (Definiteness::Undecided, step);
        }
        for entry in &mut p {
            *entry = std::array::from_fn(|k| if has_refuted[k] { entry[k] } else { 0.0 });
        }
        (Definiteness::Refuted(p), step)
    }
}
