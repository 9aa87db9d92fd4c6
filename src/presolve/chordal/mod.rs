//! The choice of a chordal decomposition for large sparse blocks (Fukuda, Kojima, Murota and
//! Nakata, "Exploiting sparsity in semidefinite programming via matrix completion").

mod merge;

use std::collections::BTreeSet;

use super::dualise::equation_counts;
use crate::data::cliques::{CliqueTree, Decomposition};
use crate::data::conic::Conic;
use crate::data::space::{Block, packed, unpacked};
use crate::linalg::cost::{clique_cycles, decomposition_is_cheaper};

/// A smaller block takes no time worth saving.
const LEAST_ORDER: usize = 200;
/// With more than this share of its entries in use, a block has no small cliques.
const DENSE_SHARE: f64 = 0.1;
/// If an equation is in the fronts of more cliques than this on average, H is far from sparse.
const MOST_FRONTS: usize = 100;

/// An entry (i, j) of a block in one equation of the Schur system, or else in the objective.
struct Use {
    equation: Option<usize>,
    entry: (usize, usize),
}

/// The decomposition of the blocks for which one is cheaper, or, if `short_of_memory`, smaller.
pub(crate) fn decompose(conic: &Conic, short_of_memory: bool) -> Option<Decomposition> {
    let [primal, dual] = equation_counts(conic);
    let of_rows = dual <= primal;
    let (space, terms) =
        if of_rows { (&conic.rows, &conic.constants) } else { (&conic.variables, &conic.objective) };
    // The indices that no datum touches cost time too, so the data must back up their number.
    let data = terms.len() + conic.coefficients.len();
    let large = |block: &Block| block.is_matrix() && (LEAST_ORDER..=2 * data).contains(&block.size);
    space.blocks.iter().any(large).then_some(())?;

    let mut uses: Vec<Vec<Use>> = space.blocks.iter().map(|_| Vec::new()).collect();
    let coefficients = conic
        .coefficients
        .iter()
        .map(|a| if of_rows { (a.row, Some(a.column)) } else { (a.column, Some(a.row)) });
    for (coordinate, equation) in coefficients.chain(terms.iter().map(|term| (term.0, None))) {
        let k = space.block_of(coordinate);
        if large(&space.blocks[k]) {
            uses[k].push(Use { equation, entry: unpacked(coordinate - space.blocks[k].start) });
        }
    }
    let trees: Vec<_> =
        space.blocks.iter().zip(uses).map(|(block, uses)| split(block.size, uses, short_of_memory)).collect();
    trees.iter().any(Option::is_some).then(|| Decomposition::new(of_rows, space.clone(), trees))
}

fn split(n: usize, mut uses: Vec<Use>, short_of_memory: bool) -> Option<CliqueTree> {
    let most = (DENSE_SHARE * 0.5 * (n as f64).powi(2)) as usize;
    let in_objective = uses.iter().filter(|used| used.equation.is_none()).count();
    (n <= 2 * uses.len() && in_objective <= most).then_some(())?;
    let off_diagonal = uses.iter().map(|used| used.entry).filter(|(i, j)| i != j);
    let mut edges: Vec<[u32; 2]> = off_diagonal.map(|(i, j)| [i as u32, j as u32]).collect();
    edges.sort_unstable();
    edges.dedup();
    (edges.len() <= most).then_some(())?;

    uses.retain(|used| used.equation.is_some());
    uses.sort_unstable_by_key(|used| used.equation);
    let equations: Vec<&[Use]> = uses.chunk_by(|a, b| a.equation == b.equation).collect();
    let tree = merge::cliques(n, &edges, &equations);
    let numbers: f64 = tree.cliques.iter().map(|clique| (clique.members.len() as f64).powi(2)).sum();
    let smaller = short_of_memory && numbers < 0.5 * (n as f64).powi(2);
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
fn tree_cycles(tree: &CliqueTree, equations: &[&[Use]]) -> Option<f64> {
    let mut passed: Vec<usize> = tree.cliques.iter().map(|clique| packed(0, clique.shared)).collect();
    let mut fronts = passed.clone();
    for (clique, links) in tree.cliques.iter().zip(&passed) {
        fronts[clique.parent] += links;
    }
    let mut budget = MOST_FRONTS * (equations.len() + tree.order());
    for uses in equations {
        let last = uses.iter().map(|used| tree.home(used.entry)).max();
        let mut open: BTreeSet<usize> =
            uses.iter().filter_map(|used| Some(tree.locate(used.entry, last)?.0)).collect();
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
