//! The cliques of a chordal extension, merged wherever that makes a step cheaper.

use super::Use;
use crate::data::cliques::{Clique, CliqueTree};
use crate::data::space::packed;
use crate::linalg::cost::clique_cycles;
use crate::linalg::elimination::Elimination;

/// Sharing more indices than this takes too many links, so the rest becomes one clique.
const MOST_SHARED: usize = 200;
/// Each round about halves the number of cliques along a path.
const ROUNDS: usize = 40;

/// A clique, named after the last of its own steps of the elimination.
#[derive(Clone, Copy)]
struct Node {
    own: usize,
    shared: usize,
    /// The equations that end here: its own, and the links to its children.
    ending: usize,
}

impl Node {
    fn links(self) -> usize {
        packed(0, self.shared)
    }

    fn cost(self) -> f64 {
        clique_cycles(self.own + self.shared, self.ending + self.links(), self.links())
    }

    fn absorbing(self, child: Self) -> Self {
        Self { own: self.own + child.own, ending: self.ending + child.ending - child.links(), ..self }
    }
}

fn find(names: &mut [usize], mut step: usize) -> usize {
    while names[step] != step {
        names[step] = names[names[step]];
        step = names[step];
    }
    step
}

pub(super) fn cliques(n: usize, edges: &[[u32; 2]], equations: &[&[Use]]) -> CliqueTree {
    let Elimination { order, step, columns } = Elimination::new(n, edges, |filled, _| filled > MOST_SHARED);
    // The last step names the root, which owns all the steps that have no column.
    let (root, below) = (n - 1, columns.len().min(n - 1));
    let mut names: Vec<usize> = (0..n).map(|j| if j < below { j } else { root }).collect();
    let parent = |j: usize| columns[j].first().map_or(root, |&parent| parent as usize);
    let mut nodes = vec![Node { own: n - below, shared: 0, ending: 0 }; n];
    (0..below).for_each(|j| nodes[j] = Node { own: 1, shared: columns[j].len(), ending: 0 });
    (0..below).for_each(|j| nodes[names[parent(j)]].ending += nodes[j].links());
    for uses in equations {
        let first = uses.iter().map(|used| step[used.entry.0].min(step[used.entry.1])).min().unwrap_or(0);
        nodes[names[first as usize]].ending += 1;
    }

    let mut left: Vec<usize> = (0..below).collect();
    for _ in 0..ROUNDS {
        // A clique that has just grown waits for the next round, so that sizes stay even.
        let (before, mut grown) = (left.len(), vec![false; n]);
        left.retain(|&j| {
            let above = find(&mut names, parent(j));
            let (child, parent) = (nodes[j], nodes[above]);
            let merged = parent.absorbing(child);
            let contains_parent = child.shared == parent.own + parent.shared;
            let merge = contains_parent || !grown[j] && merged.cost() < child.cost() + parent.cost();
            if merge {
                (names[j], nodes[above], grown[above]) = (above, merged, true);
            }
            !merge
        });
        if left.len() == before {
            break;
        }
    }

    let mut numbers = vec![0; n];
    let mut cliques = vec![Clique { members: Vec::new(), shared: 0, parent: 0 }];
    for &j in left.iter().rev() {
        let mut members: Vec<u32> = columns[j].iter().map(|&step| order[step as usize]).collect();
        members.sort_unstable();
        numbers[j] = cliques.len();
        cliques.push(Clique { shared: members.len(), members, parent: numbers[find(&mut names, parent(j))] });
    }
    for (index, &step) in (0..).zip(&step) {
        cliques[numbers[find(&mut names, step as usize)]].members.push(index);
    }
    CliqueTree::new(n, cliques)
}
