//! Sums of functions, and their arithmetic.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use super::atom::Atom;
use crate::api::expression::affine::{Affine, ModelResult};
use crate::{Error, Expression, Operand, Solution, Variable};

/// An affine scalar plus atoms, each with a weight ≥ 0.
#[derive(Clone, Debug)]
pub struct Terms {
    pub(super) affine: Affine,
    pub(super) atoms: Vec<(f64, Atom)>,
}

impl Terms {
    /// The affine part if there are no atoms, and otherwise `self`.
    pub(crate) fn into_affine(self) -> Result<Affine, Box<Self>> {
        if self.atoms.is_empty() { Ok(self.affine) } else { Err(Box::new(self)) }
    }

    pub(super) fn plus(mut self, mut other: Self) -> ModelResult<Self> {
        self.atoms.append(&mut other.atoms);
        Ok(Self { affine: self.affine.plus(other.affine)?, atoms: self.atoms })
    }

    fn times(mut self, factor: f64) -> ModelResult<Self> {
        if !(factor >= 0.0 && factor.is_finite()) {
            return Err(format!(
                "a convex or concave function is multiplied by {factor}, not by a finite number ≥ 0"
            ));
        }
        for (weight, _) in &mut self.atoms {
            *weight *= factor;
        }
        Ok(Self { affine: self.affine.times_number(factor)?, atoms: self.atoms })
    }
}

/// A convex function of variables, from [`functions`](crate::functions).
///
/// Like an [`Expression`], it remembers its first mistake, which [`Problem::solve`](crate::Problem::solve) returns.
#[derive(Clone, Debug)]
#[must_use]
pub struct Convex(ModelResult<Terms>);

/// A concave function of variables, which is the negative of a [`Convex`] one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Concave(ModelResult<Terms>);

pub(crate) mod sealed {
    pub trait Signed {
        /// The terms of a convex function: this one, or its negative if `as_concave`. Only an affine operand can
        /// be either, so the other types ignore the flag.
        fn terms(self, as_concave: bool) -> Result<super::Terms, String>;
    }
}

/// A [`Convex`] function or a scalar [`Operand`], by value or by reference. This trait is sealed.
pub trait IntoConvex: sealed::Signed {}

/// A [`Concave`] function or a scalar [`Operand`], by value or by reference. This trait is sealed.
pub trait IntoConcave: sealed::Signed {}

impl<E: Operand<Value = f64>> sealed::Signed for E {
    fn terms(self, as_concave: bool) -> ModelResult<Terms> {
        let affine = self.into_affine()?;
        Ok(Terms { affine: if as_concave { affine.negated()? } else { affine }, atoms: Vec::new() })
    }
}

impl<E: Operand<Value = f64>> IntoConvex for E {}
impl<E: Operand<Value = f64>> IntoConcave for E {}

impl Convex {
    pub(super) fn of(atom: ModelResult<Atom>) -> Self {
        Self(atom.map(|atom| Terms { affine: Affine::zeros(1, 1), atoms: vec![(1.0, atom)] }))
    }
}

/// The arithmetic of `Convex` or `Concave`. `$other` is the type of its negative. Both store the terms of a convex
/// function, so negation changes only the type.
macro_rules! arithmetic {
    ($type:ident, $into:ident, $other:ident, $into_other:ident, $is_concave:literal) => {
        impl $type {
            /// The function's value at a solution. It is infinite outside the function's domain.
            ///
            /// # Errors
            ///
            /// As for [`Solution::value`].
            pub fn value(&self, solution: &Solution) -> Result<f64, Error> {
                let value = super::evaluate::value(self.0.as_ref(), solution)?;
                Ok(if $is_concave { -value } else { value })
            }

            fn plus(self, other: ModelResult<Terms>) -> Self {
                Self(self.0.and_then(|terms| terms.plus(other?)))
            }
        }

        impl sealed::Signed for $type {
            fn terms(self, _: bool) -> ModelResult<Terms> {
                self.0
            }
        }

        impl sealed::Signed for &$type {
            fn terms(self, _: bool) -> ModelResult<Terms> {
                self.0.clone()
            }
        }

        impl $into for $type {}
        impl $into for &$type {}

        impl<R: $into> AddAssign<R> for $type {
            fn add_assign(&mut self, right: R) {
                *self = Self(std::mem::replace(&mut self.0, Err(String::new()))) + right;
            }
        }

        impl<R: $into> Sum<R> for $type {
            fn sum<I: Iterator<Item = R>>(functions: I) -> Self {
                functions.fold(Self(sealed::Signed::terms(0.0, false)), Add::add)
            }
        }

        arithmetic!(@operand $type, $type, $into, $other, $into_other, $is_concave);
        arithmetic!(@operand &$type, $type, $into, $other, $into_other, $is_concave);
    };
    (@operand $operand:ty, $type:ident, $into:ident, $other:ident, $into_other:ident, $is_concave:literal) => {
        impl<R: $into> Add<R> for $operand {
            type Output = $type;

            fn add(self, right: R) -> $type {
                $type(sealed::Signed::terms(self, $is_concave)).plus(right.terms($is_concave))
            }
        }

        impl<R: $into_other> Sub<R> for $operand {
            type Output = $type;

            fn sub(self, right: R) -> $type {
                $type(sealed::Signed::terms(self, $is_concave)).plus(right.terms(!$is_concave))
            }
        }

        impl Neg for $operand {
            type Output = $other;

            fn neg(self) -> $other {
                $other(sealed::Signed::terms(self, $is_concave))
            }
        }

        /// A negative factor is a mistake. Negate the function instead.
        impl Mul<f64> for $operand {
            type Output = $type;

            fn mul(self, factor: f64) -> $type {
                $type(sealed::Signed::terms(self, $is_concave).and_then(|terms| terms.times(factor)))
            }
        }

        impl Mul<$operand> for f64 {
            type Output = $type;

            fn mul(self, function: $operand) -> $type {
                function * self
            }
        }

        impl Div<f64> for $operand {
            type Output = $type;

            fn div(self, divisor: f64) -> $type {
                Mul::mul(self, divisor.recip())
            }
        }

        arithmetic!(@left $operand, $type, $other: f64, Expression, &Expression, Variable);
    };
    (@left $operand:ty, $type:ident, $other:ident: $($left:ty),*) => {$(
        impl Add<$operand> for $left {
            type Output = $type;

            fn add(self, function: $operand) -> $type {
                function + self
            }
        }

        impl Sub<$operand> for $left {
            type Output = $other;

            fn sub(self, function: $operand) -> $other {
                -function + self
            }
        }
    )*};
}

arithmetic!(Convex, IntoConvex, Concave, IntoConcave, false);
arithmetic!(Concave, IntoConcave, Convex, IntoConvex, true);

#[cfg(test)]
mod tests {
    use crate::functions::norm2;
    use crate::{Problem, Settings};

    #[test]
    fn a_multiple_whose_constant_overflows_is_an_error_and_not_an_absent_bound() {
        let mut problem = Problem::new();
        let x = problem.variable();
        problem.at_most((norm2(x) - 1e200) * 1e200, 0.0);
        let message = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(message.contains("overflows"), "{message}");
    }
}
