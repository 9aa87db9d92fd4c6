//! The semidefinite matrices of a solution, as factors.

use nalgebra::DMatrix;

use super::constraint::Constraint;
use super::expression::Variable;
use super::handle::Handle;
use super::solution::Solution;
use crate::data::error::Error;
use crate::data::space::{Block, Space};
use crate::data::values::Values;

impl Solution {
    /// A matrix V with VVᵀ the value of a PSD variable, apart from any negative eigenvalues.
    ///
    /// Its columns are orthogonal and go from long to short, so the first few give the best
    /// approximation of that rank. For a decomposed block it has no more columns than the largest
    /// clique has rows, and after [`Method::LowRank`](crate::Method::LowRank) no more than the
    /// [`rank`](Self::rank). In both cases the full matrix is never formed.
    ///
    /// It is an error if the variable is no PSD variable of the solved problem.
    pub fn factor(&self, variable: Variable<DMatrix<f64>>) -> Result<DMatrix<f64>, Error> {
        self.outline.check_variable(variable.handle)?;
        factor(self.values().x, block_at(&self.outline.variables, variable.handle))
    }

    /// Like [`factor`](Self::factor), for the dual of a real LMI.
    pub fn dual_factor(&self, constraint: Constraint<DMatrix<f64>>) -> Result<DMatrix<f64>, Error> {
        self.outline.check_constraint(constraint.handle)?;
        factor(self.values().y, block_at(&self.outline.rows, constraint.handle))
    }

    /// Like [`factor`](Self::factor), for one of the [`variable_blocks`](Self::variable_blocks).
    pub fn variable_block_factor(&self, index: usize) -> Result<DMatrix<f64>, Error> {
        factor(self.values().x, self.outline.variables.blocks.get(index))
    }

    /// Like [`factor`](Self::factor), for one of the [`dual_blocks`](Self::dual_blocks).
    pub fn dual_block_factor(&self, index: usize) -> Result<DMatrix<f64>, Error> {
        factor(self.values().y, self.outline.rows.blocks.get(index))
    }
}

fn block_at(space: &Space, handle: Handle) -> Option<&Block> {
    space.blocks.iter().find(|block| block.start == handle.start && block.size == handle.rows)
}

fn factor(values: Values, block: Option<&Block>) -> Result<DMatrix<f64>, Error> {
    let mistake = |cause: &str| Error::Model { place: "the factor".into(), cause: cause.into() };
    let block = block
        .filter(|block| block.is_matrix())
        .ok_or_else(|| mistake("there is no such semidefinite block"))?;
    values.check_memory(block.size, values.rank(block), size_of::<f64>())?;
    values.factor(block).ok_or_else(|| mistake("the matrix has entries that are not finite"))
}
