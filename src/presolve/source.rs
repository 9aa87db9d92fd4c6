//! The problem that presolve starts from: the user's, or its chordal decomposition.

use std::borrow::Cow;

use rayon::prelude::*;

use super::chordal::decompose;
use crate::data::cliques::Decomposition;
use crate::data::conic::{Conic, Point};
use crate::data::space::packed;
use crate::data::standard::Claim;
use crate::linalg::cpu::psd_distance::psd_distance;

/// An answer is checked and kept in the coordinates of `conic`, since a decomposed block may be too
/// large to hold whole.
pub(crate) struct Source<'a> {
    pub conic: Cow<'a, Conic>,
    /// The decomposition that gave `conic`, or `None` if `conic` is the user's problem.
    pub decomposition: Option<Decomposition>,
}

impl<'a> Source<'a> {
    pub fn whole(posed: &'a Conic) -> Self {
        Self { conic: Cow::Borrowed(posed), decomposition: None }
    }

    /// Decomposes each block for which that saves work or, if `short_of_memory`, saves memory. Returns
    /// `None` if there is no such block.
    pub fn decomposed(posed: &Conic, short_of_memory: bool) -> Option<Self> {
        let decomposition = decompose(posed, short_of_memory)?;
        Some(Self { conic: Cow::Owned(decomposition.apply(posed)?), decomposition: Some(decomposition) })
    }

    /// Makes the cliques of a point agree. Its errors are then those that it has in the user's problem,
    /// or bounds on them.
    pub fn reconcile(&self, claim: Claim, point: &mut Point) {
        let Some(decomposition) = &self.decomposition else { return };
        // The cliques' distances from their cones would add up in their sum. So every clique's diagonal is
        // shifted by the largest distance, which moves each into its cone.
        let terms = if decomposition.of_rows { &mut point.s } else { &mut point.z };
        let matrices = decomposition.split.blocks.par_iter().filter(|block| block.is_matrix());
        let distances =
            matrices.map(|block| psd_distance(&terms[block.range()], block.size, f64::INFINITY, 0.0));
        let shift = distances.reduce(|| 0.0, f64::max);
        for (first, tree) in decomposition.blocks.iter().filter(|_| shift > 0.0) {
            let cliques = tree.as_ref().map_or(0, |tree| tree.cliques.len());
            for block in &decomposition.split.blocks[*first..][..cliques] {
                for j in 0..block.size {
                    terms[block.start + packed(j, j)] += shift;
                }
            }
        }
        decomposition.reconcile(&self.conic, point, claim.data_weight());
    }
}

impl AsRef<Conic> for Source<'_> {
    fn as_ref(&self) -> &Conic {
        &self.conic
    }
}
