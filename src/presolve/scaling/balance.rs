//! Chooses scale factors for coefficients that differ widely in size.
//!
//! The logarithms of the factors first fit those of the coefficients by least squares (Curtis and Reid, "On
//! the automatic scaling of matrices for Gaussian elimination"), which undoes any diagonal scaling of the
//! input. Ruiz's method then brings the largest coefficients to 1 (Ruiz, "A scaling algorithm to equilibrate
//! both rows and columns norms in matrices").
//!
//! A `side` is 0 for the rows and 1 for the variables. `logs` holds log₂ of the half factors of each side.

use super::{Equilibration, LARGEST_EXPONENT};
use crate::data::conic::{Coefficient, Conic};
use crate::data::monitor;
use crate::data::space::Locator;

/// A fit is kept only if it cuts the standard deviation of the binary logarithms to this fraction.
const DEVIATION_FRACTION: f32 = 0.5;
/// It must also lower that deviation by at least this much.
const LEAST_DEVIATION_DROP: f32 = 2.0;
/// The most passes of the least-squares fit, and of Ruiz's method.
const FITTING_PASSES: usize = 40;
const RUIZ_PASSES: usize = 8;
/// Passes end when no binary logarithm moves by more than this.
const SETTLED: f32 = 0.05;
/// A coefficient this many binary orders below the largest of both its row and its column is
/// taken for rounding noise, and left out of the fit.
const NOISE_ORDERS: f32 = 44.0;

/// A coefficient's binary logarithm, and the two half factors of its row and of its column.
struct Sample {
    size: f32,
    sides: [[u32; 2]; 2],
}

impl Equilibration {
    /// Chooses the factors by the least-squares fit, and then by Ruiz's method.
    pub(super) fn balance(&mut self, conic: &Conic) {
        let sides = [(&self.rows, &conic.rows), (&self.variables, &conic.variables)];
        let sides = sides.map(|(factors, space)| (factors, space, Locator::new(space)));
        let indices = |side: usize, coordinate: usize| {
            let (factors, space, locator) = &sides[side];
            let (block, entry) = locator.locate(coordinate);
            factors.indices(space, block, entry).map(|index| index as u32)
        };
        let sample = |&Coefficient { row, column, value }| Sample {
            size: binary_logarithm(value),
            sides: [indices(0, row), indices(1, column)],
        };
        let mut samples: Vec<Sample> = conic.coefficients.iter().map(sample).collect();
        let mut logs = [vec![0.0; self.rows.halves.len()], vec![0.0; self.variables.halves.len()]];
        let tops = [0, 1].map(|side| largest_sizes(&samples, &logs, side));
        samples.retain(|sample| {
            (0..2).any(|side| {
                sample.sides[side].iter().any(|&k| sample.size > tops[side][k as usize] - NOISE_ORDERS)
            })
        });
        fit(&samples, &mut logs);
        for _ in 0..RUIZ_PASSES {
            if [1, 0].map(|side| shift(largest_sizes(&samples, &logs, side), 0.25, &mut logs[side]))
                == [false; 2]
            {
                break;
            }
        }
        for (factors, logs) in [&mut self.rows, &mut self.variables].into_iter().zip(logs) {
            factors.halves = logs
                .iter()
                .map(|log| f64::from(log.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).round()).exp2())
                .collect();
        }
    }
}

/// Fits the logarithms by least squares.
///
/// The fit also scales up coefficients that are meant to be small, and these errors add up along a chain of
/// sparse rows. So it is kept only if it explains most of the deviation. Each pass gains less than the one
/// before, so the fit stops once the remaining passes couldn't reach that target at the last one's rate.
fn fit(samples: &[Sample], logs: &mut [Vec<f32>; 2]) {
    let mut left = deviation(samples, logs);
    let wanted = (DEVIATION_FRACTION * left).min(left - LEAST_DEVIATION_DROP);
    for pass in (0..FITTING_PASSES).take_while(|_| wanted >= 0.0) {
        let has_moved =
            [1, 0].map(|side| shift(mean_sizes(samples, logs, side), 0.5, &mut logs[side])) != [false; 2];
        let before = std::mem::replace(&mut left, deviation(samples, logs));
        if !has_moved || left - (before - left).max(0.0) * (FITTING_PASSES - 1 - pass) as f32 > wanted {
            break;
        }
    }
    if left > wanted {
        logs.iter_mut().for_each(|logs| logs.fill(0.0));
    }
}

/// log₂|value|.
fn binary_logarithm(value: f64) -> f32 {
    let narrow = value.abs() as f32;
    if narrow.is_normal() { narrow.log2() } else { value.abs().log2() as f32 }
}

/// Calls `visit(index, size, times)` for each half factor that a coefficient has on one `side`. `size` is log₂
/// of the scaled coefficient, and `times` is 2 if both its half factors are this one, and else 1.
fn scaled_sizes(
    samples: &[Sample],
    logs: &[Vec<f32>; 2],
    side: usize,
    mut visit: impl FnMut(usize, f32, f32),
) {
    if monitor::skips(monitor::NONZERO_CYCLES * samples.len() as f64) {
        return;
    }
    for Sample { size, sides } in samples {
        let [[a, b], [c, d]] = sides.map(|indices| indices.map(|index| index as usize));
        let size = size + (logs[0][a] + logs[0][b]) + (logs[1][c] + logs[1][d]);
        let [first, second] = sides[side];
        visit(first as usize, size, if first == second { 2.0 } else { 1.0 });
        if first != second {
            visit(second as usize, size, 1.0);
        }
    }
}

/// The standard deviation of the scaled logarithms.
fn deviation(samples: &[Sample], logs: &[Vec<f32>; 2]) -> f32 {
    let [mut count, mut sum, mut squares] = [0.0_f64; 3];
    scaled_sizes(samples, logs, 0, |_, size, times| {
        [count, sum, squares] = [
            count + f64::from(times),
            sum + f64::from(times * size),
            squares + f64::from(times * size * size),
        ]
    });
    (squares / count - (sum / count).powi(2)).max(0.0).sqrt() as f32
}

fn mean_sizes(samples: &[Sample], logs: &[Vec<f32>; 2], side: usize) -> Vec<f32> {
    let mut sums = vec![[0.0_f32; 2]; logs[side].len()];
    scaled_sizes(samples, logs, side, |index, size, times| {
        sums[index] = [sums[index][0] + times * size, sums[index][1] + times]
    });
    sums.iter().map(|[sum, count]| sum / count).collect()
}

fn largest_sizes(samples: &[Sample], logs: &[Vec<f32>; 2], side: usize) -> Vec<f32> {
    let mut tops = vec![f32::NEG_INFINITY; logs[side].len()];
    scaled_sizes(samples, logs, side, |index, size, _| {
        // Few samples raise a maximum. An unconditional store would make each load wait for the last.
        if size > tops[index] {
            tops[index] = size;
        }
    });
    tops
}

/// Subtracts `fraction` of each finite size from its logarithm. Returns whether any moved by more than
/// [`SETTLED`].
fn shift(sizes: Vec<f32>, fraction: f32, logs: &mut [f32]) -> bool {
    let moves = logs.iter_mut().zip(sizes).filter(|(_, size)| size.is_finite());
    moves.fold(false, |moved, (log, size)| {
        *log -= fraction * size;
        moved | ((fraction * size).abs() > SETTLED)
    })
}
