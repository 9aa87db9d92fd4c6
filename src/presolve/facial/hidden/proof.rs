//! Checks a chain of faces against the data, entry by entry, and restricts the problem to it.
//!
//! A residual that is small only in norm proves nothing, since a problem with tiny data or a huge solution is near one
//! with no interior. So each residual must be within the rounding error of its own terms.

use nalgebra::{DMatrix, DVector};

use super::chain::Chain;
use super::elimination::echelon;
use super::frame::Equations;
use crate::data::standard::{Standard, Term};
use crate::presolve::Reduction;
use crate::presolve::facial::face;
use crate::presolve::facial::null_space::Piece;
use crate::presolve::form::{largest_entry, tidy};

/// A residual may be this fraction of the sum of its terms' sizes.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A weight, or an entry of a basis, is set to zero below one of these fractions of the largest. They are tried in
/// turn. Both are far above `ROUNDING`, so the check fails if a true nonzero is lost.
const ZEROS: [f64; 2] = [1e-12, 1e-9];
/// The error of a nonzero entry is relative to the largest entry, so its size counts as at least this fraction
/// of the largest.
const LEAST_SIZE: f64 = 1.0 / 16.0;
/// An entry's size counts as at most this many times its absolute value. Otherwise a product of tiny entries
/// would pass for rounding error, and [x, 1; 1, y] ⪰ 0 with y ≤ 10⁻⁹ would seem to have no interior.
const MOST_INFLATION: f64 = 1e4;

/// A basis of one part of a face, and the rows in which it is the identity.
type PartBasis = (DMatrix<f64>, Vec<usize>);

/// A chain of faces that has passed the check.
pub(super) struct Proof {
    /// The basis of each part in each face, from the whole cone on.
    faces: Vec<Vec<PartBasis>>,
    /// The weights of each exposing vector, for the rows of length 1.
    exposing: Vec<DVector<f64>>,
    /// The rows that the others imply on the last face.
    redundant: Vec<usize>,
}

fn without_noise(value: f64, zero: f64) -> f64 {
    if value.abs() < zero { 0.0 } else { value }
}

fn size(value: f64) -> f64 {
    value.abs().max(LEAST_SIZE).min(MOST_INFLATION * value.abs())
}

impl Proof {
    pub fn new(equations: &Equations, chain: &Chain) -> Option<Self> {
        let mut proof = ZEROS
            .into_iter()
            .map(|zero| Self::rounded(equations, chain, zero))
            .find(|proof| proof.holds(equations))?;
        let redundant = chain.combinations.iter().filter(|combination| !combination.is_exposing());
        let mut vanishing: Vec<_> =
            redundant.map(|combination| &equations.split.range * &combination.weights).collect();
        vanishing.extend(equations.split.null_space.column_iter().map(|weights| weights.into_owned()));
        let rows = Vec::from_iter(0..equations.lengths.len());
        proof.redundant =
            echelon(DMatrix::from_fn(rows.len(), vanishing.len(), |i, j| vanishing[j][i]), &rows).1;
        Some(proof)
    }

    fn rounded(equations: &Equations, chain: &Chain, zero: f64) -> Self {
        let whole = |order| (DMatrix::identity(order, order), Vec::from_iter(0..order));
        let mut faces: Vec<Vec<PartBasis>> =
            vec![equations.parts.iter().map(|part| whole(part.order)).collect()];
        for level in 1..=chain.depth {
            let next = faces[level - 1].iter().enumerate().map(|(k, outer)| {
                let face = chain.frame.face(k, level);
                if face.len() == outer.1.len() {
                    return outer.clone();
                }
                let (basis, rows) = echelon(chain.frame.bases[k].select_columns(&face), &outer.1);
                (basis.map(|value| without_noise(value, zero)), rows)
            });
            faces.push(next.collect());
        }
        let exposing =
            chain.combinations.iter().filter(|combination| combination.is_exposing()).map(|combination| {
                let weights = &equations.split.range * &combination.weights;
                (&weights / weights.amax()).map(|weight| without_noise(weight, zero))
            });
        Self { faces, exposing: exposing.collect(), redundant: Vec::new() }
    }

    /// Whether each exposing vector D has UᵀDV = 0 for the bases U and V of its two faces, and is zero outside the parts.
    fn holds(&self, equations: &Equations) -> bool {
        let vanishes = |(value, size): (&f64, &f64)| value.abs() <= ROUNDING * size;
        self.exposing.iter().zip(self.faces.windows(2)).all(|(weights, faces)| {
            let (values, sizes) = (&equations.rows * weights, equations.rows.abs() * weights.map(size));
            let mut parts = equations.parts.iter().zip(faces[0].iter().zip(&faces[1]));
            equations.others.iter().all(|&at| vanishes((&values[at], &sizes[at])))
                && parts.all(|(part, ((outer, _), (inner, _)))| {
                    let residual = outer.transpose() * part.matrix(values.as_slice()) * inner;
                    let terms = outer.map(size).transpose() * part.matrix(sizes.as_slice()) * inner.map(size);
                    residual.iter().zip(&terms).all(vanishes)
                })
        })
    }

    /// Restricts the problem to each face in turn, and empties the redundant rows.
    pub fn restrict(&self, equations: &Equations, problem: &mut Standard) -> Vec<Box<dyn Reduction>> {
        let mut steps = Vec::new();
        // The original numbers of the blocks that are left.
        let mut blocks = Vec::from_iter(0..problem.cones.blocks.len());
        for (weights, faces) in self.exposing.iter().zip(self.faces.windows(2)) {
            let pieces = pieces(equations, &blocks, &faces[0], &faces[1]);
            let weights = weights.iter().zip(&equations.lengths).map(|(weight, length)| weight / length);
            let mut weights: Vec<_> = weights.enumerate().filter(|pair| pair.1 != 0.0).collect();
            weights.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
            let mut direction = Vec::new();
            for &(i, weight) in &weights {
                let exposed = problem.rows[i].iter().filter(|term| {
                    let piece = pieces.iter().find(|piece| piece.block == term.block);
                    piece.is_some_and(|piece| piece.indices.binary_search(&term.row).is_ok())
                });
                direction.extend(exposed.map(|&term| Term { value: weight * term.value, ..term }));
            }
            tidy(&mut direction);
            let largest = largest_entry(&direction);
            direction.iter_mut().for_each(|term| term.value /= largest);
            weights.iter_mut().for_each(|pair| pair.1 /= largest);
            for piece in pieces.iter().rev() {
                if piece.null_space.is_empty()
                    && piece.indices.len() == problem.cones.blocks[piece.block as usize].size
                {
                    blocks.remove(piece.block as usize);
                }
            }
            steps.push(face::restrict(problem, &pieces, direction, weights));
        }
        for &i in &self.redundant {
            (problem.rows[i], problem.b[i]) = (Vec::new(), 0.0);
        }
        steps
    }
}

/// The `inner` face in the coordinates of the `outer` one, with one piece for each block in which they differ. The
/// coordinates of a vector of a face are its entries in the rows where the basis is the identity.
fn pieces(equations: &Equations, blocks: &[usize], outer: &[PartBasis], inner: &[PartBasis]) -> Vec<Piece> {
    let mut pieces = Vec::new();
    for (&original, block) in blocks.iter().zip(0..) {
        let (mut piece, mut first) = (Piece { block, indices: Vec::new(), null_space: Vec::new() }, 0);
        for k in (0..outer.len()).filter(|&k| equations.parts[k].block == original) {
            let (rows, basis) = (&outer[k].1, &inner[k].0);
            let indices = first..first + rows.len() as u32;
            first = indices.end;
            if basis.ncols() < rows.len() {
                for column in basis.column_iter() {
                    let entries = indices.clone().zip(rows.iter().map(|&i| column[i]));
                    piece.null_space.push(entries.filter(|entry| entry.1 != 0.0).collect());
                }
                piece.indices.extend(indices);
            }
        }
        if !piece.indices.is_empty() {
            pieces.push(piece);
        }
    }
    pieces
}
