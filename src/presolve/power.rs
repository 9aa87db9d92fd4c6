//! A constraint in a power cone with many weights becomes a tree of cones with two.
//!
//! The scaling of a nonsymmetric cone is a dense matrix, whose work grows with the cube of the cone's size. But
//! a weighted geometric mean of many numbers is a weighted geometric mean of the means of its two halves. So
//! each inner node of a balanced tree gets a new variable, and a cone that bounds it by the mean of its two
//! children. The same tree serves the dual cone.

use std::ops::Range;
use std::sync::Arc;

use super::facial::lift::Lift;
use super::undo::{Candidate, UndoStep};
use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::space::{Block, ConeKind, Family, exponents};

/// A cone with at most this many weights is cheap enough as it is.
const MOST_WEIGHTS: usize = 8;

/// An inner node of a tree, other than its root.
struct Node {
    /// The first row of its cone.
    first: usize,
    variable: usize,
    /// The row of its variable in the parent's cone.
    parent_row: usize,
    exponents: [f64; 2],
    is_dual: bool,
}

pub(super) struct PowerTrees {
    /// The old rows stay as free ones, with no data.
    conic: Conic,
    /// Each old row with its new one, in ascending order.
    moved: Vec<(usize, usize)>,
    /// Children come before their parents.
    nodes: Vec<Node>,
    old_variables: usize,
    old_rows: usize,
}

fn long_weights(block: &Block) -> Option<(&[f64], bool)> {
    match &block.cone {
        ConeKind::Nonsymmetric { family: Family::Power(weights), dual } if weights.len() > MOST_WEIGHTS => {
            Some((weights, *dual))
        }
        _ => None,
    }
}

impl PowerTrees {
    /// Whether a constraint has a power cone with more than [`MOST_WEIGHTS`] weights.
    pub fn are_needed(conic: &Conic) -> bool {
        conic.rows.blocks.iter().any(|block| long_weights(block).is_some())
    }

    pub fn of(old: &Conic) -> Option<Self> {
        if !Self::are_needed(old) {
            return None;
        }
        let mut trees = Self {
            conic: old.clone(),
            moved: Vec::new(),
            nodes: Vec::new(),
            old_variables: old.variables.dimension(),
            old_rows: old.rows.dimension(),
        };
        for (k, block) in old.rows.blocks.iter().enumerate() {
            let Some((weights, is_dual)) = long_weights(block) else { continue };
            trees.conic.rows.blocks[k].cone = ConeKind::Free;
            let (leaves, others) =
                (block.start..block.start + weights.len(), block.start + weights.len()..block.range().end);
            let (first, _) = trees.add_cone(&exponents(weights), leaves, others.len(), is_dual);
            trees.moved.extend(others.zip(first + 2..));
        }
        let Self { conic, moved, nodes, .. } = &mut trees;
        let rows = conic
            .coefficients
            .iter_mut()
            .map(|a| &mut a.row)
            .chain(conic.constants.iter_mut().map(|b| &mut b.0));
        for row in rows {
            *row = moved.binary_search_by_key(row, |pair| pair.0).map_or(*row, |at| moved[at].1);
        }
        conic.variables.push(ConeKind::Free, nodes.len());
        for node in nodes {
            let entries = [node.first + 2, node.parent_row].map(|row| Coefficient {
                row,
                column: node.variable,
                value: 1.0,
            });
            conic.coefficients.extend(entries);
        }
        Some(trees)
    }

    /// Adds the tree of cones for the mean of the old rows `leaves`. Returns the first row and the exponents
    /// of the top cone, which has `others` more rows for the vector whose norm the mean bounds.
    fn add_cone(
        &mut self,
        weights: &[f64],
        leaves: Range<usize>,
        others: usize,
        is_dual: bool,
    ) -> (usize, [f64; 2]) {
        let (left, right) = weights.split_at(weights.len() / 2);
        let sums = exponents(&[left, right].map(|half| half.iter().sum()));
        let cone = ConeKind::Nonsymmetric { family: Family::Power(sums[..].into()), dual: is_dual };
        let (first, middle) = (self.conic.rows.push(cone, 2 + others), leaves.start + left.len());
        for ((weights, leaves), parent_row) in
            [(left, leaves.start..middle), (right, middle..leaves.end)].into_iter().zip(first..)
        {
            if leaves.len() == 1 {
                self.moved.push((leaves.start, parent_row));
            } else {
                let (first, exponents) = self.add_cone(weights, leaves, 1, is_dual);
                self.nodes.push(Node {
                    first,
                    variable: self.old_variables + self.nodes.len(),
                    parent_row,
                    exponents,
                    is_dual,
                });
            }
        }
        (first, [sums[0], sums[1]])
    }
}

impl AsRef<Conic> for PowerTrees {
    fn as_ref(&self) -> &Conic {
        &self.conic
    }
}

impl UndoStep for Arc<PowerTrees> {
    fn undo(&self, Candidate { claim, mut point }: Candidate, _: Lift) -> Candidate {
        point.x.truncate(self.old_variables);
        point.z.truncate(self.old_variables);
        for values in [&mut point.s, &mut point.y] {
            for &(old, new) in &self.moved {
                values[old] = values[new];
            }
            values.truncate(self.old_rows);
        }
        Candidate { claim, point }
    }

    /// Each node gets the largest values that its two cones allow.
    fn apply(&self, mut point: Point) -> Point {
        point.x.resize(self.conic.variables.dimension(), 0.0);
        point.z.resize(self.conic.variables.dimension(), 0.0);
        for (values, of_duals) in [(&mut point.s, false), (&mut point.y, true)] {
            values.resize(self.conic.rows.dimension(), 0.0);
            for &(old, new) in &self.moved {
                values.swap(old, new);
            }
            for &Node { first, parent_row, exponents, is_dual, .. } in &self.nodes {
                let factor = |k: usize| {
                    (values[first + k].max(0.0) / if is_dual != of_duals { exponents[k] } else { 1.0 })
                        .powf(exponents[k])
                };
                let mean = factor(0) * factor(1);
                (values[parent_row], values[first + 2]) = (mean, if of_duals { -mean } else { mean });
            }
        }
        for node in &self.nodes {
            point.x[node.variable] = point.s[node.parent_row];
        }
        point
    }
}
