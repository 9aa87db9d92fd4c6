//! The form in which methods see a problem.

use super::space::{Space, packed};

/// One nonzero of a linear form. In a matrix block `row` ≤ `column`, and the entry stands for its
/// mirror image too. In any other block both are the index within the block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub block: u32,
    pub row: u32,
    pub column: u32,
    pub value: f64,
}

impl Term {
    /// The key by which a linear form is sorted.
    pub fn place(&self) -> (u32, u32, u32) {
        (self.block, self.column, self.row)
    }

    /// The term's coordinate in `cones`.
    pub fn coordinate(&self, cones: &Space) -> usize {
        let (block, row) = (&cones.blocks[self.block as usize], self.row as usize);
        block.start + if block.is_matrix() { packed(row, self.column as usize) } else { row }
    }
}

/// Minimise ⟨C, X⟩ with ⟨Aᵢ, X⟩ = bᵢ and X in `cones`. The dual maximises bᵀy with
/// S = C − Σ yᵢAᵢ in the dual cones.
///
/// No cone is `Zero`, `Nonpositive` or rotated. Each linear form is sorted by [`Term::place`],
/// with no place twice.
#[derive(Clone, Debug, Default)]
pub(crate) struct Standard {
    pub cones: Space,
    pub objective: Vec<Term>,
    pub rows: Vec<Vec<Term>>,
    pub b: Vec<f64>,
}

/// X, y and S of a [`Standard`] problem, by the coordinates of its cones.
#[derive(Clone, Debug, Default)]
pub(crate) struct StandardPoint {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub s: Vec<f64>,
}

/// What a point is meant to prove.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    Optimal,
    /// The dual half is a ray; in the standard form, Σ yᵢAᵢ + S = 0 with bᵀy > 0.
    PrimalInfeasible,
    /// The primal half is a ray; in the standard form, ⟨Aᵢ, X⟩ = 0 with ⟨C, X⟩ < 0.
    DualInfeasible,
}

impl Claim {
    /// The same claim, about the dual problem.
    pub fn dual(self) -> Self {
        match self {
            Self::Optimal => Self::Optimal,
            Self::PrimalInfeasible => Self::DualInfeasible,
            Self::DualInfeasible => Self::PrimalInfeasible,
        }
    }
}
