//! The nearest semidefinite matrices to a sequence of block-diagonal ones that differ less and less.

use std::sync::{Arc, Mutex, PoisonError};

use super::blocks::Blocks;
use super::cpu::blocks::{Visit, for_blocks};
use super::cpu::eigenspace::Eigenspace;
use super::polar::orthogonalize;
use super::{Backend, Vector};
use crate::data::breakdown::Breakdown;

/// The sign is not resolved for eigenvalues below this fraction of the norm, where rounding decides it.
const LEAST_EIGENVALUE: f64 = 1e-14;
/// Eigenvalues above this fraction of the norm always get their right sign.
const COARSEST_EIGENVALUE: f64 = 1e-3;
/// The first round of the iteration would map a singular value of 1 almost to zero.
const NORM_MARGIN: f64 = 1.1;

pub(crate) struct Projection {
    backend: Arc<dyn Backend<f64>>,
    /// For each block, its first row and what the host knows of its eigenvectors.
    eigenspaces: Vec<(usize, Mutex<Eigenspace>)>,
}

impl Projection {
    pub fn new(backend: &Arc<dyn Backend<f64>>, blocks: &Blocks) -> Self {
        let eigenspaces =
            (0..blocks.orders().len()).map(|k| (blocks.rows(k).start, Mutex::default())).collect();
        Self { backend: backend.clone(), eigenspaces }
    }

    /// Writes the projection of the blocks of A, with an error of about `accuracy` in the Frobenius norm.
    pub fn project(
        &self,
        out: &mut Vector<f64>,
        a: &Vector<f64>,
        accuracy: f64,
        scratch: [&mut Vector<f64>; 2],
    ) -> Result<(), Breakdown> {
        if self.eigenspaces.is_empty() {
            return Ok(());
        } else if !self.backend.has_native_eigen() {
            return self.by_products(out, a, accuracy, scratch);
        }
        let accuracy = accuracy / (self.eigenspaces.len() as f64).sqrt();
        let (blocks, a) = (a.blocks(), a.host_blocks());
        let is_done = for_blocks(blocks, [out.host_blocks_mut(), scratch[0].host_blocks_mut()], |visit| {
            let Visit { order, range, rows, outputs: [out, scratch] } = visit;
            let known = &self.eigenspaces[self.eigenspaces.partition_point(|known| known.0 < rows.start)].1;
            let mut known = known.lock().unwrap_or_else(PoisonError::into_inner);
            known.project(out, &a[range], order, accuracy, scratch)
        });
        Breakdown::NonFiniteDirection.unless(is_done)
    }

    /// The projection is (A + A·sign A)/2. An eigenvalue whose sign is not resolved adds at most its size to the error.
    fn by_products(
        &self,
        out: &mut Vector<f64>,
        a: &Vector<f64>,
        accuracy: f64,
        [mut sign, mut other]: [&mut Vector<f64>; 2],
    ) -> Result<(), Breakdown> {
        let (backend, norm) = (&*self.backend, NORM_MARGIN * a.norm().max(f64::MIN_POSITIVE.sqrt()));
        Breakdown::NonFiniteDirection.unless(norm.is_finite())?;
        backend.combine(sign, 0.0, &[(norm.recip(), a)]);
        let least = (accuracy / norm).clamp(LEAST_EIGENVALUE, COARSEST_EIGENVALUE);
        orthogonalize(backend, least, &mut sign, &mut other, out)?;
        backend.symmetric_product(out, a.full(), sign.full())?;
        backend.combine(out, 0.5, &[(0.5, a)]);
        Ok(())
    }
}
