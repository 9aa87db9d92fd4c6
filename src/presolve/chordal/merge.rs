//! The cliques of a chordal extension, merged wherever that makes a step cheaper.

use super::Occurrence;
use crate::data::cliques::{Clique, CliqueTree};
use crate::data::space::packed;
use crate::linalg::cost::clique_cycles;
use crate::linalg::elimination::Elimination;
use crate::presolve::union_find;

/// A separator of k indices takes k(k + 1)/2 linking equations. From the first one that is larger than
/// this, the rest of the block becomes one clique.
const LARGEST_SEPARATOR: usize = 200;
/// Each round about halves the number of cliques along a path.
const ROUNDS: usize = 40;

/// The sizes of one clique. Its representative is the last elimination step that it owns.
#[derive(Clone, Copy)]
struct Supernode {
    /// The indices that are eliminated here.
    own: usize,
    /// The indices of its separator, which the parent has too.
    shared: usize,
    /// The equations that are eliminated here: its own, and those that link it to its children.
    ending: usize,
}

impl Supernode {
    /// The equations that link the clique to its parent.
    fn links(self) -> usize {
        packed(0, self.shared)
    }

    fn cost(self) -> f64 {
        clique_cycles(self.own + self.shared, self.ending + self.links(), self.links())
    }

    fn merged_with(self, child: Self) -> Self {
        Self { own: self.own + child.own, ending: self.ending + child.ending - child.links(), ..self }
    }
}

/// The clique tree for a block of order n with these off-diagonal entries.
pub(super) fn cliques(n: usize, edges: &[[u32; 2]], equations: &[&[Occurrence]]) -> CliqueTree {
    let Elimination { order, step, columns } =
        Elimination::new(n, edges, |filled, _| filled > LARGEST_SEPARATOR);
    // The last step represents the root, which owns all the steps that have no column.
    let (root, below) = (n - 1, columns.len().min(n - 1));
    let mut representatives: Vec<usize> = (0..n).map(|j| if j < below { j } else { root }).collect();
    let parent = |j: usize| columns[j].first().map_or(root, |&parent| parent as usize);
    let mut nodes = vec![Supernode { own: n - below, shared: 0, ending: 0 }; n];
    for j in 0..below {
        nodes[j] = Supernode { own: 1, shared: columns[j].len(), ending: 0 };
    }
    for j in 0..below {
        nodes[representatives[parent(j)]].ending += nodes[j].links();
    }
    for occurrences in equations {
        let first = occurrences.iter().map(|at| step[at.entry.0].min(step[at.entry.1])).min().unwrap_or(0);
        nodes[representatives[first as usize]].ending += 1;
    }

    let mut unmerged: Vec<usize> = (0..below).collect();
    for _ in 0..ROUNDS {
        // A clique that has just grown waits for the next round, so that sizes stay even.
        let (before, mut grown) = (unmerged.len(), vec![false; n]);
        unmerged.retain(|&j| {
            let above = union_find::root(&mut representatives, parent(j));
            let (child, parent) = (nodes[j], nodes[above]);
            let merged = parent.merged_with(child);
            let contains_parent = child.shared == parent.own + parent.shared;
            let merge = contains_parent || !grown[j] && merged.cost() < child.cost() + parent.cost();
            if merge {
                (representatives[j], nodes[above], grown[above]) = (above, merged, true);
            }
            !merge
        });
        if unmerged.len() == before {
            break;
        }
    }

    let mut numbers = vec![0; n];
    let mut cliques = vec![Clique { members: Vec::new(), shared: 0, parent: 0 }];
    for &j in unmerged.iter().rev() {
        let mut members: Vec<u32> = columns[j].iter().map(|&step| order[step as usize]).collect();
        members.sort_unstable();
        numbers[j] = cliques.len();
        cliques.push(Clique {
            shared: members.len(),
            members,
            parent: numbers[union_find::root(&mut representatives, parent(j))],
        });
    }
    for (index, &step) in (0..).zip(&step) {
        cliques[numbers[union_find::root(&mut representatives, step as usize)]].members.push(index);
    }
    CliqueTree::new(n, cliques)
}
