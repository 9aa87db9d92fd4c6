//! The choice of a chordal decomposition for large sparse blocks (Fukuda, Kojima, Murota and
//! Nakata, "Exploiting sparsity in semidefinite programming via matrix completion").

mod cost;
mod merge;

use super::dualise::equation_counts;
use crate::data::cliques::{CliqueTree, Decomposition};
use crate::data::conic::Conic;
use crate::data::space::{Block, unpacked};

/// A smaller block takes no time worth saving.
const LEAST_ORDER: usize = 200;
/// With more than this share of its entries in use, a block has no small cliques.
const DENSE_SHARE: f64 = 0.1;
/// A decomposed problem is worse conditioned, so it must be this many times cheaper.
const LEAST_GAIN: f64 = 1.5;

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
        cost::of_tree(&tree, &equations)
            .is_some_and(|cost| LEAST_GAIN * cost < cost::of_whole(n, equations.len()))
    };
    (tree.cliques.len() > 1 && (smaller || cheaper())).then_some(tree)
}
