//! Joins free variables that were written as a difference of two nonnegative ones.
//!
//! In the dual, such a pair is an equation written as two inequalities. It leaves the dual no interior, and
//! both of its variables drift off to infinity.

use std::collections::HashMap;

use super::Reduction;
use super::facial::lift::Lift;
use super::regroup::{BlockIndex, Regrouping, first_indices, remaining};
use crate::data::monitor;
use crate::data::space::{Block, ConeKind};
use crate::data::standard::{Standard, StandardPoint};

/// The free variable takes the place of `positive`, and the column of `negative` is −`ratio` times
/// that of `positive`.
struct SplitVariable {
    positive: BlockIndex,
    negative: BlockIndex,
    ratio: f64,
}

struct JoinedVariables {
    regrouping: Regrouping,
    pairs: Vec<SplitVariable>,
}

fn is_orthant(block: &Block) -> bool {
    block.cone == ConeKind::Nonnegative || block.is_matrix() && block.size == 1
}

/// A ratio rounded to drop its last 8 bits, in which multiples of one column may differ.
fn rounded(ratio: f64) -> u64 {
    ratio.to_bits().wrapping_add(1 << 7) >> 8
}

pub(super) fn join(problem: &mut Standard) -> Option<Box<dyn Reduction>> {
    let (blocks, firsts) = (&problem.cones.blocks, first_indices(&problem.cones));
    if !blocks.iter().any(is_orthant) {
        return None;
    }
    let flat = |(block, index): BlockIndex| firsts[block as usize] + index as usize;
    let mut columns: Vec<Vec<(usize, f64)>> = vec![Vec::new(); firsts[blocks.len()]];
    for (i, form) in problem.rows.iter().chain([&problem.objective]).enumerate() {
        for term in form.iter().filter(|term| is_orthant(&blocks[term.block as usize])) {
            columns[flat((term.block, term.row))].push((i, term.value));
        }
    }
    let indices = |number: u32| (0..blocks[number as usize].size as u32).map(move |index| (number, index));
    let mut unmatched: HashMap<_, (BlockIndex, f64)> = HashMap::new();
    let (mut pairs, mut paired) = (Vec::new(), vec![false; columns.len()]);
    for index in (0..blocks.len() as u32).flat_map(indices) {
        let column = &columns[flat(index)];
        let Some(&(_, lead)) = column.first() else { continue };
        if monitor::skips(monitor::NONZERO_CYCLES * column.len() as f64) {
            return None;
        }
        let direction: Vec<_> = column.iter().map(|&(i, value)| (i, rounded(value / lead))).collect();
        match unmatched.get(&direction) {
            Some(&(positive, other)) if (other > 0.0) != (lead > 0.0) => {
                unmatched.remove(&direction);
                (paired[flat(positive)], paired[flat(index)]) = (true, true);
                pairs.push(SplitVariable { positive, negative: index, ratio: -lead / other });
            }
            _ => drop(unmatched.insert(direction, (index, lead))),
        }
    }
    if pairs.is_empty() {
        return None;
    }
    let mut groups = remaining(&problem.cones, &paired);
    groups.push((ConeKind::Free, pairs.iter().map(|pair| pair.positive).collect()));
    Some(Box::new(JoinedVariables { regrouping: Regrouping::apply(problem, groups), pairs }))
}

impl Reduction for JoinedVariables {
    fn bytes(&self) -> usize {
        self.regrouping.bytes() + size_of_val(&self.pairs[..])
    }

    fn forward(&self, point: StandardPoint) -> StandardPoint {
        let mut x = point.x;
        for pair in &self.pairs {
            let [positive, negative] =
                [pair.positive, pair.negative].map(|index| self.regrouping.old_coordinate(index, index.1));
            x[positive] -= pair.ratio * x[negative];
        }
        StandardPoint { x: self.regrouping.gather(&x), ..point }
    }

    fn restore(&self, _: Lift, point: StandardPoint) -> StandardPoint {
        let (mut x, s) = (self.regrouping.spread(&point.x), self.regrouping.spread(&point.s));
        for pair in &self.pairs {
            let [positive, negative] =
                [pair.positive, pair.negative].map(|index| self.regrouping.old_coordinate(index, index.1));
            (x[positive], x[negative]) = (x[positive].max(0.0), (-x[positive]).max(0.0) / pair.ratio);
        }
        StandardPoint { x, s, y: point.y }
    }
}
