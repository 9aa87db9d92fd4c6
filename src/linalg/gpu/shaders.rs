//! The kernels and their WGSL texts.

use super::arithmetic::Arithmetic;

/// A kernel from `shaders/`. Its file gives its formula and its buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kernel {
    /// The product, in square tiles of this side.
    Product(usize),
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
    pub const ALL: [Self; 13] = [
        Self::Product(super::product::LARGE_TILE),
        Self::Product(super::product::SMALL_TILE),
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

    /// The whole module: the number type, the definitions that the kernel needs, and the kernel.
    pub fn source(self, arithmetic: Arithmetic) -> String {
        let text = match self {
            Self::Product(_) => include_str!("../../../shaders/product.wgsl"),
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
        let prelude = match self {
            Self::Product(tile) => &format!("const SIDE = {}u;\n", tile / 4),
            _ => include_str!("../../../shaders/strip.wgsl"),
        };
        [arithmetic.source(), prelude, text].concat()
    }
}
