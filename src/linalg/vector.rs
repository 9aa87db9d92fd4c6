//! A point of a product of cones, or a direction, in the memory of a back end.

use std::sync::Arc;

use super::blocks::Blocks;
use super::layout::Layout;
use super::real::Real;
use super::{Backend, BlockFactor, FactorShape, Pairwise, Saved, Storage, slice};

/// Some scalar coordinates, followed by the blocks of a block-diagonal matrix.
///
/// The scalars lie in host memory, and the blocks wherever the back end keeps them. The sums and
/// inner products here cover both.
pub(crate) struct Vector<T> {
    storage: Box<dyn Storage<T>>,
    blocks: Arc<Blocks>,
    backend: Arc<dyn Backend<T>>,
}

impl<T: Real> Vector<T> {
    pub fn zeros(backend: &Arc<dyn Backend<T>>, layout: &Layout) -> Self {
        Self::with_shape(backend, layout.scalars(), &layout.matrices)
    }

    pub fn with_shape(backend: &Arc<dyn Backend<T>>, scalars: usize, blocks: &Arc<Blocks>) -> Self {
        Self { storage: backend.allocate(scalars, blocks), blocks: blocks.clone(), backend: backend.clone() }
    }

    pub fn zeros_like(&self) -> Self {
        Self::with_shape(&self.backend, self.scalars().len(), &self.blocks)
    }

    pub fn blocks(&self) -> &Arc<Blocks> {
        &self.blocks
    }

    #[cfg(feature = "gpu")]
    pub fn storage(&self) -> &dyn Storage<T> {
        &*self.storage
    }

    #[cfg(feature = "gpu")]
    pub fn storage_mut(&mut self) -> &mut dyn Storage<T> {
        &mut *self.storage
    }

    pub fn scalars(&self) -> &[T] {
        self.storage.scalars()
    }

    pub fn scalars_mut(&mut self) -> &mut [T] {
        self.storage.scalars_mut()
    }

    /// All the coordinates. On a device this is a download, so the fast methods never call it.
    pub fn host(&self) -> &[T] {
        self.storage.host()
    }

    /// As [`Self::host`], for writing.
    pub fn host_mut(&mut self) -> &mut [T] {
        self.storage.host_mut()
    }

    /// The part of [`Self::host`] that holds the blocks.
    pub fn host_blocks(&self) -> &[T] {
        &self.host()[self.scalars().len()..]
    }

    pub fn host_blocks_mut(&mut self) -> &mut [T] {
        let scalars = self.scalars().len();
        &mut self.host_mut()[scalars..]
    }

    /// Takes values that are given by the coordinates of the standard form.
    pub fn upload(&mut self, layout: &Layout, values: &[f64]) {
        layout.unpack(values, self.host_mut());
    }

    /// The inverse of [`Self::upload`].
    pub fn download(&self, layout: &Layout) -> Vec<f64> {
        self.save(layout, None).download()
    }

    /// A copy that can be downloaded later. It may take over the memory of an `earlier` one.
    pub fn save(&self, layout: &Layout, earlier: Option<Box<dyn Saved>>) -> Box<dyn Saved> {
        self.backend.save(layout, self, earlier)
    }

    /// The blocks, as a factor of a product.
    pub fn factor(&self, shape: FactorShape) -> BlockFactor<'_, T> {
        BlockFactor { vector: self, transposed: false, shape }
    }

    /// The blocks, as a factor with no known zeros.
    pub fn full(&self) -> BlockFactor<'_, T> {
        self.factor(FactorShape::Full)
    }

    /// self = Σ αₖvₖ + β·self, for the `terms` (αₖ, vₖ). With β = 0, the old values are not read.
    pub fn combine<const N: usize>(&mut self, beta: T, terms: [(T, &Self); N]) {
        slice::combine(self.scalars_mut(), beta, &terms.map(|(alpha, v)| (alpha, v.scalars())));
        self.backend.clone().combine(self, beta, &terms);
    }

    /// self += αx.
    pub fn axpy(&mut self, alpha: T, x: &Self) {
        self.combine(T::ONE, [(alpha, x)]);
    }

    /// self = αx.
    pub fn assign(&mut self, alpha: T, x: &Self) {
        self.combine(T::ZERO, [(alpha, x)]);
    }

    pub fn scale(&mut self, factor: T) {
        self.combine(factor, []);
    }

    pub fn clear(&mut self) {
        self.combine(T::ZERO, []);
    }

    /// selfₖ = f(selfₖ, otherₖ).
    pub fn pairwise(&mut self, f: Pairwise, other: &Self) {
        f.apply(self.scalars_mut(), other.scalars());
        self.backend.clone().pairwise(self, f, other);
    }

    pub fn dot(&self, other: &Self) -> T {
        Self::dots([[self, other]])[0]
    }

    /// Several inner products, for which a device makes the host wait only once.
    pub fn dots<const N: usize>(pairs: [[&Self; 2]; N]) -> [T; N] {
        let mut out = [T::ZERO; N];
        pairs[0][0].backend.dots(&pairs, &mut out);
        out
    }

    /// The diagonal entries of the blocks.
    #[cfg(feature = "gpu")]
    pub fn diagonal(&self) -> Vec<T> {
        self.backend.diagonal(self)
    }

    pub fn norm(&self) -> f64 {
        self.dot(self).to_f64().sqrt()
    }
}

impl<T: Real> Clone for Vector<T> {
    fn clone(&self) -> Self {
        let mut copy = self.zeros_like();
        copy.assign(T::ONE, self);
        copy
    }
}
