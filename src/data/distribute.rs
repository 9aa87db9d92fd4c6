//! From a point in the posed coordinates to one of the decomposed problem.

use nalgebra::DMatrix;

use super::cliques::{Clique, CliqueTree, Decomposition};
use super::conic::{Conic, Point};
use super::space::{Space, packed};

/// The first shift of the diagonal, relative to the largest entry, and its growth after a failure.
const SHIFT: (f64, f64) = (1e-14, 4.0);

/// Whether each of x, s, y and z belongs to the rows.
pub(crate) const OF_ROWS: [bool; 4] = [false, true, true, false];

impl Point {
    /// The point of `solved`, which is the problem with the `posed` variables and rows after its
    /// `decomposition`. `at` gives a posed coordinate of x, s, y or z, counted in that order. The
    /// point is yet to be [reconciled](Decomposition::reconcile).
    pub fn gather(
        solved: &Conic,
        decomposition: Option<&Decomposition>,
        posed: [&Space; 2],
        at: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let [x, s, y, z] = std::array::from_fn(|part| {
            let side = usize::from(OF_ROWS[part]);
            let mut values = vec![0.0; [&solved.variables, &solved.rows][side].dimension()];
            match decomposition.filter(|decomposition| decomposition.of_rows == OF_ROWS[part]) {
                Some(decomposition) => decomposition.fill(&mut values, part % 2 == 1, &|k| at(part, k)),
                None => (0..posed[side].dimension()).for_each(|k| values[k] = at(part, k)),
            }
            values
        });
        Self { x, s, y, z }
    }
}

impl Decomposition {
    /// Writes each entry to the first clique that holds it, and shares out a side that `is_sum`.
    fn fill(&self, values: &mut [f64], is_sum: bool, at: &dyn Fn(usize) -> f64) {
        for (block, (first, tree)) in self.whole.blocks.iter().zip(&self.blocks) {
            let parts = &self.split.blocks[*first..];
            let Some(tree) = tree else {
                parts[0].range().zip(block.range()).for_each(|(to, from)| values[to] = at(from));
                continue;
            };
            let mut matrices: Vec<DMatrix<f64>> = tree
                .cliques
                .iter()
                .map(|Clique { members, shared, .. }| {
                    let entry = |a: usize, b: usize| {
                        at(block.start + packed(members[a] as usize, members[b] as usize))
                    };
                    DMatrix::from_fn(members.len(), members.len(), |a, b| {
                        if a.max(b) < *shared { 0.0 } else { entry(a, b) }
                    })
                })
                .collect();
            if is_sum {
                matrices = semidefinite_terms(tree, matrices);
            }
            for (matrix, part) in matrices.iter().zip(parts) {
                for b in 0..part.size {
                    (0..=b).for_each(|a| values[part.start + packed(a, b)] = matrix[(a, b)]);
                }
            }
        }
    }
}

/// Terms with the same sum, each as near to semidefinite as that sum is.
fn semidefinite_terms(tree: &CliqueTree, terms: Vec<DMatrix<f64>>) -> Vec<DMatrix<f64>> {
    let largest = terms.iter().map(DMatrix::amax).fold(0.0, f64::max);
    let shift_by = |terms: &mut [DMatrix<f64>], shift: f64| {
        for (term, clique) in terms.iter_mut().zip(&tree.cliques) {
            (clique.shared..clique.members.len()).for_each(|a| term[(a, a)] += shift);
        }
    };
    let shifts = std::iter::successors(Some(SHIFT.0 * largest), |shift| Some(shift * SHIFT.1));
    for shift in std::iter::once(0.0).chain(shifts.take_while(|shift| shift.is_normal())) {
        let mut trial = terms.clone();
        shift_by(&mut trial, shift);
        if eliminate(tree, &mut trial).is_some() {
            share_slack(tree, &mut trial);
            shift_by(&mut trial, -shift);
            return trial;
        }
    }
    terms
}

/// Where the indices that clique `k` shares lie in its parent.
fn separator(tree: &CliqueTree, k: usize) -> Vec<usize> {
    let Clique { members, shared, parent } = &tree.cliques[k];
    let (above, own) = tree.cliques[*parent].members.split_at(tree.cliques[*parent].shared);
    let position =
        |index| above.binary_search(index).or_else(|_| own.binary_search(index).map(|at| above.len() + at));
    members[..*shared].iter().filter_map(|index| position(index).ok()).collect()
}

/// Moves a matrix on their shared indices from a clique's parent to it.
fn pass_down(tree: &CliqueTree, terms: &mut [DMatrix<f64>], k: usize, amount: &DMatrix<f64>) {
    let places = separator(tree, k);
    for (b, &j) in places.iter().enumerate() {
        for (a, &i) in places.iter().enumerate() {
            terms[k][(a, b)] += amount[(a, b)];
            terms[tree.cliques[k].parent][(i, j)] -= amount[(a, b)];
        }
    }
}

/// Cholesky's method from the leaves up: each clique gets the least that makes it semidefinite.
fn eliminate(tree: &CliqueTree, terms: &mut [DMatrix<f64>]) -> Option<()> {
    for (k, &Clique { ref members, shared, .. }) in tree.cliques.iter().enumerate().rev() {
        let own = members.len() - shared;
        let lower = terms[k].view((shared, shared), (own, own)).into_owned().cholesky()?.unpack();
        let solved = lower.solve_lower_triangular(&terms[k].view((shared, 0), (own, shared)))?;
        let lacking = solved.tr_mul(&solved) - terms[k].view((0, 0), (shared, shared));
        pass_down(tree, terms, k, &lacking);
    }
    Some(())
}

/// That leaves all the room at the root, and the rest on the boundary, which is a poor start. So each
/// clique hands its children equal shares of what it can spare: its Schur complement on their indices.
fn share_slack(tree: &CliqueTree, terms: &mut [DMatrix<f64>]) {
    let mut children = vec![Vec::new(); terms.len()];
    (1..terms.len())
        .filter(|&k| tree.cliques[k].shared > 0)
        .for_each(|k| children[tree.cliques[k].parent].push(k));
    for (parent, children) in children.iter().enumerate().filter(|pair| !pair.1.is_empty()) {
        let Some(lower) = terms[parent].clone().cholesky().map(|factor| factor.unpack()) else { continue };
        for &k in children {
            let places = separator(tree, k);
            let picked = DMatrix::from_fn(lower.nrows(), places.len(), |i, a| f64::from(i == places[a]));
            let identity = DMatrix::identity(places.len(), places.len());
            let root = lower
                .solve_lower_triangular(&picked)
                .and_then(|w| w.qr().r().solve_upper_triangular(&identity));
            if let Some(root) = root.filter(|root| root.norm().is_finite()) {
                pass_down(tree, terms, k, &(&root * root.transpose() / (children.len() + 1) as f64));
            }
        }
    }
}
