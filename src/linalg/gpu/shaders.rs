//! The kernels and their WGSL texts.

use super::arithmetic::Arithmetic;
use super::product::ProductKernel;

/// A kernel from `shaders/`. Its file gives its formula and its buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kernel {
    Product(ProductKernel),
    SchurPairs,
    SchurExpand,
    SchurInner,
    ShiftDiagonal,
    CholeskyDiagonal,
    CholeskyPanel,
    Substitute,
    Equilibrate,
    Widen,
    Sparse,
    SelfTest,
}

impl Kernel {
    #[cfg(test)]
    pub const ALL: &[Self] = &[
        Self::Product(ProductKernel::Small),
        Self::Product(ProductKernel::Plain),
        Self::Product(ProductKernel::Unrolled),
        Self::Product(ProductKernel::Wide),
        Self::Product(ProductKernel::Sliced),
        Self::Product(ProductKernel::Exponents),
        Self::SchurPairs,
        Self::SchurExpand,
        Self::SchurInner,
        Self::ShiftDiagonal,
        Self::CholeskyDiagonal,
        Self::CholeskyPanel,
        Self::Substitute,
        Self::Equilibrate,
        Self::Widen,
        Self::Sparse,
        Self::SelfTest,
    ];

    /// Whether the kernel can be compiled for this number type.
    #[cfg(test)]
    pub fn runs_in(self, arithmetic: Arithmetic) -> bool {
        match self {
            Self::Product(kernel) => kernel.runs_in(arithmetic),
            _ => true,
        }
    }

    /// The whole module: the number type, the definitions that the kernel needs, and the kernel.
    pub fn source(self, arithmetic: Arithmetic) -> String {
        let text = match self {
            Self::Product(kernel) => return arithmetic.source().to_owned() + &kernel.source(),
            Self::SchurPairs => include_str!("../../../shaders/schur_pairs.wgsl"),
            Self::SchurExpand => include_str!("../../../shaders/schur_expand.wgsl"),
            Self::SchurInner => include_str!("../../../shaders/schur_inner.wgsl"),
            Self::ShiftDiagonal => include_str!("../../../shaders/shift_diagonal.wgsl"),
            Self::CholeskyDiagonal => include_str!("../../../shaders/cholesky_diagonal.wgsl"),
            Self::CholeskyPanel => include_str!("../../../shaders/cholesky_panel.wgsl"),
            Self::Substitute => include_str!("../../../shaders/substitute.wgsl"),
            Self::Equilibrate => include_str!("../../../shaders/equilibrate.wgsl"),
            Self::Widen => include_str!("../../../shaders/widen.wgsl"),
            Self::Sparse => include_str!("../../../shaders/sparse.wgsl"),
            Self::SelfTest => include_str!("../../../shaders/self_test.wgsl"),
        };
        [arithmetic.source(), include_str!("../../../shaders/strip.wgsl"), text].concat()
    }
}
