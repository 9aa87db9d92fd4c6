//! The form in which methods see a problem.

use super::space::{Block, ConeKind, Space, packed};
use super::status::Status;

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

    pub fn is_diagonal(&self) -> bool {
        self.row == self.column
    }

    /// How often an inner product counts the term.
    pub fn weight(&self) -> f64 {
        if self.is_diagonal() { 1.0 } else { 2.0 }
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

impl Standard {
    /// The rows, and then the objective.
    pub fn forms(&self) -> impl Iterator<Item = &Vec<Term>> {
        self.rows.iter().chain([&self.objective])
    }

    /// Whether C is zero, and whether b is, in a problem whose objective is linear.
    pub fn has_zero_data(&self) -> [bool; 2] {
        [self.objective.is_empty(), self.b.iter().all(|&b| b == 0.0)]
            .map(|is_zero| is_zero && self.squares().next().is_none())
    }

    /// The coordinates whose squares are in the objective.
    pub fn squares(&self) -> impl Iterator<Item = usize> {
        self.cones.blocks.iter().filter(|block| block.cone == ConeKind::Squares).flat_map(Block::range)
    }

    pub fn term_count(&self) -> usize {
        self.forms().map(Vec::len).sum()
    }

    /// `data_weight`·C − Σ yᵢAᵢ. The weight is 1 for a solution and 0 for a ray.
    pub fn slack(&self, y: &[f64], data_weight: f64) -> Vec<f64> {
        let mut slack = vec![0.0; self.cones.dimension()];
        for (form, weight) in self.forms().zip(y.iter().map(|y| -y).chain([data_weight])) {
            for term in form {
                slack[term.coordinate(&self.cones)] += weight * term.value;
            }
        }
        slack
    }
}

/// The value of a linear form at a point of `cones`.
pub(crate) fn evaluate(form: &[Term], cones: &Space, x: &[f64]) -> f64 {
    form.iter().map(|term| term.weight() * term.value * x[term.coordinate(cones)]).sum()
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
    /// The status that the claim gives, once it is proved of the user's problem.
    pub fn status(self) -> Status {
        match self {
            Self::Optimal => Status::Optimal,
            Self::PrimalInfeasible => Status::PrimalInfeasible,
            Self::DualInfeasible => Status::DualInfeasible,
        }
    }

    /// The factor of b and C in the equations that the point must meet: 1 for an optimum, and 0 for a ray.
    pub fn data_weight(self) -> f64 {
        f64::from(self == Self::Optimal)
    }

    /// The same claim, about the dual problem.
    pub fn dual(self) -> Self {
        match self {
            Self::Optimal => Self::Optimal,
            Self::PrimalInfeasible => Self::DualInfeasible,
            Self::DualInfeasible => Self::PrimalInfeasible,
        }
    }
}
