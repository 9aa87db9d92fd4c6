//! The kernels' texts, and the number types that they are compiled for.

use std::borrow::Cow;

/// A number type from `shaders/arithmetic/`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    F32,
    F64,
    /// f64 in software, with the same bits.
    Emulated,
}

impl Arithmetic {
    pub const ALL: [Self; 3] = [Self::F32, Self::F64, Self::Emulated];

    /// Those that run on a device with or without f64 of its own.
    pub fn available(native: bool) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(move |&arithmetic| native || arithmetic != Self::F64)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
            Self::Emulated => "emulated-f64",
        }
    }

    /// The size of one number on the device.
    pub fn bytes(self) -> usize {
        if self == Self::F32 { 4 } else { 8 }
    }

    pub fn epsilon(self) -> f64 {
        if self == Self::F32 { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// The nearest number of this type.
    pub fn round(self, number: f64) -> f64 {
        if self == Self::F32 { f64::from(number as f32) } else { number }
    }

    pub fn encode(self, numbers: &[f64]) -> Cow<'_, [u8]> {
        match self {
            Self::F32 => numbers.iter().flat_map(|&number| (number as f32).to_ne_bytes()).collect(),
            Self::F64 | Self::Emulated => bytemuck::cast_slice(numbers).into(),
        }
    }

    pub fn decode(self, bytes: &[u8], numbers: &mut [f64]) {
        match self {
            Self::F32 => {
                for (number, bytes) in numbers.iter_mut().zip(bytes.chunks_exact(4)) {
                    *number = bytemuck::pod_read_unaligned::<f32>(bytes).into();
                }
            }
            Self::F64 | Self::Emulated => bytemuck::cast_slice_mut(numbers).copy_from_slice(bytes),
        }
    }

    fn source(self) -> &'static str {
        match self {
            Self::F32 => include_str!("../../../shaders/arithmetic/f32.wgsl"),
            Self::F64 => include_str!("../../../shaders/arithmetic/f64.wgsl"),
            Self::Emulated => include_str!("../../../shaders/arithmetic/emulated.wgsl"),
        }
    }
}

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
