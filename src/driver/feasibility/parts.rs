//! The *parts* of a problem's constraints, each of which is met or violated as a whole: each coordinate of
//! a linear block, and each other block.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use crate::cones::nonsymmetric;
use crate::data::conic::Conic;
use crate::data::space::{Block, ConeKind, Space, packed};
use crate::verify::distance::distance;

pub(super) struct ConstraintPart<'a> {
    /// Whether it lies among the variables, rather than the rows.
    pub is_variable: bool,
    /// The number of its block.
    pub index: usize,
    pub block: &'a Block,
    pub range: Range<usize>,
}

/// The parts of the rows, and then of the variables. Free coordinates and absent rows constrain nothing.
pub(super) fn parts(conic: &Conic) -> impl Iterator<Item = ConstraintPart<'_>> {
    [(false, &conic.rows), (true, &conic.variables)].into_iter().flat_map(move |(is_variable, space)| {
        let blocks = space.blocks.iter().enumerate().filter(|(_, block)| block.cone != ConeKind::Free);
        blocks.flat_map(move |(index, block)| {
            let length = if block.cone.is_linear() { 1 } else { block.dimension().max(1) };
            let starts = block.range().step_by(length);
            starts
                .filter(move |&start| is_variable || !conic.is_absent(start))
                .map(move |start| ConstraintPart { is_variable, index, block, range: start..start + length })
        })
    })
}

impl ConstraintPart<'_> {
    pub fn is_equation(&self) -> bool {
        self.block.cone == ConeKind::Zero
    }

    /// The order of a matrix, or the length of any other part.
    pub fn size(&self) -> usize {
        if self.block.is_matrix() { self.block.size } else { self.range.len() }
    }

    /// The part's own coordinates, from whichever of the two vectors holds it.
    pub fn of<'v>(&self, variables: &'v [f64], rows: &'v [f64]) -> &'v [f64] {
        &(if self.is_variable { variables } else { rows })[self.range.clone()]
    }

    /// The nonzeros of the cone's standard interior point e, counted from the part's start.
    pub fn interior_point(&self) -> Vec<(usize, f64)> {
        match &self.block.cone {
            ConeKind::Free | ConeKind::Zero | ConeKind::Squares => Vec::new(),
            ConeKind::Nonpositive => vec![(0, -1.0)],
            ConeKind::RotatedSecondOrder if self.size() > 1 => vec![(0, FRAC_1_SQRT_2), (1, FRAC_1_SQRT_2)],
            ConeKind::Nonnegative | ConeKind::SecondOrder | ConeKind::RotatedSecondOrder => vec![(0, 1.0)],
            ConeKind::Nonsymmetric { family, .. } => nonsymmetric::identity(family, self.size())
                .into_iter()
                .enumerate()
                .filter(|entry| entry.1 != 0.0)
                .collect(),
            ConeKind::Semidefinite => (0..self.size()).map(|j| (packed(j, j), 1.0)).collect(),
        }
    }

    /// The least t ≥ 0 that puts `values` + te in the cone, to within `negligible`.
    pub fn violation(&self, values: &[f64], negligible: f64) -> f64 {
        let block = Block { cone: self.block.cone.clone(), size: self.size(), start: 0 };
        distance(&Space { blocks: vec![block] }, values, false, negligible)
    }
}
