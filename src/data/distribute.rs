//! From a point in the posed coordinates to one of the decomposed problem.

use nalgebra::DMatrix;

use super::cliques::{Clique, CliqueTree, Decomposition};
use super::conic::{Conic, Point};
use super::space::{Space, packed};

/// The first nonzero shift of the diagonal, relative to the largest entry.
const FIRST_SHIFT: f64 = 1e-14;
/// Each failure multiplies the shift by this.
const SHIFT_GROWTH: f64 = 4.0;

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
                None => {
                    for (k, value) in values[..posed[side].dimension()].iter_mut().enumerate() {
                        *value = at(part, k);
                    }
                }
            }
            values
        });
        Self { x, s, y, z }
    }
}

impl Decomposition {
    /// Writes each entry to the first clique that holds it. If `is_sum`, the side is a sum over the
    /// cliques, and is then split into semidefinite terms.
    fn fill(&self, values: &mut [f64], is_sum: bool, at: &dyn Fn(usize) -> f64) {
        for (block, (first, tree)) in self.whole.blocks.iter().zip(&self.blocks) {
            let parts = &self.split.blocks[*first..];
            let Some(tree) = tree else {
                for (to, from) in parts[0].range().zip(block.range()) {
                    values[to] = at(from);
                }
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
                    for a in 0..=b {
                        values[part.start + packed(a, b)] = matrix[(a, b)];
                    }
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
            for a in clique.shared..clique.members.len() {
                term[(a, a)] += shift;
            }
        }
    };
    let shifts = std::iter::successors(Some(FIRST_SHIFT * largest), |shift| Some(shift * SHIFT_GROWTH));
    for shift in std::iter::once(0.0).chain(shifts.take_while(|shift| shift.is_normal())) {
        let mut trial = terms.clone();
        shift_by(&mut trial, shift);
        if eliminate(tree, &mut trial).is_some() {
            spread_slack(tree, &mut trial);
            shift_by(&mut trial, -shift);
            return trial;
        }
    }
    terms
}

/// Moves a matrix on their shared indices from a clique's parent to it.
fn pass_down(tree: &CliqueTree, terms: &mut [DMatrix<f64>], k: usize, amount: &DMatrix<f64>) {
    let places = tree.separator(k);
    for (b, &j) in places.iter().enumerate() {
        for (a, &i) in places.iter().enumerate() {
            terms[k][(a, b)] += amount[(a, b)];
            terms[tree.cliques[k].parent][(i, j)] -= amount[(a, b)];
        }
    }
}

/// Block Cholesky elimination from the leaves up. Each clique takes from its parent the least matrix on its
/// separator that makes it semidefinite.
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

/// [`eliminate`] leaves the root in the interior and every other clique on the boundary, which is a poor
/// start. So a clique with c children passes each of them 1/(c + 1) of its Schur complement on that child's
/// separator.
fn spread_slack(tree: &CliqueTree, terms: &mut [DMatrix<f64>]) {
    let mut children = vec![Vec::new(); terms.len()];
    for k in (1..terms.len()).filter(|&k| tree.cliques[k].shared > 0) {
        children[tree.cliques[k].parent].push(k);
    }
    for (parent, children) in children.iter().enumerate().filter(|pair| !pair.1.is_empty()) {
        let Some(lower) = terms[parent].clone().cholesky().map(|factor| factor.unpack()) else { continue };
        for &k in children {
            let places = tree.separator(k);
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
