//! Scaling of the data by powers of two that leave every cone as it is.
//!
//! A scalar has its own factor, a matrix is scaled as DXD, and any other cone as a whole. If the coefficients
//! differ widely in size, [`balance`] chooses these factors.
//!
//! A rotated cone is also invariant under (x₀, x₁, …) ↦ (ρx₀, x₁/ρ, …). Only an iterate can tell a good ρ:
//! see [`rescale`].

mod balance;
mod curvature;
mod loose;
mod rescale;
mod rotate;

pub(crate) use rescale::Hint;
pub(super) use rotate::Rotated;

use crate::data::conic::{Conic, Point};
use crate::data::space::{Block, Space, packed};

/// Coefficients within this factor of each other need no more than one common factor.
const HARMLESS_SPREAD: f64 = 1e3;
/// No half factor goes beyond 2 to this power, so that products of four stay in range.
const LARGEST_EXPONENT: f32 = 250.0;

/// The scale factors of one space. A coordinate's factor is the product of two *half factors*: DᵢDⱼ for the
/// entry (i, j) of a matrix, and the square of a single one for any other coordinate.
#[derive(Clone)]
pub(crate) struct ScaleFactors {
    /// For each block, its first entry of `halves`.
    firsts: Vec<usize>,
    halves: Vec<f64>,
    /// For each block, its rotated-cone factor ρ. It is empty if all are 1.
    rotated_factors: Vec<f64>,
}

/// Whether each index of a block has its own half factor. Any other block has one for all its indices.
fn scales_by_index(block: &Block) -> bool {
    block.cone.is_linear() || block.is_matrix()
}

impl ScaleFactors {
    fn ones(space: &Space) -> Self {
        let (mut firsts, mut count) = (Vec::with_capacity(space.blocks.len()), 0);
        for block in &space.blocks {
            firsts.push(count);
            count += if scales_by_index(block) { block.size } else { 1 };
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

    /// The positions in `halves` of the two half factors of an entry.
    fn indices(&self, space: &Space, block: usize, (i, j): (usize, usize)) -> [usize; 2] {
        let separate = scales_by_index(&space.blocks[block]);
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
                for (value, half) in values[column].iter_mut().zip(&halves[others..]) {
                    *value *= common * halves[own] * half;
                }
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

/// The power of two nearest to `size`, or 1 for zero.
fn power_of_two(size: f64) -> f64 {
    if size > 0.0 { size.log2().round().clamp(-1000.0, 1000.0).exp2() } else { 1.0 }
}
