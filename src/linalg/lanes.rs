//! Numbers side by side in vector registers.
//!
//! These are plain loops, since `array::from_fn` is not inlined around arithmetic as long as that of double-double,
//! and what is not inlined is compiled without vector instructions.

use std::hint::black_box;

use super::real::Real;

pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Lanes<T: Real>(T::Pack);

impl<T: Real> Lanes<T> {
    pub const ZERO: Self = Self(T::ZEROS);

    /// `entry` must be inlined too.
    #[inline(always)]
    pub fn from_fn(entry: impl Fn(usize) -> T) -> Self {
        let mut lanes = Self::ZERO;
        for k in 0..LANES {
            lanes.set(k, entry(k));
        }
        lanes
    }

    #[inline(always)]
    pub fn load(values: &[T; LANES]) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| values[k],
        )
    }

    #[inline(always)]
    pub fn to_array(self) -> [T; LANES] {
        let mut values = [T::ZERO; LANES];
        for (k, value) in values.iter_mut().enumerate() {
            *value = self.get(k);
        }
        values
    }

    #[inline(always)]
    pub fn get(&self, k: usize) -> T {
        T::lane(&self.0, k)
    }

    #[inline(always)]
    pub fn set(&mut self, k: usize, value: T) {
        T::set_lane(&mut self.0, k, value);
    }

    #[inline(always)]
    pub fn plus(self, other: &Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| self.get(k) + other.get(k),
        )
    }

    #[inline(always)]
    pub fn plus_product(self, a: &Self, b: &Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| self.get(k).plus_product(a.get(k), b.get(k)),
        )
    }

    /// See [`Real::fused`].
    #[inline(always)]
    pub fn fused(self, a: &Self, b: &Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| self.get(k).fused(a.get(k), b.get(k)),
        )
    }

    #[inline(always)]
    pub fn plus_multiple(self, factor: f64, a: &Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| self.get(k).plus_product(T::of(factor), a.get(k)),
        )
    }

    #[inline(always)]
    pub fn sum(self) -> T {
        // Without this barrier, the compiler vectorises the preceding loop to suit these scalar sums.
        let all = black_box(self);
        ((all.get(0) + all.get(4)) + (all.get(2) + all.get(6)))
            + ((all.get(1) + all.get(5)) + (all.get(3) + all.get(7)))
    }
}
