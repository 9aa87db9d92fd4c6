//! The number types that kernels are compiled for.

use std::borrow::Cow;

/// A number type from `shaders/arithmetic/`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    F32,
    F64,
    /// f64 in software, stored in the same IEEE format.
    Emulated,
}

impl Arithmetic {
    pub const ALL: [Self; 3] = [Self::F32, Self::F64, Self::Emulated];

    /// The types that a device can run. `native` says whether it has f64 in hardware.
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

    /// The WGSL text that defines `Number` and its operations.
    pub(super) fn source(self) -> &'static str {
        match self {
            Self::F32 => include_str!("../../../shaders/arithmetic/f32.wgsl"),
            Self::F64 => include_str!("../../../shaders/arithmetic/f64.wgsl"),
            Self::Emulated => include_str!("../../../shaders/arithmetic/emulated.wgsl"),
        }
    }
}
