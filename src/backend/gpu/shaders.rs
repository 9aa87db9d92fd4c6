//! The kernels' texts, and the number types that they are compiled for.

/// A number type from `shaders/arithmetic/`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Arithmetic {
    F64,
}

impl Arithmetic {
    pub fn name(self) -> &'static str {
        match self {
            Self::F64 => "f64",
        }
    }

    /// The size of one number on the device.
    pub fn bytes(self) -> usize {
        match self {
            Self::F64 => 8,
        }
    }

    pub fn encode(self, numbers: &[f64]) -> &[u8] {
        match self {
            Self::F64 => bytemuck::cast_slice(numbers),
        }
    }

    pub fn decode(self, bytes: &[u8], numbers: &mut [f64]) {
        match self {
            Self::F64 => bytemuck::cast_slice_mut(numbers).copy_from_slice(bytes),
        }
    }

    fn source(self) -> &'static str {
        match self {
            Self::F64 => include_str!("../../../shaders/arithmetic/f64.wgsl"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kernel {
    /// The product, in square tiles of this side.
    Product(usize),
    SchurPairs,
    SchurExpand,
    SchurInner,
    ShiftDiagonal,
    CholeskyDiagonal,
    CholeskyPanel,
    Substitute,
}

impl Kernel {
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
        };
        let prelude = match self {
            Self::Product(tile) => &format!("const SIDE = {}u;\n", tile / 4),
            _ => include_str!("../../../shaders/strip.wgsl"),
        };
        [arithmetic.source(), prelude, text].concat()
    }
}
