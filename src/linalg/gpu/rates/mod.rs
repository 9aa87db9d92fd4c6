//! How fast a device is.

mod measure;

use super::arithmetic::Arithmetic;

/// A device's speeds on data that it already holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DeviceRates {
    /// Floating-point operations per second in large products. `native` is that of the device's own f64,
    /// or of emulation if it has none.
    pub single: f64,
    pub native: f64,
    pub sliced: f64,
    pub emulated: f64,
    /// Bytes per second, read from or written to its own memory.
    pub bandwidth: f64,
    /// The seconds of a dispatch that does next to nothing, and of waiting for its result.
    pub dispatch: f64,
    pub round_trip: f64,
}

impl DeviceRates {
    /// Round figures for a consumer card. They hold until a device is measured. A software adapter never
    /// is, so that a solve on it takes the same steps every time, and those that it would take on a card.
    pub const NOMINAL: Self = Self {
        single: 1e13,
        native: 4e11,
        sliced: 4e11,
        emulated: 6e10,
        bandwidth: 3e11,
        dispatch: 5e-6,
        round_trip: 2e-4,
    };

    pub fn numbers(self) -> [f64; 7] {
        [self.single, self.native, self.sliced, self.emulated, self.bandwidth, self.dispatch, self.round_trip]
    }

    pub fn from_numbers(
        [single, native, sliced, emulated, bandwidth, dispatch, round_trip]: [f64; 7],
    ) -> Self {
        Self { single, native, sliced, emulated, bandwidth, dispatch, round_trip }
    }

    /// The rate of products without slices.
    pub fn of(&self, arithmetic: Arithmetic) -> f64 {
        match arithmetic {
            Arithmetic::F32 => self.single,
            Arithmetic::F64 => self.native,
            Arithmetic::Emulated => self.emulated,
        }
    }
}
