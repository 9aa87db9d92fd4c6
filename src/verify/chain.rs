//! Chains of facial reductions: exact certificates for where no ray fits in `f64`.
//!
//! Each link is a ray with one nonzero, ±1, in x or in y. Without the indices that earlier links
//! struck out, it and its slack are nonnegative diagonals, and its gain is zero. So every feasible
//! point of the other side is zero on those diagonals, which are struck out in turn. The last
//! link has a positive gain, which no feasible point allows.

use std::collections::{BTreeMap, HashSet};

use crate::data::conic::{Conic, Point};
use crate::data::space::{ConeKind, Space, packed};
use crate::data::standard::Claim;
use crate::presolve::scaling::locate;

/// A search gives up after reading this many coefficients: some seconds' worth.
const SEARCH_WORK: usize = 100_000_000;

/// The coordinate of the nonzero, and its sign.
pub(crate) type Link = (usize, f64);
/// Whether an index belongs to the slack, its block, and its place there.
type Index = (bool, usize, usize);

/// The gain and the slack of a unit ray, up to positive weights.
#[derive(Default)]
struct Image {
    gain: f64,
    slack: Vec<(usize, f64)>,
}

struct Sieve<'a> {
    /// Those of the ray and of its slack.
    spaces: [&'a Space; 2],
    dual: bool,
    images: BTreeMap<usize, Image>,
    struck: HashSet<Index>,
}

impl<'a> Sieve<'a> {
    fn new(conic: &'a Conic, claim: Claim) -> Self {
        let dual = claim == Claim::PrimalInfeasible;
        let mut images: BTreeMap<usize, Image> = BTreeMap::new();
        let (data, sign) =
            if dual { (&conic.constants, 1.0) } else { (&conic.objective, conic.sense.sign()) };
        data.iter().for_each(|&(at, value)| images.entry(at).or_default().gain = -sign * value);
        for term in &conic.coefficients {
            let (at, entry) = if dual {
                (term.row, (term.column, -term.value))
            } else {
                (term.column, (term.row, term.value))
            };
            images.entry(at).or_default().slack.push(entry);
        }
        let spaces = if dual { [&conic.rows, &conic.variables] } else { [&conic.variables, &conic.rows] };
        Self { spaces, dual, images, struck: HashSet::new() }
    }

    /// The link's gain and the indices that it would strike out, if it is in the cones of the face.
    fn examine(&self, (at, sign): Link) -> Option<(f64, Vec<Index>)> {
        let image = self.images.get(&at);
        let slack = image.iter().flat_map(|image| &image.slack).map(|&(at, value)| (true, at, sign * value));
        let mut indices = Vec::new();
        for (is_slack, at, value) in std::iter::once((false, at, sign)).chain(slack) {
            let space = self.spaces[usize::from(is_slack)];
            let (block, (i, j)) = locate(space, at);
            let cone = &space.blocks[block].cone;
            match if self.dual { cone.dual() } else { cone.clone() } {
                _ if [i, j].iter().any(|&index| self.struck.contains(&(is_slack, block, index))) => {}
                ConeKind::Free => {}
                ConeKind::Nonnegative | ConeKind::Semidefinite if i == j && value > 0.0 => {
                    indices.push((is_slack, block, i))
                }
                ConeKind::Nonpositive if value < 0.0 => indices.push((is_slack, block, i)),
                _ => return None,
            }
        }
        Some((image.map_or(0.0, |image| sign * image.gain), indices))
    }

    /// The coordinates that hold data, and the diagonals of matrices.
    fn candidates(&self) -> Vec<Link> {
        let mut coordinates: Vec<usize> = self.images.keys().copied().collect();
        for block in self.spaces[0].blocks.iter().filter(|block| block.is_matrix()) {
            coordinates.extend((0..block.size).map(|j| block.start + packed(j, j)));
        }
        coordinates.into_iter().flat_map(|at| [(at, 1.0), (at, -1.0)]).collect()
    }
}

/// Whether a chain proves the claim. No arithmetic is needed, so there is no tolerance.
pub(crate) fn holds(conic: &Conic, claim: Claim, chain: &[Link]) -> bool {
    let mut sieve = Sieve::new(conic, claim);
    for &link in chain {
        match sieve.examine(link) {
            Some((gain, _)) if gain > 0.0 => return true,
            Some((0.0, indices)) => sieve.struck.extend(indices),
            _ => return false,
        }
    }
    false
}

/// A chain that proves the claim, if one is found.
pub(crate) fn find(conic: &Conic, claim: Claim) -> Option<Vec<Link>> {
    let (mut sieve, mut chain) = (Sieve::new(conic, claim), Vec::new());
    let candidates = sieve.candidates();
    for _ in 0..=SEARCH_WORK / (conic.coefficients.len() + candidates.len() + 1) {
        let before = chain.len();
        for &link in &candidates {
            match sieve.examine(link) {
                Some((gain, _)) if gain > 0.0 => return Some([chain, vec![link]].concat()),
                Some((0.0, indices)) if !indices.is_empty() => {
                    sieve.struck.extend(indices);
                    chain.push(link);
                }
                _ => {}
            }
        }
        (chain.len() > before).then_some(())?;
    }
    None
}

/// One link as a point, with its gain scaled to 1.
pub(crate) fn ray(conic: &Conic, claim: Claim, (at, sign): Link) -> Point {
    let (mut x, mut y) = (vec![0.0; conic.variables.dimension()], vec![0.0; conic.rows.dimension()]);
    if claim == Claim::PrimalInfeasible {
        y[at] = sign;
        y[at] /= conic.dual_value(&y);
    } else {
        x[at] = sign;
        x[at] /= -conic.primal_value(&x);
    }
    Point { s: conic.row_values(&x, 0.0), z: conic.reduced_costs(&y, 0.0), x, y }
}
