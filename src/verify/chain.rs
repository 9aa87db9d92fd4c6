//! Chains of facial reductions: exact certificates of infeasibility, for problems where no ray fits in
//! `f64`.
//!
//! Each link is a ray with one nonzero, ±1, in x or in y. A ray's objective is −⟨b, y⟩ or −σ⟨c, x⟩. Once
//! the indices that earlier links eliminated are ignored, the link and its slack are nonnegative diagonals,
//! and its objective is zero. So every feasible point of the other side is zero on those diagonals, whose
//! indices are eliminated in turn. A link may instead leave a single nonzero, which belongs to a free variable of the
//! other side, and so eliminate that. The last link has a positive objective, which no feasible point allows.

use std::collections::{BTreeMap, HashSet};

use super::ray_objective;
use crate::data::conic::{Conic, Point};
use crate::data::space::{ConeKind, Space, packed};
use crate::data::standard::Claim;

/// A search gives up after reading this many coefficients: some seconds' worth.
const SEARCH_WORK: usize = 100_000_000;

/// The coordinate of the nonzero, and its sign.
pub(crate) type ChainLink = (usize, f64);
/// Whether an index belongs to the slack, its block, and its place there.
type FaceIndex = (bool, usize, usize);

/// The objective and the slack of a ray whose one nonzero is 1, up to positive weights.
#[derive(Default)]
struct LinkImage {
    objective: f64,
    slack: Vec<(usize, f64)>,
}

/// The face to which the links so far confine the other side.
struct ChainFace<'a> {
    /// The spaces of the ray and of its slack.
    spaces: [&'a Space; 2],
    /// True if the ray is a y, and false if it is an x.
    dual: bool,
    images: BTreeMap<usize, LinkImage>,
    eliminated: HashSet<FaceIndex>,
}

impl<'a> ChainFace<'a> {
    fn new(conic: &'a Conic, claim: Claim) -> Self {
        let dual = claim == Claim::PrimalInfeasible;
        let mut images: BTreeMap<usize, LinkImage> = BTreeMap::new();
        let (sign, data) = ray_objective(conic, dual);
        for &(at, value) in data {
            images.entry(at).or_default().objective = sign * value;
        }
        for term in &conic.coefficients {
            let (at, entry) = if dual {
                (term.row, (term.column, -term.value))
            } else {
                (term.column, (term.row, term.value))
            };
            images.entry(at).or_default().slack.push(entry);
        }
        let spaces = if dual { [&conic.rows, &conic.variables] } else { [&conic.variables, &conic.rows] };
        Self { spaces, dual, images, eliminated: HashSet::new() }
    }

    /// The link's objective and the indices that it would eliminate, if it is in the cones of the face.
    fn examine(&self, (at, sign): ChainLink) -> Option<(f64, Vec<FaceIndex>)> {
        let image = self.images.get(&at);
        let slack = image.iter().flat_map(|image| &image.slack).map(|&(at, value)| (true, at, sign * value));
        let objective = image.map_or(0.0, |image| sign * image.objective);
        let (mut indices, mut free_variable) = (Vec::new(), None);
        for (is_slack, at, value) in std::iter::once((false, at, sign)).chain(slack) {
            let space = self.spaces[usize::from(is_slack)];
            let (block, (i, j)) = space.locate(at);
            match space.blocks[block].cone.dual_if(self.dual) {
                _ if [i, j].iter().any(|&index| self.eliminated.contains(&(is_slack, block, index))) => {}
                ConeKind::Free => {}
                ConeKind::Nonnegative | ConeKind::Semidefinite if i == j && value > 0.0 => {
                    indices.push((is_slack, block, i))
                }
                ConeKind::Nonpositive if value < 0.0 => indices.push((is_slack, block, i)),
                ConeKind::Zero if i == j && value != 0.0 && free_variable.is_none() => {
                    free_variable = Some((is_slack, block, i))
                }
                _ => return None,
            }
        }
        match free_variable {
            None => Some((objective, indices)),
            // All that is left of the link's equation says that this variable is zero.
            Some(index) => (objective == 0.0 && indices.is_empty()).then(|| (0.0, vec![index])),
        }
    }

    /// The coordinates that hold data, and the diagonals of matrices.
    fn candidates(&self) -> Vec<ChainLink> {
        let mut coordinates: Vec<usize> = self.images.keys().copied().collect();
        for block in self.spaces[0].blocks.iter().filter(|block| block.is_matrix()) {
            coordinates.extend((0..block.size).map(|j| block.start + packed(j, j)));
        }
        coordinates.into_iter().flat_map(|at| [(at, 1.0), (at, -1.0)]).collect()
    }
}

/// Whether a chain proves the claim. No arithmetic is needed, so there is no tolerance.
pub(crate) fn holds(conic: &Conic, claim: Claim, chain: &[ChainLink]) -> bool {
    let conic = &*conic.for_rays(claim);
    let mut face = ChainFace::new(conic, claim);
    for &link in chain {
        match face.examine(link) {
            Some((objective, _)) if objective > 0.0 => return true,
            Some((0.0, indices)) => face.eliminated.extend(indices),
            _ => return false,
        }
    }
    false
}

/// A chain that proves the claim, if one is found.
pub(crate) fn find(conic: &Conic, claim: Claim) -> Option<Vec<ChainLink>> {
    let conic = &*conic.for_rays(claim);
    let (mut face, mut chain) = (ChainFace::new(conic, claim), Vec::new());
    let candidates = face.candidates();
    for _ in 0..=SEARCH_WORK / (conic.coefficients.len() + candidates.len() + 1) {
        let before = chain.len();
        for &link in &candidates {
            match face.examine(link) {
                Some((objective, _)) if objective > 0.0 => return Some([chain, vec![link]].concat()),
                Some((0.0, indices)) if !indices.is_empty() => {
                    face.eliminated.extend(indices);
                    chain.push(link);
                }
                _ => {}
            }
        }
        if chain.len() == before {
            return None;
        }
    }
    None
}

/// One link as a point, with its objective scaled to 1.
pub(crate) fn ray(conic: &Conic, claim: Claim, (at, sign): ChainLink) -> Point {
    let (mut x, mut y) = (vec![0.0; conic.variables.dimension()], vec![0.0; conic.rows.dimension()]);
    if claim == Claim::PrimalInfeasible {
        y[at] = sign;
        y[at] /= conic.dual_value(&y);
    } else {
        x[at] = sign;
        x[at] /= -conic.primal_value(&x);
    }
    Point { s: conic.row_values(&x, 0.0), z: conic.reduced_costs(&x, &y, 0.0), x, y }
}
