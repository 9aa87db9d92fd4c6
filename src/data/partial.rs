//! A matrix that a file gives only on a chordal pattern, which needn't be one that a solve would choose.

use std::collections::{BinaryHeap, HashMap};

use nalgebra::DMatrix;

use super::cliques::{Clique, CliqueTree};
use super::completion::complete;
use super::space::{packed, unpacked};

/// The Vᵀ of a completion VVᵀ of the `entries`, which are by coordinate within the block. There is
/// none if their pattern isn't chordal, lacks some of the diagonal, or needs over `memory_budget` bytes.
pub(crate) fn completion(order: usize, entries: &[(usize, f64)], memory_budget: u64) -> Option<DMatrix<f64>> {
    if entries.len() < order {
        return None;
    }
    let tree = tree(order, entries);
    let sizes = || tree.cliques.iter().map(|clique| clique.members.len() as f64);
    let numbers = sizes().map(|size| size * size).sum::<f64>() + order as f64 * sizes().fold(0.0, f64::max);
    if 8.0 * numbers > memory_budget as f64 {
        return None;
    }
    let known: HashMap<usize, f64> = entries.iter().copied().collect();
    let values = |Clique { members, .. }: &Clique| -> Option<Vec<f64>> {
        let pairs = (0..members.len()).flat_map(|b| (0..=b).map(move |a| (a, b)));
        pairs.map(|(a, b)| known.get(&packed(members[a] as usize, members[b] as usize)).copied()).collect()
    };
    let values: Vec<Vec<f64>> = tree.cliques.iter().map(values).collect::<Option<_>>()?;
    complete(&tree, &values.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

/// The clique tree of the pattern, by maximum cardinality search (Blair and Peyton, "An introduction to
/// chordal graphs and clique trees"). If the pattern isn't chordal, some clique has an entry outside it.
fn tree(order: usize, entries: &[(usize, f64)]) -> CliqueTree {
    let mut neighbours = vec![Vec::new(); order];
    for (i, j) in entries.iter().map(|entry| unpacked(entry.0)).filter(|(i, j)| i != j) {
        neighbours[i].push(j);
        neighbours[j].push(i);
    }
    let (mut homes, mut seen) = (vec![None; order], vec![Vec::<u32>::new(); order]);
    let mut queue: BinaryHeap<(usize, usize)> = (0..order).map(|index| (0, index)).collect();
    let mut cliques: Vec<Clique> = Vec::new();
    while let Some((_, index)) = queue.pop() {
        if homes[index].is_some() {
            continue;
        }
        let members = std::mem::take(&mut seen[index]);
        let parent = members.last().and_then(|&latest| homes[latest as usize]).unwrap_or(0);
        if cliques.last().is_none_or(|last| last.members != members) {
            cliques.push(Clique { shared: members.len(), members, parent });
        }
        let home = cliques.len() - 1;
        cliques[home].members.push(index as u32);
        homes[index] = Some(home);
        for &other in neighbours[index].iter().filter(|&&other| homes[other].is_none()) {
            seen[other].push(index as u32);
            queue.push((seen[other].len(), other));
        }
    }
    for Clique { members, shared, .. } in &mut cliques {
        members[..*shared].sort_unstable();
        members[*shared..].sort_unstable();
    }
    CliqueTree::new(order, cliques)
}
