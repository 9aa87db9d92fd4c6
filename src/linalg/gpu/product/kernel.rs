//! The kernels of `shaders/product/`, and which of them a product takes.

use super::Product;
use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::context::Context;

/// The most terms in one job of `shaders/product/sliced.wgsl`.
const SLICED_TERMS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum ProductKernel {
    /// `plain.wgsl`, for results that would leave three quarters of a larger tile idle.
    Small,
    /// `plain.wgsl`, for emulated f64.
    Plain,
    /// `unrolled.wgsl`.
    Unrolled,
    /// `unrolled.wgsl` in tiles that reach 32 operations per byte. In f64 they would need more workgroup
    /// memory than every device has.
    Wide,
    /// `sliced.wgsl`.
    Sliced,
    /// `exponents.wgsl`, which prepares for `Sliced`.
    Exponents,
}

impl ProductKernel {
    pub(super) fn choose(context: &Context, product: &Product, lower: bool) -> Self {
        let side = product.rows.max(product.columns);
        // One small tile costs no more than a sliced one, and needs no exponents.
        if context.slices_products() && (context.pinned || side > Self::Small.tile()) {
            return Self::Sliced;
        }
        let fills_card = product.tile_count(Self::Wide.tile(), lower) >= context.limits.busy_workgroups;
        match context.arithmetic {
            _ if side <= Self::Unrolled.tile() / 2 => Self::Small,
            Arithmetic::Emulated => Self::Plain,
            Arithmetic::F32 if fills_card => Self::Wide,
            Arithmetic::F32 | Arithmetic::F64 => Self::Unrolled,
        }
    }

    /// `TILE` in the shader.
    pub(super) fn tile(self) -> usize {
        match self {
            Self::Small | Self::Exponents => 16,
            Self::Sliced => 32,
            Self::Plain | Self::Unrolled => 64,
            Self::Wide => 128,
        }
    }

    /// The most terms in one job.
    pub(super) fn most_terms(self, context: &Context) -> usize {
        if self == Self::Sliced { context.limits.terms.min(SLICED_TERMS) } else { context.limits.terms }
    }

    /// The number type that the kernel is compiled for. Slices are cut from the bits of an f64.
    pub fn arithmetic(self, context: &Context) -> Arithmetic {
        if matches!(self, Self::Sliced | Self::Exponents) { Arithmetic::Emulated } else { context.arithmetic }
    }

    /// Its floating-point operations per second.
    pub fn rate(self, context: &Context) -> f64 {
        match self {
            Self::Small | Self::Exponents => context.streaming_rate(),
            Self::Plain | Self::Unrolled | Self::Wide | Self::Sliced => context.product_rate(),
        }
    }

    #[cfg(test)]
    pub fn runs_in(self, arithmetic: Arithmetic) -> bool {
        match self {
            Self::Small => true,
            Self::Plain | Self::Sliced | Self::Exponents => arithmetic == Arithmetic::Emulated,
            Self::Unrolled => arithmetic != Arithmetic::Emulated,
            Self::Wide => arithmetic == Arithmetic::F32,
        }
    }

    /// The WGSL text that follows the number type.
    pub fn source(self) -> String {
        let tile = include_str!("../../../../shaders/product/tile.wgsl");
        let [tile, kernel] = match self {
            Self::Small | Self::Plain => [tile, include_str!("../../../../shaders/product/plain.wgsl")],
            Self::Unrolled | Self::Wide => [tile, include_str!("../../../../shaders/product/unrolled.wgsl")],
            Self::Sliced => [tile, include_str!("../../../../shaders/product/sliced.wgsl")],
            Self::Exponents => ["", include_str!("../../../../shaders/product/exponents.wgsl")],
        };
        let job = include_str!("../../../../shaders/product/job.wgsl");
        format!("const TILE = {}u;\n{job}{tile}{kernel}", self.tile())
    }
}
