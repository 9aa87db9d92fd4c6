//! The data of a problem, as files and the modelling layer both produce it.

use super::quadratic::Quadratic;
use super::space::{Block, Space};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sense {
    #[default]
    Minimize,
    Maximize,
}

impl Sense {
    /// The factor that turns the objective into one to minimise.
    pub fn sign(self) -> f64 {
        if self == Self::Minimize { 1.0 } else { -1.0 }
    }
}

/// One nonzero of the constraint map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Coefficient {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

/// Optimise ⟨c, x⟩ + c₀ over x in `variables`, with Ax + b in `rows`.
///
/// Values are stored as SDPA and CBF files spell them: an off-diagonal coordinate stands for
/// its mirror image too. With w the [`Space::weight`] of a coordinate,
/// (Ax)ᵣ = Σⱼ wⱼ aᵣⱼ xⱼ, (A*y)ⱼ = Σᵣ wᵣ aᵣⱼ yᵣ and ⟨c, x⟩ = Σⱼ wⱼ cⱼ xⱼ.
///
/// The sparse lists are in any order. Their values are finite and nonzero, and no position
/// occurs twice.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Conic {
    pub sense: Sense,
    pub variables: Space,
    pub rows: Space,
    /// c, by coordinate of `variables`.
    pub objective: Vec<(usize, f64)>,
    /// c₀.
    pub objective_constant: f64,
    /// A term that is added to the objective when it is minimised, and subtracted when it is maximised.
    pub quadratic: Quadratic,
    /// A.
    pub coefficients: Vec<Coefficient>,
    /// b, by coordinate of `rows`. For an SDPA file this is −F₀.
    pub constants: Vec<(usize, f64)>,
    /// The linear inequalities that were given an infinite constant, in increasing order. These rows keep
    /// their coordinates, and have no coefficients and no constants. Their s and y are zero.
    pub absent: Vec<usize>,
}

impl Conic {
    /// The blocks of the variables, and then those of the rows.
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.variables.blocks.iter().chain(&self.rows.blocks)
    }
}

/// A primal and a dual point of a [`Conic`].
///
/// At an optimum s = Ax + b, and σc + Px = A*y + z with σ the [`Sense::sign`]; y and z lie in the dual
/// cones of the rows and of the variables, whichever the sense. A certificate of primal
/// infeasibility is (y, z) with A*y + z = 0 and ⟨b, y⟩ = −1. One of dual infeasibility is (x, s)
/// with s = Ax, Px = 0 and σ⟨c, x⟩ = −1. The other half of a certificate is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Point<V = Vec<f64>> {
    pub x: V,
    pub s: V,
    pub y: V,
    pub z: V,
}
