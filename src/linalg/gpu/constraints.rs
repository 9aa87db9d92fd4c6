//! The constraint operator A on the matrix blocks, and its adjoint.

use super::context::Context;
use super::sparse::{DeviceSparse, SparsePosition};
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;

pub(crate) struct BlockConstraints {
    /// Adds ⟨Fᵢ, X⟩ for a symmetric X to entry i of a vector.
    pub forward: DeviceSparse,
    /// Adds Σ yᵢFᵢ to a symmetric matrix.
    pub adjoint: DeviceSparse,
}

impl BlockConstraints {
    pub fn new(context: &Context, constraints: &Constraints) -> Result<Self, Fault> {
        let (mut positions, mut values, mut weighted) = (Vec::new(), Vec::new(), Vec::new());
        for (block, matrices) in constraints.matrices.iter().enumerate() {
            let (start, order) = (constraints.blocks.range(block).start, constraints.blocks.orders()[block]);
            let at = |row: u32, column: u32| start + column as usize * order + row as usize;
            for (i, entries) in matrices.iter() {
                for entry in entries {
                    let (row, mirror) = (at(entry.row, entry.column), at(entry.column, entry.row));
                    positions.push(SparsePosition { row, mirror, column: i });
                    values.push(entry.value);
                    weighted.push(entry.weighted());
                }
            }
        }
        let adjoint = DeviceSparse::new(context, &positions)?;
        adjoint.write_values(context, &values);
        for position in &mut positions {
            *position = SparsePosition::new(position.column, position.row);
        }
        let forward = DeviceSparse::new(context, &positions)?;
        forward.write_values(context, &weighted);
        Ok(Self { forward, adjoint })
    }
}
