//! Moving the indices of a problem's cones into other blocks, or dropping them.

use super::form::tidy;
use crate::data::space::{ConeKind, Space, packed};
use crate::data::standard::{Standard, Term};
use crate::linalg::rows::Rows;

/// A block's number and an index in it, which is a row of a matrix or an entry of a vector.
pub(super) type BlockIndex = (u32, u32);

/// New cones, each made of indices of the old ones.
pub(super) struct Regrouping {
    old: Space,
    new: Space,
    /// For each new block, its old indices. Those of a matrix come from one block, ascending.
    members: Vec<Vec<BlockIndex>>,
}

/// Numbers the indices of all blocks in one sequence. Returns each block's first number, and then the
/// total.
pub(super) fn first_indices(space: &Space) -> Vec<usize> {
    let mut firsts = vec![0];
    for block in &space.blocks {
        firsts.push(firsts[firsts.len() - 1] + block.size);
    }
    firsts
}

/// The columns of the `chosen` terms, which lie outside matrices. `firsts` numbers them, and C counts as the row after
/// the last.
pub(super) fn columns(
    problem: &Standard,
    firsts: &[usize],
    chosen: impl Fn(&Term) -> bool,
) -> Rows<(u32, f64)> {
    Rows::collect(firsts[firsts.len() - 1], |push| {
        for (form, i) in problem.forms().zip(0..) {
            for term in form.iter().filter(|term| chosen(term)) {
                push(firsts[term.block as usize] as u32 + term.row, (i, term.value));
            }
        }
    })
}

/// The blocks without some indices, which are numbered as by [`first_indices`].
pub(super) fn remaining(space: &Space, dropped: &[bool]) -> Vec<(ConeKind, Vec<BlockIndex>)> {
    let blocks = space.blocks.iter().zip(first_indices(space)).zip(0..);
    blocks
        .map(|((block, first), number)| {
            let kept = (0..block.size).filter(|index| !dropped[first + index]);
            (block.cone.clone(), kept.map(|index| (number, index as u32)).collect())
        })
        .collect()
}

/// The bytes of a list of lists, with the allocator's two words for each.
pub(super) fn nested_bytes<T>(lists: &[Vec<T>]) -> usize {
    lists
        .iter()
        .map(|list| size_of_val(list) + 2 * size_of::<usize>() + list.capacity() * size_of::<T>())
        .sum()
}

impl Regrouping {
    /// Rewrites the problem over the given cones. A term goes when one of its indices is in no
    /// group, or when the two are in different groups.
    pub fn apply(problem: &mut Standard, mut groups: Vec<(ConeKind, Vec<BlockIndex>)>) -> Self {
        groups.retain(|(_, members)| !members.is_empty());
        let firsts = first_indices(&problem.cones);
        let mut moved: Vec<Option<BlockIndex>> = vec![None; firsts[firsts.len() - 1]];
        let mut new = Space::default();
        for ((cone, members), block) in groups.iter().zip(0..) {
            new.push(cone.clone(), members.len());
            for (&(old_block, old_index), index) in members.iter().zip(0..) {
                moved[firsts[old_block as usize] + old_index as usize] = Some((block, index));
            }
        }
        for form in problem.rows.iter_mut().chain([&mut problem.objective]) {
            form.retain_mut(|term| {
                let ends =
                    [term.row, term.column].map(|index| moved[firsts[term.block as usize] + index as usize]);
                let [Some((block, row)), Some((other, column))] = ends else { return false };
                *term = Term { block, row, column, value: term.value };
                block == other
            });
            tidy(form);
        }
        let old = std::mem::replace(&mut problem.cones, new.clone());
        Self { old, new, members: groups.into_iter().map(|group| group.1).collect() }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.old.blocks[..]) + size_of_val(&self.new.blocks[..]) + nested_bytes(&self.members)
    }

    pub fn old_cones(&self) -> &Space {
        &self.old
    }

    /// The coordinate of an entry of the old cones.
    pub fn old_coordinate(&self, (block, row): BlockIndex, column: u32) -> usize {
        Term { block, row, column, value: 0.0 }.coordinate(&self.old)
    }

    /// Values in the new cones: the inverse of [`Self::spread`].
    pub fn gather(&self, values: &[f64]) -> Vec<f64> {
        let mut new = Vec::with_capacity(self.new.dimension());
        for (block, members) in self.new.blocks.iter().zip(&self.members) {
            for (j, &(_, column)) in members.iter().enumerate() {
                let rows = &members[if block.is_matrix() { 0 } else { j }..=j];
                new.extend(rows.iter().map(|&row| values[self.old_coordinate(row, column)]));
            }
        }
        new
    }

    /// Values in the old cones, with zeros where the new ones have none.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        let mut old = vec![0.0; self.old.dimension()];
        for (block, members) in self.new.blocks.iter().zip(&self.members) {
            for (j, &(old_block, column)) in members.iter().enumerate() {
                let (first, rows) =
                    if block.is_matrix() { (packed(0, j), &members[..=j]) } else { (j, &members[j..=j]) };
                for (&(_, row), &value) in rows.iter().zip(&values[block.start + first..]) {
                    old[self.old_coordinate((old_block, row), column)] = value;
                }
            }
        }
        old
    }
}
