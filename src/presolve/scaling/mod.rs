//! Scaling of the data by powers of two that leave every cone as it is.
//!
//! A scalar has its own factor, a matrix is scaled as DXD, and any other cone as a whole. The
//! logarithms of the factors first fit those of the coefficients by least squares (Curtis and
//! Reid, "On the automatic scaling of matrices for Gaussian elimination"), which undoes any such
//! scaling of the input, and then bring the largest coefficients to 1 (Ruiz, "A scaling algorithm
//! to equilibrate both rows and columns norms in matrices").
//!
//! A rotated cone is also invariant under (x₀, x₁, …) ↦ (ρx₀, x₁/ρ, …). Only an iterate can tell a good ρ:
//! see [`rescale`].

mod curvature;
mod loose;
mod rescale;
mod rotate;

pub(crate) use rescale::Hint;
pub(super) use rotate::Rotated;

use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::monitor;
use crate::data::space::{Locator, Space, packed};

/// Coefficients within this factor of each other need no more than one common factor.
const HARMLESS_SPREAD: f64 = 1e3;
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
/// No half factor goes beyond 2 to this power, so that products of four stay in range.
const LARGEST_EXPONENT: f32 = 250.0;

/// The factors of one space. Each coordinate's factor is the product of two entries of `halves`.
#[derive(Clone)]
pub(crate) struct ScaleFactors {
    /// For each block, its first entry of `halves`.
    firsts: Vec<usize>,
    halves: Vec<f64>,
    /// For each block, its rotated-cone factor ρ. It is empty if all are 1.
    rotated_factors: Vec<f64>,
}

impl ScaleFactors {
    fn ones(space: &Space) -> Self {
        let (mut firsts, mut count) = (Vec::with_capacity(space.blocks.len()), 0);
        for block in &space.blocks {
            firsts.push(count);
            count += if block.cone.is_linear() || block.is_matrix() { block.size } else { 1 };
        }
        Self { firsts, halves: vec![1.0; count], rotated_factors: Vec::new() }
    }

    fn rotated_factor(&self, block: usize, index: usize) -> f64 {
        match (self.rotated_factors.get(block), index) {
            (Some(&factor), 0) => factor,
            (Some(&factor), 1) => 1.0 / factor,
            _ => 1.0,
        }
    }

    fn indices(&self, space: &Space, block: usize, (i, j): (usize, usize)) -> [usize; 2] {
        let separate = space.blocks[block].cone.is_linear() || space.blocks[block].is_matrix();
        [i, j].map(|index| self.firsts[block] + if separate { index } else { 0 })
    }

    fn indices_of(&self, space: &Space, coordinate: usize) -> [usize; 2] {
        let (block, entry) = space.locate(coordinate);
        self.indices(space, block, entry)
    }

    /// The factor of an entry of a block; outside matrices, both indices are the same.
    pub fn at(&self, space: &Space, block: usize, entry: (usize, usize)) -> f64 {
        let [first, second] = self.indices(space, block, entry);
        self.halves[first] * self.halves[second] * self.rotated_factor(block, entry.0)
    }

    pub fn of(&self, space: &Space, coordinate: usize) -> f64 {
        let (block, entry) = space.locate(coordinate);
        self.at(space, block, entry)
    }

    /// The power of two nearest to the largest of these terms after scaling.
    fn largest(&self, space: &Space, terms: &[(usize, f64)]) -> f64 {
        power_of_two(terms.iter().map(|&(at, value)| value.abs() * self.of(space, at)).fold(0.0, f64::max))
    }

    /// Multiplies each value by `common` and by its factor to the power ±1.
    fn apply(&self, space: &Space, values: &mut [f64], common: f64, inverse: bool) {
        let halves: Vec<f64> =
            self.halves.iter().map(|&half| if inverse { 1.0 / half } else { half }).collect();
        for (k, block) in space.blocks.iter().enumerate() {
            let values = &mut values[block.range()];
            for j in 0..block.size {
                let own = self.indices(space, k, (j, j))[0];
                let (column, others) = if block.is_matrix() {
                    (packed(0, j)..=packed(j, j), self.firsts[k])
                } else {
                    (j..=j, own)
                };
                let common = if inverse {
                    common / self.rotated_factor(k, j)
                } else {
                    common * self.rotated_factor(k, j)
                };
                values[column]
                    .iter_mut()
                    .zip(&halves[others..])
                    .for_each(|(value, half)| *value *= common * halves[own] * half);
            }
        }
    }
}

/// A scaling of a conic problem. The scaled data are R·A·V, R·b/β and V·c/γ, with R and V diagonal.
#[derive(Clone)]
pub(crate) struct Equilibration {
    /// R.
    pub rows: ScaleFactors,
    /// V.
    pub variables: ScaleFactors,
    /// β.
    pub constants: f64,
    /// γ.
    pub objective: f64,
}

/// A coefficient's binary logarithm, and the two half factors of its row and of its column.
struct Sample {
    size: f32,
    sides: [[u32; 2]; 2],
}

impl Equilibration {
    pub fn of(conic: &Conic) -> Self {
        let (rows, variables) = (ScaleFactors::ones(&conic.rows), ScaleFactors::ones(&conic.variables));
        let mut scaling = Self { rows, variables, constants: 1.0, objective: 1.0 };
        let sizes = conic.coefficients.iter().map(|coefficient| coefficient.value.abs());
        let (least, most) =
            sizes.fold((f64::INFINITY, 0.0_f64), |(least, most), size| (least.min(size), most.max(size)));
        if most > HARMLESS_SPREAD * least {
            scaling.balance(conic);
        } else if most > 0.0 {
            scaling.rows.halves.fill(power_of_two(most.sqrt().recip()));
        }
        loose::set_aside_absent_bounds(conic, &mut scaling);
        scaling.constants = scaling.rows.largest(&conic.rows, &conic.constants);
        scaling.objective = scaling.variables.largest(&conic.variables, &conic.objective);
        scaling.admit_curvature(conic);
        scaling.fix_squares(conic);
        scaling
    }

    /// Chooses the factors by the least-squares fit, and then by Ruiz's method.
    fn balance(&mut self, conic: &Conic) {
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

    /// Turns a point of the scaled problem into one of the original.
    pub fn restore(&self, conic: &Conic, point: &mut Point) {
        self.variables.apply(&conic.variables, &mut point.x, self.constants, false);
        self.rows.apply(&conic.rows, &mut point.s, self.constants, true);
        self.rows.apply(&conic.rows, &mut point.y, self.objective, false);
        self.variables.apply(&conic.variables, &mut point.z, self.objective, true);
    }

    /// The inverse of [`Self::restore`].
    pub fn scale(&self, conic: &Conic, point: &mut Point) {
        self.variables.apply(&conic.variables, &mut point.x, 1.0 / self.constants, true);
        self.rows.apply(&conic.rows, &mut point.s, 1.0 / self.constants, false);
        self.rows.apply(&conic.rows, &mut point.y, 1.0 / self.objective, true);
        self.variables.apply(&conic.variables, &mut point.z, 1.0 / self.objective, false);
    }
}

/// Fits the logarithms by least squares.
///
/// The fit also chases small coefficients that are small by nature, and along a chain of sparse rows those errors add up.
/// So it is kept only where it explains most of the spread. Each pass gains less than the one before, which soon shows
/// a fit that can't.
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

/// The power of two nearest to `size`, or 1 for zero.
fn power_of_two(size: f64) -> f64 {
    if size > 0.0 { size.log2().round().clamp(-1000.0, 1000.0).exp2() } else { 1.0 }
}

/// Visits each coefficient's scaled logarithm with each of its half factors on one `side`, which is 0 for the rows and 1
/// for the variables, and with the number of times that it has this factor.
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
        // Few samples raise a maximum, and a store for each would make the next wait.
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
