//! The kernels and their WGSL texts.

use super::arithmetic::Arithmetic;
use super::product::ProductKernel;

/// The square root of the number of invocations that `shaders/reduce.wgsl` sums over.
pub(crate) const REDUCTION_SIDE: usize = 16;
/// The same for the Lanczos method on small blocks.
pub(crate) const SMALL_REDUCTION_SIDE: usize = 4;

/// The texts of these files of `shaders/`, one after another.
macro_rules! texts {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+)
    };
}

/// A kernel from `shaders/`. Its file gives its formula and its buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kernel {
    Product(ProductKernel),
    CholeskyDiagonal,
    CholeskyPanel,
    InvertDiagonal,
    Entrywise,
    TimesSparse,
    TimesVector,
    /// With this side of its reductions.
    Lanczos(usize),
    Combine,
    Dot,
    ColumnDots,
    AddColumns,
    Sparse,
    Narrow,
    Widen,
    SchurPairs,
    SchurExpand,
    SchurInner,
    ShiftDiagonal,
    Equilibrate,
    Forward,
    RightSide,
    AppendDirection,
    Gather,
    Pairings,
    Multipliers,
    Project,
    Advance,
    Sums,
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
        Self::CholeskyDiagonal,
        Self::CholeskyPanel,
        Self::InvertDiagonal,
        Self::Entrywise,
        Self::TimesSparse,
        Self::TimesVector,
        Self::Lanczos(REDUCTION_SIDE),
        Self::Lanczos(SMALL_REDUCTION_SIDE),
        Self::Combine,
        Self::Dot,
        Self::ColumnDots,
        Self::AddColumns,
        Self::Sparse,
        Self::Narrow,
        Self::Widen,
        Self::SchurPairs,
        Self::SchurExpand,
        Self::SchurInner,
        Self::ShiftDiagonal,
        Self::Equilibrate,
        Self::Forward,
        Self::RightSide,
        Self::AppendDirection,
        Self::Gather,
        Self::Pairings,
        Self::Multipliers,
        Self::Project,
        Self::Advance,
        Self::Sums,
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
        let reducing = |side: usize, text: &str| format!("const SIDE = {side}u;\n{}{text}", texts!("reduce"));
        let text = match self {
            Self::Product(kernel) => &kernel.source(),
            Self::CholeskyDiagonal => texts!("cholesky/job", "cholesky/diagonal"),
            Self::CholeskyPanel => texts!("cholesky/job", "cholesky/panel"),
            Self::InvertDiagonal => texts!("cholesky/job", "cholesky/invert"),
            Self::Entrywise => texts!("blocks/block", "blocks/entrywise"),
            Self::TimesSparse => texts!("blocks/block", "blocks/times_sparse"),
            Self::TimesVector => texts!("blocks/block", "blocks/times_vector"),
            Self::Lanczos(side) => &reducing(side, texts!("blocks/block", "blocks/lanczos")),
            Self::Combine => texts!("vector/combine"),
            Self::Dot => &reducing(REDUCTION_SIDE, texts!("vector/dot")),
            Self::ColumnDots => &reducing(REDUCTION_SIDE, texts!("vector/column_dots")),
            Self::AddColumns => texts!("vector/add_columns"),
            Self::Sparse => texts!("vector/sparse"),
            Self::Narrow => texts!("vector/narrow"),
            Self::Widen => texts!("vector/widen"),
            Self::SchurPairs => texts!("schur/strip", "schur/pairs"),
            Self::SchurExpand => texts!("schur/expand"),
            Self::SchurInner => texts!("schur/strip", "schur/inner"),
            Self::ShiftDiagonal => texts!("schur/strip", "schur/shift_diagonal"),
            Self::Equilibrate => texts!("schur/strip", "schur/equilibrate"),
            Self::Forward => texts!("schur/strip", "schur/forward"),
            Self::RightSide => &reducing(REDUCTION_SIDE, texts!("schur/right_side")),
            Self::AppendDirection => &reducing(REDUCTION_SIDE, texts!("schur/append_direction")),
            Self::Gather => texts!("sweeps/gather"),
            Self::Pairings => texts!("sweeps/pairings"),
            Self::Multipliers => texts!("sweeps/multipliers"),
            Self::Project => texts!("sweeps/group", "sweeps/project"),
            Self::Advance => texts!("sweeps/group", "sweeps/advance"),
            Self::Sums => &reducing(REDUCTION_SIDE, texts!("sweeps/sums")),
            Self::SelfTest => texts!("self_test"),
        };
        [arithmetic.source(), text].concat()
    }
}
