//! The bytes that a solve allocates, from the sizes of its problem.
//!
//! Each constant adds up the structures that its comment names, with 16 bytes for the allocator's header on
//! each small list. The sums are rounded up, because freed memory is not always reused.

use crate::data::conic::Conic;
use crate::data::method::Method;
use crate::data::options::Options;
use crate::data::space::{Block, ConeKind, Locator};
use crate::linalg::cost::dense_schur_bytes;
use crate::methods::Capabilities;
use crate::presolve;
use crate::schur::assembly_scratch_bytes;

/// The copies of the blocks for a checkpoint on its way to the file, and as many for a warm start.
const LONG_RUN_COPIES: f64 = 2.0;
/// The copies of the matrix blocks in an iterative Schur solver: two weights, two for a product with H, and
/// the eigenvectors or the vectors of MINRES.
const ITERATIVE_COPIES: f64 = 10.0;

/// An entry of b or c: in the problem (16), the standard form (24) and the back end (32).
const CONSTANT_BYTES: f64 = 72.0;
/// A nonzero of A: in the problem (24), the standard form (24), the back end (16), the plan for H (28), and the
/// check of a ray (48).
const COEFFICIENT_BYTES: f64 = 140.0;
/// What a nonzero in a matrix block adds: its position and its part of the outer products.
const MATRIX_COEFFICIENT_BYTES: f64 = 24.0;
/// A nonzero that presolve adds to a matrix block. The problem and the check of a ray don't have it.
pub(super) const TERM_BYTES: f64 = 92.0;
/// One equation's part in one matrix block: its indices (24), its plan (48) and an outer product (56).
const PART_BYTES: f64 = 128.0;
/// A coordinate outside the matrices: its scale factors, its weights, its column's indices and its checks.
const SCALAR_BYTES: f64 = 100.0;
/// An equation: its row of the standard form with a slack (120), its multipliers and indices (80), and the
/// directions that refinement keeps (200).
const EQUATION_BYTES: f64 = 400.0;
/// A block: in the problem, the standard form, the undo stack, the layout and the cones.
const BLOCK_BYTES: f64 = 300.0;
/// What a matrix block adds: the twelve lists of its constraint matrices and of their plan.
const MATRIX_BYTES: f64 = 700.0;
/// What it adds in dual scaling: the lists of its slack's pattern, of two factors and of an inverse.
const SLACK_BYTES: f64 = 1300.0;
/// What reductions usually keep of a block, and of one of its indices: one regrouping of the cones.
const REDUCED_BLOCK_BYTES: f64 = 200.0;
const REDUCED_INDEX_BYTES: f64 = 16.0;
/// What absorbing adds to a nonzero and to a scalar: a second problem, and the rows that it moved.
const ABSORBED_BYTES: f64 = 24.0;
/// What an equation and a matrix block add in an iterative Schur solver: its vectors, and a block's lists.
const ITERATIVE_EQUATION_BYTES: f64 = 200.0;
const ITERATIVE_MATRIX_BYTES: f64 = 400.0;

/// The counts on which the estimate depends.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    /// The `f64`s in one copy of the blocks, and in one of the matrix blocks.
    numbers: f64,
    matrix_numbers: f64,
    largest_order: usize,
    scalars: f64,
    blocks: f64,
    matrices: f64,
    constants: f64,
    coefficients: f64,
    matrix_coefficients: usize,
    /// The equations of the standard form, at most.
    equations: usize,
    reduction_bytes: f64,
    may_absorb: bool,
    /// False if a cone rules dual scaling out.
    may_scale_dually: bool,
}

/// A matrix is held in full, and so is the Hessian of a nonsymmetric cone.
pub(super) fn numbers(block: &Block) -> f64 {
    (block.size as f64).powi(if block.is_matrix() || block.cone.is_nonsymmetric() { 2 } else { 1 })
}

/// The bytes that are set aside for the reductions of presolve.
pub(super) fn reduction_bytes(conic: &Conic) -> f64 {
    conic.blocks().map(|block| REDUCED_BLOCK_BYTES + REDUCED_INDEX_BYTES * block.size as f64).sum()
}

impl Sizes {
    pub fn of(conic: &Conic) -> Self {
        let matrices = || conic.blocks().filter(|block| block.is_matrix());
        let [rows, variables] = [&conic.rows, &conic.variables].map(Locator::new);
        let searched = if matrices().next().is_some() { &conic.coefficients[..] } else { &[] };
        let in_matrices = searched
            .iter()
            .filter(|a| rows.block(a.row).is_matrix() || variables.block(a.column).is_matrix());
        Self {
            numbers: conic.blocks().map(numbers).sum(),
            matrix_numbers: matrices().map(numbers).sum(),
            largest_order: matrices().map(|block| block.size).max().unwrap_or(0),
            scalars: conic.blocks().filter(|block| !block.is_matrix()).map(|block| block.size as f64).sum(),
            blocks: conic.blocks().count() as f64,
            matrices: matrices().count() as f64,
            constants: (conic.constants.len() + conic.objective.len()) as f64,
            coefficients: (conic.coefficients.len()
                + conic.quadratic.entries.len()
                + conic.quadratic.factor.len()) as f64,
            matrix_coefficients: in_matrices.count(),
            equations: presolve::most_equations(conic),
            reduction_bytes: reduction_bytes(conic),
            may_absorb: presolve::may_absorb(conic),
            may_scale_dually: conic
                .blocks()
                .all(|block| block.cone.is_linear() || block.cone == ConeKind::Semidefinite),
        }
    }

    /// The bytes of the problem in all its forms, and of the plan for H.
    pub fn data_bytes(&self) -> f64 {
        let (equations, in_matrices) = (self.equations as f64, self.matrix_coefficients as f64);
        let absorbed = if self.may_absorb { self.coefficients + self.scalars } else { 0.0 };
        CONSTANT_BYTES * self.constants
            + COEFFICIENT_BYTES * self.coefficients
            + MATRIX_COEFFICIENT_BYTES * in_matrices
            + PART_BYTES * in_matrices.min(self.matrices * equations)
            + SCALAR_BYTES * self.scalars
            + EQUATION_BYTES * equations
            + BLOCK_BYTES * self.blocks
            + MATRIX_BYTES * self.matrices
            + ABSORBED_BYTES * absorbed
            + self.reduction_bytes
    }

    /// The bytes of the points, directions and scratch space of the method, with `width` `f64`s in a number.
    pub fn method_bytes(&self, options: &Options, width: f64) -> f64 {
        let extras = f64::from(options.checkpoint.is_some()) + f64::from(options.has_warm_start);
        let of = |method: Method, width: f64| {
            let slacks = if method == Method::DualScaling { SLACK_BYTES * self.matrices } else { 0.0 };
            8.0 * width * (Capabilities::of(method).block_copies + LONG_RUN_COPIES * extras) * self.numbers
                + slacks
        };
        let tries_dual_scaling = options.method == Method::Auto && self.may_scale_dually;
        of(options.method, width).max(if tries_dual_scaling { of(Method::DualScaling, 1.0) } else { 0.0 })
    }

    /// The bytes with which a dense H is formed, at most.
    pub fn assembly_bytes(&self) -> f64 {
        let rows = self.equations.min(self.matrix_coefficients / self.largest_order.max(1));
        assembly_scratch_bytes(self.largest_order, self.matrix_numbers, self.matrix_coefficients, rows)
    }

    /// The bytes of an iterative Schur solver, without a preconditioner that takes what memory is left.
    pub fn iterative_bytes(&self) -> f64 {
        8.0 * ITERATIVE_COPIES * self.matrix_numbers
            + ITERATIVE_EQUATION_BYTES * self.equations as f64
            + ITERATIVE_MATRIX_BYTES * self.matrices
    }

    /// The bytes of a dense H with its scratch space, at most.
    pub fn dense_bytes(&self) -> f64 {
        dense_schur_bytes(self.equations) + self.assembly_bytes()
    }

    pub fn equations(&self) -> usize {
        self.equations
    }
}
