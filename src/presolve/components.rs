//! Splits matrix blocks into the connected components of their aggregate sparsity pattern.
//!
//! If no entry of C or of any Aᵢ links two sets of indices, S is block diagonal, and X may be taken so too.
//! An index on its own becomes a nonnegative scalar, and one that no entry touches is left out.

use super::Reduction;
use super::facial::lift::Lift;
use super::regroup::{BlockIndex, Regrouping, first_indices};
use super::union_find::{root, unite};
use crate::data::space::ConeKind;
use crate::data::standard::{Standard, StandardPoint};

struct Components(Regrouping);

pub(super) fn split(problem: &mut Standard) -> Option<Box<dyn Reduction>> {
    let firsts = first_indices(&problem.cones);
    let count = firsts[firsts.len() - 1];
    let (mut parents, mut used): (Vec<usize>, _) = ((0..count).collect(), vec![false; count]);
    for term in problem.forms().flatten() {
        let ends = [term.row, term.column].map(|index| firsts[term.block as usize] + index as usize);
        used[unite(&mut parents, ends)] = true;
    }
    // Each component is gathered at its root, which is its first index.
    let mut components: Vec<Vec<BlockIndex>> = vec![Vec::new(); count];
    let mut groups = Vec::new();
    let mut scalars = Vec::new();
    let mut changed = false;
    for ((block, &first), number) in problem.cones.blocks.iter().zip(&firsts).zip(0..) {
        let indices = (0..block.size as u32).map(|index| (number, index));
        if !block.is_matrix() {
            let kept: Vec<_> =
                indices.filter(|index| !block.cone.is_linear() || used[first + index.1 as usize]).collect();
            changed |= kept.len() < block.size;
            groups.push((block.cone.clone(), kept));
            continue;
        }
        for index in indices {
            components[root(&mut parents, first + index.1 as usize)].push(index);
        }
        changed |= components[first].len() < block.size || !used[first];
        for index in (first..first + block.size).filter(|&index| used[index]) {
            match std::mem::take(&mut components[index]) {
                single if single.len() == 1 => scalars.extend(single),
                members => groups.push((ConeKind::Semidefinite, members)),
            }
        }
    }
    groups.push((ConeKind::Nonnegative, scalars));
    changed.then(|| Box::new(Components(Regrouping::apply(problem, groups))) as _)
}

impl Reduction for Components {
    fn bytes(&self) -> usize {
        self.0.bytes()
    }

    fn forward(&self, point: StandardPoint) -> StandardPoint {
        StandardPoint { x: self.0.gather(&point.x), ..point }
    }

    fn restore(&self, _: Lift, point: StandardPoint) -> StandardPoint {
        StandardPoint { x: self.0.spread(&point.x), s: self.0.spread(&point.s), y: point.y }
    }
}
