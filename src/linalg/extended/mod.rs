//! Double-double numbers, with about 32 digits. faer's kernels don't take this type, so it has its own.

mod product;
#[cfg(test)]
mod tests;
mod triangular;

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use faer::linalg::matmul::triangular::BlockStructure;
use faer::{Accum, MatMut};
use qd::Quad;

use super::cpu::dense::{Dense, Structured, square, square_mut};
use super::cpu::plain;
use super::lanes::LANES;
use super::real::Real;

/// A double-double number of the `qd` crate. Its sum and product are written out here so that they inline
/// into vector loops (Hida, Li and Bailey, "Library for double-double and quad-double arithmetic").
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Extended(Quad);

impl Extended {
    #[inline(always)]
    fn normalized(large: f64, small: f64) -> Self {
        let sum = large + small;
        Self(Quad(sum, small - (sum - large)))
    }
}

#[inline(always)]
fn unnormalized_product(Quad(a, a_low): Quad, Quad(b, b_low): Quad) -> Quad {
    Quad(a * b, a_low.mul_add(b, a.mul_add(b_low, a.mul_add(b, -(a * b)))))
}

impl Add for Extended {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (Quad(a, a_low), Quad(b, b_low)) = (self.0, other.0);
        let sum = a + b;
        let from_b = sum - a;
        Self::normalized(sum, (a - (sum - from_b)) + (b - from_b) + (a_low + b_low))
    }
}

impl Mul for Extended {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let Quad(high, low) = unnormalized_product(self.0, other.0);
        Self::normalized(high, low)
    }
}

impl Neg for Extended {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(Quad(-self.0.0, -self.0.1))
    }
}

impl Sub for Extended {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Div for Extended {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Self(self.0 / other.0)
    }
}

macro_rules! assigning {
    ($($name:ident $method:ident $operator:tt),*) => {$(
        impl $name for Extended {
            #[inline(always)]
            fn $method(&mut self, other: Self) {
                *self = *self $operator other;
            }
        }
    )*};
}

assigning!(AddAssign add_assign +, SubAssign sub_assign -, MulAssign mul_assign *, DivAssign div_assign /);

impl Real for Extended {
    const ZERO: Self = Self(Quad::ZERO);
    const ONE: Self = Self(Quad::ONE);
    const EPSILON: f64 = Quad::EPSILON.0;

    /// The high parts and the low parts each fill a register.
    type Pack = [[f64; LANES]; 2];
    const ZEROS: Self::Pack = [[0.0; LANES]; 2];

    #[inline(always)]
    fn lane([high, low]: &Self::Pack, k: usize) -> Self {
        Self(Quad(high[k], low[k]))
    }

    #[inline(always)]
    fn set_lane([high, low]: &mut Self::Pack, k: usize, value: Self) {
        Quad(high[k], low[k]) = value.0;
    }

    /// The product is not normalised before it is added.
    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        self + Self(unnormalized_product(a.0, b.0))
    }

    #[inline(always)]
    fn of(value: f64) -> Self {
        Self(Quad(value, 0.0))
    }

    #[inline(always)]
    fn to_f64(self) -> f64 {
        self.0.0
    }

    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }
}

impl Dense for Extended {
    fn multiply(
        out: MatMut<Self>,
        part: BlockStructure,
        accumulate: Accum,
        alpha: Self,
        a: Structured<Self>,
        b: Structured<Self>,
    ) {
        product::multiply(out, part, accumulate, alpha, a, b);
    }

    fn cholesky(a: &mut [Self], n: usize) -> bool {
        triangular::cholesky(square_mut(a, n))
    }

    fn cholesky_panel(panel: MatMut<Self>) -> bool {
        triangular::cholesky(panel)
    }

    fn invert_transposed(out: &mut [Self], lower: &[Self], n: usize) {
        out.fill(Self::ZERO);
        triangular::invert_transposed(square_mut(out, n), square(lower, n));
    }

    fn eigen(a: &mut [Self], values: &mut [Self], vectors: Option<&mut [Self]>) -> bool {
        plain::jacobi(a, values, vectors)
    }
}
