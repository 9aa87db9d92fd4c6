//! The cycles of one primal-dual step, roughly, with a block whole or in cliques.

use std::collections::BTreeSet;

use super::Use;
use crate::data::cliques::CliqueTree;
use crate::data::space::packed;

/// Multiplications for each cycle in large dense products, and in a sparse factorisation.
const DENSE_RATE: f64 = 14.0;
const SPARSE_RATE: f64 = 6.0;
/// An equation that is open in more cliques than this, on average, leaves H far from sparse.
const MOST_OPEN: usize = 100;

/// The cheaper of a primal-dual step and of two steps of dual scaling.
pub(super) fn of_whole(order: usize, equations: usize) -> f64 {
    let (n, schur) = (order as f64, (equations as f64).powi(3) / 6.0 / DENSE_RATE);
    schur + 60.0 * n * n + schur.min(4.5 * n.powi(3) / DENSE_RATE)
}

/// A clique whose front in the factor of H has this many equations, of which it passes some on.
pub(super) fn of_clique(size: usize, front: usize, passed: usize) -> f64 {
    let [n, front, passed] = [size, front, passed].map(|count| count as f64);
    let cone = 8000.0 + 200.0 * n * n + 4.5 * n.powi(3) / DENSE_RATE;
    cone + 8.0 * front * front + (front.powi(3) - passed.powi(3)) / 6.0 / SPARSE_RATE
}

/// An equation is in the fronts of all the cliques on the paths between those that it touches.
pub(super) fn of_tree(tree: &CliqueTree, equations: &[&[Use]]) -> Option<f64> {
    let mut passed: Vec<usize> = tree.cliques.iter().map(|clique| packed(0, clique.shared)).collect();
    let mut fronts = passed.clone();
    tree.cliques.iter().zip(&passed).for_each(|(clique, links)| fronts[clique.parent] += links);
    let mut budget = MOST_OPEN * (equations.len() + tree.order());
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
    Some(
        tree.cliques
            .iter()
            .enumerate()
            .map(|(k, clique)| of_clique(clique.members.len(), fronts[k], passed[k]))
            .sum(),
    )
}
