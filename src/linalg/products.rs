//! Products of block-diagonal matrices that lie in host memory.

use super::blocks::Blocks;
use crate::data::breakdown::Fault;

/// What is known about a factor's zeros. They are always stored, so a back end may ignore this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum FactorShape {
    Full,
    /// The stored matrix is lower triangular.
    Lower,
    /// The stored matrix is upper triangular.
    Upper,
    /// Most entries may be zero, and looking for them is worthwhile.
    Sparse,
}

/// One factor of a block-diagonal product.
#[derive(Clone, Copy)]
pub(crate) struct Factor<'a, T> {
    pub values: &'a [T],
    pub transposed: bool,
    pub shape: FactorShape,
}

impl<'a, T> Factor<'a, T> {
    pub fn new(values: &'a [T], shape: FactorShape) -> Self {
        Self { values, transposed: false, shape }
    }

    pub fn full(values: &'a [T]) -> Self {
        Self::new(values, FactorShape::Full)
    }

    pub fn transpose(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }
}

/// Multiplies matrices in host memory, on the CPU or by way of a device.
pub(crate) trait Products<T>: Send + Sync {
    /// out = AB.
    fn product(&self, blocks: &Blocks, out: &mut [T], a: Factor<T>, b: Factor<T>) -> Result<(), Fault>;

    /// out = AB where that is known to be symmetric. The result is exactly so.
    fn symmetric_product(
        &self,
        blocks: &Blocks,
        out: &mut [T],
        a: Factor<T>,
        b: Factor<T>,
    ) -> Result<(), Fault>;

    /// out = RMRᵀ for a symmetric M, exactly symmetric. `scratch` is as long as `out`.
    fn congruence(
        &self,
        blocks: &Blocks,
        out: &mut [T],
        r: Factor<T>,
        m: Factor<T>,
        scratch: &mut [T],
    ) -> Result<(), Fault>;

    /// Notes floating-point work that ran on the host, for the report of the device's fraction.
    fn count_host_work(&self, _flops: f64) {}

    /// See [`Backend::time_step`](super::Backend::time_step).
    fn time_step(&self, _is_running: bool) {}
}
