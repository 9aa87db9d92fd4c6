//! Joins scalar variables whose columns, including their costs, are multiples of each other.
//!
//! Two nonnegative variables with opposite columns are a free one that was split. In the dual they are an equation
//! written as two inequalities, which leaves it no interior, and both variables drift off to infinity.
//!
//! Any other parallel columns are a constraint of the dual that was written twice, as modelling layers do for both triangles of a
//! symmetric matrix. The copies share their multiplier equally.

use std::collections::HashMap;

use super::Reduction;
use super::facial::lift::Lift;
use super::regroup::{BlockIndex, Regrouping, columns, first_indices, remaining};
use crate::data::monitor;
use crate::data::space::{Block, ConeKind};
use crate::data::standard::{Standard, StandardPoint};
use crate::linalg::random::mix;

/// Variables with parallel columns, of which only the first stays.
struct Group {
    /// Each variable, with the ratio of its column to that of the first.
    members: Vec<(BlockIndex, f64)>,
    is_free: bool,
}

impl Group {
    /// Whether the members are nonnegative and have columns of both signs, so that their sum is free.
    fn is_split(&self) -> bool {
        !self.is_free && self.members.iter().any(|member| member.1 < 0.0)
    }
}

struct JoinedVariables {
    regrouping: Regrouping,
    groups: Vec<Group>,
}

fn is_orthant(block: &Block) -> bool {
    block.cone == ConeKind::Nonnegative || block.is_matrix() && block.size == 1
}

/// A column divided by its first entry. The last 8 bits are rounded off, since multiples may differ in them.
fn direction(column: &[(u32, f64)]) -> impl Iterator<Item = (u32, u64)> {
    column.iter().map(|&(i, value)| (i, (value / column[0].1).to_bits().wrapping_add(1 << 7) >> 8))
}

pub(super) fn join(problem: &mut Standard) -> Option<Box<dyn Reduction>> {
    let (blocks, firsts) = (&problem.cones.blocks, first_indices(&problem.cones));
    let is_scalar: Vec<bool> =
        blocks.iter().map(|block| is_orthant(block) || block.cone == ConeKind::Free).collect();
    if !is_scalar.contains(&true) {
        return None;
    }
    let flat = |(block, index): BlockIndex| firsts[block as usize] + index as usize;
    let columns = columns(problem, &firsts, |term| is_scalar[term.block as usize]);
    let (mut leaders, mut groups) = (HashMap::new(), Vec::<Group>::new());
    for (block, number) in blocks.iter().zip(0..).filter(|pair| is_scalar[pair.1 as usize]) {
        let is_free = block.cone == ConeKind::Free;
        for index in (0..block.size as u32).map(|index| (number, index)) {
            let column = columns.row(flat(index));
            if monitor::skips(monitor::NONZERO_CYCLES * column.len() as f64) {
                return None;
            } else if column.is_empty() {
                continue;
            }
            let hash = direction(column)
                .fold(u64::from(is_free), |hash, (i, bits)| mix(hash ^ bits).wrapping_add(i.into()));
            let (leader, group) = leaders.entry((hash, is_free)).or_insert((index, None));
            let other = columns.row(flat(*leader));
            if *leader != index && direction(column).eq(direction(other)) {
                let group = *group.get_or_insert_with(|| {
                    groups.push(Group { members: vec![(*leader, 1.0)], is_free });
                    groups.len() - 1
                });
                groups[group].members.push((index, column[0].1 / other[0].1));
            }
        }
    }
    if groups.is_empty() {
        return None;
    }
    let (mut is_moved, mut freed) = (vec![false; columns.count()], Vec::new());
    for group in &groups {
        for member in &group.members[1..] {
            is_moved[flat(member.0)] = true;
        }
        if group.is_split() {
            let first = group.members[0].0;
            is_moved[flat(first)] = true;
            freed.push(first);
        }
    }
    let mut cones = remaining(&problem.cones, &is_moved);
    cones.push((ConeKind::Free, freed));
    Some(Box::new(JoinedVariables { regrouping: Regrouping::apply(problem, cones), groups }))
}

impl JoinedVariables {
    /// The old coordinate of each member of a group, and its ratio.
    fn members(&self, group: &Group) -> Vec<(usize, f64)> {
        group
            .members
            .iter()
            .map(|&(index, ratio)| (self.regrouping.old_coordinate(index, index.1), ratio))
            .collect()
    }
}

impl Reduction for JoinedVariables {
    fn bytes(&self) -> usize {
        let bytes = |group: &Group| size_of_val(group) + size_of_val(&group.members[..]);
        self.regrouping.bytes() + self.groups.iter().map(bytes).sum::<usize>()
    }

    fn forward(&self, point: StandardPoint) -> StandardPoint {
        let mut x = point.x;
        for members in self.groups.iter().map(|group| self.members(group)) {
            x[members[0].0] = members.iter().map(|&(at, ratio)| ratio * x[at]).sum();
        }
        StandardPoint { x: self.regrouping.gather(&x), ..point }
    }

    fn restore(&self, _: Lift, point: StandardPoint) -> StandardPoint {
        let (mut x, mut s) = (self.regrouping.spread(&point.x), self.regrouping.spread(&point.s));
        for group in &self.groups {
            let members = self.members(group);
            let (sum, slack) = (x[members[0].0], s[members[0].0]);
            let is_split = group.is_split();
            let shares = |ratio: f64| !is_split || ratio * sum > 0.0;
            let count = members.iter().filter(|member| shares(member.1)).count() as f64;
            for (at, ratio) in members {
                (x[at], s[at]) = (if shares(ratio) { sum / count / ratio } else { 0.0 }, ratio * slack);
            }
        }
        StandardPoint { x, s, y: point.y }
    }
}
