//! The choice of a chordal decomposition for large sparse blocks (Fukuda, Kojima, Murota and
//! Nakata, "Exploiting sparsity in semidefinite programming via matrix completion").

mod merge;

use std::collections::BTreeSet;

use super::dualise::equation_counts;
use crate::data::cliques::{CliqueTree, Decomposition};
use crate::data::conic::Conic;
use crate::data::space::{Block, packed, unpacked};
use crate::linalg::cost::{clique_cycles, decomposition_is_cheaper};

/// A block of a lower order takes no time worth saving.
const LEAST_ORDER: usize = 200;
/// A block with more than this fraction of its entries in the data has no small cliques.
const DENSE_FRACTION: f64 = 0.1;
/// If an equation is in the fronts of more cliques than this on average, H is far from sparse.
const MOST_FRONTS: usize = 100;

/// A nonzero at the entry (i, j) of a block: in one equation of the Schur system, or in the objective if
/// `equation` is `None`.
struct Occurrence {
    equation: Option<usize>,
    entry: (usize, usize),
}

/// Decomposes each block whose cliques make a step cheaper. If `short_of_memory`, it is enough that they
/// hold under half as many entries as the block.
pub(crate) fn decompose(conic: &Conic, short_of_memory: bool) -> Option<Decomposition> {
    let [primal, dual] = equation_counts(conic);
    let of_rows = dual <= primal;
    let (space, terms) =
        if of_rows { (&conic.rows, &conic.constants) } else { (&conic.variables, &conic.objective) };
    // Indices that no nonzero touches cost time too. A nonzero touches at most two, so a block of more
    // than twice their number is left whole.
    let data = terms.len() + conic.coefficients.len();
    let large = |block: &Block| block.is_matrix() && (LEAST_ORDER..=2 * data).contains(&block.size);
    if !space.blocks.iter().any(large) {
        return None;
    }

    let mut occurrences: Vec<Vec<Occurrence>> = space.blocks.iter().map(|_| Vec::new()).collect();
    let coefficients = conic
        .coefficients
        .iter()
        .map(|a| if of_rows { (a.row, Some(a.column)) } else { (a.column, Some(a.row)) });
    let squared = conic
        .quadratic
        .factor
        .iter()
        .filter(|_| !of_rows)
        .map(|f| (f.column, Some(conic.rows.dimension() + f.row)));
    for (coordinate, equation) in coefficients.chain(squared).chain(terms.iter().map(|term| (term.0, None))) {
        let k = space.block_of(coordinate);
        if large(&space.blocks[k]) {
            occurrences[k].push(Occurrence { equation, entry: unpacked(coordinate - space.blocks[k].start) });
        }
    }
    let trees: Vec<_> = space
        .blocks
        .iter()
        .zip(occurrences)
        .map(|(block, occurrences)| split(block.size, occurrences, short_of_memory))
        .collect();
    trees.iter().any(Option::is_some).then(|| Decomposition::new(of_rows, space.clone(), trees))
}

/// The clique tree of one block of order n, if the block is worth decomposing.
fn split(n: usize, mut occurrences: Vec<Occurrence>, short_of_memory: bool) -> Option<CliqueTree> {
    let most = (DENSE_FRACTION * 0.5 * (n as f64).powi(2)) as usize;
    let in_objective = occurrences.iter().filter(|at| at.equation.is_none()).count();
    if n > 2 * occurrences.len() || in_objective > most {
        return None;
    }
    let off_diagonal = occurrences.iter().map(|at| at.entry).filter(|(i, j)| i != j);
    let mut edges: Vec<[u32; 2]> = off_diagonal.map(|(i, j)| [i as u32, j as u32]).collect();
    edges.sort_unstable();
    edges.dedup();
    if edges.len() > most {
        return None;
    }

    occurrences.retain(|at| at.equation.is_some());
    occurrences.sort_unstable_by_key(|at| at.equation);
    let equations: Vec<&[Occurrence]> = occurrences.chunk_by(|a, b| a.equation == b.equation).collect();
    let tree = merge::cliques(n, &edges, &equations);
    let entries: f64 = tree.cliques.iter().map(|clique| (clique.members.len() as f64).powi(2)).sum();
    let smaller = short_of_memory && entries < 0.5 * (n as f64).powi(2);
    let cheaper = || {
        tree_cycles(&tree, &equations)
            .is_some_and(|cycles| decomposition_is_cheaper(cycles, n, equations.len()))
    };
    (tree.cliques.len() > 1 && (smaller || cheaper())).then_some(tree)
}

/// The cycles of one step on the cliques, or `None` if H would be far from sparse.
///
/// A clique's front holds the equations that are in use when a multifrontal factorisation of H reaches
/// it. An equation is in the fronts of all the cliques on the paths between those that it touches.
fn tree_cycles(tree: &CliqueTree, equations: &[&[Occurrence]]) -> Option<f64> {
    let mut passed: Vec<usize> = tree.cliques.iter().map(|clique| packed(0, clique.shared)).collect();
    let mut fronts = passed.clone();
    for (clique, links) in tree.cliques.iter().zip(&passed) {
        fronts[clique.parent] += links;
    }
    let mut budget = MOST_FRONTS * (equations.len() + tree.order());
    for occurrences in equations {
        let last = occurrences.iter().map(|at| tree.home(at.entry)).max();
        let mut open: BTreeSet<usize> =
            occurrences.iter().filter_map(|at| Some(tree.locate(at.entry, last)?.0)).collect();
        while let Some(k) = open.pop_last() {
            fronts[k] += 1;
            budget = budget.checked_sub(1)?;
            if !open.is_empty() {
                passed[k] += 1;
                open.insert(tree.cliques[k].parent);
            }
        }
    }
    let cliques = tree.cliques.iter().enumerate();
    Some(cliques.map(|(k, clique)| clique_cycles(clique.members.len(), fronts[k], passed[k])).sum())
}
