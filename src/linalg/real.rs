//! The number types that the solver computes in.

use std::any::Any;
use std::fmt::Debug;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use super::cpu::dense::Dense;
use super::lanes::LANES;
use super::transpose::{self, Square};

/// A floating-point number with dense linear algebra.
pub(crate) trait Real:
    Dense
    + Copy
    + Debug
    + PartialOrd
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + DivAssign
{
    const ZERO: Self;
    const ONE: Self;
    /// The distance from 1 to the next number.
    const EPSILON: f64;

    /// [`LANES`] numbers, laid out to suit vector registers.
    type Pack: Copy + Send + Sync;
    const ZEROS: Self::Pack;

    fn lane(pack: &Self::Pack, k: usize) -> Self;
    fn set_lane(pack: &mut Self::Pack, k: usize, value: Self);

    fn of(value: f64) -> Self;
    fn to_f64(self) -> f64;
    fn sqrt(self) -> Self;

    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        self + a * b
    }

    /// self + ab, with one rounding in `f32` and `f64`. That is very slow on a processor without FMA.
    #[inline(always)]
    fn fused(self, a: Self, b: Self) -> Self {
        self.plus_product(a, b)
    }

    #[inline(always)]
    fn transposed(square: &Square<Self>) -> Square<Self> {
        transpose::by_entries(square)
    }

    /// The same numbers, if they are `f64`s.
    fn as_f64(_: &[Self]) -> Option<&[f64]> {
        None
    }

    fn as_f64_mut(_: &mut [Self]) -> Option<&mut [f64]> {
        None
    }

    /// The number in another type; in its own, it is unchanged.
    #[inline(always)]
    fn cast<S: Real>(self) -> S {
        (&self as &dyn Any).downcast_ref().copied().unwrap_or_else(|| S::of(self.to_f64()))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        if self < Self::ZERO { -self } else { self }
    }

    #[inline(always)]
    fn is_positive(self) -> bool {
        self > Self::ZERO && self.to_f64().is_finite()
    }
}

macro_rules! native {
    ($type:ty, $transpose:path $(, $item:item)*) => { impl Real for $type {
            $($item)*
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: f64 = <$type>::EPSILON as f64;

            type Pack = [Self; LANES];
            const ZEROS: Self::Pack = [0.0; LANES];

            #[inline(always)]
            fn lane(pack: &Self::Pack, k: usize) -> Self {
                pack[k]
            }

            #[inline(always)]
            fn set_lane(pack: &mut Self::Pack, k: usize, value: Self) {
                pack[k] = value;
            }

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn fused(self, a: Self, b: Self) -> Self {
                a.mul_add(b, self)
            }

            #[inline(always)]
            fn transposed(square: &Square<Self>) -> Square<Self> {
                $transpose(square)
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                <$type>::sqrt(self)
            }
        }
    };
}

native!(f32, transpose::by_entries);
native!(
    f64,
    transpose::by_shuffles,
    fn as_f64(values: &[f64]) -> Option<&[f64]> {
        Some(values)
    },
    fn as_f64_mut(values: &mut [f64]) -> Option<&mut [f64]> {
        Some(values)
    }
);
